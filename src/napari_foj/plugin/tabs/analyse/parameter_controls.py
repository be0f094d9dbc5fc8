"""A control for each field of `Parameters`, from which they take their defaults and limits."""

from collections.abc import Iterable
from functools import partial
from typing import Any

from qtpy.QtCore import QObject, QSignalBlocker, Signal

from ....model.parameters import CHOICES, LIMITS, REGION_SETTINGS, Parameters
from ...parts.controls import Dropdown, Number, Slider, Switch

# Auto leaves these alone once the user has chosen them. R and both λ are what it is pressed for.
_RESPECTED = frozenset({"structure", "line_width", "guide", "cell_size", "objects", "planes", "plane_spacing"})
# Setting one of these says what the specimen is, and is no attempt to tune the solver.
_NO_TUNING = frozenset({*REGION_SETTINGS, "planes", "plane_spacing"})


class ParameterControls(QObject):
    """Knows which values are the user's own. `set_value` stands for the user, and `fill` for anyone else."""

    changed = Signal()  # something that needs a new run
    regions_changed = Signal()  # one of `REGION_SETTINGS`

    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        self.chosen: frozenset[str] = frozenset()  # the fields that Auto must keep
        self.touched = False  # whether the user has tuned anything since Auto last did
        self.filling = False
        self.patch_size = Slider(
            LIMITS["patch_size"],
            "R, the side of a patch in pixels. Tune this first.\n"
            "Raise it if noise draws boundaries. Lower it if small details vanish or nearby vertices merge.",
            step=1,
        )
        self.boundary_weight = Slider(
            LIMITS["boundary_weight"],
            "λ_B, how strongly patches must agree on boundaries.\n"
            "Raise it if contours are ragged or doubled. Lower it if curves turn into polygons or faint ones vanish.",
            step=None,
        )
        self.color_weight = Slider(
            LIMITS["color_weight"],
            "λ_C, how strongly patches must agree on brightness or colour.\n"
            "Raise it if the smoothed image is blotchy. Lower it if faint regions merge.",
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
        self.cell_size = Number(LIMITS["cell_size"], "About how many pixels across the cells are, for the guide.")
        self.planes = Dropdown(
            CHOICES["planes"],
            "What the planes of a stack are. Those of a movie (time) or a volume (depth) borrow from one another,\n"
            "and a cell keeps its label through them.",
        )
        self.plane_spacing = Number(LIMITS["plane_spacing"], "The distance between sections over the pixel size.")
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

        self._controls: dict[str, Any] = {name: getattr(self, name) for name in vars(Parameters())}
        for name, control in self._controls.items():
            control.changed.connect(partial(self._edited, name))
        for name in ("structure", "planes"):  # picking the entry that is on show is a choice too
            self._controls[name].activated.connect(partial(self._note, name))
        self.fill(Parameters())

    @property
    def lines(self) -> bool:
        return self.structure.value() != "edges"

    def value(self) -> Parameters:
        """Raises `ValueError` for choices that do not go together."""
        values = {name: control.value() for name, control in self._controls.items()}
        if self.lines:
            values["color_model"] = "constant"
        values["stride"] = values["stride"] or None
        return Parameters(**values)

    def region_settings(self) -> dict[str, Any]:
        return {name: self._controls[name].value() for name in REGION_SETTINGS}

    def set_value(self, parameters: Parameters, chosen: Iterable[str] | None = None) -> None:
        """Take all these as the user's. Unless told otherwise, they chose whatever is not a default."""
        if chosen is None:
            chosen = [name for name, usual in vars(Parameters()).items() if getattr(parameters, name) != usual]
        before = self.region_settings()
        self.fill(parameters)
        self.chosen, self.touched = _RESPECTED.intersection(chosen), True
        if self.region_settings() != before:
            self.regions_changed.emit()
        self.changed.emit()

    def fill(self, parameters: Parameters, names: Iterable[str] | None = None) -> None:
        """Show these values, or only the named ones, in silence."""
        self.filling = True
        for name in self._controls if names is None else names:
            value = getattr(parameters, name)
            self._controls[name].set_value(0 if value is None else value)
        self.filling = False

    def _note(self, name: str, *_: object) -> None:
        self.chosen |= _RESPECTED & {name}
        self.touched |= name not in _NO_TUNING

    def _edited(self, name: str) -> None:
        with QSignalBlocker(self.stride):
            self.stride.set_value(min(self.stride.value(), self.patch_size.value()))
        self.color_model.setEnabled(not self.lines)
        self.guide.setEnabled(self.quality.value() != "paper")
        self.line_width.setEnabled(self.lines)
        self.cell_size.setEnabled(self.guide.value())
        self.plane_spacing.setEnabled(self.planes.value() == "depth")
        for weight in (self.boundary_weight, self.color_weight):
            weight.setEnabled(self.refine.value())
        if not self.filling:
            self._note(name)
            (self.regions_changed if name in REGION_SETTINGS else self.changed).emit()
