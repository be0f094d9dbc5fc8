"""One result in the viewer: its layers, its corrections, and which of its optional layers are still to be made."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from napari.layers import Labels, Layer
from napari.utils.events import EventEmitter
from napari.utils.notifications import show_warning
from qtpy.QtCore import Qt, QTimer
from qtpy.QtGui import QGuiApplication

from ...model.source import Source
from ...model.vertices import DEFAULT_THRESHOLD
from ...result import Result
from ...walls.corrections import regions_edited
from ..inputs.inputs import Inputs
from ..inputs.placement import PLACEMENT
from ..layers.layer_data import (
    KEY,
    TRACK_ROLES,
    Look,
    has_planes,
    hatch_layer,
    input_looks,
    map_layer,
    picture_layers,
    regions_layer,
    result_layers,
)
from ..layers.painted import slivers, with_painting
from ..layers.redraw import same_extent
from ..layers.result_layers import Outputs
from ..layers.track_layers import Tracked
from ..layers.vertex_view import view_of
from ..layers.visibility import Reason, Veil
from ..work.readouts import Measured, Readout
from .history import History

if TYPE_CHECKING:
    from napari import Viewer

_READOUTS = ("sketch", "regions", "table", "graph", "tracks")  # made by the worker in this order
_UNDER_OUTLINES = ("smoothed", "boundaries", "rays")
_FLAT = ("smoothed", "boundaries", "sketch", "left_out", "vertex_votes", "graph", "rays", "vertices")
_GESTURE_MS = 30  # how often to look whether a drag has ended


class Display:
    """It outlives the dock that made it, and takes in the user's edits for as long as it has a layer."""

    def __init__(self, viewer: "Viewer", threshold: float = DEFAULT_THRESHOLD) -> None:
        self.changed = EventEmitter(type_name="changed")  # the result was revised, or has been measured
        self._viewer, self.outputs = viewer, Outputs(viewer, threshold)
        self.veil, self.history = Veil(lambda: self.outputs.layers), History()
        self.result: Result | None = None
        self.inputs: Inputs | None = None  # the layers that it is of, while they are in the viewer
        self.looks: list[Look] = []
        self.extras: frozenset[str] = frozenset()
        self.intensities: dict[str, Any] = {}  # further images for the table of regions
        self.measured: Measured | None = None  # this and the next may lag behind a revision
        self.tracked: Tracked | None = None
        self.edited = False
        self.settled = False  # whether its run has ended
        self._filled: set[str] = set()  # the readouts that are of this result
        self._extent: object = None  # where the layers lie; None while a frame is only partly shown
        self._gesture, self._moved = _timer(self._end_gesture), _timer(self.follow)
        self.outputs.touched.connect(self._begin_gesture)
        viewer.dims.events.ndisplay.connect(self._dress, position="first")

    @property
    def regions(self) -> Labels | None:
        return self.outputs.layer("regions")

    @property
    def missing(self) -> list[str]:
        """The readouts that are wanted and not yet made."""
        if self.result is None or not self.outputs.layers:
            return []
        wanted = set(self.extras)
        if "regions" in wanted:
            wanted |= {"table", "tracks"} if _is_movie(self.result) else {"table"}
        return [role for role in _READOUTS if role in wanted - self._filled]

    def showing(self, result: Result, inputs: Inputs, sketch: np.ndarray | None = None) -> Iterator[None]:
        """Show a frame, with a pause after each layer that has to be added."""
        if self.inputs and (inputs.channels, inputs.channel_axis) != (self.inputs.channels, self.inputs.channel_axis):
            self.outputs.remove("smoothed")  # other channels get new colours
            self.outputs.remove("sketch")
        self._watch(inputs)
        result = _placed(result, inputs.source(), inputs.shape)
        name, filled = result.source.name, set()
        layers = result_layers(result, name, self.looks)
        if "vertex_votes" in self.extras:
            layers.append(map_layer(result, name, "vertex_votes"))
        if "sketch" in self.extras and sketch is not None:
            layers += picture_layers(result, name, "sketch", sketch, self.looks)
            filled.add("sketch")
        outlined = "regions" in self.extras and result.labels is not None
        if outlined and result.labels is not None:
            layers.append(regions_layer(result, name, result.labels))
            filled.add("regions")
        extent, before, self._extent = (result.source, result.boundaries.shape), self._extent, None
        self.settled = False
        with same_extent(self._viewer, self.outputs.layers if extent == before else []):
            if outlined:  # first, since napari spends nothing on the new data of a hidden layer
                self.veil.draw(Reason.OUTLINES, _UNDER_OUTLINES)
            yield from self.outputs.showing(layers)
            self.outputs.blank({"sketch", "left_out", "regions", "graph", *TRACK_ROLES} - filled)
            if not outlined:
                self.veil.lift(Reason.OUTLINES, ["boundaries"])  # or there would be nothing to watch
            yield from self.outputs.showing_vertices(result)
        self.result, self._filled, self._extent = result, filled, extent
        self.history, self.measured, self.tracked = History(), None, None
        if outlined:
            self._dress()
        self.changed()

    def adopt(self, result: Result, layers: list[Layer], inputs: Inputs) -> None:
        """Take over the layers of a result that was opened from a file."""
        self.outputs.adopt(layers, result)
        self._watch(inputs)
        self.result, self._extent, self.settled = result, (result.source, result.boundaries.shape), True
        self.edited = result.source.vertices_edited or regions_edited(result)
        if self.regions is not None:
            self.extras, self._filled = frozenset({"regions"}), {"regions"}
            self._hatch(result)
            self._dress()

    def settle(self) -> None:
        """No more frames are coming."""
        self.settled = True
        self.outputs.vertices.settle()

    def show_readout(self, readout: Readout) -> None:
        self.sync()
        if readout.result is not self.result or readout.role not in self.missing:
            return
        self._filled.add(readout.role)
        with same_extent(self._viewer, self.outputs.layers):
            self.outputs.show(readout.layers, readout.built)
        if readout.measured is not None:
            self.measured = readout.measured
            self.outputs.set_region_features(readout.measured.features)
        self.tracked = readout.tracked or self.tracked
        if readout.role == "regions":
            self._hatch(readout.result)
        if readout.layers:
            self._dress()
        self.changed()

    def set_extras(self, extras: frozenset[str]) -> None:
        self.sync()
        dropped, added, self.extras = set(self.extras - extras), extras - self.extras, extras
        if "regions" in dropped:
            dropped |= {"table", "tracks", "left_out", *TRACK_ROLES}
            self.measured = self.tracked = None
        if "regions" in extras and self.regions is None:  # it may have been deleted
            self._filled -= {"regions", "table"}
        self._filled -= dropped
        for role in dropped:
            self.outputs.remove(role)
        if "vertex_votes" in added and self.result is not None and self.outputs.layers:
            self.outputs.show([map_layer(self.result, self.result.source.name, "vertex_votes")])
        if dropped:
            self._dress()
            self.changed()

    def set_intensities(self, intensities: dict[str, Any]) -> None:
        self.intensities = intensities
        self._filled.discard("table")

    def revise(self, result: Result, *, by_hand: bool = True) -> None:
        """Show the same run with other regions or vertices, as one step for undo."""
        if self.result is not None and result is not self.result:
            self.history.record(self.result, result)
            self.edited |= by_hand
            self._show(result)

    def undo(self) -> None:
        self.sync()
        if self.result is not None and self.history.can_undo:
            self._show(_placed(self.history.undo(self.result), self.result.source))

    def redo(self) -> None:
        self.sync()
        if self.result is not None and self.history.can_redo:
            self._show(_placed(self.history.redo(self.result), self.result.source))

    def sync(self) -> None:
        """Take in whatever the user has done with napari's own tools, or from the console."""
        self._gesture.stop()
        if (result := self.result) is None or self._extent is None:
            return
        if (points := self.outputs.vertices.points) is not None:
            (view := view_of(points)).sync()
            result = view.vertex_set.result
        if (layer := self.regions) is not None and "regions" in self._filled:
            try:
                result = with_painting(result, layer.data, layer.features, layer.metadata[KEY])
                if result is not self.result:  # so that the same columns are not taken in twice
                    layer.metadata[KEY] = layer.metadata[KEY] | {"features": layer.features.copy()}
                    if count := slivers(result, layer.data):
                        show_warning(
                            f"Your paint cut off {count} tiny region{'s' * (count > 1)}, which the table counts."
                        )
            except ValueError as error:
                show_warning(f"The regions could not be taken in.\n{error}")
                self._filled.discard("regions")
                self.outputs.disown("regions")
        self.revise(result)

    def follow(self) -> None:
        """Lay the result on its image again, with the user's edits, and measure it in the new units."""
        self._moved.stop()
        if self.inputs is not None and self.result is not None and self._extent is not None:
            self.sync()
            if (result := _placed(self.result, self.inputs.source(), self.inputs.shape)).source != self.result.source:
                self._extent = (result.source, result.boundaries.shape)
                self.outputs.move(result)
                self._take(result)

    def _show(self, result: Result) -> None:
        before = self.result
        with same_extent(self._viewer, self.outputs.layers):
            if result.labels is None:
                if before is None or before.labels is not None or before.parameters != result.parameters:
                    self._filled.discard("regions")
            elif "regions" in self.extras:
                self.outputs.show([regions_layer(result, result.source.name, result.labels)])
                self._filled.add("regions")
            if "regions" in self.extras:
                self._hatch(result)
            self._take(result)

    def _hatch(self, result: Result) -> None:
        labels = result.labels
        if labels is not None and regions_edited(result) and not result.parameters.objects and not labels.all():
            self.outputs.show([hatch_layer(result, labels == 0)])
        else:
            self.outputs.blank({"left_out"})

    def _take(self, result: Result) -> None:
        self.result = result
        self.outputs.retag(result)
        self._filled -= {"table", "graph", "tracks"}
        self.changed()

    def _watch(self, inputs: Inputs) -> None:
        if self.inputs is None or inputs.image is not self.inputs.image:
            for name in (*PLACEMENT, "rotate", "shear"):
                getattr(inputs.image.events, name).connect(self._image_moved)
        self.inputs, self.looks = inputs, input_looks(inputs)

    def _image_moved(self) -> None:
        self._moved.start(0)

    def _begin_gesture(self) -> None:
        self._gesture.start(0)

    def _end_gesture(self) -> None:
        if QGuiApplication.mouseButtons() == Qt.MouseButton.NoButton:
            self.sync()
        else:
            self._gesture.start(_GESTURE_MS)

    def _dress(self) -> None:
        """Where there are regions, show them over the raw image; in 3D, show them alone and solid."""
        layer = self.regions if "regions" in self._filled else None
        solid = layer is not None and layer.ndim > 2 and self._viewer.dims.ndisplay == 3
        self.outputs.set_solid(solid)
        for reason, roles, holds in ((Reason.OUTLINES, _UNDER_OUTLINES, layer), (Reason.VOLUME, _FLAT, solid)):
            if holds:
                self.veil.draw(reason, roles)
            else:
                self.veil.lift(reason)


def _timer(callback: Callable[[], None]) -> QTimer:
    timer = QTimer()
    timer.setSingleShot(True)
    timer.timeout.connect(callback)
    return timer


def _is_movie(result: Result) -> bool:
    return result.parameters.planes == "time" and has_planes(result)


def _placed(result: Result, place: Source, shape: tuple[int, ...] = ()) -> Result:
    """The result where an image of this shape lies. That of a reopened view is the view alone, not the whole."""
    own, ndim = result.source, result.boundaries.ndim
    if shape == result.boundaries.shape and own.origin(ndim).any():
        shift = np.eye(ndim + 1)
        shift[:-1, -1] = -own.origin(ndim)
        affine = tuple(map(tuple, (place.matrix(ndim) @ shift).tolist())) if place.affine else ()
        translate = np.array(place.translate) - np.array(place.scale) * own.origin(ndim)
        place = replace(place, translate=tuple(translate.tolist()), affine=affine)
    names = ("name", "channel_names", *PLACEMENT)
    return replace(result, source=replace(own, **{name: getattr(place, name) for name in names}))
