"""The layers that show one document's result, reused from run to run."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from napari.layers import Image, Labels, Layer, Points, Shapes, Tracks, Vectors
from napari.utils.events import EventEmitter
from napari.utils.notifications import show_warning

from ...result import Result
from ..inputs.placement import place, placement
from .layer_data import KEY, TRACK_ROLES, LayerData, role_of, slot_of
from .redraw import mend_rgb_thumbnail
from .region_style import RegionStyle
from .vertex_layers import VertexLayers
from .vertex_style import keeping_style

if TYPE_CHECKING:
    from napari import Viewer

_BOTTOM_TO_TOP = (
    *("smoothed", "boundaries", "sketch", "left_out", "regions", "outlines"),
    *("vertex_votes", "graph", "rays", "vertices"),
    *TRACK_ROLES,
)
# What the user may have adjusted, and is carried over when a layer has to be replaced rather than refilled.
_ADJUSTABLE = ("name", "visible", "opacity", "blending")
_ADJUSTABLE_IN_IMAGES = ("colormap", "contrast_limits", "gamma")
_REFILLED_PATHS = 300  # as many as napari triangulates in about 60 ms


@dataclass(eq=False)
class _Slot:
    layer: Layer
    arguments: dict[str, Any]  # those it was last given
    edited: bool = False  # by hand, in a way that the result cannot take in
    blank: bool = False
    colors: dict[str, np.ndarray | None] = field(default_factory=dict)  # of a Vectors layer while it is empty

    def note_edit(self) -> None:
        self.edited = True


class ResultLayers:
    """Changes a layer's data and transform, and never how the user has chosen to draw it."""

    def __init__(self, viewer: "Viewer", threshold: float) -> None:
        self.touched = EventEmitter(type_name="touched")  # the user may have changed the regions or the vertices
        self._viewer = viewer
        self._slots: dict[tuple[str, int], _Slot] = {}  # by role and channel
        self._affixes = ("", "")  # around every layer's name
        self.style = RegionStyle(viewer, self.layer)
        self.vertices = VertexLayers(viewer, threshold)
        self.vertices.edited.connect(self._touch)

    @property
    def all(self) -> list[Layer]:
        return [slot.layer for slot in self._slots.values() if slot.layer in self._viewer.layers] + self.vertices.layers

    def layer(self, role: str) -> Any:
        slot = self._slots.get((role, 0))
        return slot.layer if slot is not None and slot.layer in self._viewer.layers else None

    def adopt(self, layers: list[Layer], result: Result) -> None:
        """Take over layers that a reader made for this result."""
        where = placement(result.source, result.boundaries.ndim)
        self.vertices.adopt(layers, where)
        for layer in layers:
            if isinstance(layer, Image | Labels):
                own = {"name": layer.name, "multiscale": layer.multiscale}
                self._hold(layer, where | own | ({"rgb": layer.rgb} if isinstance(layer, Image) else {}))

    def show(self, layers: list[LayerData], built: Layer | None = None) -> None:
        """Show all the layers of each role that is given. `built` is the only one, already made."""
        for _ in self.showing(layers, built):
            pass

    def showing(self, layers: list[LayerData], built: Layer | None = None) -> Iterator[None]:
        """Show the layers as `show` does, but yield after adding each one, since napari is slow to add a layer."""
        shown = set()
        for data, arguments, kind in layers:
            ours = arguments["metadata"][KEY]
            shown.add(key := (ours["role"], ours.get("channel", 0)))
            slot = self._unedited(key)
            if slot is not None and _fits(slot, data, arguments):
                _refill(slot, data, arguments)
            else:
                self._insert(key, Layer.create(data, arguments, kind) if built is None else built, arguments, slot)
                yield
        roles = {role for role, _ in shown}
        self._remove([key for key in self._slots if key[0] in roles and key not in shown])

    def showing_vertices(self, result: Result) -> Iterator[None]:
        return self.vertices.showing(result, result.source.name, placement(result.source, result.boundaries.ndim))

    def move(self, result: Result) -> None:
        """Give the layers the place of this result."""
        where = placement(result.source, result.boundaries.ndim)
        for slot in self._slots.values():
            place(slot.layer, where, slot.arguments)
            slot.arguments = slot.arguments | where
        self.vertices.move(where)

    def retag(self, result: Result) -> None:
        """Point the layers' metadata to a revised result, and show its vertices."""
        for slot in self._slots.values():
            slot.layer.metadata[KEY] = slot.layer.metadata[KEY] | {"result": result}
        self.vertices.revise(result)

    def set_region_features(self, features: pd.DataFrame) -> None:
        if (layer := self.layer("regions")) is not None:
            layer.metadata[KEY] = layer.metadata[KEY] | {"features": features}
            layer.features = features.copy()

    def blank(self, roles: Collection[str]) -> None:
        """Empty these layers, which belong to an earlier result, until there is something new for them."""
        for key in [key for key in self._slots if key[0] in roles]:
            if (slot := self._unedited(key)) is None or slot.blank:
                continue
            layer = slot.layer
            if isinstance(layer, Tracks | Points):  # a Tracks layer cannot be empty
                self._remove([key])
            elif isinstance(layer, Shapes):
                layer.data = []
            elif isinstance(layer, Vectors):
                with keeping_style(layer, slot.colors):
                    layer.data = layer.data[:0]
            elif layer.multiscale:
                layer.data = [np.zeros(level.shape, level.dtype) for level in layer.data]
            else:
                layer.data = np.zeros(layer.data.shape, layer.data.dtype)
            if isinstance(layer, Labels):  # or a writer would take the blank for the user's painting
                layer.metadata[KEY] = layer.metadata[KEY] | {"labels": layer.data, "features": None}
            slot.edited, slot.blank = False, True

    def remove(self, role: str) -> None:
        self._remove([key for key in self._slots if key[0] == role])

    def disown(self, role: str) -> None:
        """Stop managing the layer with this role, which becomes an ordinary layer of the user's."""
        self._slots.pop((role, 0)).layer.metadata.pop(KEY)

    def set_affixes(self, prefix: str, suffix: str) -> None:
        """Put these around every layer's name, in place of the last ones. A narrow layer list shows only the first."""
        (old_prefix, old_suffix), self._affixes = self._affixes, (prefix, suffix)
        for layer in self.all:
            layer.name = prefix + layer.name.removeprefix(old_prefix).removesuffix(old_suffix) + suffix

    def _touch(self) -> None:
        self.touched()

    def _unedited(self, key: tuple[str, int]) -> _Slot | None:
        """Return the slot, unless the user has deleted its layer, or drawn in it and so made it theirs."""
        slot = self._slots.get(key)
        if slot is None or (slot.layer in self._viewer.layers and not slot.edited):
            return slot
        del self._slots[key]
        if slot.layer in self._viewer.layers:
            slot.layer.name += " (edited)"
            slot.layer.visible = False
            show_warning(f"Your edits to the {key[0]} were not overwritten: see the hidden layer marked (edited).")
        return None

    def _remove(self, keys: list[tuple[str, int]]) -> None:
        for key in keys:
            if (slot := self._unedited(key)) is not None:
                del self._slots[key]
                self._viewer.layers.remove(slot.layer)

    def _insert(self, key: tuple[str, int], layer: Layer, arguments: dict[str, Any], old: _Slot | None) -> None:
        layers = self._viewer.layers
        selected = {layer if old is not None and each is old.layer else each for each in layers.selection}
        if old is not None:
            index = layers.index(old.layer)
            layers.remove(old.layer)
            alike = isinstance(layer, Image) and old.arguments["rgb"] == arguments["rgb"]
            for name in _ADJUSTABLE + (_ADJUSTABLE_IN_IMAGES if alike else ()):
                setattr(layer, name, getattr(old.layer, name))
        else:
            layer.name = layer.name.join(self._affixes)
            above = [layers.index(other) for other in self.all if _height(other) > _height(layer)]
            index = min(above, default=len(layers))
        if isinstance(layer, Shapes):
            layer.current_edge_color, layer.current_edge_width = arguments["edge_color"], arguments["edge_width"]
        if isinstance(layer, Points):
            layer.editable = False  # the events follow from the regions
        if isinstance(layer, Vectors):
            layer._max_vectors_thumbnail = 48  # napari draws the thumbnail in Python on every refresh
        if arguments.get("rgb"):
            layer.events.thumbnail.connect(mend_rgb_thumbnail)
        layers.append(layer)  # inserting lower down makes Qt warn of napari's own layer list
        layers.move(len(layers) - 1, index)
        if old is not None or key[0] in (
            "left_out",
            "outlines",
            *TRACK_ROLES,
        ):  # the user may be drawing in another layer
            layers.selection = selected
        self._hold(layer, arguments)

    def _hold(self, layer: Layer, arguments: dict[str, Any]) -> None:
        self._slots[slot_of(layer)] = slot = _Slot(layer, arguments)
        if isinstance(layer, Shapes):
            layer.events.data.connect(slot.note_edit)
        elif isinstance(layer, Labels):
            # napari's own undo sends neither `paint` nor `data`.
            for event in (layer.events.paint, layer.events.set_data, layer.events.features):
                event.connect(self._touch)
            layer.events.mode.connect(self.style.apply)
            self.style.reset()


