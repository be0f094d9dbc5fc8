"""What the pixels say across a wall: where its line or step lies, and how far it stands out of the noise."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.special import erf

from ..calibration.prepared import prepare
from ..model.planes import channels_of
from ..model.solution import Solution
from .curves import Curves

# The filter's blur for a line of unit width: 0.7 of the line's own, so that less of the other walls blurs in at a node.
_BLUR_PER_WIDTH = 0.3
# The least blur of the filter, in pixels. With less, interpolation draws walls towards pixel centres.
_LEAST_BLUR = 0.8
# Pixels are read this many blurs apart.
_SPACING = 1.3
# No real wall has its ideal profile: it counts as having this share of its own height as further noise.
_MISFIT = 0.1
# The precision of the field's crest for one pixel of wall, and the bend of a crest so faint that it has half of that.
_CREST_PRECISION, _FAINT_CREST = 10.0, 0.1


@dataclass(frozen=True, eq=False)
class Stencil:
    """Weights for samples across a wall, from its left to its right."""

    offsets: np.ndarray  # in units of the spacing
    weights: np.ndarray

    def noise(self) -> float:
        """The standard deviation of its sum along one pixel of wall, in unit noise under a blur of one pixel."""
        gaps = _SPACING * np.subtract.outer(self.offsets, self.offsets)
        return float(np.sqrt(self.weights @ np.exp(-(gaps**2) / 4) @ self.weights / np.sqrt(4 * np.pi)))


def _stencils(offsets: list[float], *weights: list[float]) -> tuple[Stencil, ...]:
    return tuple(Stencil(np.array(offsets), np.array(each, float)) for each in weights)


# For lines and for steps: the crest's slope and its bend, whose ratio is the way to its top; and the wall's height.
_LINE = (*_stencils([-1, 0, 1], [-0.5, 0, 0.5], [-1, 2, -1]), *_stencils([-2.5, 0, 2.5], [-0.5, 1, -0.5]))
_STEP = (*_stencils([-1.5, -0.5, 0.5, 1.5], [0.5, -0.5, -0.5, 0.5], [1, -3, 3, -1]), *_stencils([-1.5, 1.5], [-1, 1]))


@dataclass(frozen=True, eq=False)
class Profiles:
    blurred: np.ndarray  # (K, H, W) under a filter, in units of the unblurred noise; dark lines are inverted
    blur: float  # of that filter, in pixels
    is_step: bool
    response: float  # what is left under the filter of a wall of height 1
    boundaries: np.ndarray  # (H, W) the field's map

    @classmethod
    def of(cls, result: Solution, plane: tuple[int, ...]) -> "Profiles":
        parameters, is_step = result.parameters, result.parameters.structure == "edges"
        has_cells = parameters.guide or result.labels is not None
        calibration = result.calibration.among_cells() if has_cells else result.calibration
        prepared = prepare(channels_of(result.image, result, plane), calibration, plain=False)
        scale = prepared.scale
        blur = max(scale.blur if is_step else _BLUR_PER_WIDTH * parameters.line_width, _LEAST_BLUR)
        if is_step:  # noise calls for a wider filter than a sharp step would
            blur = max(blur, wall_scale(result) * min(_LEAST_BLUR + 4 * scale.noise, 1.5))
        values = scale.stabilise(prepared.values) * prepared.weights
        values *= (-1 if parameters.structure == "dark_lines" else 1) / scale.noise
        blurred = ndimage.gaussian_filter(values, blur, axes=(1, 2), mode="nearest", truncate=3.5)
        if not prepared.weights.all():
            known = ndimage.gaussian_filter(prepared.weights, blur, axes=(1, 2), mode="nearest", truncate=3.5)
            blurred = np.where(known > 0.05, blurred / known.clip(0.05), np.nan)
        width = scale.blur if is_step else parameters.line_width / np.sqrt(8 * np.log(2))
        reach = (_STEP if is_step else _LINE)[2].offsets[-1] * _SPACING * blur / np.hypot(width, blur)
        response = erf(reach / np.sqrt(2)) if is_step else (1 - np.exp(-(reach**2) / 2)) * width / np.hypot(width, blur)
        return cls(blurred, float(blur), is_step, float(response), result.boundaries[plane])

    @property
    def spacing(self) -> float:
        return _SPACING * self.blur

    def pull(self, curves: Curves, trust: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How far to its right each point should move, and the precision of that for one pixel of wall."""
        slope, bend, _ = _STEP if self.is_step else _LINE
        slopes, bends = self._read(curves.points, 1j * curves.tangents, slope, bend)
        # Beyond the frame the filter had to make pixels up.
        seen = np.isfinite(slopes).any(axis=0) * (self._margins(curves.points) / self.spacing - 0.5).clip(0.01, 1)
        slopes, bends, trust = np.nan_to_num(slopes), np.nan_to_num(bends), trust * seen
        # One bend for each wall and channel: read point by point, it would be mostly noise.
        means = curves.sums(bends * trust) / curves.sums(trust).clip(1e-9)
        means = means if self.is_step else means.clip(0)
        squares = (means**2).sum(axis=0).clip(1e-12)
        shifts = self.spacing * (slopes * curves.spread(means / squares)).sum(axis=0)
        variances = self.spacing**2 * (slope.noise() ** 2 / self.blur / squares + _MISFIT**2)
        # A whole wall that is called far away may have some other profile: a line in place of a step, say.
        variances += (curves.sums(shifts * trust) / curves.sums(trust).clip(1e-9)) ** 2
        # A filter draws a bent wall towards the centre of its bend.
        bias = self.blur**2 / 2 * curves.turns / np.abs(curves.steps).clip(0.5)
        return (shifts - bias).clip(-self.spacing, self.spacing), trust / curves.spread(variances)

    def crest(self, curves: Curves, trust: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """As `pull`, towards the crest of the field's boundary map, wherever that has one."""
        reach = max(self.spacing, 1)
        probes = curves.points + np.multiply.outer([-reach, 0, reach], 1j * curves.tangents)
        left, middle, right = sample(self.boundaries[None], probes)[0]
        slopes, bends = (right - left) / 2, (2 * middle - left - right).clip(1e-6)
        bends = np.maximum(bends, np.abs(slopes))
        return reach * slopes / bends, trust * _CREST_PRECISION / reach**2 * bends**2 / (bends**2 + _FAINT_CREST**2)

    def heights(self, points: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """(K, ...) the line's height over its sides, or the step, at these points; in units of the noise."""
        return self._read(points, normals, (_STEP if self.is_step else _LINE)[2])[0] / self.response

    def support(self, curves: Curves, trust: np.ndarray) -> np.ndarray:
        """Each wall's mean height, over all the channels together."""
        heights = self.heights(curves.points, 1j * curves.tangents)
        weights = trust * np.isfinite(heights)
        means = curves.sums(np.nan_to_num(heights) * weights) / curves.sums(weights).clip(1e-9)
        return np.linalg.norm(means if self.is_step else means.clip(0), axis=0)

    def _margins(self, points: np.ndarray) -> np.ndarray:
        height, width = self.boundaries.shape
        rows, columns = points.imag + 0.5, points.real + 0.5
        return np.minimum(np.minimum(rows, height - rows), np.minimum(columns, width - columns))

    def _read(self, points: np.ndarray, normals: np.ndarray, *stencils: Stencil) -> list[np.ndarray]:
        probes = points + np.multiply.outer(self.spacing * stencils[0].offsets, normals)
        samples = sample(self.blurred, probes)
        return [np.einsum("t,kt...->k...", stencil.weights, samples) for stencil in stencils]


def wall_scale(result: Solution) -> float:
    """How many times larger the walls are than those of cells 30 pixels across, with lines 3 pixels wide."""
    parameters = result.parameters
    by_lines = 1 if parameters.structure == "edges" else parameters.line_width / 4
    return max(1, by_lines, np.sqrt(parameters.cell_size / 30) if parameters.guide else 1)


def sample(channels: np.ndarray, points: np.ndarray) -> np.ndarray:
    """(K, ...) bilinear samples of (K, H, W) values, a few times faster than `map_coordinates`."""
    _, height, width = channels.shape
    rows, columns = points.imag.clip(0, height - 1), points.real.clip(0, width - 1)
    top, left = rows.astype(np.intp).clip(max=max(height - 2, 0)), columns.astype(np.intp).clip(max=max(width - 2, 0))
    down, right = (rows - top).astype(np.float32), (columns - left).astype(np.float32)
    flat, first = channels.reshape(len(channels), -1), top * width + left
    a, b, c, d = (flat.take(first + step, axis=1, mode="clip") for step in (0, 1, width, width + 1))
    upper, lower = a + right * (b - a), c + right * (d - c)
    return upper + down * (lower - upper)
