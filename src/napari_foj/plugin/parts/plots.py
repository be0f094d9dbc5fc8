"""Small plots that fit a dock and take the theme's colours."""

import numpy as np
from napari.utils.colormaps import ensure_colormap
from qtpy.QtCore import QPointF, QRectF, QSize, Qt
from qtpy.QtGui import QColor, QPainter, QPaintEvent, QPen
from qtpy.QtWidgets import QSizePolicy, QWidget

_BINS = 24
_LINE_COLORS = ("#4f8fe0", "#ff9d00", "#00b070", "#ff5ce1")
_PLAIN = "#4f6fe0"


def color_limits(values: np.ndarray) -> tuple[float, float]:
    """Return the 1st and 99th percentiles, since a few extreme regions would leave the rest all one colour."""
    finite = values[np.isfinite(values)]
    if not len(finite):
        return 0.0, 1.0
    low, high = np.percentile(finite, [1, 99], method="nearest")
    low, high = (low, high) if low < high else (finite.min(), finite.max())
    return (float(low), float(high)) if low < high else (float(low) - 0.5, float(high) + 0.5)


def colors_of(values: np.ndarray, limits: tuple[float, float]) -> np.ndarray:
    """Map n values to (n, 4) RGBA colours with viridis between `limits`. NaN is grey."""
    shares = (values - limits[0]) / (limits[1] - limits[0])
    colors = ensure_colormap("viridis").map(np.nan_to_num(shares).clip(0, 1))
    colors[np.isnan(values)] = (0.5, 0.5, 0.5, 1)
    return colors


class _Plot(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.heading = ""
        self.setMinimumHeight(76)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)

    def sizeHint(self) -> QSize:
        return QSize(240, 96)

    def _frame(self, painter: QPainter, low: str, middle: str, high: str) -> QRectF:
        """Draw the heading and the horizontal axis, and give the room between them."""
        line = self.fontMetrics().height()
        plot = QRectF(self.rect()).adjusted(2, line + 1, -2, -line - 2)
        painter.drawLine(plot.bottomLeft(), plot.bottomRight())
        heading = self.fontMetrics().elidedText(self.heading, Qt.TextElideMode.ElideRight, int(plot.width()))
        painter.drawText(QRectF(plot.left(), 0, plot.width(), line), Qt.AlignmentFlag.AlignLeft, heading)
        foot, align = QRectF(plot.left(), plot.bottom() + 2, plot.width(), line), Qt.AlignmentFlag
        for text, flag in ((low, align.AlignLeft), (middle, align.AlignHCenter), (high, align.AlignRight)):
            painter.drawText(foot, flag, text)
        return plot


class Histogram(_Plot):
    """Its bars have the colours of the regions, so it is their legend too. The outer bars hold all beyond them."""

    def __init__(self) -> None:
        super().__init__()
        self.counts = np.zeros(0, int)
        self._ends, self._name = ("", ""), ""
        self._colors: list[QColor] = []

    def set_values(self, values: np.ndarray, name: str, *, colored: bool) -> None:
        values = values[np.isfinite(values)]
        low, high = limits = color_limits(values)
        whole = (values == values.round()).all() and high - low <= _BINS
        edges = np.arange(np.ceil(low) - 0.5, np.floor(high) + 1) if whole else np.linspace(low, high, _BINS + 1)
        self.counts = np.histogram(values.clip(low, high), edges)[0]
        colors = colors_of((edges[:-1] + edges[1:]) / 2, limits)
        self._colors = [QColor.fromRgbF(*map(float, color)) if colored else QColor(_PLAIN) for color in colors]
        self._ends, self._name = (number(low), number(high)) if len(values) else ("", ""), name
        self.heading = f"n {len(values):,} whole   median {number(np.median(values))}" if len(values) else ""
        self.update()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        painter = QPainter(self)
        plot = self._frame(painter, self._ends[0], self._name, self._ends[1])
        width, unit = plot.width() / max(len(self.counts), 1), plot.height() / max(self.counts.max(initial=0), 1)
        for index, (count, color) in enumerate(zip(self.counts.tolist(), self._colors, strict=True)):
            bar = QRectF(plot.left() + index * width, plot.bottom() - count * unit, max(width - 1, 1), count * unit)
            painter.fillRect(bar, color)
        painter.end()


class TimePlot(_Plot):
    """One or several measurements against time."""

    def __init__(self) -> None:
        super().__init__()
        self.times, self.values = np.zeros(0), np.zeros((0, 0))
        self._unit = ""

    def set_series(self, times: np.ndarray, values: np.ndarray, name: str, unit: str) -> None:
        """Plot `values`, which has a row for each time and a column for each line."""
        self.times, self.values, self._unit = times, values, unit
        finite = values[np.isfinite(values)]
        self.heading = f"{name}: {number(finite.min())} to {number(finite.max())}" if len(finite) else name
        self.update()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        if not np.isfinite(self.values).any():
            return
        painter = QPainter(self)
        plot = self._frame(painter, number(self.times.min()), f"time ({self._unit})", number(self.times.max()))
        plot.adjust(3, 3, -3, -4)
        across, up = (_shares(values) for values in (self.times, self.values))
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for index, heights in enumerate(up.T):
            painter.setPen(QPen(QColor(_LINE_COLORS[index % len(_LINE_COLORS)]), 1.5))
            last = None
            for x, y in zip(across.tolist(), heights.tolist(), strict=True):
                point = QPointF(plot.left() + x * plot.width(), plot.bottom() - y * plot.height())
                if np.isfinite(y):
                    painter.drawEllipse(point, 1.2, 1.2)
                    painter.drawLine(point if last is None else last, point)
                last = point if np.isfinite(y) else None
        painter.end()


def _shares(values: np.ndarray) -> np.ndarray:
    low, high = np.nanmin(values), np.nanmax(values)
    return (values - low) / (high - low) if high > low else values * 0 + 0.5


def number(value: float) -> str:
    """Format three digits or the whole part, with no exponent unless it is extreme."""
    if not np.isfinite(value):
        return "–"
    return f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value:.3g}"
