"""Unsaved corrections: a copy on disk in case of a crash, and a question before napari closes."""

import logging
import os
import shutil
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary, proxy

from napari.utils.notifications import show_error
from qtpy.QtCore import QEvent, QLockFile, QObject, QStandardPaths, QTimer, Signal
from qtpy.QtWidgets import QFileDialog, QMessageBox, QWidget

from ...io.foj import save
from ...io.text import file_name
from ...result import Result
from ..documents.collection import Documents, documents_of
from ..documents.document import Document, note_saved
from ..parts.controls import plain_box

if TYPE_CHECKING:
    from napari import Viewer

_logger = logging.getLogger(__name__)
# From a correction to its copy. A large result takes long to write, and so is written less often.
_REST_MS, _LONGEST_REST_MS, _PIXELS_PER_MS = 1000, 60_000, 1000
_writer = ThreadPoolExecutor(1, "napari-foj recovery")  # one, so that writes and deletions keep their order
_keepers: "WeakKeyDictionary[Viewer, Recovery]" = WeakKeyDictionary()


def recovery_of(viewer: "Viewer") -> "Recovery":
    if viewer not in _keepers:
        _keepers[viewer] = Recovery(documents_of(viewer))
    return _keepers[viewer]


def recovery_folder() -> Path:
    data = QStandardPaths.writableLocation(QStandardPaths.StandardLocation.GenericDataLocation)
    return Path(os.environ.get("NAPARI_FOJ_RECOVERY") or Path(data) / "napari-foj" / "recovery")


class Recovery(QObject):
    """Keeps the copies of one viewer's documents. Each document has a folder, which is locked while it is open."""

    changed = Signal()  # `left_behind`

    def __init__(self, documents: Documents) -> None:
        super().__init__()
        self._documents = proxy(documents)
        self._copies: dict[Document, _Copy] = {}
        self._rest = QTimer(self)
        self._rest.setSingleShot(True)
        self._rest.timeout.connect(self.write_copies)
        documents.changed.connect(self._documents_changed)

    def guard(self, window: QObject) -> None:
        """Ask before this window closes with unsaved corrections."""
        window.installEventFilter(self)

    def left_behind(self) -> list[Path]:
        """Return the copies whose napari crashed or whose layers were deleted, newest first."""
        files: list[Path] = []
        with suppress(OSError):
            for folder in recovery_folder().iterdir():
                if (lock := _lock(folder)).tryLock(0):
                    lock.unlock()
                    files += folder.glob("*.foj")
                    with suppress(OSError):
                        folder.rmdir()  # if it is empty
            files.sort(key=lambda file: -file.stat().st_mtime)
        return files

    def take_over(self, file: Path, document: Document) -> None:
        """Count a recovered document as unsaved, and delete the old copy once it has one of its own."""
        document.mark_unsaved()
        self.write_copies()
        if (copy := self._copies.get(document)) is not None:
            _writer.submit(copy.replace, file).result()
        self.changed.emit()

    def discard(self, files: list[Path]) -> None:
        for file in files:
            file.unlink(missing_ok=True)
        self.changed.emit()

    def write_copies(self) -> None:
        self._rest.stop()
        for document, copy in self._copies.items():
            copy.write(document.unsaved)

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        if event is None or event.type() != QEvent.Type.Close or not isinstance(watched, QWidget):
            return False
        for view in self._documents.views:
            view.sync()
        if self._may_close(watched):
            return False
        event.ignore()
        return True

    def _documents_changed(self) -> None:
        documents = self._documents.all
        for document in documents:
            if document.unsaved and document not in self._copies:
                self._copies[document] = _Copy()
        if closed := [document for document in self._copies if document not in documents]:
            for document in closed:
                self._copies.pop(document).release(document.unsaved)
            self.changed.emit()
        for document in [document for document in self._copies if not document.unsaved]:
            self._copies.pop(document).release([], wait=False)  # at once, or it might outlive a Save and a quick exit
        if self._copies and not self._rest.isActive():
            pixels = sum(result.image.size for document in self._copies for result in document.unsaved)
            self._rest.start(min(_REST_MS + pixels // _PIXELS_PER_MS, _LONGEST_REST_MS))

    def _may_close(self, window: QWidget) -> bool:
        unsaved = [(document, result) for document in self._documents.all for result in document.unsaved]
        if not unsaved:
            return True
        names = ", ".join(dict.fromkeys(f"“{result.source.name}”" for _, result in unsaved))
        buttons = QMessageBox.StandardButton
        text = f"Your corrections to {names} are not saved."
        answer = plain_box(window, "Unsaved corrections", text, buttons.Save | buttons.Discard | buttons.Cancel).exec()
        if answer == buttons.Discard:
            for _, result in unsaved:
                note_saved(result)  # which deletes the copies
            return True
        return answer == buttons.Save and all(_ask_and_save(window, *pair) for pair in unsaved)


class _Copy:
    """The folder of one document. All that touches the disk runs on the writer's thread."""

    def __init__(self) -> None:
        self._latest: list[Result] = []
        self._folder: Path | None = None
        self._lock: QLockFile | None = None

    def write(self, results: list[Result]) -> None:
        if results != self._latest:
            self._latest = results
            _writer.submit(self._write, results)

    def release(self, results: list[Result], *, wait: bool = True) -> None:
        """Write these results to disk and unlock them, so that `left_behind` finds them."""
        self.write(results)
        done = _writer.submit(self._unlock)
        if wait:
            done.result()

    def replace(self, old: Path) -> None:
        if self._folder is not None and any(self._folder.glob("*.foj")):
            old.unlink(missing_ok=True)

    def _write(self, results: list[Result]) -> None:
        if results is not self._latest or not (results or self._folder):  # a later write is waiting, or none was made
            return
        try:
            if self._folder is None:
                recovery_folder().mkdir(parents=True, exist_ok=True)
                self._folder = Path(tempfile.mkdtemp(dir=recovery_folder()))
                self._lock = _lock(self._folder)
                self._lock.tryLock(1000)
            files = [self._folder / f"{file_name(each.source.name)}.{index}.foj" for index, each in enumerate(results)]
            for result, file in zip(results, files, strict=True):
                save(result, file, overwrite=True)
            for file in set(self._folder.glob("*.foj")) - set(files):
                file.unlink()
        except (OSError, ValueError) as error:
            _logger.warning("No recovery copy of your corrections could be written: %s", error)

    def _unlock(self) -> None:
        if self._lock is not None:
            self._lock.unlock()
        if self._folder is not None and not self._latest:
            shutil.rmtree(self._folder, ignore_errors=True)


def _lock(folder: Path) -> QLockFile:
    lock = QLockFile(str(folder / "lock"))
    lock.setStaleLockTime(0)  # it is stale only when its process has gone
    return lock


def _ask_and_save(window: QWidget, document: Document, result: Result) -> bool:
    proposed = (document.folder or Path.cwd()) / f"{file_name(result.source.name)}.foj"
    chosen, _ = QFileDialog.getSaveFileName(window, "Save corrections", str(proposed), "Field of Junctions (*.foj)")
    if not chosen:
        return False
    has_suffix = chosen.lower().endswith(".foj")
    try:
        save(result, chosen if has_suffix else f"{chosen}.foj", overwrite=has_suffix)
    except (OSError, ValueError) as error:
        show_error(f"Nothing was written.\n{error}")
        return False
    note_saved(result)
    return True
