"""The results in a viewer: which is in hand, which are kept, and which a newer run has set aside."""

from itertools import count
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary, ref

from napari.layers import Layer
from napari.utils.notifications import show_warning
from qtpy.QtCore import QObject, QTimer, Signal

from ...model.parameters import Parameters
from ...result import Result
from ..inputs.inputs import Inputs
from ..layers.layer_data import KEY, has_planes, role_of
from ..layers.redraw import mend_rgb_thumbnail
from ..layers.visibility import Reason
from ..work.tasks import solving
from .result_view import Display

if TYPE_CHECKING:
    from napari import Viewer

_SLOW_PIXELS = 1 << 22  # a plane of more takes too long to solve for a slip of the hand to lose it


class Shelf:
    """What a viewer holds from one dock to the next. It holds nothing once the layers are gone."""

    def __init__(self, viewer: "Viewer") -> None:
        self.displays: list[Display] = []  # the newest last
        self.kept: list[Display] = []
        self.aside: list[Display] = []  # hidden; the last to be set aside last
        self.left: tuple[Inputs, Any] | None = None  # the layers that a closed dock had chosen, and its controls
        self.numbers = count(1)
        viewer.layers.events.removed.connect(self._prune, position="first")

    def _prune(self, event: Any) -> None:
        if self.left is not None and event.value in self.left[0].layers:
            self.left = None
        for display in self.displays:
            if display.inputs is not None and event.value is display.inputs.image:
                display.inputs = None
        for displays in (self.displays, self.kept, self.aside):
            displays[:] = [display for display in displays if display.outputs.layers]
        if not self.displays:
            self.numbers = count(1)


_shelves: "WeakKeyDictionary[Viewer, Shelf]" = WeakKeyDictionary()
_docks: "WeakKeyDictionary[Display, ref[Results]]" = WeakKeyDictionary()  # which open dock each result belongs to


