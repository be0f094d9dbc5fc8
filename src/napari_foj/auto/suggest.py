"""Parameters chosen from the image alone.

Junctions of a few sizes are fitted at a hundred or so of the image's edges. A size suits the image when its junctions
explain most of the signal in their patches, and far more than they would in noise.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch
from scipy import ndimage
from torch import Tensor

from ..calibration.prepared import prepare
from ..model.calibration import Calibration
from ..model.execution import Execution
from ..model.parameters import LIMITS, Parameters, natural_patch_size
from ..solver import junctions as jn
from ..solver import search
from ..solver.engines import make_engine
from ..solver.patches import SHARP, sharpened
from ..solver.problem import Problem
from ..solver.threads import serial_torch
from .holdout import predicts_better

_SIZES = 7, 11, 17, 25, 37
# Trials are made at the steepest pixel of a cell, in the steepest third of the cells, and at so many places at most.
_CELL, _PLACES, _MOST_BLOCKS = 12, 150, 4
# What a junction explains in noise alone, and what it must explain to be sure, in ray costs.
_OVERFIT, _MARGIN = 1.5, 4.0
# Three sizes are fused, so one size serves most images. Others need evidence: a Gaussian in the logarithm of the size.
_USUAL_SIZE, _WIDTH_BELOW, _WIDTH_ABOVE = 22, 1.0, 0.35
_CHANCE = 0.25  # the merit that small patches reach in noise alone, which is no evidence
# λ_B weighs against squared contrast, so faint images need less of it.
_LEAST_BOUNDARY_WEIGHT = 0.003
_WIDTHS = 1.25 ** np.arange(-1, 5)  # of lines, as shares of the guide's guess, which leaves out the optics' blur

# A microscope's image has soft edges or fine detail; where small patches have signal enough, linear colour is
# worth trying.
_SOFT_SIZE, _SOFT_STEP, _SOFT_SIGNAL = 9, 2.0, 0.45
# Drawing a sharp edge as soft costs about 9% of what it explains, and more in noise; a soft one costs less than this.
_SHARP_LOSS, _SHARP_LOSS_IN_NOISE = 0.06, 0.022
_DETAIL = 0.5
# A patch is shaded if a slope explains this many ray costs, and more than a junction does. Of a grid of patches with so
# many along a side, this share must be, for linear colour to gain more than it loses in noise.
_SLOPE, _SHADING_PLACES, _SHADED = 5.0, 12, 0.1


@dataclass(frozen=True)
class _Trial:
    """Squared errors for each value, in noise variances."""

    explained: float
    left: float  # beyond the noise
    ray_cost: float
    softening: float  # what is lost by drawing the edges soft

    def merit(self, texture: float) -> float:
        """`texture` is what even the best size leaves, and so is no fault of this one."""
        return self.explained / (self.explained + self.left - texture + _MARGIN * self.ray_cost)


def suggest(samples: Sequence[np.ndarray], calibration: Calibration, base: Parameters) -> Parameters:
    """Give `base` with both λ and R, which with the guide follows from the size of the cells.

    Colour is linear for shaded images and for soft, photon-limited ones.
    """
    usual, engine = Parameters(), make_engine(Execution())
    base = replace(base, stride=None, boundary_weight=usual.boundary_weight, color_weight=usual.color_weight)
    model = replace(usual, structure=base.structure, line_width=base.line_width)
    blocks = _best_blocks(samples)
    if not blocks or not any(calibration.span):
        return replace(base, patch_size=usual.patch_size if blocks else int(LIMITS["patch_size"][0]))
    problems = [Problem.of(prepare(block, calibration, plain=False), model, engine) for block in blocks]
    sizes = _SIZES if not base.guide else _SIZES[1:3] if base.structure == "edges" else _SIZES[2:3]
    with serial_torch():
        places = [_edges(problem, _PLACES // len(problems) + 1) for problem in problems]
        trials = {each: _try(problems, places, each) for each in sizes}
        if base.structure == "edges" and np.mean([_shaded_share(problem) for problem in problems]) > _SHADED:
            base = replace(base, color_model="linear")

    signal = 2 * trials[_SIZES[2]].explained * problems[0].noise ** 2
    weight = float(f"{np.clip(signal, _LEAST_BOUNDARY_WEIGHT, usual.boundary_weight):.1g}")
    size = natural_patch_size(base) if base.guide else _best_size(trials)
    chosen = replace(base, patch_size=size, boundary_weight=weight)
    # A detector's own photon noise is white. Coarse grain that grows with brightness is the specimen's texture.
    photon_limited = any(calibration.gain) and calibration.effective_noise == calibration.noise
    if base.structure == "edges" and photon_limited and _is_soft(trials[_SIZES[1]]):
        soft = replace(chosen, patch_size=_SOFT_SIZE, color_model="linear")
        challenger, holder = (replace(each, quality=usual.quality, refine=True, guide=False) for each in (soft, chosen))
        with serial_torch():
            return soft if predicts_better(challenger, holder, blocks[0], calibration, engine) else chosen
    return chosen


def _best_size(trials: dict[int, _Trial]) -> int:
    sizes = np.arange(_SIZES[0], _SIZES[-1] + 1, 2)
    texture = min(trials[each].left for each in _SIZES[1:])
    merits = np.interp(
        np.log(sizes), np.log(_SIZES), [trial.merit(min(texture, trial.left)) for trial in trials.values()]
    )
    distances = np.log(sizes / _USUAL_SIZE) / np.where(sizes < _USUAL_SIZE, _WIDTH_BELOW, _WIDTH_ABOVE)
    return int(sizes[np.argmax(merits.clip(_CHANCE) ** 2 * np.exp(-(distances**2) / 2))])


def fit_line_width(samples: Sequence[np.ndarray], calibration: Calibration, guess: Parameters) -> float:
    """The width, near the guess, at which lines explain most of the image."""
    blocks = _best_blocks(samples)[:1]
    if not blocks:
        return guess.line_width
    problem = Problem.of(prepare(blocks[0], calibration, plain=False), guess, make_engine(Execution()))
    size, gains = guess.patch_size, []
    widths = np.unique((guess.line_width * _WIDTHS).clip(*LIMITS["line_width"]))
    with serial_torch():
        patches = problem.patches(size, torch.from_numpy(_edges(problem, _PLACES // 2)) - size // 2)
        junctions = search.seed(patches)
        for width in widths:
            own = patches.using(delta=float(width) / 2)
            gains.append(float(own.fit(own.descend(junctions, 3)).gains.sum()))
    return round(float(widths[np.argmax(gains)]), 1)


def _best_blocks(samples: Sequence[np.ndarray]) -> list[np.ndarray]:
    blocks = [block for block in samples if min(block.shape[1:]) >= _CELL]
    return sorted(blocks, key=lambda block: -np.isfinite(block).mean())[: max(_MOST_BLOCKS, len(blocks) // 4)]


def _is_soft(trial: _Trial) -> bool:
    blurred = trial.softening < _SHARP_LOSS * trial.explained + _SHARP_LOSS_IN_NOISE
    return trial.explained > _SOFT_SIGNAL and (blurred or trial.left > _DETAIL)


def _shaded_share(problem: Problem) -> float:
    """How much of the image constant colour would draw as terraces."""
    centres = torch.cartesian_prod(*(torch.linspace(0, side - 1, _SHADING_PLACES + 2)[1:-1] for side in problem.shape))
    # Mottled texture has slopes too, but they do not last for twice a patch.
    return float((_is_shaded(problem, centres) & _is_shaded(problem.halved, centres / 2)).float().mean())


def _is_shaded(problem: Problem, centres: Tensor) -> Tensor:
    size = problem.parameters.patch_size
    patches = problem.patches(size, centres.long() - size // 2)
    stepped = sharpened(patches).fit(patches.descend(search.seed(patches), 2))
    nothing = jn.empty(patches.objective.wedges, problem.engine.device).repeat(len(patches), 1)
    sloped = stepped.errors + stepped.gains - patches.using(terms=3).fit(nothing).errors
    return sloped > stepped.gains.clamp(min=_SLOPE * patches.objective.ray_cost)


def _edges(problem: Problem, count: int) -> np.ndarray:
    """Up to `count` pixels (n, 2) on edges, from the strongest to middling ones."""
    steepness = np.zeros(problem.shape, np.float32)
    for plane in problem.image.numpy():
        down, right = np.gradient(ndimage.gaussian_filter(plane, 2.0, truncate=3))
        steepness += down * down + right * right
    if not (known := problem.weights.numpy().min(0)).all():
        steepness *= ndimage.uniform_filter(known, 9) > 0.9  # the rim of a hole is no edge
    rows, columns = (side // _CELL for side in steepness.shape)
    blocks = steepness[: rows * _CELL, : columns * _CELL].reshape(rows, _CELL, columns, _CELL)
    cells = blocks.swapaxes(1, 2).reshape(rows * columns, -1)
    order = np.argsort(-cells.max(1), kind="stable")[: max(1, len(cells) // 3)]
    order = order[:: -(-len(order) // count)]
    return np.stack(np.divmod(order, columns), 1) * _CELL + np.stack(np.divmod(cells[order].argmax(1), _CELL), 1)


def _try(problems: list[Problem], places: list[np.ndarray], size: int) -> _Trial:
    sums = np.zeros(5)
    for problem, own in zip(problems, places, strict=True):
        patches = replace(problem.patches(size, torch.from_numpy(own) - size // 2), edge=SHARP)
        junctions, sharp = patches.descend(search.seed(patches), 2), sharpened(patches)
        fit, soft = sharp.fit(junctions), sharp.using(softness=_SOFT_STEP).fit(junctions)
        noise = fit.moments[..., 0].sum() * (problem.noise**2 * len(problem.image) / len(problem.weights))
        cost = patches.objective.ray_cost * len(own)
        sums += [float(part) for part in (noise, fit.gains.sum(), fit.errors.sum(), soft.errors.sum(), cost)]
    gain, error, soft_error, cost = sums[1:] / max(sums[0], 1e-12)
    return _Trial(max(gain - _OVERFIT * cost, 0), max(error - 1 + _OVERFIT * cost, 0), cost, soft_error - error)
