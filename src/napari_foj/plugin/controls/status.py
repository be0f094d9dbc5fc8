"""The progress bar and the status line."""

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QLabel, QProgressBar, QSizePolicy, QVBoxLayout, QWidget

_FAILURE_STYLE = "border-left: 3px solid #e5533d; padding-left: 4px;"  # legible in dark and light themes
_BAR_STYLE = "QProgressBar { border: none; background: #40808080; } QProgressBar::chunk { background: #4f6fe0; }"
_LONGEST = 420  # characters; some libraries' errors run to pages


class StatusBar(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.bar, self.label = QProgressBar(), QLabel()
        self.bar.setTextVisible(False)
        self.bar.setFixedHeight(6)
        self.bar.setStyleSheet(_BAR_STYLE)
        self.label.setTextFormat(Qt.TextFormat.PlainText)
        self.label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.label.setWordWrap(True)
        self.label.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.label.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        # Room to wrap once, so that the buttons hold still as the text changes.
        self.label.setMinimumHeight(2 * self.label.fontMetrics().lineSpacing() + 4)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(3)
        layout.addWidget(self.bar)
        layout.addWidget(self.label)
        self.set_progress(0)

    def say(self, text: str, failed: bool = False) -> None:
        self.label.setText(text if len(text) <= _LONGEST else text[:_LONGEST] + "…")
        if (style := _FAILURE_STYLE * failed) != self.label.styleSheet():
            self.label.setStyleSheet(style)

    def set_progress(self, fraction: float) -> None:
        """A negative fraction shows that something is under way, with no telling how far."""
        self.bar.setRange(0, 0 if fraction < 0 else 100)
        self.bar.setValue(max(0, int(100 * fraction)))