class Results(QObject):
    """One dock's use of the shelf. Its tabs, keys and buttons act on the result in hand."""

    changed = Signal()  # another result is in hand, or that one was revised or measured
    taken = Signal()  # the user has picked another result
    resumed = Signal()  # the result in hand was opened or brought back, and the controls should be its own

    def __init__(self, viewer: "Viewer", parent: Any) -> None:
        super().__init__(parent)
        self._viewer, self._open = viewer, True
        self.shelf = _shelves.get(viewer) or _shelves.setdefault(viewer, Shelf(viewer))
        self.in_hand = Display(viewer)
        self._look = QTimer(self)
        self._look.setSingleShot(True)
        self._look.timeout.connect(self.look)
        for emitter in (viewer.layers.events.inserted, viewer.layers.events.removed):
            emitter.connect(self._layers_changed)
        viewer.layers.selection.events.active.connect(self._layers_changed)

    @property
    def displays(self) -> list[Display]:
        """All but those of another open dock."""
        docks = ((display, _docks.get(display, lambda: None)()) for display in self.shelf.displays)
        return [display for display, dock in docks if dock in (None, self) or not dock._open]

    @property
    def can_keep(self) -> bool:
        return bool(self.in_hand.outputs.layers) and self.in_hand not in self.shelf.kept

    @property
    def previous(self) -> Display | None:
        mine = self.displays
        return next((display for display in reversed(self.shelf.aside) if display in mine), None)

    def close(self) -> None:
        self._open = False

    def look(self) -> None:
        """Take in hand a result that has been opened, or the one whose layer the user has selected."""
        if not self._open:
            return
        displays, active = self.displays, self._viewer.layers.selection.active
        shown = [display for display in displays if display not in self.shelf.aside]
        picked = [display for display in displays if active in display.outputs.layers and active.visible]
        if opened := self._adopt():
            self._hold(opened[-1])
            self.resumed.emit()
        elif self.in_hand not in displays:
            if shown or self.in_hand.result is not None:
                self._hold((picked or shown or [Display(self._viewer, self.in_hand.outputs.vertices.threshold)])[-1])
                self.taken.emit()
        elif picked and picked[0] is not self.in_hand and self.in_hand.settled:
            self._hold(picked[0])
            self.taken.emit()

    def for_run(self, inputs: Inputs) -> Display:
        """Where the next frame of this image goes. A result that would be missed is set aside, not overwritten."""
        display = self._live(inputs)
        if display is not None:
            display.sync()
            if display.edited or _is_costly(display):
                self._make_way(display)
                display = None
        if display is None:
            display = Display(self._viewer, self.in_hand.outputs.vertices.threshold)
            self.shelf.displays.append(display)
        self._lift(Reason.RAW)
        self._hold(display)
        return display

    def corrected(self, inputs: Inputs, parameters: Parameters, plane: tuple[int, ...]) -> Display | None:
        """The result of just this run, if the user has corrected it."""
        whole = tuple((at, at + 1) for at in plane) + tuple((0, side) for side in inputs.shape[-2:])
        for display in reversed(self.displays):
            if display.edited and display.inputs == inputs and display not in self.shelf.kept:
                result = display.result
                if result and result.source.region == whole and solving(result.parameters) == solving(parameters):
                    return display
        return None

    def keep(self) -> None:
        display = self.in_hand
        if display.result is not None and self.can_keep:
            display.settle()
            self.shelf.aside[:] = [other for other in self.shelf.aside if other is not display]
            display.outputs.label(f"#{next(self.shelf.numbers)} ", f" ({describe(display.result)})")
            self.shelf.kept.append(display)

    def bring_back(self, display: Display) -> None:
        """Swap a result that was set aside for the one that took its place."""
        if display in self.shelf.aside:
            if display.inputs is not None and (present := self._live(display.inputs)) is not None:
                present.sync()
                self._set_aside(present)
            self.shelf.aside.remove(display)
            display.outputs.label("", "")
            display.veil.lift(Reason.ASIDE)
        self._hold(display)
        self._viewer.layers.selection.active = display.regions or display.outputs.layers[-1]

    def flip(self) -> bool:
        """Hide every result, or show them again. Returns whether they are hidden."""
        if any(display.veil.holds(Reason.RAW) for display in self.shelf.displays):
            self._lift(Reason.RAW)
            return False
        for display in self.shelf.displays:
            display.veil.draw(Reason.RAW)
        return True

    def _lift(self, reason: Reason) -> None:
        for display in self.shelf.displays:
            display.veil.lift(reason)

    def _layers_changed(self) -> None:
        self._look.start(0)  # a reader's layers arrive one by one

    def _hold(self, display: Display) -> None:
        if display is not self.in_hand:
            self.in_hand.changed.disconnect(self._announce)
            self.in_hand, _docks[display] = display, ref(self)
            display.changed.connect(self._announce)
            self.changed.emit()

    def _announce(self) -> None:
        self.changed.emit()

    def _live(self, inputs: Inputs) -> Display | None:
        for display in reversed(self.displays):
            frozen = display in self.shelf.kept or display in self.shelf.aside
            if not frozen and display.inputs is not None and display.inputs.image is inputs.image:
                return display
        return None

    def _make_way(self, display: Display) -> None:
        """Corrections are held for good; of the results that can be solved again, only the last."""
        finished = display.result is not None and display.result.progress == 1
        for older in list(self.shelf.aside):
            rough = older.result is None or older.result.progress < 1
            if not older.edited and older.inputs == display.inputs and (finished or rough) and not display.edited:
                for layer in older.outputs.layers:
                    self._viewer.layers.remove(layer)
        self._set_aside(display)
        if display.edited:
            show_warning("Your corrections were not overwritten.\nTheir layers are hidden: Previous brings them back.")

    def _set_aside(self, display: Display) -> None:
        display.settle()
        display.outputs.label(f"#{next(self.shelf.numbers)} ", " (edited)" if display.edited else " (previous)")
        display.veil.draw(Reason.ASIDE)
        self.shelf.aside.append(display)

    def _adopt(self) -> list[Display]:
        """The reader marks a file's input layers with its result."""
        opened: dict[Result, list[Layer]] = {}
        for layer in self._viewer.layers:
            if role_of(layer) is None and isinstance(ours := layer.metadata.get(KEY), dict) and "input_of" in ours:
                opened.setdefault(layer.metadata.pop(KEY)["input_of"], []).append(layer)
        displays = []
        for result, images in opened.items():
            results = {layer: layer.metadata[KEY].get("result") for layer in self._viewer.layers if role_of(layer)}
            layers = [layer for layer, own in results.items() if own is not None and own.field is result.field]
            for layer in images + layers:
                if getattr(layer, "rgb", False):
                    layer.events.thumbnail.connect(mend_rgb_thumbnail)
                    layer.events.thumbnail()
            if layers:
                displays.append(display := Display(self._viewer))
                display.adopt(result, layers, Inputs(images[0], tuple(images)))
        self.shelf.displays += displays
        return displays


def _is_costly(display: Display) -> bool:
    if (result := display.result) is None or not (display.settled or result.progress == 1):
        return False
    return has_planes(result) or result.boundaries.size > _SLOW_PIXELS


def describe(result: Result) -> str:
    """R, both λ, and whatever else tells this result from a finished one with the defaults."""
    parameters, usual = result.parameters, Parameters()
    words = [f"R={parameters.patch_size}", f"λB={parameters.boundary_weight:g}", f"λC={parameters.color_weight:g}"]
    others = {
        "quality": parameters.quality,
        "wedges": f"M={parameters.wedges}",
        "color_model": "shaded",
        "stride": f"stride={parameters.stride}",
        "refine": "unrefined",
        "guide": "guide",
        "planes": parameters.planes,
    }
    words += [word for name, word in others.items() if getattr(parameters, name) != getattr(usual, name)]
    if parameters.structure != "edges":
        words.append(f"{parameters.structure.replace('_', '-')}={parameters.line_width:g}px")
    return " ".join(words + ["unfinished"] * (result.progress < 1))
