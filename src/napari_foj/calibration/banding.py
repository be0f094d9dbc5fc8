"""An offset for each row or column, as scanners and CMOS sensors add. Left in, it would be drawn as edges."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from .noise import MEDIAN_OF_UNIT_NOISE

_LEAST_LINES, _LEAST_LENGTH = 32, 32
_SURE = 2.0  # times the jitter that the pixels' own noise gives the lines' means
_LARGEST = 4.0  # offset, in standard deviations
_WINDOWS, _WIDE_WINDOWS = (15, 61, 245), (61, 245)  # lines that share a level, for single lines and for wide bands
# Wide bands must show in each of so many strips side by side. The two that agree least must reach this rank
# correlation, and this many standard errors.
_STRIPS, _LEAST_CORRELATION, _STANDARD_ERRORS = 5, 0.5, 4.0
_SKEW = 1.6  # one tail of the offsets over the other, beyond which they are a specimen's bright or dark walls
_MOST_DEPENDENCE = 0.4  # the rank correlation of the rows' offsets with their contrast
_HARMLESS = 0.2  # of the image's standard deviation: weaker bands cost no cell, and a regular pattern gives as much
_TEXTURED = 1.3  # how much more the strips' profiles must differ than white noise makes them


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

    They must be the same right across the image, go both ways, and lie over a texture that is not striped itself.
    """
    profiles, (spreads,) = np.split(np.hstack([_strip_profiles(block) for block in blocks]), [_STRIPS])
    if profiles.shape[1] < 2 * _WIDE_WINDOWS[0] or not np.ptp(profiles, axis=1).all():
        return 0.0
    offsets = profiles.mean(axis=0)
    own = profiles - offsets
    below, above = np.abs(np.quantile(offsets, (0.05, 0.95)))
    is_textured = np.median(np.abs(own)) > _TEXTURED * np.median(np.abs(np.diff(own))) / 2**0.5
    if not is_textured or max(below, above) >= _SKEW * min(below, above):
        return 0.0
    # An offset leaves a row's contrast as it was. A wall along the row hides the walls that cross it.
    if abs(_rank_correlations(np.stack([offsets, spreads]))[0, 1]) > _MOST_DEPENDENCE:
        return 0.0
    correlation = _rank_correlations(profiles).min()
    # Fisher's z, with Bartlett's count of the independent rows.
    rows = len(offsets) / max(1.0, 2 * _autocorrelation(offsets[None]) @ _autocorrelation(own) - 1)
    if correlation < max(_LEAST_CORRELATION, np.tanh(_STANDARD_ERRORS / rows**0.5)):
        return 0.0
    strength = float(np.median(np.abs(offsets)) / MEDIAN_OF_UNIT_NOISE)
    contrast = np.concatenate([block[np.isfinite(block)] for block in blocks]).std()
    return strength if strength > _HARMLESS * contrast else 0.0


def _rank_correlations(profiles: np.ndarray) -> np.ndarray:
    """Return Spearman's rank correlation matrix, which is robust to a few real edges."""
    return np.asarray(np.corrcoef(profiles.argsort(axis=1).argsort(axis=1)))


def _strip_profiles(block: np.ndarray) -> np.ndarray:
    """Return each strip's row means, and then the rows' standard deviations, all less their shading and steps."""
    if block.shape[1] < _STRIPS * _LEAST_LENGTH // 2:
        return np.empty((_STRIPS + 1, 0))
    # Each strip takes its share of a row's known pixels, so that a masked or padded corner leaves none empty.
    known = np.isfinite(block)
    rows = known.sum(axis=1) > block.shape[1] / 2
    block, known = block[rows], known[rows]
    strips = (known.cumsum(axis=1) - 1) * _STRIPS // known.sum(axis=1, keepdims=True)
    means = [np.mean(block, axis=1, where=known & (strips == strip)) for strip in range(_STRIPS)]
    profiles = np.array([*means, np.std(block, axis=1, where=known)])
    return profiles - ndimage.median_filter(profiles, (1, _WIDE_WINDOWS[0]), mode="mirror")


def _autocorrelation(profiles: np.ndarray) -> np.ndarray:
    """Return the pooled autocorrelation of (n, rows) profiles, at lags from 0 to the width of the widest band."""
    length = profiles.shape[1]
    sums = np.array([np.vdot(profiles[:, lag:], profiles[:, : length - lag]) for lag in range(_WIDE_WINDOWS[0] // 2)])
    return sums / sums[0]


def remove_banding(plane: np.ndarray, known: np.ndarray, strength: float, *, wide: bool = False) -> None:
    """Subtract each row's own offset from `plane`, in place. No correction exceeds a few times `strength`."""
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
