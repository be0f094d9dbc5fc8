"""The progress bar and the status line."""

from qtpy.QtCore import QSize, Qt
from qtpy.QtWidgets import QFrame, QProgressBar, QScrollArea, QSizePolicy, QVBoxLayout, QWidget

from .basic import plain_label

_FAILURE_STYLE = "border-left: 3px solid #e5533d; padding-left: 4px;"  # legible in dark and light themes
_BAR_STYLE = "QProgressBar { border: none; background: #40808080; } QProgressBar::chunk { background: #4f6fe0; }"
_LONGEST = 1000  # characters; some libraries' errors run to pages


class Lines(QScrollArea):
    """Text in a fixed number of lines, so that the controls around it hold still. A longer text scrolls."""

    def __init__(self, count: int) -> None:
        super().__init__()
        self.label, self._count = plain_label(), count
        self.label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.label.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.label.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.setWidget(self.label)
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)

    def sizeHint(self) -> QSize:
        # The font is napari's only once the widget is docked.
        return QSize(120, self._count * (self.label.fontMetrics().lineSpacing() + 2) + 8)

    def minimumSizeHint(self) -> QSize:
        return self.sizeHint()


class StatusBar(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.bar, lines = QProgressBar(), Lines(4)
        self.label = lines.label
        self.bar.setTextVisible(False)
        self.bar.setFixedHeight(6)
        self.bar.setStyleSheet(_BAR_STYLE)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(1)
        layout.addWidget(self.bar)
        layout.addWidget(lines)
        self.set_progress(0)

    def say(self, text: str, failed: bool = False) -> None:
        self.label.setText(text if len(text) <= _LONGEST else text[:_LONGEST] + "…")
        if (style := _FAILURE_STYLE * failed) != self.label.styleSheet():
            self.label.setStyleSheet(style)

    def set_progress(self, fraction: float) -> None:
        """A negative fraction shows that something is under way, with no telling how far."""
        self.bar.setRange(0, 0 if fraction < 0 else 100)
        self.bar.setValue(max(0, int(100 * fraction)))
