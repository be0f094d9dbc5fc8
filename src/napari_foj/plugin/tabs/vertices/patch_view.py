"""One patch as three pictures: raw, fitted and residual."""

import numpy as np
from qtpy.QtCore import QPointF, QRectF, QSize, Qt
from qtpy.QtGui import QColor, QImage, QPainter, QPaintEvent, QPen
from qtpy.QtWidgets import QWidget

from ....readout.patch import Patch

_GAP = 6


def pictures(patch: Patch, channel: int | None) -> list[np.ndarray]:
    """Return a patch's raw, fitted and residual images as (R, R, 4) uint8. Missing values are transparent.

    `channel` picks one channel; None shows three as red, green and blue. All three pictures share one gain, and a
    residual of zero is mid-grey, so what the fit missed can be compared with what it found.
    """
    channels = [0, 1, 2] if channel is None else [channel] * 3
    raw, fitted, residual = (array[channels].astype(float) for array in (patch.raw, patch.fitted, patch.residual))
    values = np.concatenate([raw.ravel(), fitted.ravel()])
    values = values[np.isfinite(values)]
    low, high = np.percentile(values, [0.5, 99.5]) if values.size else (0, 0)
    span = (high - low) or 1.0
    centre = (low + high) / 2
    return [_rgba(0.5 + array / span) for array in (raw - centre, fitted - centre, residual)]


def _rgba(levels: np.ndarray) -> np.ndarray:
    known = np.isfinite(levels).any(axis=0, keepdims=True)
    bands = np.concatenate([np.nan_to_num(levels).clip(0, 1), known])
    return np.ascontiguousarray(np.moveaxis(bands * 255, 0, -1).round(), np.uint8)


class PatchView(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.patch: Patch | None = None
        self._pictures: list[np.ndarray] = []
        self.setMinimumHeight(76)
        self.setToolTip(
            "The patch, the junction fitted to it (a ring marks its vertex), and their difference.\n"
            "A good fit leaves only noise in the residual; structure there calls for a smaller patch size."
        )

    def sizeHint(self) -> QSize:
        return QSize(240, 104)

    def set_patch(self, patch: Patch | None, channel: int | None = 0) -> None:
        self.patch = patch
        self._pictures = [] if patch is None else pictures(patch, channel)
        self.update()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        painter = QPainter(self)
        if self.patch is None:
            hint = "Select a vertex, or point at the image,\nto see its patch and the fitted junction."
            painter.drawText(self.rect(), Qt.AlignmentFlag.AlignCenter, hint)
        else:
            self._paint_patch(painter, self.patch)
        painter.end()

    def _paint_patch(self, painter: QPainter, patch: Patch) -> None:
        line, cell, size = self.fontMetrics().height(), self.width() / 3, patch.raw.shape[-1]
        side = min(cell - _GAP, self.height() - line)
        frames = [QRectF((index + 0.5) * cell - side / 2, 0, side, side) for index in range(3)]
        for frame, picture, caption in zip(frames, self._pictures, ("raw", "fitted", "residual"), strict=True):
            pixels = picture.tobytes()  # QImage does not own its buffer
            painter.drawImage(frame, QImage(pixels, size, size, 4 * size, QImage.Format.Format_RGBA8888))
            painter.drawText(
                QRectF(frame.center().x() - cell / 2, side, cell, line), Qt.AlignmentFlag.AlignCenter, caption
            )
        row, column = (patch.vertex + 0.5) * side / size
        if 0 <= row <= side and 0 <= column <= side:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(QPen(QColor("#ff3b30"), 1.5))
            painter.drawEllipse(frames[1].topLeft() + QPointF(column, row), 3.5, 3.5)
