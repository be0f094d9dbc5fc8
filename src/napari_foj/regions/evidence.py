"""How well the image bears out the border between two regions: as a step, or as a thin line.

Values are in units of the noise, so a gain is the χ² that the border removes and no constant depends on the noise.
A border was drawn where the noise favoured one, so it must earn a fixed price and a price for each pixel of its length.
"""

from itertools import chain, product

import numpy as np
from scipy import ndimage
from scipy.special import ndtri

from ..calibration.outlined import outlined
from ..calibration.prepared import prepare
from ..model.parameters import Parameters
from ..model.planes import channels_of
from ..model.solution import Solution
from .merging import Adjacency, Witness, sum_by

# The χ² that noise hardly ever reaches for a closed line, and for shading.
_SIGNIFICANT = 20.0
# The same for an island of another shade, which may lie anywhere in a megapixel and have any shape.
_ISLAND = 34.0
_CHANNEL_PRICE = 2.0
_STEP_PRICE_PER_PIXEL, _LINE_PRICE_PER_PIXEL = 0.12, 0.4
# A stretch of line is judged as if it had this many more pixels that are like the rest of its regions' outlines.
_SHORT_LINE = 12.0
# A line below this share of those outlines' height is texture inside a cell.
_FAINT_LINE = 0.4
# A line is compared with surroundings this many times as wide.
_SURROUND = 3.0
# Along this share of a border, the boundary map must reach the least ridge. That falls to nothing as the noise rises
# to a heavy share of the range, where two whole regions show a step that no patch can.
_RIDGE_SHARE, _LEAST_RIDGE, _HEAVY_NOISE = 0.7, 0.1, 0.12
# At the ends of `region_detail`, a border needs this many times more or less evidence than in the middle.
_STEERING = 30.0
# The most support that a border has without the field, so little that no other witness can lift it to 1.
_VETOED = 0.1
# Correlated noise is measured again on squares of this side.
_GRAIN = 5


