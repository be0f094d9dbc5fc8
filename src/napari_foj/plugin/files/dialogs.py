"""The Export and Save dialogs. Both write off the GUI thread, and replace nothing without asking."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from napari.qt.threading import create_worker
from napari.utils.history import get_save_history, update_save_history
from napari.utils.notifications import show_error, show_info
from qtpy.QtCore import Qt
from qtpy.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QFileDialog,
    QFormLayout,
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QMessageBox,
    QProgressBar,
    QPushButton,
    QWidget,
)

from ...io.export import existing_files, export
from ...io.foj import save
from ...io.provenance import status
from ...io.text import file_name
from ...model.result import Result
from ..inspect.vertex_layers import VertexLayers
from ..inspect.vertex_set import VertexSet
from ..inspect.view import is_vertices, view_of


def export_dialog(parent: QWidget, result: Result | None, vertex_layers: VertexLayers) -> "ExportDialog | None":
    """Offer to export this result, or another whose vertices are in the viewer. Returns at once."""
    choices = _choices(result, vertex_layers)
    return ExportDialog(parent, choices) if choices else None


def save_dialog(parent: QWidget, result: Result | None, vertex_layers: VertexLayers) -> "SaveDialog | None":
    """Offer to save this result, or another whose vertices are in the viewer, as a .foj file. Returns at once."""
    choices = _choices(result, vertex_layers)
    return SaveDialog(parent, choices) if choices else None


def _choices(result: Result | None, vertex_layers: VertexLayers) -> list[tuple[str, VertexSet]]:
    """Every result that can be written, as it is now, with the one that was asked for first."""
    layers = [layer for layer in reversed(vertex_layers.viewer.layers) if is_vertices(layer)]
    views = {layer: view_of(layer) for layer in layers}
    for view in views.values():
        view.sync()
    asked = vertex_layers.points or next((each for each in layers if views[each].vertex_set.result is result), None)
    layers.sort(key=lambda layer: layer is not asked)
    choices = [(layer.name, views[layer].vertex_set.complete()) for layer in layers]
    if asked is None and result is not None:
        choices.insert(0, (result.source.name or "The last run", VertexSet.of(result)))
    if not choices:
        show_info("There is no result yet. Run an analysis, or open a .foj file.")
    return choices


class _WriteDialog(QDialog):
    """Asks what to write and where, and stays open if the write fails, so that another place can be tried."""

    verb: str
    place: str
    suffix: str

    def __init__(self, parent: QWidget, choices: list[tuple[str, VertexSet]]) -> None:
        super().__init__(parent)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setWindowTitle(self.verb)
        self.setMinimumWidth(520)
        self._choices = [vertex_set for _, vertex_set in choices]
        self.chooser = QComboBox()
        self.chooser.addItems([name for name, _ in choices])
        name = file_name(self._choices[0].result.source.name) + self.suffix
        self.path = QLineEdit(str(Path(get_save_history()[0]) / name))
        browse = QPushButton("Browse…")
        browse.setAutoDefault(False)
        self.summary, self.message = _plain_label(), _plain_label()
        self._busy = QProgressBar()
        self._busy.setRange(0, 0)
        self._busy.hide()
        self._buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        self._buttons.addButton(self.verb, QDialogButtonBox.ButtonRole.AcceptRole)

        place = QHBoxLayout()
        place.addWidget(self.path, 1)
        place.addWidget(browse)
        form = QFormLayout(self)
        form.addRow("Result", self.chooser)
        form.addRow("", self.summary)
        form.addRow(self.place, place)
        for widget in (*self._options(), self.message, self._busy, self._buttons):
            form.addRow("", widget)

        self.chooser.currentIndexChanged.connect(self._summarise)
        browse.clicked.connect(self._browse)
        self._buttons.accepted.connect(self.write)
        self._buttons.rejected.connect(self.reject)
        self._summarise()
        self.open()

    def write(self) -> None:
        """Start writing, once the user has agreed to whatever it would replace."""
        try:
            path = self._target(self.path.text().strip())
            existing = self._existing(path)
        except (OSError, ValueError, RuntimeError) as error:
            self.message.setText(str(error))
            return
        if existing and not self._may_replace(existing):
            return
        job = self._job(self._choices[self.chooser.currentIndex()], path, overwrite=bool(existing))
        self._set_busy(True, "Writing… Closing this window does not stop it.")
        worker = create_worker(_attempt, job, _start_thread=False)
        worker.returned.connect(partial(_announce, path))
        worker.returned.connect(self._written)
        worker.start()

    def _target(self, text: str) -> Path:
        path = Path(text).expanduser()
        if not path.is_absolute():
            raise ValueError(f"Give the {self.place.lower()}'s whole path, or press Browse…")
        return path

    def _may_replace(self, existing: list[Path]) -> bool:
        names = ", ".join(path.name for path in existing)
        answers = QMessageBox.StandardButton.Yes | QMessageBox.StandardButton.No
        box = QMessageBox(
            QMessageBox.Icon.Warning, "Replace?", f"{existing[0].parent} already holds {names}.", answers, self
        )
        box.setTextFormat(Qt.TextFormat.PlainText)
        box.setInformativeText("Replace them?" if len(existing) > 1 else "Replace it?")
        box.setDefaultButton(QMessageBox.StandardButton.No)
        return box.exec() == QMessageBox.StandardButton.Yes

    def _written(self, failure: str) -> None:
        self._set_busy(False, failure)
        if not failure:
            self.accept()

    def _set_busy(self, busy: bool, message: str) -> None:
        self._busy.setVisible(busy)
        self._buttons.setEnabled(not busy)
        self.message.setText(message)

    def _summarise(self) -> None:
        chosen = self._choices[self.chooser.currentIndex()]
        text = f"{len(chosen.drawn):,} vertices at threshold {chosen.threshold:g}{', with your edits' * chosen.edited}."
        if (state := status(chosen.result)) != "complete":
            text += f" The result is {state}, and will be marked so."
        if not chosen.edited and any(other.edited for other in self._choices):
            text += " Your edits belong to another result in the list above."
        self.summary.setText(text)

    def _options(self) -> list[QWidget]:
        return []

    def _browse(self) -> None:
        raise NotImplementedError

    def _existing(self, path: Path) -> list[Path]:
        raise NotImplementedError

    def _job(self, vertex_set: VertexSet, path: Path, *, overwrite: bool) -> Callable[[], None]:
        raise NotImplementedError


class ExportDialog(_WriteDialog):
    verb, place, suffix = "Export", "Folder", " foj"

    def _options(self) -> list[QWidget]:
        self.with_geometry = QCheckBox("Also regions and graph (labels, edge table, SVG, GeoJSON)")
        self.with_geometry.setToolTip("These take longer to work out than the images and the vertex table.")
        self.with_geometry.setChecked(True)
        return [self.with_geometry]

    def _browse(self) -> None:
        if folder := QFileDialog.getExistingDirectory(self, "Export to", str(Path(self.path.text()).parent)):
            self.path.setText(folder)

    def _existing(self, path: Path) -> list[Path]:
        return existing_files(path)

    def _job(self, vertex_set: VertexSet, path: Path, *, overwrite: bool) -> Callable[[], None]:
        table = vertex_set.table() if vertex_set.edited else None
        result, threshold, geometry = vertex_set.result, vertex_set.threshold, self.with_geometry.isChecked()
        return partial(export, result, path, overwrite=overwrite, threshold=threshold, table=table, geometry=geometry)


class SaveDialog(_WriteDialog):
    verb, place, suffix = "Save", "File", ".foj"

    def _browse(self) -> None:
        option = QFileDialog.Option.DontConfirmOverwrite  # `write` asks
        if file := QFileDialog.getSaveFileName(
            self, "Save as", self.path.text(), "Field of Junctions (*.foj)", "", option
        )[0]:
            self.path.setText(file)

    def _target(self, text: str) -> Path:
        path = super()._target(text)
        return path if path.suffix.lower() == self.suffix else path.with_name(path.name + self.suffix)

    def _existing(self, path: Path) -> list[Path]:
        return [path] if path.is_file() else []

    def _job(self, vertex_set: VertexSet, path: Path, *, overwrite: bool) -> Callable[[], None]:
        return partial(save, vertex_set.edited_result(), path, overwrite=overwrite)


def _attempt(job: Callable[[], None]) -> str:
    """Why the job failed, or nothing. napari's workers swallow a `RuntimeError` and never report back."""
    try:
        job()
    except Exception as error:
        return f"Nothing was written.\n{str(error) or type(error).__name__}"
    return ""


def _announce(path: Path, failure: str) -> None:
    # Qt looks for markup only in a message's first line, so names come after it.
    if failure:
        show_error(failure)
    else:
        update_save_history(str(path))
        show_info(f"Written to\n{path}")


def _plain_label() -> QLabel:
    label = QLabel()
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setWordWrap(True)
    return label
