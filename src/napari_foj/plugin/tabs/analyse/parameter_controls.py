"""A control for each field of `Parameters`, from which they take their defaults and limits."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

from qtpy.QtCore import QObject, QSignalBlocker, Signal

from ....model.parameters import CHOICES, LIMITS, REGION_SETTINGS, Parameters
from ...parts.controls import Checklist, Dropdown, Number, Slider, Switch

# Auto leaves these alone once the user has chosen them. R and both λ are what it is pressed for.
_RESPECTED = frozenset({"structure", "line_width", "guide", "objects", "planes", "plane_spacing", "channels"})
# Setting one of these says what the specimen is, and is no attempt to tune the solver.
_NO_TUNING = frozenset({*REGION_SETTINGS, "planes", "plane_spacing", "channels"})
_WITHOUT_CONTROL = ("cell_size", "plane_spacing", "taught_guide", "auto_size")
_PATCH_IN_CELLS = 0.55  # R over the size of a cell, where Auto has not measured that


class ParameterControls(QObject):
    """Knows which values are the user's own. `set_value` stands for the user, and `fill` for anyone else."""

    changed = Signal()  # something that needs a new run
    regions_changed = Signal()  # one of `REGION_SETTINGS`

    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        self.chosen: frozenset[str] = frozenset()  # the fields that Auto must keep
        self.tuned = False  # whether the user or Auto has set anything
        self._filled = Parameters()  # for the fields that have no control
        self.filling = False
        self.patch_size = Slider(
            LIMITS["patch_size"],
            "R, the scale of detail: the side of a patch in pixels. Tune this first.\n"
            "Lower it, and small cells, short walls and close corners appear.\n"
            "Raise it against noise, or for fewer regions.",
            step=1,
        )
        self.boundary_weight = Slider(
            LIMITS["boundary_weight"],
            "λ_B, the stiffness of boundaries and walls.\n"
            "Near 0 they follow every lobe; at 10 they run straight from vertex to vertex.",
            step=None,
        )
        self.color_weight = Slider(
            LIMITS["color_weight"],
            "λ_C, how much shade counts in smoothing the image, and in joining and parting regions.\n"
            "Raise it if the smoothed image is blotchy, or if cells differ in shade more than their walls show.",
            step=None,
        )
        self.structure = Dropdown(
            CHOICES["structure"],
            "What a boundary looks like. Edges are steps between regions.\n"
            "Choose bright lines for stained membranes and dark lines for etched grain boundaries:\n"
            "each then gives one centre line rather than two edges.",
        )
        self.line_width = Slider(
            LIMITS["line_width"], "The lines’ full width at half their height, in pixels.", step=0.5
        )
        self.guide = Switch(
            "Guide: close the walls of cells",
            "A small trained network helps to close faint walls of cells, grains or nuclei.\n"
            "Turn it off for the Field of Junctions alone.",
        )
        self.channels = Checklist("The channels whose boundaries are found. Every channel is measured.", "all channels")
        self.planes = Dropdown(
            CHOICES["planes"],
            "What the planes of a stack are. Those of a movie (time) or a volume (depth) borrow from one another,\n"
            "and a cell keeps its label through them.",
        )
        self.quality = Dropdown(
            CHOICES["quality"],
            "Time against accuracy. Tune large images on draft.\n"
            "Paper is the published schedule and objective, and is far slower.",
        )
        fewest, most = map(int, LIMITS["wedges"])
        self.wedges = Dropdown(range(fewest, most + 1), "The most wedges around a vertex. Choose 4 for X-junctions.")
        self.color_model = Dropdown(
            CHOICES["color_model"],
            "The brightness inside a region. Choose shaded if uneven light draws false edges.",
            {"constant": "even", "linear": "shaded"},
        )
        self.stride = Number((0, LIMITS["patch_size"][1]), "Pixels between patches, up to R; 0 follows Quality.")
        self.refine = Switch("Refine", "Make neighbouring patches agree. Without it, neither λ plays a part.")
        self.region_detail = Slider(
            LIMITS["region_detail"], "Left for fewer regions, right for more. Nothing is solved again.", step=0.05
        )
        self.min_area = Number(LIMITS["min_area"], "A region of fewer pixels joins a neighbour.")
        self.objects = Switch("Separate objects", "For nuclei and the like: the background is no region.")

        self._controls: dict[str, Any] = {
            name: getattr(self, name) for name in vars(Parameters()) if name not in _WITHOUT_CONTROL
        }
        for name, control in self._controls.items():
            control.changed.connect(partial(self._edited, name))
        for name in ("structure", "planes"):  # picking the entry that is on show is a choice too
            self._controls[name].activated.connect(partial(self._note, name))
        self.fill(Parameters())

    @property
    def lines(self) -> bool:
        return self.structure.value() != "edges"

    def value(self) -> Parameters:
        """Return the chosen parameters. Raise `ValueError` for choices that do not go together."""
        values = {name: control.value() for name, control in self._controls.items()}
        if self.lines:
            values["color_model"] = "constant"
        values["stride"] = values["stride"] or None
        return replace(self._filled, **values, auto_size=False)  # the sizes on show are those of the run

    def region_settings(self) -> dict[str, Any]:
        return {name: self._controls[name].value() for name in REGION_SETTINGS}

    def set_value(self, parameters: Parameters, chosen: Iterable[str] | None = None) -> None:
        """Set the controls.

        `chosen` names the parameters that the user chose; by default, all that are not defaults.
        """
        if chosen is None:
            chosen = [name for name, usual in vars(Parameters()).items() if getattr(parameters, name) != usual]
        before = self.region_settings()
        self.fill(parameters)
        self.chosen, self.tuned = _RESPECTED.intersection(chosen), True
        if self.region_settings() != before:
            self.regions_changed.emit()
        self.changed.emit()

    def fill(self, parameters: Parameters) -> None:
        """Show these values, in silence."""
        self.filling, self._filled = True, parameters
        for name, control in self._controls.items():
            value = getattr(parameters, name)
            control.set_value(0 if value is None else value)
        self.filling = False

    @property
    def plane_spacing(self) -> float:
        return self._filled.plane_spacing

    def set_plane_spacing(self, spacing: float, *, chosen: bool) -> None:
        """Set the distance between sections, in pixels and in silence. Auto keeps one that is `chosen`."""
        self._filled = replace(self._filled, plane_spacing=spacing)
        if chosen:
            self._note("plane_spacing")

    def _note(self, name: str, *_: object) -> None:
        self.chosen |= _RESPECTED & {name}
        self.tuned |= name not in _NO_TUNING

    def _edited(self, name: str) -> None:
        with QSignalBlocker(self.stride):
            self.stride.set_value(min(self.stride.value(), self.patch_size.value()))
        self.color_model.setEnabled(not self.lines)
        self.guide.setEnabled(self.quality.value() != "paper")
        self.line_width.setEnabled(self.lines)
        for weight in (self.boundary_weight, self.color_weight):
            weight.setEnabled(self.refine.value())
        if not self.filling:
            if name == "guide" and not self._filled.guide and self._filled.taught_guide is None:
                self._filled = replace(self._filled, cell_size=self.patch_size.value() / _PATCH_IN_CELLS)
            self._note(name)
            (self.regions_changed if name in REGION_SETTINGS else self.changed).emit()
