"""The vertices and rays layers of a widget's runs."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from napari.layers import Layer, Points, Vectors
from napari.utils.events import EventEmitter
from napari.utils.notifications import show_warning
from qtpy.QtCore import QTimer

from ...model.vertices import DEFAULT_THRESHOLD
from ...result import Result
from ..layers.placement import place
from .vertex_set import VertexSet
from .view import points_data, rays_data, view_of

if TYPE_CHECKING:
    from napari import Viewer

# napari needs long to redraw many points and rays. While frames stream in, only this many of the strongest are
# drawn, with no rays; the rest follow when the frames pause.
_STREAMED_VERTICES = 1000
_PAUSE_MS = 3000


class VertexLayers:
    """Owns one result's Points and Vectors layers, and reuses them for the next result unless they were edited."""

    def __init__(self, viewer: "Viewer") -> None:
        self.shown = EventEmitter(type_name="shown")  # after each `show`
        self._viewer = viewer
        self._points: Points | None = None
        self._rays: Vectors | None = None
        self._names: dict[str, tuple[str, str]] = {}  # for each type: what we asked for, and what napari made of it
        self._placement: dict[str, Any] = {}
        self._threshold = DEFAULT_THRESHOLD
        self._pause = QTimer()
        self._pause.setSingleShot(True)
        self._pause.timeout.connect(self._draw_all)

    @property
    def layers(self) -> list[Layer]:
        """Those of the rays and vertices layers that are in the viewer, in that order."""
        return [layer for layer in (self._rays, self._points) if layer is not None and layer in self._viewer.layers]

    @property
    def points(self) -> Points | None:
        return self._points if self._points in self.layers else None

    @property
    def edited(self) -> bool:
        if self.points is None:
            return False
        view = view_of(self.points)
        view.sync()
        return view.vertex_set.edited

    def show(self, result: Result, name: str, placement: dict[str, Any]) -> None:
        """Show a result in layers called "`name` vertices" and "`name` rays", unless the user has renamed them."""
        for _ in self.showing(result, name, placement):
            pass

    def showing(self, result: Result, name: str, placement: dict[str, Any]) -> Iterator[None]:
        """Like `show`, with a pause between adding one layer and the other."""
        old_points, old_rays = self._points, self._rays
        edited = self.layers if self.edited else []
        if edited:
            self.release()
        for layer in edited:
            layer.name += " (edited)"
        if self._points is not None:
            self._threshold = view_of(self._points).vertex_set.threshold
        vertex_set = VertexSet.of(result, self._threshold)
        self._pause.stop()
        if streaming := result.progress < 1:
            vertex_set = replace(vertex_set, drawn=vertex_set.drawn[:_STREAMED_VERTICES])

        for layer in self.layers:
            if layer.ndim != result.boundaries.ndim:
                self._viewer.layers.remove(layer)
            else:
                self._follow(layer, name, placement)
        self._placement = dict(placement)
        points = self.points
        new_rays: tuple = ()
        if self._rays not in self.layers:
            new_rays = rays_data(vertex_set, name, placement, old_rays)
        if points is None:
            new_points = points_data(vertex_set, name, placement, old_points)
        if edited:
            _set_aside(edited)  # only now, or the new layers would be hidden like them
        if new_rays:
            self._rays = self._add(new_rays)
        if points is None:
            yield
            if self._points is not None:
                view_of(self._points).attach(None)
            self._points = points = self._add(new_points)
        view = view_of(points)
        view.draw(vertex_set, streaming=streaming)
        view.attach(self._rays)
        if streaming:
            self._pause.start(_PAUSE_MS)
        self.shown()

    def move(self, result: Result, placement: dict[str, Any]) -> None:
        """Measure the same vertices, edits and all, for a result that differs only in its place in the world."""
        for layer in self.layers:
            place(layer, placement, self._placement)
        self._placement = dict(placement)
        if self._points is not None:
            (view := view_of(self._points)).sync()
            view.draw(replace(view.vertex_set, result=result))

    def settle(self) -> None:
        """No more frames are coming: draw whatever the last one left out."""
        if self._pause.isActive():
            self._draw_all()

    def release(self) -> None:
        """Leave the layers as they are, and start new ones with the next result."""
        self.settle()
        if self._points is not None:
            self._threshold = view_of(self._points).vertex_set.threshold
        self._points = self._rays = None

    def _draw_all(self) -> None:
        self._pause.stop()
        if self.points is not None:
            view = view_of(self.points)
            view.set_threshold(view.vertex_set.threshold)

    def _add(self, layer_data: tuple) -> Any:
        layer = self._viewer.add_layer(Layer.create(*layer_data))
        self._names[layer_data[2]] = (layer_data[1]["name"], layer.name)
        return layer

    def _follow(self, layer: Layer, name: str, placement: dict[str, Any]) -> None:
        """Bring a reused layer's name and transform up to date, leaving alone what has not changed."""
        kind, wanted = ("points", f"{name} vertices") if layer is self._points else ("vectors", f"{name} rays")
        asked, given = self._names[kind]
        if wanted != asked and layer.name == given:
            layer.name = wanted
            self._names[kind] = (wanted, layer.name)
        place(layer, placement, self._placement)


def _set_aside(layers: list[Layer]) -> None:
    for layer in layers:
        layer.visible = False
    show_warning(
        "Your edits are kept in a hidden layer.\n"
        "It is marked (edited), and Export… offers it. The new result has layers of its own, so it was not overwritten."
    )
