"""Measuring a `Calibration` from samples of an image."""

from collections.abc import Sequence

import numpy as np

from ..model.calibration import Calibration
from .blur import measure_blur
from .noise import measure_coarseness, measure_noise, measure_repeats

# The share of values at each end of the range that is ignored, so that stray values do not set the scale.
_TAIL = 0.002
# Values beyond the range that number at least this many in one place are an object on an empty field, not strays.
_OBJECT_SIDE = 3
_FINE_STEP = 0.008  # of the range


def calibrate(samples: Sequence[np.ndarray]) -> Calibration:
    """Measure from blocks of the image, each (K, h, w) float64 with NaN for missing values."""
    channels = [_calibrate_channel([block[k] for block in samples]) for k in range(len(samples[0]))]
    return Calibration(*(tuple(map(float, column)) for column in zip(*channels, strict=True)))


def _calibrate_channel(blocks: list[np.ndarray]) -> tuple[float, ...]:
    values = np.concatenate([block[np.isfinite(block)] for block in blocks])
    if not len(values):
        return 0.0, 0.0, 0.0, 0.0, 0.0, 1.0, 0.0
    tail = int(_TAIL * len(values))
    values.partition(tail)
    low, least = values[tail], values[: tail + 1].min()
    values.partition(len(values) - 1 - tail)
    high, most = values[-1 - tail], values[-1 - tail :].max()
    if least == most:
        return least, 0.0, 0.0, 0.0, 0.0, 1.0, 0.0
    for block in blocks:
        low, high = (
            min(low, -_highest_plateau(block, block < low, -1)),
            max(high, _highest_plateau(block, block > high, 1)),
        )
    if low == high:
        low, high = least, most
    span = high - low
    # The lowest value is a clip only if the values above it are finely graded; among few photons it is a count of 0.
    step = values.min(where=values > least, initial=most) - least if low == least else span
    bottom, top = (least + step / 2 - low) / span if step < _FINE_STEP * span else -np.inf, (most - low) / span - 1e-6
    blocks = [((block - low) / span).astype(np.float32) for block in blocks]
    down, across = measure_repeats(blocks)
    distinct = [block[::down, ::across] for block in blocks]
    noise, gain, dark = measure_noise(distinct, (bottom, top))
    coarseness = measure_coarseness(distinct, noise) * (down * across) ** 0.5
    blur = measure_blur(blocks, noise * coarseness)
    return low, span, noise * span, gain * span, low + dark * span if gain else 0.0, coarseness, blur


def _highest_plateau(block: np.ndarray, beyond: np.ndarray, sign: int) -> float:
    """The highest value of `sign` × `block` that a whole small square reaches, among the few pixels `beyond`."""
    corners = np.flatnonzero(beyond[: max(len(block) + 1 - _OBJECT_SIDE, 0)])
    rows, columns = np.divmod(corners[corners % block.shape[1] <= block.shape[1] - _OBJECT_SIDE], block.shape[1])
    down, right = np.indices((_OBJECT_SIDE, _OBJECT_SIDE)).reshape(2, -1, 1)
    return float(np.fmax.reduce((sign * block[rows + down, columns + right]).min(axis=0), initial=-np.inf))
