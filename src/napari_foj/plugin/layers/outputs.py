"""The layers that show a widget's results, reused from run to run."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from napari.layers import Labels, Layer, Shapes
from napari.utils.notifications import show_warning

from ...result import Result
from ..inspect.vertex_layers import VertexLayers
from .layer_data import KEY, LayerData, role_of
from .placement import place, placement
from .redraw import mend_rgb_thumbnail

if TYPE_CHECKING:
    from napari import Viewer

_BOTTOM_TO_TOP = ("smoothed", "boundaries", "sketch", "regions", "vertex_votes", "graph", "rays", "vertices")
# What the user may have adjusted, and is carried over when a layer has to be replaced rather than refilled.
_ADJUSTABLE = ("name", "visible", "opacity", "blending")
_ADJUSTABLE_IN_IMAGES = ("colormap", "contrast_limits", "gamma")
_REFILLED_PATHS = 300  # as many as napari triangulates in about 60 ms


@dataclass(eq=False)
class _Slot:
    layer: Layer
    arguments: dict[str, Any]  # those it was last given
    edited: bool = False

    def note_edit(self) -> None:
        self.edited = True


class Outputs:
    """Changes a layer's data and transform, and never how the user has chosen to draw it."""

    def __init__(self, viewer: "Viewer") -> None:
        self._viewer = viewer
        self._slots: dict[tuple[str, int], _Slot] = {}  # by role and channel
        self.vertices = VertexLayers(viewer)

    @property
    def layers(self) -> list[Layer]:
        return [slot.layer for slot in self._slots.values() if slot.layer in self._viewer.layers] + self.vertices.layers

    def show(self, layers: list[LayerData], built: Layer | None = None) -> None:
        """Show all the layers of each role that is given. `built` is the only one, already made."""
        for _ in self.showing(layers, built):
            pass

    def showing(self, layers: list[LayerData], built: Layer | None = None) -> Iterator[None]:
        """Like `show`, with a pause after each layer that is added, since napari is slow to add one."""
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
        """Give the layers the place of this result, which differs from theirs in nothing else."""
        where = placement(result.source, result.boundaries.ndim)
        for slot in self._slots.values():
            slot.layer.metadata[KEY] = slot.layer.metadata[KEY] | {"result": result}
            place(slot.layer, where, slot.arguments)
            slot.arguments = slot.arguments | where
        self.vertices.move(result, where)

    def edited(self, role: str) -> bool:
        return any(slot.edited for key, slot in self._slots.items() if key[0] == role)

    def blank(self, role: str) -> None:
        """Empty a role's layers, which belong to an earlier result, until there is something new for them."""
        for key in [key for key in self._slots if key[0] == role]:
            if (slot := self._unedited(key)) is None:
                continue
            layer = slot.layer
            if isinstance(layer, Shapes):
                layer.data = []
            elif layer.multiscale:
                layer.data = [np.zeros(level.shape, level.dtype) for level in layer.data]
            else:
                layer.data = np.zeros(layer.data.shape, layer.data.dtype)
            slot.edited = False

    def remove(self, role: str) -> None:
        self._remove([key for key in self._slots if key[0] == role])

    def release(self, suffix: str = "") -> None:
        """Leave the layers in the viewer as they are, and start new ones with the next result."""
        for layer in self.layers if suffix else []:
            layer.name += suffix
        self._slots.clear()
        self.vertices.release()

    def _unedited(self, key: tuple[str, int]) -> _Slot | None:
        """The slot, unless the user has deleted its layer, or drawn in it and so made it theirs."""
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
            alike = key[0] not in ("regions", "graph") and old.arguments["rgb"] == arguments["rgb"]
            for name in _ADJUSTABLE + _ADJUSTABLE_IN_IMAGES * alike:
                setattr(layer, name, getattr(old.layer, name))
        else:
            above = [layers.index(other) for other in self.layers if _height(other) > _height(layer)]
            index = min(above, default=len(layers))
        if isinstance(layer, Shapes):
            layer.current_edge_color, layer.current_edge_width = arguments["edge_color"], arguments["edge_width"]
        if arguments.get("rgb"):
            layer.events.thumbnail.connect(mend_rgb_thumbnail)
        layers.append(layer)  # inserting lower down makes Qt warn of napari's own layer list
        layers.move(len(layers) - 1, index)
        if old is not None:  # the user may be drawing in another layer
            layers.selection = selected
        self._slots[key] = slot = _Slot(layer, arguments)
        if isinstance(layer, Labels | Shapes):
            (layer.events.paint if isinstance(layer, Labels) else layer.events.data).connect(slot.note_edit)


def _height(layer: Layer) -> tuple[int, int]:
    if (role := role_of(layer)) is None:
        return -1, 0
    return _BOTTOM_TO_TOP.index(role), layer.metadata[KEY].get("channel", 0)


def _fits(slot: _Slot, data: Any, arguments: dict[str, Any]) -> bool:
    """Whether the layer can take this data, and quickly."""
    if slot.layer.ndim != len(arguments["scale"]):
        return False
    if isinstance(slot.layer, Shapes):
        return len(data) <= _REFILLED_PATHS
    return all(slot.arguments.get(name) == arguments.get(name) for name in ("rgb", "multiscale"))


def _refill(slot: _Slot, data: Any, arguments: dict[str, Any]) -> None:
    layer, before, slot.arguments = slot.layer, slot.arguments, arguments
    layer.metadata.update(arguments["metadata"])
    if isinstance(layer, Shapes):
        layer.data = []
        if data:
            layer.add_paths(data)
        layer.features = arguments["features"]
    else:
        layer.data = data
    place(layer, arguments, before)
    if layer.name == before["name"] != arguments["name"]:
        layer.name = arguments["name"]
    slot.edited = False
