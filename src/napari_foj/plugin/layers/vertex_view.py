"""A vertices layer and its rays, kept in step with their `VertexSet` in both directions."""

import weakref
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from napari.layers import Layer, Points, Vectors
from napari.layers.base import ActionType
from napari.utils.events import EventEmitter

from .layer_data import KEY, role_of
from .redraw import undrawn
from .vertex_set import VertexSet
from .vertex_style import keeping_style, points_style, rays_of, rays_style

_APART = 1e-6  # pixels
_views: "weakref.WeakKeyDictionary[Points, VertexView]" = weakref.WeakKeyDictionary()


def points_data(vertex_set: VertexSet, name: str, placement: dict, like: Points | None = None) -> tuple:
    """Return a vertices layer as napari's (data, keyword arguments, type)."""
    positions = vertex_set.vertices.positions[vertex_set.drawn]
    kwargs = {"name": f"{name} vertices", "features": _features(vertex_set), "ndim": positions.shape[1]}
    return positions, kwargs | placement | points_style(like) | {"metadata": _tag("vertices", vertex_set)}, "points"


def rays_data(vertex_set: VertexSet, name: str, placement: dict, like: Vectors | None = None) -> tuple:
    """Return a rays layer as napari's (data, keyword arguments, type)."""
    rays, features = _rays(vertex_set)
    kwargs = {"name": f"{name} rays", "features": features, "ndim": rays.shape[2]}
    return rays, kwargs | placement | rays_style(like) | {"metadata": _tag("rays", vertex_set)}, "vectors"


def is_vertices(layer: Layer) -> bool:
    return isinstance(layer, Points) and "vertex_set" in layer.metadata.get(KEY, ())


def view_of(points: Points, neighbours: Iterable[Layer] = ()) -> "VertexView":
    """Return the one view of a vertices layer. A layer from a file finds its rays among `neighbours`."""
    view = _views.get(points)
    if view is None:
        view = _views[points] = VertexView(points)
    if view.rays is None:
        taken = [other.rays for other in _views.values()]
        for layer in neighbours:
            same = layer.metadata.get(KEY, {}).get("result") is view.vertex_set.result
            if same and role_of(layer) == "rays" and layer not in taken:
                view.attach(layer)
                break
    return view


