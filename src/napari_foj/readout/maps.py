"""The smoothed image and the boundary maps, fused from the layers of a field."""

from dataclasses import dataclass

import numpy as np
import torch
from scipy import ndimage
from torch import Tensor

from ..model.prepared import Prepared
from ..solver.canvas import Canvas
from ..solver.engines import Fit
from ..solver.level import Layer, Level
from ..solver.paper import paper_patches
from ..solver.patches import Patches
from ..solver.problem import Problem, to_tensor
from ..solver.schedule import SHARP

# A patch whose error exceeds the noise variance by this share has a sixteenth of the say of one that fits.
_MISFIT = 0.2
# A junction that explains this many ray costs casts half a vote.
_HALF_VOTE = 5.0
# Colours are fitted with next to no pull towards the patch's own.
_RIDGE = 0.1
_GRADIENT_WIDTH = 1.5  # pixels
# Rounds of the paper's alternation between colours and Î; each shrinks the error by λ_C / (1 + λ_C) at least.
_PAPER_ROUNDS = 4


@dataclass(frozen=True, eq=False)
class Fitted:
    """A layer's patches fitted to the image."""

    layer: Layer
    patches: Patches
    fit: Fit
    variances: Tensor  # (N,), of what the junction leaves in one channel; at least that of the noise

    @classmethod
    def of(cls, problem: Problem, layer: Layer, canvas: Canvas, *, blend: bool) -> "Fitted":
        patches = problem.patches(layer.grid.size, layer.grid.corners, canvas)
        if not patches.objective.polarity:
            patches = patches.using(softness=SHARP, ridge=_RIDGE, blend=blend)
        fit = patches.fit(layer.junctions)
        return cls(layer, patches, fit, patches.variances(fit).clamp(min=problem.noise**2))

    def votes(self, noise: float) -> Tensor:
        """(N,) in [0, 1]: how sure it is that each patch holds a boundary, judged against its own residual."""
        evidence = self.fit.gains * (noise**2 / (_HALF_VOTE * self.patches.objective.ray_cost)) / self.variances
        return evidence * evidence / (evidence * evidence + 1)


@dataclass(frozen=True, eq=False)
class Maps:
    smoothed: np.ndarray  # (K, H, W) on the solver's scale, finite everywhere
    seen: np.ndarray  # (1 or K, H, W) bool, where a patch of the first layer holds a known value
    boundaries: np.ndarray
    boundary_votes: np.ndarray
    colors: Tensor  # of the first layer's wedges


def fuse(problem: Problem, prepared: Prepared, layers: list[Fitted]) -> Maps:
    """Average all the patches, each weighted by how well it fits and towards its centre."""
    canvas, channels, groups = layers[0].patches.canvas, len(problem.image), len(problem.weights)
    # Junctions are fitted to stabilised values, but colours to the values themselves, which keeps them unbiased.
    plain = (
        Canvas(to_tensor(prepared.values, problem.engine), problem.weights, canvas.margin)
        if any(prepared.scale.photons)
        else None
    )
    sums, first_colors, seen = canvas.blank(channels + groups + 1), None, None
    for fitted in layers:
        colors = fitted.patches.on(plain).fit(fitted.layer.junctions).colors if plain else fitted.fit.colors
        _add_layer(fitted, colors, problem.noise, sums)
        if first_colors is None:
            first_colors, seen = colors, (canvas.crop(sums)[channels:-1] > 0).cpu().numpy()
    assert first_colors is not None
    assert seen is not None
    sums = canvas.crop(sums)
    cover = sums[channels:-1].clamp_(min=1e-30)
    smoothed, sure = (sums[:channels] / cover).cpu().numpy(), (sums[-1] / cover.amax(0)).cpu().numpy()
    main = Level(layers[0].patches, layers[0].layer.grid)
    main.junctions = layers[0].layer.junctions
    votes = main.average(first_colors[:, :, :0], first_colors.new_ones(len(first_colors), 1))[0].cpu().numpy().copy()
    return Maps(smoothed, seen, _boundaries(problem, prepared, smoothed, sure, seen), votes, first_colors)


