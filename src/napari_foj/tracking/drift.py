"""How the tissue moves between two frames, read from the pattern of its walls alone."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage
from skimage.registration import optical_flow_ilk

from .movie import beside_walls

# Walls are binned until a cell is about this many bins across. The lengths below are in bins.
_CELL = 7
# How far a part of the tissue may move, beyond the shift of the whole frame.
_REACH = 8
# The width of the window in which patterns are compared, in cells. One cell looks like any other; a dozen do not.
_WINDOW = 1.3
# The share of a match that is forfeited at the longest shift, so that a regular lattice takes the shortest.
_SHIFT_PENALTY = 0.25
# A jump of the stage leaves this share of the frame in view, and raises the correlation of the patterns by this much.
_LEAST_VIEW, _JUMP_GAIN = 0.25, 0.05
# Optical flow only refines, in a window that just holds a cell.
_FLOW_RADIUS, _FLOW_REACH = 5, 2


@dataclass(frozen=True, eq=False)
class Drift:
    flow: np.ndarray  # (2, h, w) in bins, from the earlier frame to the later
    binning: int

    def move(self, points: np.ndarray) -> np.ndarray:
        """Move (2, n) points of the earlier frame to where they lie in the later one."""
        bins = np.ravel_multi_index(((points + 0.5) / self.binning).astype(int), self.flow.shape[1:], mode="clip")
        return points + self.binning * self.flow.reshape(2, -1).take(bins, axis=1)


def drift(earlier: np.ndarray, later: np.ndarray, diameter: float) -> Drift:
    """Register two label frames, coarse to fine: by cross-correlation, block matching and Lucas-Kanade flow."""
    binning = max(1, round(min(diameter, min(earlier.shape) / 2) / _CELL))
    first, second = _pattern(earlier, binning), _pattern(later, binning)
    if min(first.shape) < 2:
        return Drift(np.zeros((2, *first.shape)), binning)
    flow, *others = (_flow(first, second, jump) for jump in _jumps(first, second))
    for other in others:
        if _correlation(first, second, other) > _correlation(first, second, flow) + _JUMP_GAIN:
            flow = other
    return Drift(flow, binning)


def _flow(first: np.ndarray, second: np.ndarray, jump: np.ndarray) -> np.ndarray:
    flow = np.zeros((2, *first.shape), np.float32) + jump[:, None, None]
    flow += _local_shifts(first, _warped(second, flow))
    refinement = optical_flow_ilk(first, _warped(second, flow), radius=_FLOW_RADIUS, num_warp=1)
    return flow + refinement.clip(-_FLOW_REACH, _FLOW_REACH)


def _correlation(first: np.ndarray, second: np.ndarray, flow: np.ndarray) -> float:
    """Correlate the two patterns, where both are in view."""
    first, second = first * _warped(np.ones_like(second), flow), _warped(second, flow)
    return float(np.vdot(first, second) / max(np.linalg.norm(first) * np.linalg.norm(second), 1e-12))


def _pattern(labels: np.ndarray, binning: int) -> np.ndarray:
    walls = np.pad(beside_walls(labels), [(0, -side % binning) for side in labels.shape]).astype(np.float32)
    walls = walls.reshape(-1, binning, walls.shape[1]).sum(axis=1)
    walls = np.mean([walls[:, column::binning] for column in range(binning)], axis=0) / binning
    return ndimage.gaussian_filter(walls, 0.7) - ndimage.gaussian_filter(walls, _CELL / 2)


def _warped(pattern: np.ndarray, flow: np.ndarray) -> np.ndarray:
    return ndimage.map_coordinates(pattern, np.indices(pattern.shape) + flow, order=1)


def _jumps(first: np.ndarray, second: np.ndarray) -> list[np.ndarray]:
    """Return the best shift of the whole frame within half a cell, and the best of all, if that is another."""
    shifts = np.indices(2 * np.array(first.shape) - 1).reshape(2, -1).T - first.shape + 1
    in_view = np.prod(1 - np.abs(shifts) / first.shape, axis=1)
    # Chance correlations grow with the root of the area that is compared.
    full = (2 * np.array(first.shape) - 1).tolist()
    padded = [fft.next_fast_len(side, real=True) for side in full]
    correlation = fft.irfft2(fft.rfft2(second, padded) * fft.rfft2(first[::-1, ::-1], padded), padded)
    scores = correlation[: full[0], : full[1]].ravel() / np.sqrt(in_view)
    near = np.where(np.hypot(*shifts.T) <= _CELL / 2, scores, -np.inf).argmax()
    far = np.where(in_view >= _LEAST_VIEW, scores, -np.inf).argmax()
    return [shifts[near], shifts[far]] if scores[far] > scores[near] else [shifts[near]]


def _local_shifts(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Match blocks of one cell, and interpolate their shifts to every bin."""
    shape, span = first.shape, 2 * _REACH + 1
    padding = [(0, -side % _CELL) for side in shape]
    first, second = np.pad(first, padding), np.pad(np.pad(second, padding), _REACH)
    blocks = (len(first) // _CELL, _CELL, -1, _CELL)
    scores = np.array(
        [
            [np.einsum("iajb,iajb->ij", first.reshape(blocks), moved.reshape(blocks)) for moved in row]
            for row in sliding_window_view(second, first.shape)
        ]
    )
    scores = ndimage.gaussian_filter(scores, (0, 0, _WINDOW, _WINDOW), mode="constant").reshape(span**2, -1)
    shifts = np.indices((span, span)).reshape(2, -1) - _REACH
    scores *= 1 - _SHIFT_PENALTY * np.hypot(*shifts)[:, None] / _REACH
    best = np.where(scores.max(axis=0) > 0, shifts[:, scores.argmax(axis=0)], 0).reshape(2, blocks[0], -1)
    best = ndimage.median_filter(best.astype(np.float32), (1, 3, 3), mode="nearest")
    fine = [ndimage.zoom(axis, _CELL, order=1, mode="nearest", grid_mode=True) for axis in best]
    return np.stack(fine)[:, : shape[0], : shape[1]]
