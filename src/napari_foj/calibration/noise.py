"""The noise of one channel: its level, how coarse it is, and whether it grows with the signal as photon noise does."""

from collections.abc import Sequence

import numpy as np
from scipy.special import gammaincinv

_CELL = 8  # the side of the cells in which a mean and a variance are measured
_DETAILS = (_CELL // 2) ** 2
# Structure only ever adds variance, so the noise is read from a low quantile of the cells.
_QUANTILE = 0.3
_QUANTILE_OF_UNIT_NOISE = 2 * gammaincinv(_DETAILS / 2, _QUANTILE) / _DETAILS
_NO_VARIANCE, _LEAST_VARIED = 1e-13, 0.3
_MOST_CLIPPED = 0.1  # a cell with a larger share of clipped values has lost some of its noise
_LEVELS = 8  # groups of cells of like brightness
_CELLS_PER_LEVEL = 8
# Noise counts as photon noise when its variance follows a line and grows at least this much over the range.
_LEAST_GROWTH = 2.5
_LEAST_CORRELATION = 0.85
# The least growth of noise from the finest scale to the next. Less can be texture, or chance: `_CHANCE` / √count.
_LEAST_COARSENESS, _CHANCE = 1.3, 4.5
_FURTHER_GROWTH = 1.3
_LEAST_DETAILS = 200, 45  # to decide that noise is coarse, and to measure how coarse
MEDIAN_OF_UNIT_NOISE = 0.6745
_TAILS, _TAIL_OF_UNIT_NOISE = (0.01, 0.1, 0.9, 0.99), 1.045
# The widths of a tail, over the finest noise, that white noise explains. A narrower one is padding. A wider one can be
# coarse noise even if it falls short of the details, since not all noise has Gaussian tails.
_WHITE_TAIL = 0.6, 2.0
_MOST_REPEATS = 4  # longer runs of equal rows are the image's own shapes


def measure_repeats(blocks: Sequence[np.ndarray]) -> tuple[int, int]:
    """Measure how many times each row and each column was repeated to enlarge the image; 1 if it was not."""
    return _repeats(blocks), _repeats([block.T for block in blocks])


def _repeats(blocks: Sequence[np.ndarray]) -> int:
    runs = np.concatenate([_runs(block) for block in blocks])
    runs = runs[runs <= _MOST_REPEATS]
    return int(np.median(np.repeat(runs, runs))) if len(runs) >= 2 * _CELL else 1


def _runs(block: np.ndarray) -> np.ndarray:
    """Return the lengths of the runs of equal rows, other than blank or missing ones."""
    missing = np.isnan(block)
    equal = ((block[1:] == block[:-1]) | (missing[1:] & missing[:-1])).all(axis=1)
    starts = np.flatnonzero(np.r_[True, ~equal])
    varied = np.fmax.reduce(block, axis=1) > np.fmin.reduce(block, axis=1)
    return np.diff(starts, append=len(block))[varied[starts]]


def measure_noise(blocks: Sequence[np.ndarray], limits: tuple[float, float]) -> tuple[float, float, float]:
    """Return the typical standard deviation, and the gain and dark level of variance = gain × (value − dark), or zeros.

    The blocks are on a range of about 1, and the detector clips at `limits`, which may be infinite.
    """
    means, variances, clipped = np.concatenate([_cells(block, *limits) for block in blocks], axis=1)
    # Cells with no variance at all are saturated or padding, unless nearly all are so: then there is no noise.
    varied = variances > _NO_VARIANCE
    if varied.sum() <= _LEAST_VARIED * len(varied):
        return _sparse_noise(blocks), 0.0, 0.0
    if (free := varied & (clipped <= _MOST_CLIPPED)).sum() > _LEAST_VARIED * varied.sum():
        varied = free
    order = np.argsort(means[varied], kind="stable")
    means, variances = means[varied][order], variances[varied][order]
    typical = float(np.sqrt(_noise_variance(variances)))
    if len(means) < _LEVELS * _CELLS_PER_LEVEL:
        return typical, 0.0, 0.0
    # Half of the cuts are even in brightness, so that a few bright cells on a dark field still form their own levels.
    even = np.searchsorted(means, np.linspace(means[0], means[-_CELLS_PER_LEVEL], _LEVELS + 1)[1:-1])
    cuts = np.unique(np.r_[even, np.arange(1, _LEVELS) * len(means) // _LEVELS])
    groups = [group for group in np.split(np.arange(len(means)), cuts) if len(group) >= _CELLS_PER_LEVEL]
    if len(groups) < 4:
        return typical, 0.0, 0.0
    level = np.array([means[group].mean() for group in groups])
    variance = np.array([_noise_variance(variances[group]) for group in groups])
    if np.ptp(level) == 0 or np.ptp(variance) == 0 or np.corrcoef(level, variance)[0, 1] < _LEAST_CORRELATION:
        return typical, 0.0, 0.0
    gain, intercept = np.polyfit(level, variance, 1, w=np.sqrt([len(group) for group in groups]) / variance)
    darkest, brightest = gain * level[[0, -1]] + intercept
    if darkest <= 0 or brightest < _LEAST_GROWTH * darkest:
        return typical, 0.0, 0.0
    return float(np.sqrt(gain * means.mean() + intercept)), float(gain), float(-intercept / gain)


def measure_coarseness(blocks: Sequence[np.ndarray], noise: float) -> tuple[float, float]:
    """Return the noise over four pixels, and over a patch, over that between neighbours; 1 if it is white.

    Demosaicing, compression and resampling smooth the noise, so that it forms blobs which pass for structure.
    """
    pixels = blocks
    blocks = halved = [haar(block)[0] for block in blocks]
    ratios = []
    for least in _LEAST_DETAILS:
        pieces = [haar(block) for block in blocks]
        blocks = [piece[0] for piece in pieces]
        slope, diagonal = (np.concatenate([piece[k].ravel() for piece in pieces]) for k in (1, 2))
        varied = (slope > 0) & (diagonal != 0)
        if not noise or varied.sum() < max(least, _LEAST_VARIED * np.isfinite(slope).sum()):
            break
        # In noise the diagonal detail is independent of the slope, which can therefore pick the flat places.
        flat = varied & (slope <= np.quantile(slope[varied], _QUANTILE))
        ratios.append(float(np.median(np.abs(diagonal[flat]))) / (MEDIAN_OF_UNIT_NOISE * noise))
        if len(ratios) == 1 and ratios[0] < max(_LEAST_COARSENESS, 1 + _CHANCE / np.sqrt(flat.sum())):
            return 1.0, 1.0
    # Small, crowded cells leave no flat place either. But noise widens both tails of the histogram, and they do not.
    low, high = _WHITE_TAIL
    if not ratios or any(low < width / noise < min(high, ratios[0]) for width in _tail_widths(pixels, halved)):
        return 1.0, 1.0
    # Noise that is still growing at this scale grows a little more by that of a patch.
    return ratios[0], ratios[0] * float(np.clip(ratios[-1] / ratios[0], 1, ratios[0]) ** _FURTHER_GROWTH)


def _tail_widths(pixels: Sequence[np.ndarray], halved: Sequence[np.ndarray]) -> list[float]:
    """Return the σ of a Gaussian as wide as each unclipped tail of the halved blocks' histogram."""
    values, means = (np.concatenate([block[np.isfinite(block)] for block in blocks]) for blocks in (pixels, halved))
    widths = np.diff(np.quantile(means, _TAILS))[::2] / _TAIL_OF_UNIT_NOISE
    clipped = (np.mean(values == end) > _TAILS[0] / 2 for end in (values.min(), values.max()))
    return [float(width) for width, is_clipped in zip(widths, clipped, strict=True) if not is_clipped]


def haar(block: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Apply one level of the orthonormal Haar transform.

    Return the approximation, the squared gradient and the diagonal detail, each of half the size.
    """
    block = block[: len(block) // 2 * 2, : block.shape[1] // 2 * 2]
    sums, differences = (block[::2] + block[1::2]) / 2, (block[::2] - block[1::2]) / 2
    slope = (sums[:, ::2] - sums[:, 1::2]) ** 2 + (differences[:, ::2] + differences[:, 1::2]) ** 2
    return sums[:, ::2] + sums[:, 1::2], slope, differences[:, ::2] - differences[:, 1::2]


def _noise_variance(variances: np.ndarray) -> float:
    return float(np.quantile(variances, _QUANTILE) / _QUANTILE_OF_UNIT_NOISE)


def _cells(block: np.ndarray, bottom: float, top: float) -> np.ndarray:
    """Return (3, n): the mean, variance and share of clipped values of each cell that has no missing value."""
    rows, columns = (side // _CELL for side in block.shape)
    block = block[: rows * _CELL, : columns * _CELL]

    def mean(values: np.ndarray, side: int) -> np.ndarray:
        strips = values.reshape(rows, side, columns * side).sum(axis=1, dtype=np.float32)
        return strips.reshape(rows, columns, side).sum(axis=2, dtype=np.float64) / side**2

    # Ramps and upright edges have no diagonal detail, and white noise keeps its variance there.
    variances = mean(haar(block)[2] ** 2, _CELL // 2)
    cells = np.stack([mean(block, _CELL), variances, mean((block <= bottom) | (block >= top), _CELL)])
    return cells[:, np.isfinite(variances)]


def _sparse_noise(blocks: Sequence[np.ndarray]) -> float:
    """Estimate the noise's standard deviation from the median absolute difference of successive known values.

    This serves where too few cells are free of missing values.
    """
    steps = np.concatenate([np.diff(block[np.isfinite(block)]) for block in blocks])
    return float(np.median(np.abs(steps)) / (MEDIAN_OF_UNIT_NOISE * np.sqrt(2))) if len(steps) else 0.0
