"""A document in the viewer: its layers follow its result, and what the user draws in them goes back into it."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from napari.layers import Labels, Layer
from napari.utils.events import EventEmitter
from napari.utils.notifications import show_warning
from qtpy.QtCore import Qt, QTimer
from qtpy.QtGui import QGuiApplication

from ...model.vertices import DEFAULT_THRESHOLD
from ...result import Result
from ...walls.corrections import regions_edited
from ..inputs.inputs import Inputs
from ..inputs.placement import PLACEMENT
from ..inputs.settings import Settings
from ..layers.layer_data import (
    KEY,
    TRACK_ROLES,
    Look,
    has_planes,
    hatch_layer,
    input_looks,
    map_layer,
    outline_color,
    outlines_layer,
    picture_layers,
    regions_layer,
    result_layers,
    role_of,
)
from ..layers.painted import slivers, with_painting
from ..layers.redraw import same_extent
from ..layers.result_layers import ResultLayers
from ..layers.track_layers import Tracked
from ..layers.vertex_view import view_of
from ..layers.visibility import Reason, Visibility
from ..work.readouts import Hairlines, Measured, Readout
from .document import Document, placed
from .history import Step

if TYPE_CHECKING:
    from napari import Viewer

_READOUTS = ("sketch", "regions", "outlines", "table", "graph", "tracks")  # made by the worker in this order
_FIELD = ("smoothed", "boundaries", "rays", "vertices")  # hidden under the outlines
_FLAT = (*_FIELD, "sketch", "left_out", "outlines", "vertex_votes", "graph")  # hidden in 3D
_GESTURE_MS = 30  # how often to look whether a drag has ended


class ResultView:
    """It outlives the dock that made it, and takes in the user's edits for as long as it has a layer."""

    def __init__(self, viewer: "Viewer", document: Document, threshold: float | None = None) -> None:
        self.changed = EventEmitter(type_name="changed")  # the layers or the tables
        self.document, self._viewer = document, viewer
        self.layers = ResultLayers(viewer, DEFAULT_THRESHOLD if threshold is None else threshold)
        self.visibility = Visibility(lambda: self.layers.all)
        self.outlined = False  # whether regions are shown over the raw image, in place of the field
        self.looks: list[Look] = []
        self.measured: Measured | None = None  # this and the next two may lag behind a revision
        self.tracked: Tracked | None = None
        self._hairlines: Hairlines | None = None
        self._shown: Result | None = None  # None while a frame is only partly drawn
        self._inputs: Inputs | None = None  # those of the result on show
        self._extras = document.settings.extras
        self._made: set[str] = set()  # the readouts that are of this result
        self._gesture, self._moved = _timer(self._end_gesture), _timer(self.follow_image)
        self.layers.touched.connect(self._begin_gesture)
        document.changed.connect(self._draw)
        viewer.dims.events.ndisplay.connect(self._update_visibility, position="first")
        viewer.layers.events.removed.connect(self._layer_removed)

    @property
    def regions(self) -> Labels | None:
        return self.layers.layer("regions")

    @property
    def missing(self) -> list[str]:
        """The readouts that are wanted and not yet made."""
        if (result := self._shown) is None or not self.layers.all:
            return []
        wanted = set(self._extras)
        if "regions" in wanted:
            wanted |= {"outlines", "table"}
            if result.parameters.planes == "time" and has_planes(result):
                wanted.add("tracks")
        return [role for role in _READOUTS if role in wanted - self._made]

    def adding_frame(self, result: Result, settings: Settings, sketch: np.ndarray | None) -> Iterator[None]:
        """Draw a frame and give it to the document, with a pause after each layer that has to be added."""
        self.sync()
        result = placed(Step(result, settings)).result  # the image may have been moved or renamed during the run
        yield from self._drawing_run(result, settings.inputs, sketch)
        self.document.add_frame(result, settings)

    def adopt(self, result: Result, layers: list[Layer]) -> None:
        """Take over the layers of a result that was opened from a file."""
        self.layers.adopt(layers, result)
        self._watch(self.document.inputs, result)
        self._shown = result
        if self.regions is not None:
            self._made, self.outlined = {"regions"}, True
            self._viewer.layers.selection.active = self.regions
            self._hatch(result)
        self.document.add_frame(result, self.document.settings)

    def end_run(self) -> None:
        self.document.end_run()
        self.layers.vertices.settle()

    def show_readout(self, readout: Readout) -> None:
        self.sync()
        if readout.result is not self._shown or readout.role not in self.missing:
            return
        self._made.add(readout.role)
        with same_extent(self._viewer, self.layers.all):
            self.layers.show(readout.layers, readout.built)
        if readout.measured is not None:
            self.measured = readout.measured
            self.layers.set_region_features(readout.measured.features)
        self.tracked = readout.tracked or self.tracked
        if readout.role == "regions":
            self._hatch(readout.result)
        elif readout.role == "outlines":
            self._hairlines = readout.hairlines
            self._draw_hairlines()
        self._update_visibility()
        self.changed()

    def update_extras(self) -> None:
        """Add or remove the optional layers, as the document's settings say."""
        self.sync()
        extras, result = self.document.settings.extras, self._shown
        dropped, added = set(self._extras - extras), extras - self._extras
        self._extras = extras
        if "regions" in dropped:
            dropped |= {"outlines", "table", "tracks", "left_out", *TRACK_ROLES}
            self.measured = self.tracked = self._hairlines = None
            self.outlined = False
        if "regions" in extras and self.regions is None:  # it may have been deleted
            self._made -= {"regions", "outlines", "table"}
        self._made -= dropped
        for role in dropped:
            self.layers.remove(role)
        if "vertex_votes" in added and result is not None and self.layers.all:
            self.layers.show([map_layer(result, result.source.name, "vertex_votes")])
        if dropped:
            self._update_visibility()
            self.changed()

    def set_outlined(self, outlined: bool) -> None:
        if outlined != self.outlined:
            self.outlined = outlined
            self.visibility.exempt.clear()
            self._update_visibility()
            self.changed()

    def uncover(self, wall: int | None) -> None:
        """Draw nothing over this wall of the graph, so that it can be judged; or, with None, draw all again."""
        if wall != self.layers.style.uncovered:
            self.layers.style.uncovered = wall
            self._draw_hairlines()
            self.layers.style.apply()

    def measure_again(self) -> None:
        self._made.discard("table")

    def sync(self) -> None:
        """Update the result with the edits that the user has made with napari's own tools, or from the console."""
        self._gesture.stop()
        if (result := self._shown) is None:
            return
        if (points := self.layers.vertices.points) is not None:
            (view := view_of(points)).sync()
            result = view.vertex_set.result
        if (layer := self.regions) is not None and "regions" in self._made:
            try:
                result = with_painting(result, layer.data, layer.features, layer.metadata[KEY])
                if result is not self._shown:  # so that the same columns are not taken in twice
                    layer.metadata[KEY] = layer.metadata[KEY] | {"features": layer.features.copy()}
                    if count := slivers(result, layer.data):
                        pieces = "a tiny region" if count == 1 else f"{count} tiny regions"
                        show_warning(f"Your paint cut off {pieces}, which the table counts.")
            except ValueError as error:
                show_warning(f"The regions could not be taken in.\n{error}")
                self._made.discard("regions")
                self.layers.disown("regions")
        self.document.revise(result)

    def follow_image(self) -> None:
        """Lay the result on its image again, with the user's edits, and measure it in the new units."""
        self._moved.stop()
        if self._shown is not None:
            self.sync()
            self.document.follow_image()

    def _draw(self) -> None:
        result, before = self.document.result, self._shown
        if result is not None and result is not before:
            if before is not None and result.field is before.field:
                self._draw_revision(result, before)
            else:
                for _ in self._drawing_run(result, self.document.inputs, None):
                    pass
                self.layers.vertices.settle()
        self._update_visibility()
        self.changed()

    def _drawing_run(self, result: Result, inputs: Inputs | None, sketch: np.ndarray | None) -> Iterator[None]:
        self._watch(inputs, result)
        name, made = result.source.name, set()
        layers = result_layers(result, name, self.looks)
        if "vertex_votes" in self._extras:
            layers.append(map_layer(result, name, "vertex_votes"))
        if "sketch" in self._extras and sketch is not None:
            layers += picture_layers(result, name, "sketch", sketch, self.looks)
            made.add("sketch")
        if "regions" in self._extras and result.labels is not None:
            layers.append(regions_layer(result, name, result.labels))
            made.add("regions")
        before, self._shown = self._shown, None
        in_place = before is not None and _extent(before) == _extent(result)
        self._made, self.measured, self.tracked, self._hairlines = made, None, None, None
        with same_extent(self._viewer, self.layers.all if in_place else []):
            yield from self.layers.showing(layers)
            self.layers.blank({"sketch", "left_out", "regions", "outlines", "graph", *TRACK_ROLES} - made)
            yield from self.layers.showing_vertices(result)
        if "regions" in made:
            self._hatch(result)
        self._shown = result

    def _draw_revision(self, result: Result, before: Result) -> None:
        self._shown = result
        self.layers.move(result)
        with same_extent(self._viewer, self.layers.all):
            if result.labels is None:
                if before.labels is not None or before.parameters != result.parameters:
                    self._made.discard("regions")
            elif "regions" in self._extras:
                self.layers.show([regions_layer(result, result.source.name, result.labels)])
                self._made.add("regions")
            if "regions" in self._extras:
                self._hatch(result)
            self.layers.retag(result)
        self._made -= {"outlines", "table", "graph", "tracks"}

    def _draw_hairlines(self) -> None:
        if self._hairlines is None or self._shown is None:
            self.layers.blank({"outlines"})
        elif "outlines" in self._made:  # or its walls would have other numbers
            style = self.layers.style
            with same_extent(self._viewer, self.layers.all):
                self.layers.show([outlines_layer(self._shown, self._hairlines.without(style.uncovered), style.color)])
            style.fit_hairlines()

    def _hatch(self, result: Result) -> None:
        labels = result.labels
        if labels is not None and regions_edited(result) and not result.parameters.objects and not labels.all():
            self.layers.show([hatch_layer(result, labels == 0)])
        else:
            self.layers.blank({"left_out"})

    def _watch(self, inputs: Inputs | None, result: Result) -> None:
        before, self._inputs = self._inputs, inputs
        if inputs is None:
            return
        if before is not None and (inputs.channels, inputs.channel_axis) != (before.channels, before.channel_axis):
            self.layers.remove("smoothed")  # other channels get new colours
            self.layers.remove("sketch")
        for name in (*PLACEMENT, "rotate", "shear"):
            getattr(inputs.image.events, name).connect(self._image_moved)
        self.looks = input_looks(inputs)
        if before is None or before.channels != inputs.channels:
            self.layers.style.set_color(outline_color(result, self.looks))

    def _layer_removed(self, event: Any) -> None:
        if role_of(event.value) == "outlines" and self.layers.layer("outlines") is None:
            self.layers.style.hairlines = False
            self.layers.style.apply()

    def _image_moved(self) -> None:
        self._moved.start(0)

    def _begin_gesture(self) -> None:
        self._gesture.start(0)

    def _end_gesture(self) -> None:
        if QGuiApplication.mouseButtons() == Qt.MouseButton.NoButton:
            self.sync()
        else:
            self._gesture.start(_GESTURE_MS)

    def _update_visibility(self) -> None:
        """Show the field while there are no regions, as during a run. In 3D, show the regions alone."""
        style, has_regions = self.layers.style, "regions" in self._made and self.regions is not None
        expected = "outlines" not in self._made
        style.hairlines = expected or (self._hairlines is not None and self.layers.layer("outlines") is not None)
        style.apply()
        for reason, roles, holds in ((Reason.OUTLINES, _FIELD, self.outlined), (Reason.VOLUME, _FLAT, style.solid)):
            if holds and has_regions:
                self.visibility.hide(reason, roles)
            else:
                self.visibility.restore(reason)


def _timer(callback: Callable[[], None]) -> QTimer:
    timer = QTimer()
    timer.setSingleShot(True)
    timer.timeout.connect(callback)
    return timer


def _extent(result: Result) -> object:
    return result.source, result.boundaries.shape
