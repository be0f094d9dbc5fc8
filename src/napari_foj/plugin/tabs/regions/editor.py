"""The tools that correct the regions of the current result."""

from collections.abc import Callable, Iterator, Sequence
from enum import Enum
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from qtpy.QtCore import QObject, Signal

from ....editing import edits
from ....result import Result
from ....segmentation import regions
from ...documents.session import Session
from ...inputs.viewport import shows_planes
from ...layers.marks import Marks, screen_pixel
from ...parts.navigation import REACH, label_at, on_press, released, traced

if TYPE_CHECKING:
    from napari import Viewer


class Tool(Enum):
    """Each with what to tell the user who picks it."""

    REMOVE = "Click a wall to remove it, which merges the regions on its sides."
    DRAW = "Drag across a region to split it. The stroke snaps to the image’s boundary. Shift-drag pans."
    DELETE = "Click a region to delete it."


class Editor(QObject):
    tool_changed = Signal()
    regions_needed = Signal()

    def __init__(self, viewer: "Viewer", session: Session, marks: Marks, parent: Any) -> None:
        super().__init__(parent)
        self.tool: Tool | None = None
        self._viewer, self._session, self._marks = viewer, session, marks
        on_press(viewer, self, self._pressed)

    def toggle(self, tool: Tool | None) -> None:
        """Arm a tool, or disarm it if it is the armed one."""
        before, self.tool = self.tool, None if tool is self.tool or self._session.result is None else tool
        if self.tool is not None and (result := self._session.result) is not None:
            self.regions_needed.emit()
            layers = self._viewer.layers
            if (layer := self._session.view.regions) is not None:
                layers.selection.active = layer
            if layers.selection.active is not None:
                layers.selection.active.mode = "pan_zoom"
            if self.tool is Tool.DRAW:
                self._marks.show(self, result, [])
            self._session.say(self.tool.value + " Its key or Esc turns the tool off.")
        elif before is not None:
            self._session.say("The tool is off.")
        elif tool is not None:
            self._session.say("There is no result to correct. Press Run, or open a .foj file.")
        if self.tool is not before:
            self._viewer.cursor.style = "standard" if self.tool is None else "cross"
        self.tool_changed.emit()

    def disarm(self) -> None:
        if self.tool is not None:
            self.toggle(None)

    def toggle_remove(self) -> None:
        self.toggle(Tool.REMOVE)

    def toggle_draw(self) -> None:
        self.toggle(Tool.DRAW)

    def toggle_delete(self) -> None:
        self.toggle(Tool.DELETE)

    def apply(self, edit: Callable[[Result], Result], done: str) -> bool:
        """Make one correction, and say what came of it. Returns whether it was made."""
        session = self._session
        if not session.settled:
            session.status.emit("Wait for the run to end, or press Stop, before you correct its result.", True)
            return False
        session.view.sync()
        if session.result is None:
            return False
        try:
            revised = edit(session.result)
        except ValueError as error:
            session.status.emit(str(error), True)
            return False
        session.say(done)
        session.document.revise(revised)
        return True

    def delete(self, labels: Sequence[int], plane: tuple[int, ...] | None = None) -> None:
        what = f"region {labels[0]}" if len(labels) == 1 else f"{len(labels):,} regions"
        self.apply(partial(edits.delete_region, label=list(labels), plane=plane), f"Deleted {what}.")

    def undo(self) -> None:
        self._session.undo()

    def redo(self) -> None:
        self._session.redo()

    def _pressed(self, event: Any) -> Iterator[None]:
        result, layers = self._session.result, self._session.view.layers.all
        if self.tool is None or result is None or not layers or "Shift" in event.modifiers:
            return
        if not shows_planes(self._viewer):
            self._session.status.emit("Show the last two axes, which are those that were solved, to correct.", True)
        elif self.tool is Tool.DRAW:
            show = partial(self._marks.show, self, result)
            stroke = yield from traced(self._viewer, event, layers[0], lambda path: show([path]))
            self._marks.clear(self)
            self.apply(partial(edits.draw_wall, stroke=stroke), "Drew the wall.")
        elif (yield from released(event)):
            position = np.asarray(layers[0].world_to_data(event.position))
            if self.tool is Tool.REMOVE:
                self.apply(partial(self._without_wall, position), "Removed the wall.")
            elif label := label_at(regions(result), position):
                self.delete([label], tuple(np.rint(position[:-2]).astype(int).tolist()))
            else:
                self._session.status.emit("There is no region there to delete.", True)

    def _without_wall(self, position: np.ndarray, result: Result) -> Result:
        wall = edits.wall_at(result, position, max(2.0, REACH * screen_pixel(self._viewer, result)))
        if wall is None:
            raise ValueError("There is no wall there. Click nearer to the one to remove.")
        return edits.remove_wall(result, wall)
