"""Opens a batch's fields in the viewer, and saves their corrections to the results folder as they are made."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from napari.layers import Layer
from qtpy.QtCore import QObject, QTimer, Signal

from ....io.settings import source_sizes
from ....model.source import Source
from ....result import Result
from ...documents.document import note_saved
from ...documents.result_view import ResultView
from ...documents.session import Session
from ...files.reader import read_layers
from ...layers.layer_data import KEY, LayerData
from .tasks import Listing

if TYPE_CHECKING:
    from napari import Viewer

_PAUSE_MS = 700  # from the last correction to its saving
# One thread keeps saves in order, and Python waits for it at exit, so that none is cut short.
_files = ThreadPoolExecutor(1, thread_name_prefix="napari-foj fields")


@dataclass(eq=False)
class _Opened:
    folder: Path
    run: Any  # tells the analysis that was opened from a later one in the same folder
    source: Source
    view: ResultView
    saved: Result  # the last that was sent to be saved


class FieldEditor(QObject):
    status = Signal(str, bool)  # the text, and whether it tells of a failure
    listed = Signal(object)  # a `Listing`
    _done = Signal(object, object)  # a function, and the future to call it with on the GUI thread

    def __init__(self, viewer: "Viewer", session: Session, parent: Any) -> None:
        super().__init__(parent)
        self._viewer, self._session = viewer, session
        self._opened: list[_Opened] = []
        self._wanted: Path | None = None
        self._saves = 0  # that are under way
        self._after_saves: Callable[[], None] | None = None
        self._pause = QTimer(self)
        self._pause.setSingleShot(True)
        self._pause.timeout.connect(self.save)
        self._done.connect(self._deliver)
        session.result_changed.connect(self._save_soon)
        session.changed.connect(self._save_soon)

    @property
    def busy(self) -> bool:
        """Whether a field is being opened, or has changes that are not yet in the pooled tables."""
        return self._wanted is not None or self._saves > 0 or any(map(_needs_saving, self._opened))

    def open(self, folder: Path) -> None:
        """Show a field in place of the one before, once that is saved."""
        if folder != self._wanted:
            self.save()
            self._wanted = folder
            self._submit(partial(_load, folder), partial(self._show, folder))

    def save(self) -> None:
        """Send the changes of every open field to be saved, and then pooled."""
        self._pause.stop()
        self._opened = [
            field for field in self._opened if field.view in self._session.documents.views or _needs_saving(field)
        ]
        for field in self._opened:
            field.view.sync()
            if _needs_saving(field) and (result := field.view.document.result) is not None:
                field.saved = result
                self._saves += 1
                work = partial(_save, _with_field_source(result, field.source), field.folder, field.run)
                self._submit(work, partial(self._saved, field, result))

    def _save_soon(self) -> None:
        if any(map(_needs_saving, self._opened)):
            self._pause.start(_PAUSE_MS)

    def _submit(self, work: Callable[[], Any], then: Callable[[Future[Any]], None]) -> None:
        def announce(future: Future[Any]) -> None:
            with suppress(RuntimeError):  # the dock has been deleted
                self._done.emit(then, future)

        _files.submit(work).add_done_callback(announce)

    def _deliver(self, then: Callable[[Future[Any]], None], future: Future[Any]) -> None:
        then(future)
        if not self._saves and (waiting := self._after_saves):
            self._after_saves = None
            waiting()

    def _show(self, folder: Path, future: Future[tuple[list[LayerData], Any]]) -> None:
        if folder != self._wanted:
            return
        self.save()
        if self._saves:  # the layers of the field before stay until its last correction is safe
            self._after_saves = partial(self._show, folder, future)
            return
        self._wanted = None
        if error := future.exception():
            self.status.emit(str(error), True)
            return
        layers, run = future.result()
        result = layers[0][1]["metadata"][KEY]["input_of"]
        views = self._session.documents.views
        if same := [
            field for field in self._opened if (field.folder, field.run) == (folder, run) and field.view in views
        ]:
            self._session.select(same[0].view)
            return
        self._close_saved()
        for data in layers:
            self._viewer.add_layer(Layer.create(*data))
        self._session.follow_layers()
        self._viewer.reset_view()
        view = self._session.view
        self._opened.append(_Opened(folder, run, result.source, view, view.document.result or result))
        self.status.emit(f"Opened {folder.name}. Your corrections to it are saved as you make them.", False)

    def _close_saved(self) -> None:
        """Remove the layers of the fields that hold nothing unsaved, so that they do not pile up."""
        for field in [field for field in self._opened if not field.view.document.unsaved]:
            self._opened.remove(field)
            inputs = field.view.document.inputs
            for layer in [*field.view.layers.all, *(inputs.channels if inputs else ())]:
                if layer in self._viewer.layers:
                    self._viewer.layers.remove(layer)

    def _saved(self, field: _Opened, result: Result, future: Future[list[Path]]) -> None:
        if error := future.exception():
            self._saves -= 1
            self.status.emit(f"Your changes to {field.folder.name} are not saved. {error}", True)
            return
        note_saved(result)
        copies = [f"You had changed a file, which is kept as {copy.name}." for copy in future.result()]
        self._submit(partial(_pool, field.folder.parent), partial(self._pooled, field, copies))

    def _pooled(self, field: _Opened, notices: list[str], future: Future[Any]) -> None:
        self._saves -= 1
        if error := future.exception():
            remedy = "Press Analyse folder to write them."
            self.status.emit(f"{field.folder.name} is saved, but the pooled tables are not. {error} {remedy}", True)
        elif pooled := future.result():
            self.listed.emit(Listing.of(pooled.summary, field.folder.parent))
            self.status.emit(" ".join([f"{field.folder.name} is saved and pooled.", *notices, *pooled.notices]), False)


def _needs_saving(field: _Opened) -> bool:
    """Tell whether the field's document has a finished result of the whole field that differs from the saved one."""
    document, saved = field.view.document, field.saved
    result = document.result
    if result is None or document.streaming or result.progress < 1 or result.boundaries.shape != saved.boundaries.shape:
        return False
    same_parts = all(getattr(result, name) is getattr(saved, name) for name in ("field", "labels", "corrections"))
    return not (same_parts and result.parameters == saved.parameters and _same_sizes(result.source, saved.source))


def _same_sizes(one: Source, other: Source) -> bool:
    return source_sizes(one) == source_sizes(other)


def _with_field_source(result: Result, source: Source) -> Result:
    """Return the result with the names and position of the field's `source`, instead of those of its layer."""
    if not _same_sizes(result.source, source):  # the user has typed a pixel size
        source = replace(result.source, name=source.name, channel_names=source.channel_names)
    edits: dict[str, Any] = {name: getattr(result.source, name) for name in ("vertex_threshold", "vertices_edited")}
    return replace(result, source=replace(source, **edits))


# These run on the files' thread, which also imports the batch.


def _load(folder: Path) -> tuple[list[LayerData], Any]:
    from ....batch.field_folder import result_file, run_of

    return read_layers(result_file(folder)), run_of(folder)


def _save(result: Result, folder: Path, run: Any) -> list[Path]:
    from ....batch.field_folder import run_of, save_corrections

    if run_of(folder) != run:
        raise ValueError("It was analysed again or removed since it was opened. Use Save…, or click it to reopen it.")
    return save_corrections(result, folder)


def _pool(out: Path) -> Any:
    from ....batch.pooling import pool

    return pool(out)