def _height(layer: Layer) -> tuple[int, int]:
    if role_of(layer) is None:
        return -1, 0
    role, channel = slot_of(layer)
    return _BOTTOM_TO_TOP.index(role), channel


def _fits(slot: _Slot, data: Any, arguments: dict[str, Any]) -> bool:
    """Say whether the slot's layer can be updated with this data in place, and quickly."""
    if slot.layer.ndim != len(arguments["scale"]):
        return False
    if isinstance(slot.layer, Points):  # the colours of an empty one do not follow its features
        return bool(len(slot.layer.data))
    if isinstance(slot.layer, Shapes):
        return int((_known_rows(slot.layer, data) < 0).sum()) <= _REFILLED_PATHS
    return all(slot.arguments.get(name) == arguments.get(name) for name in ("rgb", "multiscale"))


def _refill(slot: _Slot, data: Any, arguments: dict[str, Any]) -> None:
    layer, before, slot.arguments = slot.layer, slot.arguments, arguments
    if isinstance(layer, Labels):  # its features stay until the new ones are measured
        arguments["metadata"][KEY]["features"] = layer.metadata[KEY].get("features")
    layer.metadata.update(arguments["metadata"])
    if isinstance(layer, Shapes):
        _swap_paths(layer, data, arguments["features"])
    elif isinstance(layer, Vectors):
        with keeping_style(layer, slot.colors):
            layer.data = data
    elif not (isinstance(layer, Labels) and not layer.multiscale and np.array_equal(layer.data, data)):
        layer.data = data
    if isinstance(layer, Tracks | Points):
        layer.features = arguments["features"]
    if isinstance(layer, Tracks):
        layer.graph = arguments["graph"]
    elif isinstance(layer, Points):
        layer.refresh_colors()
    place(layer, arguments, before)
    if layer.name == before["name"] != arguments["name"]:
        layer.name = arguments["name"]
    slot.edited = slot.blank = False


def _known_rows(layer: Shapes, paths: list[np.ndarray]) -> np.ndarray:
    """Return each path's index in the Shapes layer, or -1 if it is not there."""
    rows = {np.asarray(path, np.float32).tobytes(): row for row, path in enumerate(layer.data)}
    return np.array([rows.pop(path.astype(np.float32).tobytes(), -1) for path in paths], int)


def _swap_paths(layer: Shapes, paths: list[np.ndarray], features: pd.DataFrame) -> None:
    """Change only the paths that differ, since napari is slow to take each one. The new ones come last."""
    rows = _known_rows(layer, paths)
    new, old = np.flatnonzero(rows < 0), np.flatnonzero(rows >= 0)
    if not len(old):
        layer.data = []
    elif gone := np.setdiff1d(np.arange(layer.nshapes), rows).tolist():
        layer.remove(gone)
    if len(new):
        layer.add_paths([paths[index] for index in new])
    layer.features = features.iloc[[*old[np.argsort(rows[old])], *new]].reset_index(drop=True)
