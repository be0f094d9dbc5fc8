"""What the pixels say across a wall: where its line or step lies, and how far it stands out of the noise."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.special import erf

from ..borders.curves import Curves
from ..borders.label_mesh import wall_scale
from ..calibration.outlined import outlined
from ..calibration.prepared import Prepared, prepare
from ..model.execution import Check, never_cancel
from ..model.planes import channels_of
from ..model.solution import Solution
from .probes import Probes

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
_STRIP = 2**20  # values that are blurred at a time


class Offsets(NamedTuple):
    shifts: np.ndarray  # how far to the right of each point the wall lies
    precisions: np.ndarray  # of that, for one pixel of wall


@dataclass(frozen=True, eq=False)
class Stencil:
    """Weights for samples across a wall, from its left to its right."""

    offsets: np.ndarray  # in units of the spacing
    weights: np.ndarray

    def of(self, samples: np.ndarray) -> np.ndarray:
        """Apply the weights to (K, offsets, ...) samples, giving (K, ...)."""
        return np.einsum("t,kt...->k...", self.weights, samples)

    def noise(self) -> float:
        """Return the standard deviation of its sum along one pixel of wall, in unit noise under a blur of one pixel."""
        gaps = _SPACING * np.subtract.outer(self.offsets, self.offsets)
        return float(np.sqrt(self.weights @ np.exp(-(gaps**2) / 4) @ self.weights / np.sqrt(4 * np.pi)))


def _stencils(offsets: list[float], *weights: list[float]) -> tuple[Stencil, ...]:
    return tuple(Stencil(np.array(offsets), np.array(each, np.float32)) for each in weights)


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
    def of(cls, result: Solution, plane: tuple[int, ...], check: Check = never_cancel) -> "Profiles":
        parameters, is_step = result.parameters, result.parameters.structure == "edges"
        has_cells = result.labels is not None and not parameters.guide
        calibration = outlined(result.calibration.among_cells() if has_cells else result.calibration, parameters)
        check()
        prepared = prepare(channels_of(result.image, result, plane), calibration, plain=False)
        scale = prepared.scale
        blur = max(scale.blur if is_step else _BLUR_PER_WIDTH * parameters.line_width, _LEAST_BLUR)
        if is_step:  # noise calls for a wider filter than a sharp step would
            blur = max(blur, wall_scale(result) * min(_LEAST_BLUR + 4 * scale.noise, 1.5))
        blurred = _blurred(prepared, blur, check)
        blurred *= (-1 if parameters.structure == "dark_lines" else 1) / scale.noise
        width = scale.blur if is_step else parameters.line_width / np.sqrt(8 * np.log(2))
        reach = (_STEP if is_step else _LINE)[2].offsets[-1] * _SPACING * blur / np.hypot(width, blur)
        response = erf(reach / np.sqrt(2)) if is_step else (1 - np.exp(-(reach**2) / 2)) * width / np.hypot(width, blur)
        return cls(blurred, float(blur), is_step, float(response), result.boundaries[plane])

    @property
    def spacing(self) -> float:
        return _SPACING * self.blur

    def locate(self, curves: Curves, trust: np.ndarray) -> tuple[Offsets, Offsets]:
        """Return the offsets from each point to the wall in the pixels, and to the crest of the boundary map."""
        normals = 1j * curves.tangents
        on_crest = self._probes(curves.points, normals, _LINE[0])
        on_wall = self._probes(curves.points, normals, _STEP[0]) if self.is_step else on_crest
        return self._pull(on_wall.read(self.blurred), curves, trust), self._crest(on_crest, trust)

    def _pull(self, samples: np.ndarray, curves: Curves, trust: np.ndarray) -> Offsets:
        slope, bend, _ = _STEP if self.is_step else _LINE
        slopes, bends = slope.of(samples), bend.of(samples)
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
        return Offsets((shifts - bias).clip(-self.spacing, self.spacing), trust / curves.spread(variances))

    def _crest(self, probes: Probes, trust: np.ndarray) -> Offsets:
        left, middle, right = probes.read(self.boundaries[None])[0]
        slopes, bends = (right - left) / 2, (2 * middle - left - right).clip(1e-6)
        bends = np.maximum(bends, np.abs(slopes))
        sureness = bends**2 / (bends**2 + _FAINT_CREST**2)
        return Offsets(self.spacing * slopes / bends, trust * _CREST_PRECISION / self.spacing**2 * sureness)

    def heights(self, points: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """Return (K, ...) the line's height over its sides, or the step, at these points, in units of the noise."""
        stencil = (_STEP if self.is_step else _LINE)[2]
        return stencil.of(self._probes(points, normals, stencil).read(self.blurred)) / self.response

    def support(self, curves: Curves, trust: np.ndarray) -> np.ndarray:
        """Return each wall's mean height, over all the channels together."""
        heights = self.heights(curves.points, 1j * curves.tangents)
        weights = trust * np.isfinite(heights)
        means = curves.sums(np.nan_to_num(heights) * weights) / curves.sums(weights).clip(1e-9)
        return np.linalg.norm(means if self.is_step else means.clip(0), axis=0)

    def _margins(self, points: np.ndarray) -> np.ndarray:
        height, width = self.boundaries.shape
        rows, columns = points.imag + 0.5, points.real + 0.5
        return np.minimum(np.minimum(rows, height - rows), np.minimum(columns, width - columns))

    def _probes(self, points: np.ndarray, normals: np.ndarray, stencil: Stencil) -> Probes:
        return Probes(self.boundaries.shape, points, normals, self.spacing * stencil.offsets)


def _blurred(prepared: Prepared, blur: float, check: Check) -> np.ndarray:
    """Return the mean of the known values under a Gaussian, or NaN where there are hardly any."""
    blurred, radius = np.empty_like(prepared.values), round(3.5 * blur)
    gaussian = partial(ndimage.gaussian_filter, sigma=blur, axes=(1, 2), mode="nearest", radius=radius)
    rows = max(_STRIP // blurred[:, 0].size, 4 * radius)
    for top in range(0, blurred.shape[1], rows):
        check()
        above = min(top, radius)
        strip = np.s_[:, top - above : top + rows + radius]
        weights = prepared.weights[strip]
        means = gaussian(prepared.scale.stabilise(prepared.values[strip]) * weights)
        if not weights.all():
            known = gaussian(weights)
            means = np.where(known > 0.05, means / known.clip(0.05), np.nan)
        blurred[:, top : top + rows] = means[:, above : above + rows]
    return blurred
