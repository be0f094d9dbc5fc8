"""The distribution of wedge angles."""

import numpy as np
from qtpy.QtCore import QPointF, QRectF, QSize, Qt
from qtpy.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent
from qtpy.QtWidgets import QSizePolicy, QWidget

from ...layers.vertex_style import KIND_COLORS

# Bins are centred on multiples of their width, so that the peaks at 90°, 120° and 180° are not split in two.
BIN_WIDTH = 10
_EDGES = np.arange(-BIN_WIDTH / 2, 360 + BIN_WIDTH, BIN_WIDTH)


class AngleHistogram(QWidget):
    """Bars stacked by the kind of vertex, in the colours of the points."""

    def __init__(self) -> None:
        super().__init__()
        self.counts: dict[str, np.ndarray] = {}
        self.summary = ""
        self.setMouseTracking(True)
        self.setMinimumHeight(64)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)

    def sizeHint(self) -> QSize:
        return QSize(240, 90)

    def set_angles(self, angles: dict[str, np.ndarray]) -> None:
        """Count wedge angles in degrees, given for each kind. NaN stands for no wedge."""
        angles = {kind: values[np.isfinite(values)] for kind, values in angles.items()}
        self.counts = {kind: np.histogram(values, _EDGES)[0] for kind, values in angles.items()}
        pooled = np.concatenate([*angles.values(), []])
        self.summary = (
            f"n {len(pooled):,}   median {np.median(pooled):.0f}°   SD {pooled.std(ddof=1):.0f}°"
            if len(pooled) > 1
            else "no angles"
        )
        self.update()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        painter = QPainter(self)
        plot, totals = self._plot(), self._totals()
        width, unit = plot.width() / len(totals), plot.height() / max(totals.max(), 1)
        tops = np.full(len(totals), plot.bottom())
        for kind, counts in self.counts.items():
            tops -= counts * unit
            for index in np.flatnonzero(counts):
                bar = QRectF(plot.left() + index * width, tops[index], max(width - 1, 1), counts[index] * unit)
                painter.fillRect(bar, QColor(KIND_COLORS[kind]))
        painter.drawLine(plot.bottomLeft(), plot.bottomRight())
        for angle in range(0, 361, 60):
            x = plot.left() + (angle / BIN_WIDTH + 0.5) * width
            painter.drawLine(QPointF(x, plot.bottom()), QPointF(x, plot.bottom() + 2))
            label = QRectF(x - 25, plot.bottom() + 2, 50, self.fontMetrics().height())
            painter.drawText(label, Qt.AlignmentFlag.AlignCenter, f"{angle}°")
        heading = QRectF(plot.left(), 0, plot.width(), plot.top())
        painter.drawText(heading, Qt.AlignmentFlag.AlignRight, self.summary)
        if totals.any():
            painter.drawText(heading, Qt.AlignmentFlag.AlignLeft, f"{totals.max():,}")
            painter.drawLine(plot.topLeft(), plot.topLeft() + QPointF(4, 0))
            painter.drawLine(plot.topLeft(), plot.bottomLeft())
        painter.end()

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:
        if event is not None:
            plot, totals = self._plot(), self._totals()
            index = int(np.clip((event.pos().x() - plot.left()) / plot.width() * len(totals), 0, len(totals) - 1))
            self.setToolTip(f"{totals[index]:,} wedges within {BIN_WIDTH / 2:g}° of {index * BIN_WIDTH}°")

    def _totals(self) -> np.ndarray:
        return sum(self.counts.values(), np.zeros(len(_EDGES) - 1, int))

    def _plot(self) -> QRectF:
        line = self.fontMetrics().height()
        return QRectF(self.rect()).adjusted(4, line, -line, -line - 2)
