"""The intensity scale and noise of an image, measured once so that every plane, tile and view shares them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np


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
    raise NotImplementedError
