"""Hot and dead pixels and stuck lines: the camera's faults, which the model would otherwise draw as structure.

Every test is local, given one threshold for the whole image, so tiles agree on what they find.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

# A stuck line holds one value for this many pixels. Noise, even of single photons, never does so by chance
# while differing from both neighbours.
_RUN = 24
# Whether a pixel is a defect depends on no pixel further away than this.
REACH = _RUN

# Optics spread a real spot or line into its neighbours. Even a Gaussian of σ = 0.5 px gives them 13% of its peak.
_SHOULDER = 0.1
# Spikes on more than one pixel in fifty are noise, such as sparse photons, and a defect is several times higher.
_NOISE_QUANTILE, _NOISE_MULTIPLE = 0.98, 5.0
_CONTRAST_SHARE = 0.5

_ROWS, _COLUMNS = np.mgrid[-2:3, -2:3].reshape(2, -1)
_RING = np.maximum(abs(_ROWS), abs(_COLUMNS))
_BESIDE = abs(_ROWS) + abs(_COLUMNS) == 1


def spike_thresholds(samples: Sequence[np.ndarray]) -> np.ndarray:
    """How far a lone pixel must stand out to be a defect, for each channel of the (K, h, w) blocks."""
    thresholds = np.full(len(samples[0]), np.inf)
    for channel in range(len(thresholds)):
        low, high, residuals = np.inf, -np.inf, []
        for block in samples:
            smooth = _median_of_three(_median_of_three(block[channel]).T).T
            residual = abs(block[channel, 1:-1:2, 1:-1:2] - smooth[::2, ::2])
            if (residual := residual[~np.isnan(residual)]).size:
                low, high = min(low, np.nanmin(smooth)), max(high, np.nanmax(smooth))
                residuals.append(residual)
        if residuals:
            noise = np.quantile(np.concatenate(residuals), _NOISE_QUANTILE)
            thresholds[channel] = max(_CONTRAST_SHARE * (high - low), _NOISE_MULTIPLE * noise)
    return thresholds


def remove_defects(pixels: np.ndarray, thresholds: np.ndarray) -> None:
    """Turn the defects in (K, h, w) `pixels` into NaN, in place."""
    for plane, threshold in zip(pixels, thresholds, strict=True):
        spikes, in_columns, in_rows = _spikes(plane, threshold), _stuck_columns(plane), _stuck_columns(plane.T)
        plane[spikes] = plane[in_columns] = plane.T[in_rows] = np.nan


def _median_of_three(plane: np.ndarray) -> np.ndarray:
    above, centre, below = plane[:-2], plane[1:-1], plane[2:]
    return np.maximum(np.minimum(above, centre), np.minimum(np.maximum(above, centre), below))


def _spikes(plane: np.ndarray, threshold: float) -> tuple[np.ndarray, np.ndarray]:
    """Single pixels far above or below all eight neighbours, which show no trace of them."""
    suspect = ~np.isnan(plane)
    for values, flags in (plane, suspect), (plane.T, suspect.T):
        step = values[1:] - values[:-1]
        apart = ~(np.abs(step, out=step) <= threshold)  # a missing neighbour clears nobody
        flags[1:] &= apart
        flags[:-1] &= apart
    rows, columns = np.divmod(np.flatnonzero(suspect), plane.shape[1])

    window = _at(plane, rows[:, None] + _ROWS, columns[:, None] + _COLUMNS) - plane[rows, columns, None]  # (n, 25)
    window *= np.sign(_mean(window[:, _RING == 1]))[:, None]  # how far each neighbour falls short of the spike
    height = np.fmin.reduce(window[:, _RING == 1], axis=1)
    shoulder = _mean(window[:, _RING == 2]) - _mean(window[:, _BESIDE])
    found = (height > threshold) & ~(shoulder > _SHOULDER * height)
    return rows[found], columns[found]


def _stuck_columns(plane: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Runs of exactly one value, one pixel wide, between columns that have noise and show no trace of them."""
    found: list[tuple[np.ndarray, np.ndarray]] = [(np.empty(0, int), np.empty(0, int))]
    if len(plane) < _RUN:
        return found[0]
    same = plane[1:] == plane[:-1]
    # Sieve: a run holds 8 successive equalities, and is mostly unlike the columns beside it.
    run = same
    for shift in 1, 2, 4:
        run = run[shift:] & run[:-shift]
    if not run.any():
        return found[0]
    alone = np.ones_like(plane, bool)
    unlike = plane[:, 1:] != plane[:, :-1]
    alone[:, 1:] &= unlike
    alone[:, :-1] &= unlike

    for column in np.flatnonzero((run & alone[:-8]).any(axis=0)):
        starts = np.flatnonzero(
            (_count(same[:, column], _RUN - 1) == _RUN - 1) & (_count(alone[:, column], _RUN) >= 0.75 * _RUN)
        )
        if not starts.size:
            continue
        strip = _at(plane, np.arange(len(plane))[:, None], column + np.array([0, -1, 1, -2, 2]))
        windows = sliding_window_view(strip, _RUN, axis=0)[starts]  # (n, 5, run)
        windows = windows - windows[:, :1]
        near, far = _mean(windows[:, 1:3].reshape(len(starts), -1)), _mean(windows[:, 3:].reshape(len(starts), -1))
        noisy = (abs(np.diff(windows[:, 1:3])) > 0).sum(axis=2).max(axis=1) >= _RUN / 3
        stuck = starts[noisy & ~((far - near) * np.sign(near) > _SHOULDER * abs(near))]
        rows = np.unique(stuck[:, None] + np.arange(_RUN))
        found.append((rows, np.full_like(rows, column)))
    return np.concatenate([rows for rows, _ in found]), np.concatenate([columns for _, columns in found])


def _at(plane: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """`plane[rows, columns]`, with NaN outside it."""
    inner_rows, inner_columns = rows.clip(0, plane.shape[0] - 1), columns.clip(0, plane.shape[1] - 1)
    return np.where((rows == inner_rows) & (columns == inner_columns), plane[inner_rows, inner_columns], np.nan)


def _count(flags: np.ndarray, length: int) -> np.ndarray:
    """How many flags are set in each window of `length`."""
    totals = np.concatenate([[0], np.cumsum(flags)])
    return totals[length:] - totals[:-length]


def _mean(values: np.ndarray) -> np.ndarray:
    """`nanmean` of each row, without its warning for a row of NaN."""
    with np.errstate(invalid="ignore"):
        return np.nansum(values, axis=1) / (~np.isnan(values)).sum(axis=1)