def paper_maps(problem: Problem, prepared: Prepared, layer: Layer, fitted: Fitted) -> Maps:
    """The paper's global maps, its equations 7 and 9, with the colours of its equation 10."""
    grid, p = layer.grid, problem.parameters
    level = Level(paper_patches(problem, grid), grid)
    level.junctions = layer.junctions
    for _ in range(_PAPER_ROUNDS * p.refine):
        level.agree(p.color_weight)
    fit = level.patches.fit(level.junctions)
    # Patches that see no value of a channel are left out of its mean.
    sees = (fit.moments[..., :1].sum(1, keepdim=True) > 0.5).expand(-1, p.wedges, -1, -1)
    strengths = torch.stack([fitted.votes(problem.noise), torch.ones_like(fit.gains)], 1)
    maps = level.average(_with_cover(fit.colors, sees.float()), strengths).cpu().numpy()
    channels = len(problem.image)
    smoothed, seen = maps[:channels] / np.maximum(maps[channels:-2], 1e-30), maps[channels:-2] > 0
    return Maps(smoothed, seen, _boundaries(problem, prepared, smoothed, maps[-2], seen), maps[-1].copy(), fit.colors)


def _with_cover(colors: Tensor, weights: Tensor) -> Tensor:
    """Colours (N, M, K, terms) times `weights` (N, M, groups, 1), followed by the weights as constant colours."""
    return torch.cat([colors * weights, torch.nn.functional.pad(weights, (0, colors.shape[3] - 1))], 2)


def _add_layer(fitted: Fitted, colors: Tensor, noise: float, sums: Tensor) -> None:
    grid, o = fitted.layer.grid, fitted.patches.objective
    misfit = (1 + (fitted.variances / noise**2 - 1) / _MISFIT).clamp(max=1e4)
    say = fitted.layer.weight * (grid.stride / grid.size) ** 2 / (misfit * misfit).square()
    # A wedge that holds no known value has only the patch's colour to offer, and counts where nothing else does.
    areas = fitted.fit.moments[..., :1].clamp(min=0)
    whole = fitted.fit.moments[..., :1].sum(1, keepdim=True)
    areas = whole.expand_as(areas) if o.polarity else areas
    weights = (areas / (areas + 1) + 1e-4) * (whole > 0.5) * say[:, None, None, None]
    across = (torch.arange(grid.size, device=sums.device) - (grid.size - 1) / 2) / ((grid.size + 1) / 2)
    taper = (1 - across * across).sqrt()
    strengths = (fitted.votes(noise) * say)[:, None]
    fitted.patches.render(fitted.layer.junctions, _with_cover(colors, weights), strengths, taper[:, None] * taper, sums)


def _boundaries(
    problem: Problem, prepared: Prepared, smoothed: np.ndarray, sure: np.ndarray, seen: np.ndarray
) -> np.ndarray:
    """The geometric mean of the votes and the contrast.

    Contrast is read from the smoothed image, where the steps of patches that disagree have cancelled.
    """
    p, squares = problem.parameters, np.zeros_like(sure)
    for plane in prepared.scale.stabilise(smoothed):
        squares += _step_squared(plane) if p.structure == "edges" else _crest_squared(plane, p.line_width, p.structure)
    contrast = np.tanh(np.sqrt(squares / len(smoothed)) / np.float32(prepared.scale.signal))
    return np.sqrt(contrast * np.clip(sure, 0, 1)) * seen.any(0)


def _step_squared(plane: np.ndarray) -> np.ndarray:
    """On a step edge, the square of its height."""
    down, right = np.gradient(ndimage.gaussian_filter(plane, _GRADIENT_WIDTH, mode="nearest", truncate=3))
    return (down * down + right * right) * np.float32(2 * np.pi * (_GRADIENT_WIDTH**2 + 0.4))


def _crest_squared(plane: np.ndarray, width: float, structure: str) -> np.ndarray:
    """On a thin line, about the square of its height above its surroundings."""
    crest = plane - ndimage.gaussian_filter(plane, 1.5 * width, mode="nearest", truncate=3)
    return np.maximum(crest if structure == "bright_lines" else -crest, 0) ** 2 * np.float32(2)
