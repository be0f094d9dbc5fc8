"""Hot and dead pixels and stuck lines: the camera's faults, which the model would otherwise draw as structure.

Every test is local, given one threshold for the whole image, so tiles agree on what they find.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .intensity import without_glare

# A stuck line holds one value for this many pixels. Noise, even of single photons, never does so by chance
# while differing from both neighbours.
_RUN = 24
# Whether a pixel is a defect depends on no pixel further away than this.
REACH = _RUN + 2

# Optics spread a real spot or line into its neighbours. Even a Gaussian of σ = 0.5 px gives them 13% of its peak.
_SHOULDER = 0.1
# Spikes on more than one pixel in fifty are noise, such as sparse photons, and a defect is several times higher.
_NOISE_QUANTILE, _NOISE_MULTIPLE = 0.98, 5.0
_DARK_SHARE = 0.9  # of a channel that counts fewer photons still, and whose spikes are then mostly of one height
# A defect also stands out by this share of the whole image's contrast, and this many times its neighbours' own range.
_CONTRAST_SHARE, _LOCAL_MULTIPLE = 0.5, 2.0

_ROWS, _COLUMNS = np.mgrid[-2:3, -2:3].reshape(2, -1)
_RING = np.maximum(abs(_ROWS), abs(_COLUMNS))
_BESIDE = abs(_ROWS) + abs(_COLUMNS) == 1


def survey_defects(samples: Sequence[np.ndarray]) -> np.ndarray:
    """Remove the defects from (K, h, w) blocks in place, and return each channel's threshold for `remove_defects`."""
    thresholds = []
    for planes in zip(*samples, strict=True):
        for plane in planes:
            _remove_stuck_lines(plane)
        thresholds.append(_spike_threshold(planes))
        for plane in planes:
            plane[_spikes(plane, thresholds[-1])] = np.nan
    return np.array(thresholds)


def remove_defects(pixels: np.ndarray, thresholds: np.ndarray) -> None:
    """Turn the defects in (K, h, w) `pixels` into NaN, in place."""
    for plane, threshold in zip(pixels, thresholds, strict=True):
        _remove_stuck_lines(plane)
        plane[_spikes(plane, threshold)] = np.nan


def _remove_stuck_lines(plane: np.ndarray) -> None:
    for pixels, rows in [*_stuck_columns(plane), *_stuck_columns(plane.T)]:
        pixels[rows] = np.nan


def _spike_threshold(planes: Sequence[np.ndarray]) -> float:
    """Measure how far a lone pixel must stand out to be a defect."""
    smoothed, residuals = [], []
    for plane in planes:
        smooth = _median_of_three(_median_of_three(plane).T).T
        residual = abs(plane[1:-1:2, 1:-1:2] - smooth)
        if (residual := residual[~np.isnan(residual)]).size:
            smoothed.append(smooth)
            residuals.append(residual)
    if not residuals:
        return np.inf
    values = np.concatenate([smooth[np.isfinite(smooth)] for smooth in without_glare(smoothed)])
    spikes = np.concatenate(residuals)
    noise = np.quantile(spikes, _NOISE_QUANTILE, method="lower") or _photon_height(values, spikes)
    return float(max(_CONTRAST_SHARE * np.ptp(values), _NOISE_MULTIPLE * noise))


def _photon_height(smoothed: np.ndarray, residuals: np.ndarray) -> float:
    """Return the value of one count in a channel that is dark but for sparse photons, and 0 in any other."""
    spikes = residuals[residuals > 0]
    if not len(spikes) or np.mean(smoothed == smoothed.min()) < _DARK_SHARE:
        return 0.0
    singles = np.count_nonzero(np.isclose(spikes, spikes.min(), rtol=1e-3, atol=0))
    return float(spikes.min()) if singles > max(len(spikes) / 2, 1) else 0.0


def _median_of_three(plane: np.ndarray) -> np.ndarray:
    """Take the median of three successive rows, at every other row."""
    above, centre, below = plane[:-2:2], plane[1:-1:2], plane[2::2]
    return np.maximum(np.minimum(above, centre), np.minimum(np.maximum(above, centre), below))


def _spikes(plane: np.ndarray, threshold: float) -> tuple[np.ndarray, np.ndarray]:
    """Find single pixels, or two that touch, far above or below neighbours that show no trace of them."""
    suspects = _suspects(plane, threshold)
    rows, columns = np.divmod(suspects, plane.shape[1])
    window = _at(plane, rows[:, None] + _ROWS, columns[:, None] + _COLUMNS) - plane[rows, columns, None]  # (n, 25)
    alone = _stands_out(window, threshold)

    # Hot pixels are scattered, but a few hundred of them on a sensor include a pair. Each must stand out once the
    # other is hidden, which the end of a line does not.
    oddness = abs(window - _mean(window[:, _RING == 2])[:, None])
    partner = np.where((_RING == 1) & ~np.isnan(oddness), oddness, -1).argmax(axis=1)
    window[np.arange(len(window)), partner] = np.nan
    partners = suspects + _ROWS[partner] * plane.shape[1] + _COLUMNS[partner]
    paired = _stands_out(window, threshold, partner)
    paired &= np.isin(partners, suspects[paired])
    return rows[alone | paired], columns[alone | paired]