def step_evidence(result: Solution, plane: tuple[int, ...]) -> Witness:
    """A border holds if the regions' colours differ by more than noise and shading explain."""
    values, known, least_ridge = _in_noise_units(result, plane)
    y, x = np.ogrid[: values.shape[1], : values.shape[2]]
    shapes = (weight * term for weight in known.astype(float) for term in (1, y, x, y * y, y * x, x * x))
    colors = (channel * term for channel in values for term in (1, y, x))
    price, split = _CHANNEL_PRICE * len(values), 6 * len(known)

    def support(adjacency: Adjacency) -> np.ndarray:
        sums, count = adjacency.region_sums[adjacency.pairs.T], len(adjacency.pairs)
        shape = np.moveaxis(sums[..., :split].reshape(2, count, split // 6, 6), -1, 0)
        color = np.moveaxis(sums[..., split:].reshape(2, count, (sums.shape[-1] - split) // 3, 3), -1, 0)
        length = adjacency.border_sums[:, 0]
        # Noise makes islands, not one side of a cell among cells.
        share = length / _outlines(adjacency)[..., 0].min(axis=1)
        cost = price + _ISLAND * share**1.5 + _STEP_PRICE_PER_PIXEL * length
        return _vetted(_step_gain(shape, color).sum(axis=1) / cost, adjacency, result.parameters)

    return Witness(chain(shapes, colors), [result.boundaries[plane] >= least_ridge], support)


def _step_gain(shape: np.ndarray, color: np.ndarray) -> np.ndarray:
    """An analysis of covariance for each border and channel, from moments of shape (moment, side, border, channel)."""
    n, y, x, yy, yx, xx = shape
    v, vy, vx = color
    n = n.clip(1e-9)
    # The scatter about each side's own centroid, pooled. The 1 keeps it invertible for a single row of pixels.
    yy, yx, xx = 1 + (yy - y * y / n).sum(0), (yx - y * x / n).sum(0), 1 + (xx - x * x / n).sum(0)
    vy, vx = (vy - v * y / n).sum(0), (vx - v * x / n).sum(0)
    step, dy, dx = (np.subtract(*(total / n)) for total in (v, y, x))
    lever_y, lever_x = np.stack([xx * dy - yx * dx, yy * dx - yx * dy]) / (yy * xx - yx * yx)
    shading, shading_variance = lever_y * vy + lever_x * vx, lever_y * dy + lever_x * dx
    variance = (1 / n).sum(0)
    is_shaded = shading**2 > _SIGNIFICANT * shading_variance
    return np.where(is_shaded, (step - shading) ** 2 / (variance + shading_variance), step**2 / variance)


def line_evidence(result: Solution, plane: tuple[int, ...]) -> Witness:
    """A border holds if a line runs along it, and both regions' outlines as a whole are more than noise."""
    values, known, least_ridge = _in_noise_units(result, plane)
    sign = 1 if result.parameters.structure == "bright_lines" else -1
    heights = sign * _line_filter(values, known, result.parameters.line_width)

    def height(sums: np.ndarray) -> np.ndarray:
        return np.linalg.norm(sums[..., 2:].clip(0), axis=-1) / sums[..., 0]

    def support(adjacency: Adjacency) -> np.ndarray:
        sums, outlines = adjacency.border_sums, _outlines(adjacency)
        perimeters, around = outlines[..., 0], height(outlines)
        price = _SIGNIFICANT + _CHANNEL_PRICE * (len(values) - 1) + _LINE_PRICE_PER_PIXEL * perimeters
        are_cells = (around**2 * perimeters >= price).all(axis=1)
        length, usual = sums[:, 0], around.min(axis=1)
        own = (height(sums) * length + _SHORT_LINE * usual) / (length + _SHORT_LINE)
        strength = own / np.maximum(_LINE_PRICE_PER_PIXEL**0.5, _FAINT_LINE * usual)
        return _vetted(strength, adjacency, result.parameters, are_cells)

    return Witness([], [result.boundaries[plane] >= least_ridge, *heights], support)


def _line_filter(values: np.ndarray, known: np.ndarray, width: float) -> np.ndarray:
    """A difference of Gaussians, scaled so that its sum along L pixels of unit noise has the variance L."""
    fine = width / np.sqrt(8 * np.log(2))
    coarse = _SURROUND * fine
    variance = (1 / fine + 1 / coarse) / np.sqrt(4 * np.pi) - np.sqrt(2 / np.pi) / np.hypot(fine, coarse)

    def blurred(sigma: float) -> np.ndarray:
        weights = ndimage.gaussian_filter(known, sigma, axes=(1, 2))
        return ndimage.gaussian_filter(values, sigma, axes=(1, 2)) / weights.clip(1e-6)

    return (blurred(fine) - blurred(coarse)) / float(np.sqrt(variance))


def _outlines(adjacency: Adjacency) -> np.ndarray:
    """(borders, 2, any): for the region on each side, the sums over all of its borders."""
    totals = sum_by(adjacency.pairs.ravel(), adjacency.border_sums.repeat(2, axis=0), len(adjacency.areas))
    return totals[adjacency.pairs]


def _vetted(
    strength: np.ndarray, adjacency: Adjacency, parameters: Parameters, allowed: np.ndarray | bool = True
) -> np.ndarray:
    """Give the support: the strength as `region_detail` steers it, but far below 1 where the field saw no boundary."""
    length, on_ridge = adjacency.border_sums[:, :2].T
    # The strength of a line is a height, and that of a step a square.
    strength = strength * _STEERING ** (
        (2 * parameters.region_detail - 1) / (1 if parameters.structure == "edges" else 2)
    )
    is_seen = on_ridge >= _RIDGE_SHARE * length
    support = np.where(allowed & is_seen, strength, _VETOED * strength / (1 + strength))
    # The borders that the solver saw are judged last, between whole regions rather than their fragments.
    return support if is_seen.all() else np.where(is_seen, np.inf, support)


def _in_noise_units(result: Solution, plane: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray, float]:
    """(K, H, W) values with noise of variance 1, (1 or K, H, W) where they are known, and the least ridge."""
    calibration = outlined(result.calibration, result.parameters)
    image = prepare(channels_of(result.image, result, plane).astype(float), calibration, plain=False)
    scale = image.scale
    values = scale.stabilise(image.values) * image.weights
    for channel, known, k in zip(values, np.broadcast_to(image.weights, values.shape), scale.channels, strict=True):
        # Noise that is correlated at all may be so over a longer range than the calibration looked.
        is_coarse = calibration.effective_noise[k] > calibration.noise[k]
        channel /= max(scale.noise, _coarse_noise(channel, known > 0)) if is_coarse else scale.noise
    return values, image.weights, _LEAST_RIDGE * max(1 - scale.noise / _HEAVY_NOISE, 0)


def _coarse_noise(channel: np.ndarray, seen: np.ndarray) -> float:
    """The white noise that would give 2 × 2 blocks of squares their typical diagonal difference."""
    counts = ndimage.uniform_filter(seen.astype(np.float32), _GRAIN) * _GRAIN**2
    counts[counts < 0.5] = np.nan
    means = ndimage.uniform_filter(channel * seen, _GRAIN) * _GRAIN**2 / counts
    corners = list(product((np.s_[:-_GRAIN], np.s_[_GRAIN:]), repeat=2))
    a, b, c, d = (means[corner] for corner in corners)
    details = abs(a - b - c + d) / np.sqrt(sum(1 / counts[corner] for corner in corners))
    details = details[np.isfinite(details)]
    return float(np.median(details) / ndtri(0.75)) if len(details) else 0.0
