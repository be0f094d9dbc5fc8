"""A control for each field of `Parameters`, from which they take their defaults and limits."""

from typing import Any

from qtpy.QtCore import QObject, QSignalBlocker, Signal
from qtpy.QtWidgets import QSpinBox

from ...model.parameters import CHOICES, LIMITS, Parameters
from .basic import Choice, Slider, check_box


class ParameterControls(QObject):
    changed = Signal()

    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        self.patch_size = Slider(
            LIMITS["patch_size"],
            "R, the side of a patch in pixels. Tune this first.\n"
            "Raise it if noise draws boundaries. Lower it if small details vanish or nearby vertices merge.",
        )
        self.boundary_weight = Slider(
            LIMITS["boundary_weight"],
            "λ_B, how strongly patches must agree on boundaries.\n"
            "Raise it if contours are ragged or doubled. Lower it if curves turn into polygons or faint ones vanish.",
            logarithmic=True,
        )
        self.color_weight = Slider(
            LIMITS["color_weight"],
            "λ_C, how strongly patches must agree on colours.\n"
            "Raise it if the smoothed image is blotchy. Lower it if faint regions merge.",
            logarithmic=True,
        )
        self.structure = Choice(
            CHOICES["structure"],
            "What a boundary looks like. Edges are steps between regions.\n"
            "Choose bright lines for stained membranes and dark lines for etched grain boundaries:\n"
            "each then gives one centre line rather than two edges.",
        )
        self.line_width = Slider(LIMITS["line_width"], "The lines’ full width at half their height, in pixels.")
        self.quality = Choice(
            CHOICES["quality"],
            "Time against accuracy. Tune large images on draft.\n"
            "Paper is the published schedule and objective, and is far slower.",
        )
        fewest, most = map(int, LIMITS["wedges"])
        self.wedges = Choice(range(fewest, most + 1), "The most wedges around a vertex. Choose 4 for X-junctions.")
        self.color_model = Choice(
            CHOICES["color_model"],
            "The colour inside a wedge. Choose linear if shading or uneven light draws false contours.\n"
            "Lines always have constant colour.",
        )
        self.stride = QSpinBox()
        self.stride.setSpecialValueText("automatic")
        self.stride.setKeyboardTracking(False)
        self.stride.setToolTip("Pixels between patches, up to R. Halving it costs four times the time.")
        self.search_alone = check_box("Search alone", "Stop before the refinement. Neither λ then plays a part.")

        names = ("patch_size", "boundary_weight", "color_weight", "structure", "line_width", "quality", "wedges")
        self._plain: dict[str, Any] = {name: getattr(self, name) for name in (*names, "color_model")}
        for control in self._plain.values():
            control.changed.connect(self._edited)
        self.stride.valueChanged.connect(self._edited)
        self.search_alone.toggled.connect(self._edited)
        self.set_value(Parameters())

    @property
    def lines(self) -> bool:
        return self.structure.value() != "edges"

    def value(self) -> Parameters:
        """Raises `ValueError` for choices that do not go together."""
        values = {name: control.value() for name, control in self._plain.items()}
        if self.lines:
            values["color_model"] = "constant"
        return Parameters(**values, stride=self.stride.value() or None, refine=not self.search_alone.isChecked())

    def set_value(self, parameters: Parameters) -> None:
        with QSignalBlocker(self):
            for name, control in self._plain.items():
                control.set_value(getattr(parameters, name))
            self.stride.setValue(parameters.stride or 0)
            self.search_alone.setChecked(not parameters.refine)
        self._edited()

    def _edited(self) -> None:
        with QSignalBlocker(self.stride):
            self.stride.setMaximum(int(self.patch_size.value()))
        self.color_model.setEnabled(not self.lines)
        for weight in (self.boundary_weight, self.color_weight):
            weight.setEnabled(not self.search_alone.isChecked())
        self.changed.emit()