def _suspects(plane: np.ndarray, threshold: float) -> np.ndarray:
    """Return the flat indices of pixels that are like none of the four beside them, or like one and unlike another."""
    like, unlike = np.isnan(plane).view(np.uint8) * np.uint8(2), np.zeros(plane.shape, bool)
    for before, after in (np.s_[:-1], np.s_[1:]), (np.s_[:, :-1], np.s_[:, 1:]):
        step = plane[after] - plane[before]
        near, far = np.abs(step, out=step) <= threshold, step > threshold  # a missing neighbour is neither
        for side in before, after:
            like[side] += near.view(np.uint8)
            unlike[side] |= far
    return np.flatnonzero(like <= unlike.view(np.uint8))


def _stands_out(window: np.ndarray, threshold: float, partner: np.ndarray | None = None) -> np.ndarray:
    """Say for each (25,) window, less its centre's value, whether the centre is a defect."""
    window = window * np.sign(_mean(window[:, _RING == 1]))[:, None]  # how far each neighbour falls short of the spike
    height, deepest = np.fmin.reduce(window[:, _RING == 1], axis=1), np.fmax.reduce(window[:, _RING == 1], axis=1)
    outer = np.sort(window[:, _RING == 2])  # NaN sorts last
    known = (~np.isnan(outer)).sum(axis=1, keepdims=True)
    # These quantiles pass over another spike nearby.
    low, background, high = np.take_along_axis(outer, known * [1, 8, 14] // 16, axis=1).T
    if partner is not None:  # a real spot between two pixels has its shoulders at their sides, not at their ends
        window[np.arange(len(window)), -1 - partner] = np.nan
    spread = background - _mean(window[:, _BESIDE]) > _SHOULDER * height
    return (height > threshold) & (height > _LOCAL_MULTIPLE * np.fmax(deepest - height, high - low)) & ~spread


def _stuck_columns(plane: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Find runs of exactly one value, one pixel wide, between noisy columns that show no trace of them.

    Yields a view of each such column, and the rows that are stuck.
    """
    if len(plane) < _RUN or not (runs := _count(plane[1:] == plane[:-1], _RUN - 1) == _RUN - 1).any():
        return
    alone, unlike = np.ones_like(plane, bool), plane[:, 1:] != plane[:, :-1]
    alone[:, 1:] &= unlike
    alone[:, :-1] &= unlike
    runs &= _count(alone, _RUN) >= 3 * _RUN // 4

    for column in np.flatnonzero(runs.any(axis=0)):
        starts = np.flatnonzero(runs[:, column])
        strip = _at(plane, np.arange(len(plane))[:, None], column + np.array([0, -1, 1, -2, 2]))
        windows = sliding_window_view(strip, _RUN, axis=0)[starts]  # (n, 5, run)
        windows = windows - windows[:, :1]
        near, far = _mean(windows[:, 1:3].reshape(len(starts), -1)), _mean(windows[:, 3:].reshape(len(starts), -1))
        steps = np.diff(windows[:, 1:3])  # noise goes both up and down, as shading does not
        noisy = np.minimum((steps > 0).sum(axis=2), (steps < 0).sum(axis=2)).max(axis=1) >= _RUN // 6
        spread = (far - near) * np.sign(near) > _SHOULDER * abs(near)
        yield plane[:, column], np.unique(starts[noisy & ~spread, None] + np.arange(_RUN))


def _at(plane: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Return `plane[rows, columns]`, with NaN where the index is outside the plane."""
    inner_rows, inner_columns = rows.clip(0, plane.shape[0] - 1), columns.clip(0, plane.shape[1] - 1)
    return np.where((rows == inner_rows) & (columns == inner_columns), plane[inner_rows, inner_columns], np.nan)


def _count(flags: np.ndarray, length: int) -> np.ndarray:
    """Count the flags that are set in each `length` successive rows, by doubling."""
    if length == 1:
        return flags.view(np.uint8)
    half = _count(flags, length // 2)
    counts = half[: -(length // 2)] + half[length // 2 :]
    return counts[:-1] + flags[length - 1 :] if length % 2 else counts


def _mean(values: np.ndarray) -> np.ndarray:
    """Return the `nanmean` of each row, without its warning for a row that is all NaN."""
    with np.errstate(invalid="ignore"):
        return np.nansum(values, axis=1) / (~np.isnan(values)).sum(axis=1)
