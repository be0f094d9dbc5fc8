"""The row of buttons that says what the canvas shows."""

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QLabel, QWidget

from .controls import row, toggle_button

_VIEWS = {
    "field": (
        "Smoothed",
        "The smoothed image with its boundaries and vertices. Every run shows these as they sharpen.",
    ),
    "outlines": ("Outlines", "The regions as thin outlines over the raw image."),
    "raw": ("Raw (T)", "The raw image alone. T flips to it and back."),
}


class ViewSwitch(QWidget):
    picked = Signal(str)  # "field", "outlines" or "raw"

    def __init__(self) -> None:
        super().__init__()
        self.buttons = {view: toggle_button(*words) for view, words in _VIEWS.items()}
        layout = row(QLabel("Show"))
        for control in self.buttons.values():
            layout.addWidget(control, 1)
            control.clicked.connect(self._clicked)
        self.setLayout(layout)

    def set_value(self, shown: str) -> None:
        for view, control in self.buttons.items():
            control.setChecked(view == shown)

    def _clicked(self) -> None:
        self.picked.emit(next(view for view, control in self.buttons.items() if control is self.sender()))
