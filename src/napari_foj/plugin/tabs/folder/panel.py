"""The Folder tab's controls."""

from argparse import ArgumentTypeError
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from qtpy.QtCore import QTimer, QUrl, Signal
from qtpy.QtGui import QDesktopServices
from qtpy.QtWidgets import QFileDialog, QLineEdit, QVBoxLayout, QWidget

from ....batch.options import Options
from ....batch.values import parse_pixel_size
from ....io.settings import chosen_names, source_sizes
from ...documents.session import Session
from ...inputs.settings import Settings
from ...parts.controls import Dropdown, Switch, button, form_layout, row
from ...parts.status import StatusBar
from ...work.runner import Runner, Waiting
from . import tasks
from .field_editor import FieldEditor
from .field_list import FieldList

if TYPE_CHECKING:
    from napari import Viewer

_MODES = {"auto": "Auto for each field", "current": "Current settings", "resume": "As in the results folder"}
_START, _STOP = "Analyse folder", "Stop folder"
_PROGRESS_MS = 300


class FolderPanel(QWidget):
    """It has a worker and a status line of its own, so that the user can go on working while it runs."""

    changed = Signal()  # `running`

    def __init__(self, viewer: "Viewer", session: Session, read_controls: Callable[[], Settings]) -> None:
        super().__init__()
        self._session, self._read_controls = session, read_controls
        self.running, self._fraction = False, 0.0
        self._suggested = ""  # the results folder, while the user has not chosen their own
        self._runner, self.editor = Runner(self._receive, self), FieldEditor(viewer, session, self)
        self.images = _line("A folder, with a subfolder for each condition")
        self.results = _line("A new folder, or one to go on with")
        self.mode = Dropdown(list(_MODES), "How each field's parameters are chosen.", _MODES)
        self.pixel_size = _line("For files that have none, such as 0.25um")
        self.overwrite = Switch("Overwrite", "Redo the fields that were analysed with other settings, or have changed.")
        self.start_button = button(_START, "Analyse every image and series in the background, skipping finished ones.")
        self.report_button = button("Report", "Open the report in your browser.")
        self.status, self.fields = StatusBar(), FieldList()
        self._ticker = QTimer(self)
        self._lay_out()
        for signal, slot in (
            (self.images.textChanged, self._suggest_results),
            (self.results.textChanged, self._list),
            (self.mode.changed, self._update),
            (self.start_button.clicked, self._start_or_stop),
            (self.report_button.clicked, self._open_report),
            (self.fields.picked, self._open),
            (self.editor.status, self._show_status),
            (self.editor.listed, self._take_listing),
            (self._runner.idle, self._ended),
            (self._ticker.timeout, self._show_progress),
        ):
            signal.connect(slot)
        self._update()

    def start(self) -> None:
        try:
            images, out = _path(self.images), _path(self.results)
            if images is None or not images.is_dir():
                raise ValueError("Choose a folder of images that exists.")
            if out is None:
                raise ValueError("Choose a folder for the results.")
            options = self._options()
        except (ArgumentTypeError, TypeError, ValueError) as error:
            self.status.say(str(error), True)
            return
        self.editor.save()
        self.overwrite.setChecked(False)  # it is asked for each time
        self.running, self._fraction = True, 0.0
        resume = self.mode.value() == "resume"
        self._runner.submit(partial(tasks.run_folder, images, out, options, resume, self._note_progress))
        self._ticker.start(_PROGRESS_MS)
        self._update()

    def stop(self) -> None:
        if self.running:
            self._runner.stop()
            self.status.say("Stopping…")

    def shut_down(self) -> None:
        """Stop for good. Corrections are still saved."""
        self.editor.save()
        self._runner.abandon()

    def _lay_out(self) -> None:
        form = form_layout()
        self._browsers = []
        for name, line in ("Images", self.images), ("Results", self.results):
            self._browsers.append(browse := button("…", f"Choose the folder of {name.lower()}."))
            browse.clicked.connect(partial(_browse, line, name))
            form.addRow(name, row(line, browse, stretch=line))
        form.addRow("Settings", self.mode)
        form.addRow("Pixel size", self.pixel_size)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(2, 4, 2, 2)
        layout.setSpacing(3)
        layout.addLayout(form)
        layout.addLayout(row(self.start_button, self.overwrite, self.report_button, stretch=self.start_button))
        layout.addWidget(self.status)
        layout.addWidget(self.fields, 1)

    def _options(self) -> Options:
        settings, typed = self._read_controls(), self.pixel_size.text().strip()
        options = Options(
            auto=self.mode.value() == "auto",
            pixel_size=parse_pixel_size(typed) if typed else None,
            overwrite=self.overwrite.isChecked(),
            engine=settings.engine,
            device=None if settings.device == "cpu" else settings.device,
        )
        if self.mode.value() != "current":
            return options
        if not settings.tuned:
            raise ValueError("There are no current settings yet. Run an image or load parameters, or choose Auto.")
        inputs = settings.inputs
        return replace(
            options,
            parameters=settings.parameters,
            chosen=chosen_names(settings.parameters),
            channel_axis=inputs.chosen_axis if inputs else None,
            tuned_size=(source_sizes(inputs.source()) or None) if inputs else None,
        )

    def _start_or_stop(self) -> None:
        if self.running:
            self.stop()
        else:
            self.start()

    def _suggest_results(self) -> None:
        images = _path(self.images)
        if self.results.text() == self._suggested and images is not None and images.name:
            self._suggested = str(images.with_name(f"{images.name} results"))
            self.results.setText(self._suggested)

    def _list(self) -> None:
        """Show the fields that the results folder already holds."""
        self.fields.set_rows([])
        self._runner.abandon()
        if (out := _path(self.results)) is not None and out.is_dir():
            self._runner.submit(partial(tasks.list_folder, out))
        self._update()

    def _receive(self, item: object) -> Iterator[None]:
        if isinstance(item, Waiting):
            self.status.say(item.text)
        elif isinstance(item, tasks.Row):
            self.fields.add(item)
        elif isinstance(item, tasks.Listing):
            self._take_listing(item)
        elif isinstance(item, tasks.Finished):
            self.status.say(item.text, item.failed)
        elif isinstance(item, Exception):
            self.status.say(tasks.in_widget_words(str(item)), True)
        return iter(())

    def _take_listing(self, listing: tasks.Listing) -> None:
        if all(each.folder is None or each.folder.parent == _path(self.results) for each in listing.rows):
            self.fields.set_rows(listing.rows)
        self._update()

    def _show_status(self, text: str, failed: bool) -> None:
        """Show a status message. A failure is also shown above the tabs while the user is in another tab."""
        self.status.say(text, failed)
        if failed and not self.isVisible():
            self._session.status.emit(text, True)

    def _note_progress(self, fraction: float) -> None:
        """Record the fraction that is done. Any thread may call this."""
        self._fraction = fraction

    def _show_progress(self) -> None:
        self.status.set_progress(self._fraction)

    def _ended(self) -> None:
        if self.running and self.status.label.text() == "Stopping…":
            self.status.say("Stopped.")
        self.running = False
        self._ticker.stop()
        self._show_progress()
        self._update()

    def _open(self, field: tasks.Row) -> None:
        if field.folder is None:
            self.status.say(f"{field.name}: {field.notes}", True)
        else:
            self.editor.open(field.folder)

    def _report(self) -> Path | None:
        out = _path(self.results)
        return out / "report.html" if out is not None and (out / "report.html").is_file() else None

    def _open_report(self) -> None:
        if (report := self._report()) and not QDesktopServices.openUrl(QUrl.fromLocalFile(str(report))):
            self.status.say(f"No browser could be started. The report is {report}.", True)

    def _update(self) -> None:
        for control in self.images, self.results, self.mode, self.overwrite, *self._browsers:
            control.setEnabled(not self.running)
        self.pixel_size.setEnabled(not self.running and self.mode.value() != "resume")
        self.start_button.setText(_STOP if self.running else _START)
        self.report_button.setEnabled(self._report() is not None)
        self.changed.emit()


def _line(hint: str) -> QLineEdit:
    line = QLineEdit()
    line.setPlaceholderText(hint)
    line.setToolTip(f"{hint}.")
    return line


def _path(line: QLineEdit) -> Path | None:
    """Return the folder that is typed, without the quotes that Windows copies with it, or None if it is no path."""
    text = line.text().strip().strip('"')
    try:
        path = Path(text).expanduser().resolve()
        path.exists()
    except (OSError, RuntimeError, ValueError):  # such as a name that is too long, or the home of an unknown user
        return None
    return path if text else None


def _browse(line: QLineEdit, name: str, *_: object) -> None:
    if folder := QFileDialog.getExistingDirectory(line, name, line.text()):
        line.setText(folder)
