"""Small controls that suit a narrow dock. None of them turns with the wheel, which is for scrolling past them."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from qtpy.QtCore import QSignalBlocker, Qt, Signal
from qtpy.QtGui import QValidator
from qtpy.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDoubleSpinBox,
    QFormLayout,
    QHBoxLayout,
    QLabel,
    QMenu,
    QMessageBox,
    QPushButton,
    QSizePolicy,
    QSlider,
    QWidget,
)

# A weight's stops are close together from 0.01 to 1, where most tuning is done, and far apart beyond.
_FINE, _COARSE = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8), (1, 2, 5)
_MANTISSAS = {-3: _COARSE, -2: _FINE, -1: _FINE, 0: (1, 1.5, 2, 3, 5), 1: _COARSE}


def parse_number(text: str) -> float:
    """Read a number with a point or a comma for its decimals, whatever the locale. Return NaN for other text."""
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return np.nan


def is_letter(event: Any) -> bool:
    """Say whether a key event is a letter without modifiers. Controls pass those on, as they may be shortcuts."""
    return Qt.Key.Key_A <= event.key() <= Qt.Key.Key_Z and event.modifiers() == Qt.KeyboardModifier.NoModifier


class Number(QDoubleSpinBox):
    """A box for typing. It keeps the exact value that it is given, and is whole if its limits are."""

    changed = Signal()

    def __init__(self, limits: tuple[float, float], tip: str) -> None:
        super().__init__()
        self._whole, self._exact = isinstance(limits[0], int), limits[0]
        self.setDecimals(0 if self._whole else 4)
        self.setRange(*limits)
        self.setKeyboardTracking(False)
        self.setButtonSymbols(QDoubleSpinBox.ButtonSymbols.NoButtons)
        self.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.setStyleSheet("min-width: 48px; max-width: 48px; padding: 1px 2px;")
        self.setToolTip(tip)
        self.valueChanged.connect(self._typed)

    def value(self) -> float:
        return int(self._exact) if self._whole else float(self._exact)

    def set_value(self, value: float) -> None:
        before, self._exact = self._exact, value
        with QSignalBlocker(self):
            self.setValue(value)
        if value != before:
            self.changed.emit()

    def validate(self, text: str | None, position: int) -> Any:
        # Qt drops a key that would make the text invalid, so that a refused separator turns 0,05 into 5.
        text = text or ""
        if not re.fullmatch(r"[\d.,eE+\- ]*", text):
            return QValidator.State.Invalid, text, position
        fits = self.minimum() <= parse_number(text) <= self.maximum()
        return QValidator.State.Acceptable if fits else QValidator.State.Intermediate, text, position

    def fixup(self, text: str | None) -> str:
        return text or ""  # Qt would take the separators out

    def valueFromText(self, text: str | None) -> float:
        return round(parse_number(text or ""), self.decimals())

    def textFromValue(self, value: float) -> str:
        return f"{value:.10g}".replace(".", self.locale().decimalPoint())

    def wheelEvent(self, event: Any) -> None:
        event.ignore()

    def keyPressEvent(self, event: Any) -> None:
        if is_letter(event) and event.key() != Qt.Key.Key_E:
            event.ignore()
        else:
            super().keyPressEvent(event)

    def _typed(self, value: float) -> None:
        # Enter repeats the rounded value that is on show.
        if value != round(self._exact, self.decimals()):
            self.set_value(value)


class _Groove(QSlider):
    def wheelEvent(self, event: Any) -> None:
        event.ignore()


class Slider(QWidget):
    """A slider with a box for typing, which may hold a value between its stops. With no `step` it is logarithmic."""

    changed = Signal()

    def __init__(self, limits: tuple[float, float], tip: str, *, step: float | None) -> None:
        super().__init__()
        low, high = limits
        self._stops = _slider_stops(low, high) if step is None else np.arange(low, high + step / 2, step).round(6)
        self.slider, self.box = _Groove(Qt.Orientation.Horizontal), Number(limits, tip)
        first = low if isinstance(low, int) else 0  # where it can, a slider's position is its value
        self.slider.setRange(first, first + len(self._stops) - 1)
        self.slider.setPageStep(4)
        if step is None:
            self.box.setStepType(QDoubleSpinBox.StepType.AdaptiveDecimalStepType)
        else:
            self.box.setSingleStep(step)
        for widget in (self, self.slider):
            widget.setToolTip(tip)
        self.setLayout(row(self.slider, self.box))
        self.slider.valueChanged.connect(self._slid)
        self.box.changed.connect(self._follow_box)

    def value(self) -> float:
        return self.box.value()

    def set_value(self, value: float) -> None:
        self.box.set_value(value)

    def _follow_box(self) -> None:
        with QSignalBlocker(self.slider):
            self.slider.setValue(self.slider.minimum() + int(np.abs(self._stops - self.value()).argmin()))
        self.changed.emit()

    def _slid(self, position: int) -> None:
        self.set_value(float(self._stops[position - self.slider.minimum()]))


def _slider_stops(low: float, high: float) -> np.ndarray:
    """List the stops of a logarithmic slider: the lower limit, then round numbers up to the upper one."""
    rungs = [float(f"{mantissa}e{power}") for power, mantissas in _MANTISSAS.items() for mantissa in mantissas]
    return np.array([low, *(rung for rung in rungs if low < rung < high), high])


class Dropdown(QComboBox):
    """One of a few values, shown under its name in `words`, or else with spaces for underscores."""

    changed = Signal()

    def __init__(self, values: Sequence[object], tip: str, words: Mapping[Any, str] | None = None) -> None:
        super().__init__()
        self._words = words or {}
        narrow(self)
        self.setToolTip(tip)
        self.offer(values)
        self.currentIndexChanged.connect(self.changed)

    def offer(self, values: Sequence[object]) -> None:
        """Add those that are not there yet."""
        for value in values:
            if self.findData(value) < 0:
                self.addItem(self._words.get(value, str(value).replace("_", " ")), value)

    def relist(self, entries: Sequence[tuple[str, object]]) -> None:
        """Replace the (text, value) entries without emitting signals. The current value stays if it is among them."""
        if list(entries) != [(self.itemText(index), self.itemData(index)) for index in range(self.count())]:
            before = self.value()
            with QSignalBlocker(self):
                self.clear()
                for entry in entries:
                    self.addItem(*entry)
                self.setCurrentIndex(max(self.findData(before), 0))

    def value(self) -> Any:
        return self.currentData()

    def set_value(self, value: object) -> None:
        self.setCurrentIndex(self.findData(value))

    def keyPressEvent(self, event: Any) -> None:
        if is_letter(event):  # or D, for drawing a wall, would choose dark lines
            event.ignore()
        else:
            super().keyPressEvent(event)

    def wheelEvent(self, event: Any) -> None:
        event.ignore()


class Switch(QCheckBox):
    changed = Signal()

    def __init__(self, text: str, tip: str, *, checked: bool = False) -> None:
        super().__init__(text)
        self.setToolTip(tip)
        self.setChecked(checked)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.toggled.connect(self.changed)

    def value(self) -> bool:
        return self.isChecked()

    def set_value(self, value: bool) -> None:
        self.setChecked(value)


class Checklist(QPushButton):
    """A menu of names to tick. Its value is the indices of those that are ticked, or () for all."""

    changed = Signal()

    def __init__(self, tip: str, everything: str) -> None:
        super().__init__(everything)
        self._names: list[str] = []
        self._value: tuple[int, ...] = ()
        self._everything, self._menu = everything, QMenu(self)
        self.setMenu(self._menu)
        self.setToolTip(tip)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self._menu.triggered.connect(self._triggered)

    def offer(self, names: Sequence[str]) -> None:
        self._names = [name.replace("&", "&&") for name in names]
        self._menu.clear()
        for index, name in enumerate([self._everything, *self._names], -1):
            action: Any = self._menu.addAction(name)
            action.setCheckable(True)
            action.setData(index)
        self._show()

    def value(self) -> tuple[int, ...]:
        return self._value

    def set_value(self, value: tuple[int, ...]) -> None:
        before, self._value = self._value, value
        self._show()
        if value != before:
            self.changed.emit()

    def _show(self) -> None:
        for action in self._menu.actions():
            action.setChecked(action.data() in (self._value or (-1,)))
        names = (self._names[index] if index < len(self._names) else str(index) for index in self._value)
        self.setText(", ".join(names) or self._everything)

    def _triggered(self, action: Any) -> None:
        self.set_value(() if action.data() < 0 else tuple(sorted(set(self._value) ^ {action.data()})))


def narrow(box: QComboBox) -> None:
    """Keep a long entry from widening the dock."""
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.setMinimumContentsLength(4)


def button(text: str, tip: str) -> QPushButton:
    widget = QPushButton(text)
    # A button that disables itself passes the focus on, and napari's space bar for panning would then press the next.
    widget.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    widget.setToolTip(tip)
    widget.setMinimumWidth(widget.fontMetrics().horizontalAdvance(text) + 10)  # Qt's own 80 pixels would widen the dock
    return widget


def toggle_button(text: str, tip: str) -> QPushButton:
    """Make a button that stays lit while it is on."""
    widget = button(text, tip)
    widget.setCheckable(True)
    widget.setStyleSheet("QPushButton:checked { background: #4f6fe0; color: white; }")
    return widget


def plain_label(text: str = "") -> QLabel:
    """Make a label that wraps, and never reads a layer's or a file's name as markup."""
    label = QLabel(text)
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setWordWrap(True)
    return label


def plain_box(parent: QWidget, title: str, text: str, answers: Any) -> QMessageBox:
    """Make a warning with these standard buttons, which never reads a name as markup."""
    box = QMessageBox(QMessageBox.Icon.Warning, title, text, answers, parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    return box


def row(*widgets: QWidget, stretch: QWidget | None = None) -> QHBoxLayout:
    layout = QHBoxLayout()
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(4)
    for widget in widgets:
        layout.addWidget(widget, int(widget is stretch))
    return layout


def form_layout() -> QFormLayout:
    layout = QFormLayout()
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setVerticalSpacing(2)
    layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    return layout