class VertexView:
    """Draws a `VertexSet` and takes the user's edits back into it. It lives as long as its Points layer."""

    def __init__(self, points: Points) -> None:
        self.changed = EventEmitter(type_name="changed")
        self.edited = EventEmitter(type_name="edited")  # the change was the user's
        self.selected = EventEmitter(type_name="selected")  # only once the set agrees with the layer's rows
        self._points: Points = weakref.proxy(points)
        self._rays: weakref.ref[Vectors] | None = None
        self._colors: dict[str, np.ndarray | None] = {}
        self._drawing = False
        self.streaming = False  # whether another frame is about to replace this one, which therefore has no rays
        self.sync()
        points.events.features.connect(self.sync)  # follows every addition, move and removal
        points.events.set_data.connect(self._catch_paste)
        points.selected_data.events.items_changed.connect(self._selection_changed)

    @property
    def vertex_set(self) -> VertexSet:
        return self._points.metadata[KEY]["vertex_set"]

    @property
    def rays(self) -> Vectors | None:
        return None if self._rays is None else self._rays()

    def attach(self, rays: Vectors | None) -> None:
        """Draw the rays in this layer from now on."""
        self._rays = None if rays is None else weakref.ref(rays)
        if rays is None:
            return
        # napari draws this thumbnail in Python on every refresh, which takes 30 ms with its own limit.
        rays._max_vectors_thumbnail = 48
        if rays.metadata[KEY]["vertex_set"] is not self.vertex_set:
            self._draw_rays()

    def set_threshold(self, threshold: float) -> None:
        self.sync()
        self.draw(self.vertex_set.at(threshold))

    def draw(self, vertex_set: VertexSet, *, streaming: bool = False) -> None:
        """Replace what the layers show. Vertices of the same result stay selected."""
        points, before = self._points, self.vertex_set
        streamed, self.streaming = self.streaming, streaming
        selected = before.drawn[list(points.selected_data) if before.vertices is vertex_set.vertices else []]
        points.metadata.update(_tag("vertices", vertex_set))
        if before.result is not vertex_set.result or not np.array_equal(before.drawn, vertex_set.drawn):
            self._drawing = True
            try:
                points.selected_data = set()
                self._replace(points, vertex_set.vertices.positions[vertex_set.drawn], _features(vertex_set))
                points.selected_data = set(np.flatnonzero(np.isin(vertex_set.drawn, selected)).tolist())
            finally:
                self._drawing = False
            self._draw_rays()
        elif streamed != streaming:
            self._draw_rays()
        self.changed()

    def sync(self) -> None:
        """Update the vertices with the user's edits to the Points layer."""
        points, before = self._points, self.vertex_set
        if self._drawing:
            return
        _offset_duplicates(points.data, len(before.drawn))
        if (after := before.absorb(points.data, points.features)) is before:
            return
        points.metadata.update(_tag("vertices", after))
        self._drawing, self.streaming = True, False
        try:
            if max(points.selected_data, default=-1) >= len(points.data):  # left over from an assignment to `data`
                points.selected_data = set()
            points.features = _features(after)
        finally:
            self._drawing = False
        self._draw_rays()
        self.changed()
        self.edited()

    def _selection_changed(self) -> None:
        count = len(self._points.data)
        in_step = count == len(self.vertex_set.drawn) and max(self._points.selected_data, default=-1) < count
        if in_step and not self._drawing:
            self.selected()

    def _catch_paste(self) -> None:
        # A paste only refreshes the layer. It is the one growth after which the new points are already selected.
        count = len(self._points.data)
        if count > len(self.vertex_set.drawn) and count - 1 in self._points.selected_data:
            self.sync()

    def _draw_rays(self) -> None:
        if (rays := self.rays) is not None:
            rays.metadata.update(_tag("rays", self.vertex_set))
            if not self.streaming:
                self._replace(rays, *_rays(self.vertex_set))
            elif len(rays.data):
                self._replace(rays, rays.data[:0], rays.features[:0])

    def _replace(self, layer: Points | Vectors, data: np.ndarray, features: pd.DataFrame) -> None:
        # Each setter would redraw the canvas's copy several times over, so announce the change once, at the end.
        with undrawn(layer), keeping_style(layer, self._colors):
            layer.data = data
            layer.set_view_slice()  # a hidden layer would go on indexing rows that are gone
            layer.features = features
        # A whole refresh may slice on another thread, and its answer could arrive after the next frame's rows.
        layer.refresh(data_displayed=False)
        layer.events.set_data()
        layer.events.data(value=data, action=ActionType.CHANGED, data_indices=range(len(data)), vertex_indices=((),))
        layer.events.properties()
        layer.events.features()


def _offset_duplicates(positions: np.ndarray, known: int) -> None:
    """Shift duplicates slightly, in place, among the points after the first `known`.

    Corrections identify a vertex by its position, and napari pastes a point exactly on its original.
    """
    if len(positions) > known:
        repeats = pd.DataFrame(positions).groupby(list(range(positions.shape[1])), dropna=False).cumcount()
        positions[known:, -1] += _APART * repeats.to_numpy()[known:]


def _tag(role: str, vertex_set: VertexSet) -> dict[str, Any]:
    return {KEY: {"role": role, "result": vertex_set.result, "vertex_set": vertex_set}}


def _features(vertex_set: VertexSet) -> pd.DataFrame:
    """Return the table without its coordinates, which the layer holds itself."""
    return vertex_set.table().loc[:, "score":]


def _rays(vertex_set: VertexSet) -> tuple[np.ndarray, pd.DataFrame]:
    vertices = vertex_set.vertices[vertex_set.drawn]
    return rays_of(vertices, vertex_set.measurements["kind"], vertex_set.result.parameters.patch_size)
