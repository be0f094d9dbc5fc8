"""The pixel size of the chosen image, to read or to type."""

import re

import numpy as np
from qtpy.QtCore import QSignalBlocker, Signal
from qtpy.QtWidgets import QLineEdit, QWidget

from ....model.axes import METRES, plane_metric, unit_symbol, unit_symbols
from ....model.source import Source
from ...parts.controls import Dropdown, parse_number, row

_NUMBER = r"([\d.,]+(?:[eE][-+]?\d+)?)"
_SIZE = re.compile(rf"\s*{_NUMBER}(?:\s*[x×*]\s*{_NUMBER})?\s*([^\W\d]*)\s*")


class PixelSize(QWidget):
    entered = Signal(float, float, str)  # a pixel's height, its width, and their unit
    refused = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        tip = (
            "The size of a pixel, such as 0.25, or height × width. It sets the layer’s scale; nothing is solved again."
        )
        self.text, self.unit = QLineEdit(), Dropdown(["pixel", "nm", "µm", "mm"], tip, {"pixel": "pixels"})
        self.text.setPlaceholderText("unknown")
        self.text.setToolTip(tip)
        self.text.setAccessibleName("Pixel size")
        self.unit.setMinimumContentsLength(5)
        self.setLayout(row(self.text, self.unit, stretch=self.text))
        self._shown, self._sides = "", (1.0, 1.0)
        self.text.editingFinished.connect(self._typed)
        self.text.returnPressed.connect(self.text.clearFocus)  # so that the next key is a tool's, and no text
        self.unit.changed.connect(self._unit_chosen)

    def show_source(self, source: Source | None) -> None:
        self.setEnabled(source is not None)
        source = source or Source()
        ndim = len(source.scale) or 2
        height, width = self._sides = tuple(np.linalg.norm(plane_metric(source, ndim), axis=0).tolist())
        unit = unit_symbols(source, ndim)[-1]
        sides = [f"{side:.6g}" for side in ((width,) if np.isclose(height, width, atol=0) else (height, width))]
        self._shown = "" if (height, width, unit) == (1, 1, "pixel") else " × ".join(sides)
        self.text.setText(self._shown)
        with QSignalBlocker(self.unit):
            self.unit.offer([unit])
            self.unit.set_value(unit)

    def _typed(self) -> None:
        if (text := self.text.text()) == self._shown:
            return
        if not text.strip():
            self.entered.emit(1, 1, "pixel")
            return
        parts = _SIZE.fullmatch(text)
        height, width = (parse_number(parts[1]), parse_number(parts[2] or parts[1])) if parts else (np.nan, np.nan)
        unit = unit_symbol(parts[3]) if parts and parts[3] else self.unit.value().replace("pixel", "µm")
        if 1e-12 < height < 1e12 and 1e-12 < width < 1e12 and unit in METRES:
            self.entered.emit(height, width, unit)
        else:
            self.text.setText(self._shown)
            self.refused.emit(f"“{text}” is no pixel size. Type a length above 0, such as 0.25, 250 nm or 0.2 × 0.1.")

    def _unit_chosen(self) -> None:
        if self.unit.value() == "pixel":
            self.entered.emit(1, 1, "pixel")
        elif self._shown:
            self.entered.emit(*self._sides, self.unit.value())
        else:
            self.text.setFocus()  # a unit alone would claim that a pixel is one of it
