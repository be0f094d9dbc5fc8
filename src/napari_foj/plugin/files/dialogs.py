"""The Export and Save dialogs. Both write off the GUI thread, and replace nothing without asking."""

import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd
from napari.layers import Points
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
    QLineEdit,
    QMessageBox,
    QProgressBar,
    QPushButton,
    QWidget,
)

from ...io.foj import save
from ...io.provenance import status
from ...io.text import file_name
from ...io.write.export import existing_files, export
from ...result import Result
from ...walls.corrections import regions_edited
from ..documents.document import Document, note_saved
from ..layers.layer_data import KEY, role_of
from ..layers.vertex_set import VertexSet
from ..layers.vertex_view import is_vertices, view_of
from ..parts.controls import plain_box, plain_label

if TYPE_CHECKING:
    from napari import Viewer


def _choices(viewer: "Viewer", first: Points | None) -> list[tuple[str, VertexSet]]:
    """List every result that has a layer in the viewer, with its present edits, under that layer's name."""
    choices = []
    layers = sorted(filter(role_of, reversed(viewer.layers)), key=lambda layer: layer is not first)
    for layer in filter(is_vertices, layers):
        (view := view_of(layer)).sync()
        choices.append((layer.name, view.vertex_set.complete()))
    for layer in layers:
        if role_of(layer) in ("boundaries", "smoothed", "regions"):
            result = layer.metadata[KEY]["result"]
            if not any(result.field is each.result.field for _, each in choices):
                choices.append((layer.name, VertexSet.of(result)))
    return choices


def _usual_folder() -> Path:
    """Return where the user last saved or, failing that, the working folder. napari's history starts at home."""
    last = Path(get_save_history()[0])
    return Path.cwd() if last == Path.home() and os.access(Path.cwd(), os.W_OK) else last


def _edits(result: Result) -> str:
    edited = {"regions": regions_edited(result), "vertices": result.source.vertices_edited}
    return " and ".join(part for part in edited if edited[part])


class _WriteDialog(QDialog):
    """Asks what to write and where, and stays open if the write fails, so that another place can be tried."""

    verb: str
    place: str
    suffix: str

    def __init__(self, parent: QWidget, choices: list[tuple[str, VertexSet]], documents: Sequence[Document]) -> None:
        super().__init__(parent)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setWindowTitle(self.verb)
        self.setMinimumWidth(520)
        self._choices = [vertex_set for _, vertex_set in choices]
        self._documents = {each.result.field: each for each in documents if each.result is not None}
        self.chooser = QComboBox()
        self.chooser.addItems([name for name, _ in choices])
        self.path, self._proposed = QLineEdit(), ""
        browse = QPushButton("Browse…")
        browse.setAutoDefault(False)
        self.summary, self.message = plain_label(), plain_label()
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

    @classmethod
    def offer(
        cls, parent: QWidget, viewer: "Viewer", first: Points | None, documents: Sequence[Document] = ()
    ) -> Self | None:
        """Offer to write any result in the viewer, starting with that of this vertices layer. Returns at once."""
        if choices := _choices(viewer, first):
            return cls(parent, choices, documents)
        show_info("There is no result in the viewer. Run an analysis, or open a .foj file.")
        return None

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
        chosen = self._choices[self.chooser.currentIndex()]
        job = self._job(chosen, path, overwrite=bool(existing))
        self._set_busy(True, "Writing… Closing this window does not stop it.")
        worker = create_worker(_attempt, job, _start_thread=False)
        worker.returned.connect(partial(_announce, path, chosen.result))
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
        box = plain_box(self, "Replace?", f"{existing[0].parent} already holds {names}.", answers)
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
        if self.path.text() == self._proposed:
            document = self._documents.get(chosen.result.field)
            folder = (document and document.folder) or _usual_folder()
            self._proposed = str(folder / (file_name(chosen.result.source.name) + self.suffix))
            self.path.setText(self._proposed)
        count, edited = len(chosen.drawn), _edits(chosen.result)
        text = f"{count:,} {'vertex' if count == 1 else 'vertices'} at threshold {chosen.threshold:g}"
        if chosen.result.labels is not None:
            count = int(np.count_nonzero(pd.unique(chosen.result.labels.ravel())))
            text = f"{count:,} {'region' if count == 1 else 'regions'}, and {text}"
        text += f", with your edits to the {edited}." if edited else "."
        if (state := status(chosen.result)) != "complete":
            text += f" The result is {state}, and will be marked so."
        if not edited and any(_edits(other.result) for other in self._choices):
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
        self.with_geometry = QCheckBox("Also regions and walls (labels, tables, summary, SVG, GeoJSON)")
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
        document = self._documents.get(result.field)
        write = partial(export, result, path, intensities=None if document is None else document.intensities)
        return partial(write, overwrite=overwrite, threshold=threshold, table=table, geometry=geometry)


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
    """Run `job`, and return an error message, or "" if it succeeds.

    napari's workers swallow a `RuntimeError` and never report back.
    """
    try:
        job()
    except Exception as error:
        return f"Nothing was written.\n{str(error) or type(error).__name__}"
    return ""


def _announce(path: Path, result: Result, failure: str) -> None:
    # A notification shows only its first line until it is opened. Qt looks for markup there, so names come after it.
    if failure:
        show_error(failure)
    else:
        update_save_history(str(path))
        if path.is_file():  # an export does not hold the corrections for another day
            note_saved(result)
        show_info(f"The result was written.\n{path}")
