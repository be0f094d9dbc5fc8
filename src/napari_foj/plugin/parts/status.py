"""The progress bar and the status line."""

from qtpy.QtCore import QSize, Qt
from qtpy.QtGui import QBrush, QColor, QPainter, QPaintEvent
from qtpy.QtWidgets import QFrame, QScrollArea, QSizePolicy, QVBoxLayout, QWidget

from .controls import plain_label

_FAILURE_STYLE = "border-left: 3px solid #e5533d; padding-left: 4px;"  # legible in dark and light themes
_TROUGH, _FILL = "#40808080", "#4f6fe0"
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


class _Bar(QWidget):
    """Qt's own repaints at once for each value, and without end while busy. In a window with a canvas every repaint
    composes the whole window, which without a graphics card takes half a core from the solver.
    """

    def __init__(self) -> None:
        super().__init__()
        self.fraction = 0.0
        self.setFixedHeight(6)

    def paintEvent(self, event: QPaintEvent | None) -> None:
        painter = QPainter(self)
        painter.fillRect(self.rect(), QColor(_TROUGH))
        if self.fraction < 0:
            painter.fillRect(self.rect(), QBrush(QColor(_FILL), Qt.BrushStyle.BDiagPattern))
        else:
            painter.fillRect(0, 0, round(self.fraction * self.width()), self.height(), QColor(_FILL))
        painter.end()


class StatusBar(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.bar, lines = _Bar(), Lines(4)
        self.label = lines.label
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(1)
        layout.addWidget(self.bar)
        layout.addWidget(lines)

    def say(self, text: str, failed: bool = False) -> None:
        self.label.setText(text if len(text) <= _LONGEST else text[:_LONGEST] + "…")
        if (style := _FAILURE_STYLE if failed else "") != self.label.styleSheet():
            self.label.setStyleSheet(style)

    def set_progress(self, fraction: float) -> None:
        """Set the bar. A negative fraction shows that something is under way, with no telling how far."""
        if fraction != self.bar.fraction:
            self.bar.fraction = fraction
            self.bar.update()
