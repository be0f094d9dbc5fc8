"""How soft the edges of one channel are: optics spread every step over a few pixels."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from .noise import haar

_LEVELS = 3  # of the Haar transform, whose steepest squares hold the edges that are measured
_PLACES, _LEAST_PLACES = 96, 8
_SHARPEST = 0.4  # the share of the edges that is pooled
_ACROSS, _ALONG = 9, 4  # pixels to either side of a place
_BIN = 0.5  # pixels, across the edge
_TURNS = np.array([-0.16, -0.08, 0, 0.08, 0.16])  # radians; a strip that lay askew would blur the edge
_OFFSETS = np.arange(-3.5, 3.6, 0.25)
_WIDTHS = 0.3 * 1.25 ** np.arange(13)
# In noise variances: what a step must explain to be an edge, and what chance adds for one width, at one place.
_LEAST_GAIN, _CHANCE = 25.0, 1.0


def measure_blur(blocks: Sequence[np.ndarray], noise: float) -> float:
    """Return the standard deviation in pixels of the Gaussian that blurs the sharper edges, or 0 if there are none."""
    gains = _fit_steps(_steepest_squares(blocks))
    best = gains.max(axis=1, initial=0)
    edges = np.flatnonzero(best > _LEAST_GAIN * noise**2)
    if len(edges) < _LEAST_PLACES:
        return 0.0
    # The optics blur every edge. Corners, bends and whatever is out of focus only add to that.
    edges = edges[np.argsort(gains[edges].argmax(axis=1), kind="stable")[: int(_SHARPEST * len(edges))]]
    gains = gains[edges].sum(axis=0)
    return float(_WIDTHS[np.argmax(gains >= gains.max() - _CHANCE * noise**2 * np.sqrt(len(edges)))])


def _steepest_squares(blocks: Sequence[np.ndarray]) -> np.ndarray:
    """Cut out the (n, side, side) pixels round the steepest places, where none is missing."""
    side, found = 2**_LEVELS, []
    for block in blocks:
        coarse = block
        for _ in range(_LEVELS):
            coarse, slope, _ = haar(coarse)
        slope = np.nan_to_num(slope[1:-1, 1:-1])
        for at in np.argsort(-slope, axis=None, kind="stable")[:_PLACES]:
            row, column = divmod(at, slope.shape[1])
            found.append((slope[row, column], block[side * row :, side * column :][: 3 * side, : 3 * side]))
    found.sort(key=lambda place: -place[0])
    squares = np.array([square for _, square in found[:_PLACES]], np.float64).reshape(-1, 3 * side, 3 * side)
    return squares[np.isfinite(squares).all(axis=(1, 2))]


def _fit_steps(squares: np.ndarray) -> np.ndarray:
    """Return the squared error (n, widths) that a step of each width explains in a strip of each square."""
    count, side = squares.shape[:2]
    y, x = np.indices((side, side)).reshape(2, -1) - (side - 1) / 2
    near = np.hypot(y, x) < np.hypot(_ACROSS, _ALONG)
    y, x, values = y[near], x[near], squares.reshape(count, side * side)[:, near]
    taper = np.maximum(1 - (y * y + x * x) / _ACROSS**2, 0)
    normal = np.arctan2((values * (taper * y)).sum(1), (values * (taper * x)).sum(1))[:, None]
    sin, cos = np.sin(normal), np.cos(normal)
    strip = (abs(y * cos - x * sin) <= _ALONG) & (abs(y * sin + x * cos) <= _ACROSS)
    area = strip.sum(1, keepdims=True)
    values = (values - (values * strip).sum(1, keepdims=True) / area) * strip

    reach = round((_ACROSS + 1) / _BIN)
    distances = np.arange(-reach, reach + 1) * _BIN
    steps = ndtr((distances[:, None, None] - _OFFSETS) / _WIDTHS[:, None]).reshape(len(distances), -1)
    gains = np.zeros((count, len(_WIDTHS)))
    for turn in _TURNS:
        bins = np.rint((y * np.sin(normal + turn) + x * np.cos(normal + turn)) / _BIN).astype(int).clip(-reach, reach)
        bins = (bins + reach + len(distances) * np.arange(count)[:, None]).ravel()
        sums, counts = (
            np.bincount(bins, each.ravel(), count * len(distances)).reshape(count, len(distances))
            for each in (values, strip)
        )
        explained = _explained(sums, counts, steps, distances)
        gains = np.maximum(gains, explained.reshape(count, len(_WIDTHS), len(_OFFSETS)).max(axis=2))
    return gains


def _explained(sums: np.ndarray, counts: np.ndarray, steps: np.ndarray, distances: np.ndarray) -> np.ndarray:
    """Fit steps to centred profiles (n, bins), each with a ramp, or shading would pass for blur: (n, steps)."""
    area = counts.sum(1, keepdims=True)
    ramp = distances - (counts @ distances)[:, None] / area
    ramp /= np.sqrt((counts * ramp * ramp).sum(1, keepdims=True))
    covariance, variance = sums @ steps, counts @ steps**2 - (counts @ steps) ** 2 / area
    sloped, shared = (sums * ramp).sum(1, keepdims=True), (counts * ramp) @ steps
    rise = np.maximum(sloped - shared * covariance / variance, 0)
    return covariance**2 / variance + rise**2 / (1 - shared**2 / variance)
