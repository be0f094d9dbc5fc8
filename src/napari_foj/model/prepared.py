"""One plane on the scale at which the loss is defined."""

from dataclasses import dataclass

import numpy as np

from .calibration import Calibration

# No channel counts as cleaner than this share of its range: the model's own error is about as large.
_NOISE_FLOOR = 0.01
# Among channels, none counts as cleaner than this, or one that is smooth would outvote the rest.
_BALANCE_FLOOR = 0.03
# Values are held to this many ranges beyond the robust range, which keeps float32 sums finite.
_REACH = 100.0


@dataclass(frozen=True, eq=False)
class Prepared:
    values: np.ndarray  # (K, H, W) float32, (pixels − low) / unit, 0 where missing
    stable: np.ndarray  # the same with photon noise made uniform, which is what the junctions are fitted to
    known: np.ndarray  # (1 or K, H, W) bool
    low: np.ndarray  # (K,)
    unit: np.ndarray  # (K,), 0 for a blank channel
    noise: float  # the standard deviation in one channel of `stable`
    channels: int  # that are not blank; at least 1


def prepare(pixels: np.ndarray, calibration: Calibration, *, plain: bool) -> Prepared:
    """Scale the channels to equal noise, with the widest on [0, 1]; if `plain`, scale each to [0, 1] and no more."""
    low, span, noise = (np.array(column) for column in (calibration.low, calibration.span, calibration.noise))
    live = span > 0
    relative = np.divide(noise, span, out=np.zeros_like(span), where=live)
    balance = np.ones_like(span) if plain else np.maximum(relative, _BALANCE_FLOOR)
    balance /= balance[live].min(initial=np.inf) if live.any() else 1.0
    unit = span * balance
    known = np.isfinite(pixels)
    values = np.zeros(pixels.shape, np.float32)
    for k in np.flatnonzero(live):
        np.clip((pixels[k] - low[k]) / unit[k], -_REACH, _REACH, out=values[k], where=known[k], casting="same_kind")
    stable = values
    if not plain and any(calibration.gain):
        stable = values.copy()
        for k in np.flatnonzero(calibration.gain):
            gain, dark = calibration.gain[k] / unit[k], (calibration.dark[k] - low[k]) / unit[k]
            stable[k] = _stabilise(values[k], float(gain), float(dark), float(noise[k] / unit[k])) * known[k]
    shared = known[:1] if (known == known[:1]).all() else known
    level = max(float((relative / balance).max()), _NOISE_FLOOR)
    return Prepared(values, stable, shared, low, unit, level, max(int(live.sum()), 1))


def _stabilise(values: np.ndarray, gain: float, dark: float, noise: float) -> np.ndarray:
    """Anscombe's transform, scaled so that the noise has the standard deviation `noise` at every brightness."""
    return 2 * noise * np.sqrt(np.maximum((values - dark) / gain + 3 / 8, 0))
