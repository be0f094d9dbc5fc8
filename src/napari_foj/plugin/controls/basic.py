"""Small controls that suit a narrow dock."""

from collections.abc import Sequence

import numpy as np
from qtpy.QtCore import QSignalBlocker, Qt, Signal
from qtpy.QtWidgets import QCheckBox, QComboBox, QDoubleSpinBox, QHBoxLayout, QPushButton, QSlider, QWidget

# A weight's stops are close together from 0.01 to 1, where most tuning is done, and far apart beyond.
_FINE, _COARSE = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8), (1, 2, 5)
_MANTISSAS = {-3: _COARSE, -2: _FINE, -1: _FINE, 0: (1, 1.5, 2, 3, 5), 1: _COARSE}


class Slider(QWidget):
    """A slider with a box for typing. It keeps the exact value that it is given, even between its stops."""

    changed = Signal()

    def __init__(self, limits: tuple[float, float], tip: str, *, logarithmic: bool = False) -> None:
        super().__init__()
        low, high = limits
        self._whole, self._value = isinstance(low, int), low
        self._stops = _ladder(low, high) if logarithmic else np.arange(low, high + 0.5, 1 if self._whole else 0.5)
        self.slider, self.box = QSlider(Qt.Orientation.Horizontal), _NumberBox()
        first = int(low) if self._whole else 0  # where it can, a slider's position is its value
        self.slider.setRange(first, first + len(self._stops) - 1)
        self.slider.setPageStep(4)
        self.box.setDecimals(0 if self._whole else 4)
        self.box.setRange(low, high)
        self.box.setKeyboardTracking(False)
        self.box.setButtonSymbols(QDoubleSpinBox.ButtonSymbols.NoButtons)
        self.box.setAlignment(Qt.AlignmentFlag.AlignCenter)
        if logarithmic:
            self.box.setStepType(QDoubleSpinBox.StepType.AdaptiveDecimalStepType)
        self.box.setStyleSheet("min-width: 48px; max-width: 48px; padding: 1px 2px;")
        for widget in (self, self.slider, self.box):
            widget.setToolTip(tip)
        self.setLayout(row(self.slider, self.box))
        self.slider.valueChanged.connect(self._slid)
        self.box.valueChanged.connect(self._typed)

    def value(self) -> float:
        return int(self._value) if self._whole else float(self._value)

    def set_value(self, value: float) -> None:
        before, self._value = self._value, value
        with QSignalBlocker(self.slider), QSignalBlocker(self.box):
            self.slider.setValue(self.slider.minimum() + int(np.abs(self._stops - value).argmin()))
            self.box.setValue(value)
        if value != before:
            self.changed.emit()

    def _typed(self, value: float) -> None:
        # Enter repeats the rounded value that is on show.
        if value != round(self._value, self.box.decimals()):
            self.set_value(value)

    def _slid(self, position: int) -> None:
        self.set_value(float(self._stops[position - self.slider.minimum()]))


class _NumberBox(QDoubleSpinBox):
    def textFromValue(self, value: float) -> str:
        return f"{value:g}".replace(".", self.locale().decimalPoint())


def _ladder(low: float, high: float) -> np.ndarray:
    """The lower limit, then round numbers up to the upper one."""
    rungs = [float(f"{mantissa}e{power}") for power, mantissas in _MANTISSAS.items() for mantissa in mantissas]
    return np.array([low, *(rung for rung in rungs if low < rung < high), high])


class Choice(QComboBox):
    """One of a few values, shown with spaces for underscores."""

    changed = Signal()

    def __init__(self, values: Sequence[object], tip: str) -> None:
        super().__init__()
        narrow(self)
        self.setToolTip(tip)
        self.offer(values)
        self.currentIndexChanged.connect(self.changed)

    def offer(self, values: Sequence[object]) -> None:
        """Add those that are not there yet."""
        for value in values:
            if self.findData(value) < 0:
                self.addItem(str(value).replace("_", " "), value)

    def value(self) -> str:
        return self.currentData()

    def set_value(self, value: object) -> None:
        self.setCurrentIndex(self.findData(value))


def narrow(box: QComboBox) -> None:
    """Keep a long entry from widening the dock."""
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.setMinimumContentsLength(4)


def button(text: str, tip: str) -> QPushButton:
    widget = QPushButton(text)
    widget.setToolTip(tip)
    return widget


def check_box(text: str, tip: str, *, checked: bool = False) -> QCheckBox:
    widget = QCheckBox(text)
    widget.setToolTip(tip)
    widget.setChecked(checked)
    return widget


def row(*widgets: QWidget) -> QHBoxLayout:
    layout = QHBoxLayout()
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(4)
    for widget in widgets:
        layout.addWidget(widget)
    return layout
