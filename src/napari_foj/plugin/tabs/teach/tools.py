"""Giving and removing examples, with the mouse and with buttons, and taking those steps back."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import TYPE_CHECKING, Any

import numpy as np
from napari.layers import Labels
from qtpy.QtCore import QObject, Signal

from ....regions.given_labels import normalise_labels
from ....result import Result
from ...documents.session import Session
from ...inputs.viewport import middle_of, plane_in_view, shows_planes, window_in_view
from ...layers.marks import Marks, screen_pixel
from ...parts.navigation import on_press, traced
from .examples import Choice, Examples, ImageExamples, describe
from .gestures import SolvedPlane, origin_of
from .patches import Patch, patches_of

if TYPE_CHECKING:
    from napari import Viewer

_UNSTEADINESS, _BRUSH = 6, 5  # screen pixels: how far an outline snaps, and the radius of a stroke of background


class Tool(Enum):
    """Each with what to tell the user who picks it."""

    CELLS = "Click a cell that is right, or drag round one to outline it."
    BACKGROUND = "Click a region that is no cell, or drag over empty ground."


@dataclass(frozen=True)
class _Step:
    image: ImageExamples
    choice: Choice  # to go back to


class Tools(QObject):
    changed = Signal()  # the examples, or the tool

    def __init__(self, viewer: "Viewer", session: Session, examples: Examples, marks: Marks, parent: Any) -> None:
        super().__init__(parent)
        self.tool: Tool | None = None
        self.snaps = True
        self._viewer, self._session, self._examples, self._marks = viewer, session, examples, marks
        # The steps since the result last changed. They come before those of the document's own history.
        self._back: list[_Step] = []
        self._forth: list[_Step] = []
        self._since: Result | None = None
        on_press(viewer, self, self._pressed)
        session.result_changed.connect(self._result_changed)

    @property
    def can_undo(self) -> bool:
        return bool(self._back)

    @property
    def can_redo(self) -> bool:
        return bool(self._forth)

    def toggle(self, tool: Tool | None) -> None:
        """Arm a tool, or disarm it if it is the armed one."""
        result = self._session.result
        before, self.tool = self.tool, None if tool is self.tool or result is None else tool
        if self.tool is not None and result is not None:
            if (active := self._viewer.layers.selection.active) is not None:
                active.mode = "pan_zoom"
            self._marks.show(self, result, [])
            self._session.say(f"{self.tool.value} A click on an example removes it. Shift-drag pans.")
        if self.tool is not before:
            self._viewer.cursor.style = "standard" if self.tool is None else "cross"
            self.changed.emit()

    def disarm(self) -> None:
        self.toggle(None)

    def accept_view(self) -> None:
        def in_view(result: Result, image: ImageExamples) -> list[Patch]:
            source = image.inputs.source()
            position = np.array([*plane_in_view(self._viewer, source, image.shape), 0, 0])
            window = middle_of(window_in_view(self._viewer, source, image.shape))
            return SolvedPlane(result, image.shape, position).view(window)

        self._add_from(in_view, replace=False)

    def take_layer(self, layer: Labels) -> None:
        """Add the cells of a Labels layer, in which 0 is unknown."""
        if (image := self._examples.of(self._session.document)) is None:
            return
        data, patches = layer.data[0] if layer.multiscale else layer.data, []
        try:
            if tuple(data.shape) != image.shape:
                sides = [" × ".join(map(str, shape)) for shape in (data.shape, image.shape)]
                raise ValueError(f"“{layer.name}” is {sides[0]}, and the image {sides[1]}. Choose its own labels.")
            for plane in np.ndindex(image.shape[:-2]):
                if (labels := np.asarray(data[plane])).any():
                    patches += patches_of(normalise_labels(labels, labels.shape), (*plane, 0, 0))
            if not patches:
                raise ValueError(f"“{layer.name}” is empty. Paint each cell with a label of its own.")
        except (ValueError, TypeError) as error:
            self._session.status.emit(str(error), True)
            return
        layer.visible = False
        self._change(image, image.adding(patches, replace=True), f"Added those of “{layer.name}”, which is hidden.")

    def clear(self, image: ImageExamples) -> None:
        self._change(image, image.removing(image.patches), "Cleared; Undo brings them back.")

    def undo(self) -> None:
        self._move(self._back, self._forth, "Took back the last change to the examples.")

    def redo(self) -> None:
        self._move(self._forth, self._back, "Changed the examples again.")

    def _move(self, ahead: list[_Step], behind: list[_Step], done: str) -> None:
        step = ahead.pop()
        behind.append(_Step(step.image, step.image.choice))
        self._set(step.image, step.choice, done)

    def _change(self, image: ImageExamples, choice: Choice, done: str) -> None:
        self._back.append(_Step(image, image.choice))
        self._forth, self._since = [], self._session.result
        self._set(image, choice, done)

    def _set(self, image: ImageExamples, choice: Choice, done: str) -> None:
        image.choice = choice
        if image not in self._examples.images:  # a closed image, which was forgotten with its last example
            self._examples.images.append(image)
        self._session.say(f"{done} “{image.inputs.image.name}” has {describe(image.patches)}.")
        self.changed.emit()

    def _result_changed(self) -> None:
        if self._session.result is not self._since:
            self._back, self._forth, self._since = [], [], None
        if self._session.result is None:
            self.disarm()

    def _add_from(self, make: Callable[[Result, ImageExamples], Sequence[Patch]], *, replace: bool) -> None:
        session = self._session
        session.view.sync()
        try:
            if not session.settled or session.result is None or session.result.progress < 1:
                raise ValueError("Examples are taken from a finished run. Wait for it, or press Run.")
            if not shows_planes(self._viewer):
                raise ValueError("Show the last two axes in 2D, which are those that were solved, to give examples.")
            if (image := self._examples.of(session.document)) is not None:
                self._change(image, image.adding(make(session.result, image), replace=replace), "Added.")
        except ValueError as error:
            session.status.emit(str(error), True)

    def _pressed(self, event: Any) -> Iterator[None]:
        result, layers = self._session.result, self._session.view.layers.all
        image, is_cell = self._examples.of(self._session.document), self.tool is Tool.CELLS
        if self.tool is None or result is None or image is None or not layers or "Shift" in event.modifiers:
            return
        stroke = yield from traced(self._viewer, event, layers[0], lambda path: self._marks.show(self, result, [path]))
        self._marks.clear(self)
        stroke, pixel = stroke + origin_of(result, image.shape), screen_pixel(self._viewer, result)

        def made(result: Result, image: ImageExamples) -> list[Patch]:
            plane = SolvedPlane(result, image.shape, stroke[0])
            if len(stroke) == 1:
                return plane.region(stroke[0], is_cell=is_cell)
            if is_cell:
                return plane.outline(stroke, _UNSTEADINESS * pixel if self.snaps else 0)
            return plane.brush(stroke, max(_BRUSH * pixel, 1))

        if len(stroke) == 1 and (clicked := image.at(stroke[0])) is not None:
            self._change(image, image.removing([clicked]), "Removed.")
        else:
            self._add_from(made, replace=True)
