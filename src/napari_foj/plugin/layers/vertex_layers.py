"""The vertices and rays layers of a result."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from napari.layers import Layer, Points, Vectors
from napari.utils.events import EventEmitter
from qtpy.QtCore import QTimer

from ...model.vertices import DEFAULT_THRESHOLD
from ...result import Result
from ..inputs.placement import place
from .vertex_set import VertexSet
from .vertex_view import points_data, rays_data, view_of

if TYPE_CHECKING:
    from napari import Viewer

# napari needs long to redraw many points and rays. While frames stream in, only this many of the strongest are
# drawn, with no rays; the rest follow when the frames pause.
_STREAMED_VERTICES = 1000
_PAUSE_MS = 3000


class VertexLayers:
    """Owns one result's Points and Vectors layers, and reuses them for the next result."""

    def __init__(self, viewer: "Viewer", threshold: float = DEFAULT_THRESHOLD) -> None:
        self.edited = EventEmitter(type_name="edited")  # by the user
        self._viewer = viewer
        self._points: Points | None = None
        self._rays: Vectors | None = None
        self._names: dict[str, tuple[str, str]] = {}  # for each type: what we asked for, and what napari made of it
        self._placement: dict[str, Any] = {}
        self._first_threshold = threshold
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
    def threshold(self) -> float:
        return self._first_threshold if self._points is None else view_of(self._points).vertex_set.threshold

    def adopt(self, layers: list[Layer], placement: dict[str, Any]) -> None:
        """Take over those of a reader's layers that are the vertices and the rays."""
        self._placement = dict(placement)
        self._points = next((layer for layer in layers if isinstance(layer, Points)), None)
        self._rays = next((layer for layer in layers if isinstance(layer, Vectors)), None)
        for kind, layer in (("points", self._points), ("vectors", self._rays)):
            if layer is not None:
                self._names[kind] = (layer.name, layer.name)
        if self._points is not None:
            view_of(self._points, layers).edited.connect(self._announce)

    def show(self, result: Result, name: str, placement: dict[str, Any]) -> None:
        """Show a result in layers called "`name` vertices" and "`name` rays", unless the user has renamed them."""
        for _ in self.showing(result, name, placement):
            pass

    def showing(self, result: Result, name: str, placement: dict[str, Any]) -> Iterator[None]:
        """Show the vertices as `show` does, but yield between adding one layer and the other."""
        old_points, old_rays = self._points, self._rays
        vertex_set = VertexSet.of(result, self.threshold)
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
        if new_rays:
            self._rays = self._add(new_rays)
        if points is None:
            yield
            if self._points is not None:
                view_of(self._points).attach(None)
            self._points = points = self._add(new_points)
            view_of(points).edited.connect(self._announce)
        view = view_of(points)
        view.draw(vertex_set, streaming=streaming)
        view.attach(self._rays)
        if streaming:
            self._pause.start(_PAUSE_MS)

    def move(self, placement: dict[str, Any]) -> None:
        for layer in self.layers:
            place(layer, placement, self._placement)
        self._placement = dict(placement)

    def revise(self, result: Result) -> None:
        """Show another revision of the same run, unless it is the one that the user's edit has just made."""
        if self._points is not None and (view := view_of(self._points)).vertex_set.result is not result:
            view.draw(VertexSet.of(result, self.threshold))

    def settle(self) -> None:
        """Draw whatever the last streamed frame left out. Call this when no more frames are coming."""
        if self._pause.isActive():
            self._draw_all()

    def _announce(self) -> None:
        self.edited()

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
