"""The intensity scale and noise of an image, measured once so that every plane, tile and view shares them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .noise import measure_noise

# The share of values at each end of the range that is ignored, so that stray values do not set the scale.
_TAIL = 0.002
# Values beyond the range that number at least this many in one place are an object on an empty field, not strays.
_OBJECT_SIDE = 3


@dataclass(frozen=True)
class Calibration:
    """One entry for each channel, in the image's own units."""

    low: tuple[float, ...]  # the bottom of the robust range
    span: tuple[float, ...]  # the robust range's width; 0 for a blank channel
    noise: tuple[float, ...]  # the typical standard deviation of the noise
    # Photon noise has the variance gain × (value − dark). The gain is 0 where noise does not grow with the signal.
    gain: tuple[float, ...]
    dark: tuple[float, ...]

    def describe(self) -> str:
        """The noise that was found, in words for a status line."""
        levels = ", ".join(f"{noise:.3g}" for noise in self.noise[:4]) + ", …" * (len(self.noise) > 4)
        return f"{'photon noise' if any(self.gain) else 'noise'} σ = {levels}"


def calibrate(samples: Sequence[np.ndarray]) -> Calibration:
    """Measure from blocks of the image, each (K, h, w) float64 with NaN for missing values."""
    channels = [_calibrate_channel([block[k] for block in samples]) for k in range(len(samples[0]))]
    return Calibration(*(tuple(map(float, column)) for column in zip(*channels, strict=True)))


def _calibrate_channel(blocks: list[np.ndarray]) -> tuple[float, float, float, float, float]:
    values = np.concatenate([block[np.isfinite(block)] for block in blocks])
    if not len(values):
        return 0.0, 0.0, 0.0, 0.0, 0.0
    values.sort()
    tail = int(_TAIL * len(values))
    low, high = values[tail], values[-1 - tail]
    for block in blocks:
        low, high = min(low, -_highest_plateau(-block)), max(high, _highest_plateau(block))
    if low == high:
        low, high = values[0], values[-1]
    if low == high:
        return low, 0.0, 0.0, 0.0, 0.0
    span = high - low
    noise, gain, dark = measure_noise([(block - low) / span for block in blocks])
    return low, span, noise * span, gain * span, low + dark * span if gain else 0.0


def _highest_plateau(block: np.ndarray) -> float:
    """The highest value that a whole small square reaches."""
    for _ in range(2):
        count = max(len(block) - _OBJECT_SIDE + 1, 0)
        least = block[:count]
        for shift in range(1, _OBJECT_SIDE):
            least = np.minimum(least, block[shift : shift + count])
        block = least.T
    return float(np.fmax.reduce(block, axis=None, initial=-np.inf))
