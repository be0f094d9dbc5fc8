"""The button that offers the corrections that were never saved. It shows only when there are some."""

from datetime import datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from napari.layers import Layer
from qtpy.QtWidgets import QMenu, QPushButton

from ..documents.session import Session
from .reader import read_layers
from .recovery import recovery_of

if TYPE_CHECKING:
    from napari import Viewer


class RecoverButton(QPushButton):
    def __init__(self, viewer: "Viewer", session: Session, parent: Any) -> None:
        super().__init__("Recover", parent)
        self.files: list[Path] = []
        self._viewer, self._session, self._recovery = viewer, session, recovery_of(viewer)
        self._menu = QMenu(self)
        self.setMenu(self._menu)
        self.setToolTip("Open corrections that were not saved when napari crashed or their layers were deleted.")
        self._recovery.changed.connect(self._changed)
        self._refresh()

    @property
    def offer(self) -> str:
        """What to tell the user."""
        return f"Unsaved corrections to “{_name(self.files[0])}” were kept: see Recover." if self.files else ""

    def recover(self, file: Path, *_: object) -> None:
        try:
            layers = read_layers(file)
        except (OSError, ValueError) as error:
            self._session.status.emit(str(error), True)
            return
        for layer in layers:
            self._viewer.add_layer(Layer.create(*layer))
        self._session.follow_layers()
        self._recovery.take_over(file, self._session.document)

    def _changed(self) -> None:
        before = self.files
        self._refresh()
        if set(self.files) - set(before):
            self._session.say(self.offer)

    def _refresh(self) -> None:
        self.files = self._recovery.left_behind()
        self._menu.clear()
        for file in self.files:
            text = f"{_name(file)}, {datetime.fromtimestamp(file.stat().st_mtime):%d %b %H:%M}".replace("&", "&&")
            self._menu.addAction(text, partial(self.recover, file))
        self._menu.addSeparator()
        self._menu.addAction("Discard them all", self._discard)
        self.setVisible(bool(self.files))

    def _discard(self) -> None:
        self._recovery.discard(self.files)


def _name(file: Path) -> str:
    return Path(file.stem).stem
