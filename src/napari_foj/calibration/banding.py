"""An offset for each row or column, as scanners and CMOS sensors add. Left in, it would be drawn as edges."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from .noise import MEDIAN_OF_UNIT_NOISE

_LEAST_LINES, _LEAST_LENGTH = 32, 32
_SURE = 2.0  # times the jitter that the pixels' own noise gives the lines' means
_LARGEST = 4.0  # offset, in standard deviations
_WINDOWS, _WIDE_WINDOWS = (15, 61, 245), (61, 245)  # lines that share a level, for single lines and for wide bands
_SKEW = 2.0  # one tail of the offsets over the other, beyond which they are a specimen's bright or dark walls
_TEXTURED = 1.3  # how much more the two halves' profiles must differ than white noise makes them


def measure_banding(blocks: Sequence[np.ndarray]) -> float:
    """Return the standard deviation of the rows' offsets, or 0 if they do not clearly have any."""
    shared, own = [], []
    for block in blocks:
        if block.shape[1] >= _LEAST_LENGTH:
            # A second difference is blind to shading, and the median to the few rows that hold an edge.
            bends = np.diff(np.stack([_means(half) for half in np.array_split(block, 2, axis=1)]), 2) / np.sqrt(6)
            shared.append((bends[0] + bends[1]) / 2)
            own.append((bends[0] - bends[1]) / 2)
    if sum(np.isfinite(each).sum() for each in shared) < _LEAST_LINES:
        return 0.0
    both, chance = (np.nanmedian(np.abs(np.concatenate(each))) / MEDIAN_OF_UNIT_NOISE for each in (shared, own))
    if not both > _SURE * chance > 0:
        return 0.0
    # Offsets are independent, so their second differences alternate. Those of real stripes follow one another.
    signs = np.nanmean(np.concatenate([np.sign(each[1:] * each[:-1]) for each in shared]))
    return float(np.sqrt(both**2 - chance**2)) if signs < -0.2 else 0.0


def measure_wide_banding(blocks: Sequence[np.ndarray]) -> float:
    """Return the standard deviation of offsets that neighbouring rows share, as hum or uneven lighting gives, or 0.

    They must be the same in the left and right halves, go both ways, and lie over a texture that is not striped itself.
    """
    shared, own = [np.empty(0)], [np.empty(0)]
    for block in blocks:
        if block.shape[1] >= _LEAST_LENGTH:
            halves = np.stack([_means(half) for half in np.array_split(block, 2, axis=1)])
            left, right = halves[:, np.isfinite(halves).all(axis=0)]
            for profiles, profile in (shared, (left + right) / 2), (own, (left - right) / 2):
                profiles.append(profile - ndimage.median_filter(profile, _WIDE_WINDOWS[0], mode="mirror"))
    offsets, differences = np.concatenate(shared), np.concatenate(own)
    if len(offsets) < 2 * _WIDE_WINDOWS[0]:
        return 0.0
    both, chance, white = (
        np.median(np.abs(each)) / MEDIAN_OF_UNIT_NOISE for each in (offsets, differences, np.diff(differences) / 2**0.5)
    )
    below, above = np.abs(np.quantile(offsets, (0.05, 0.95)))
    if both > _SURE * chance and chance > _TEXTURED * white and max(below, above) < _SKEW * min(below, above):
        return float(np.sqrt(both**2 - chance**2))
    return 0.0


def remove_banding(plane: np.ndarray, known: np.ndarray, strength: float, *, wide: bool = False) -> None:
    """Level the rows of `plane` in place, by no more than a few times `strength`."""
    pairs = known[1:] & known[:-1]
    profile = np.r_[0, np.cumsum((np.diff(plane, axis=0) * pairs).sum(1) / pairs.sum(1).clip(1))]
    left, spread = profile, strength
    # The mean of a few lines' offsets still wanders, and would be drawn as wide bands.
    for window in _WIDE_WINDOWS if wide else _WINDOWS:
        level = ndimage.median_filter(left, window, mode="mirror")  # which keeps real steps
        level += ndimage.uniform_filter1d((left - level).clip(-spread, spread), window, mode="mirror")
        left, spread = left - (left - level).clip(-_LARGEST * spread, _LARGEST * spread), strength / window**0.5
    plane -= (profile - left)[:, None] * known


def _means(block: np.ndarray) -> np.ndarray:
    counts = np.isfinite(block).sum(1)
    return np.where(counts > block.shape[1] / 2, np.nansum(block, 1) / counts.clip(1), np.nan)
