"""The smoothed image and the votes for boundaries, fused from the tiers of a field."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from ..calibration.prepared import Prepared
from ..solver.canvas import Canvas
from ..solver.level import Level, Tier
from ..solver.operations import Fit
from ..solver.paper import paper_patches
from ..solver.patches import Patches, sharpened
from ..solver.problem import Problem, to_tensor
from ..solver.shading import shading

# A patch whose error exceeds the noise variance by this share has a sixteenth of the weight of one that fits.
# `_CHANCE`, divided by the patch size, allows for the sampling error of a patch with few pixels.
_MISFIT, _CHANCE = 0.1, 3.0
# No real edge is drawn exactly, so this share of what a junction explains is forgiven. Otherwise, in a clean image, the
# patches that barely touch an edge would outvote those that hold it, and their squares would show along it.
_FORGIVEN = 0.005
# Misfit lowers a patch's vote for boundaries by no more than this factor.
_LEAST_VOICE = 4.0
# A junction that explains this many ray costs casts half a vote.
_HALF_VOTE = 5.0
# Colours are fitted with next to no pull towards the patch's own.
_RIDGE = 0.1
# Rounds of the paper's alternation between colours and Î; each shrinks the error by λ_C / (1 + λ_C) at least.
_PAPER_ROUNDS = 4


@dataclass(frozen=True, eq=False)
class Fitted:
    """A tier's patches fitted to the image."""

    tier: Tier
    patches: Patches
    fit: Fit
    variances: Tensor  # (N,), of what the junction leaves in one channel; at least that of the noise

    @classmethod
    def of(cls, problem: Problem, tier: Tier, canvas: Canvas, *, blend: bool) -> "Fitted":
        patches = sharpened(problem.patches(tier.grid.size, tier.grid.corners, canvas), blend=blend).using(ridge=_RIDGE)
        fit = patches.fit(tier.junctions)
        return cls(tier, patches, fit, patches.variances(fit).clamp(min=problem.noise**2))

    def votes(self, noise: float) -> Tensor:
        """Return (N,) confidences in [0, 1] that each patch holds a boundary, judged against its own residual."""
        evidence = self.fit.gains * (noise**2 / (_HALF_VOTE * self.patches.objective.ray_cost)) / self.variances
        return evidence * evidence / (evidence * evidence + 1)


@dataclass(frozen=True, eq=False)
class Maps:
    colors: Tensor  # of the first tier's wedges
    smoothed: np.ndarray  # (K, H, W) on the solver's scale, finite everywhere
    seen: np.ndarray  # (1 or K, H, W) bool, where a patch of the first tier holds a known value
    sure: np.ndarray  # (H, W), the boundary map with each patch's vote weighted by its evidence


def fuse(problem: Problem, prepared: Prepared, tiers: list[Fitted]) -> Maps:
    """Average all the patches, each weighted by how well it fits and towards its centre."""
    canvas, channels, groups = tiers[0].patches.canvas, len(problem.image), len(problem.weights)
    # Junctions are fitted to stabilised values, but colours to the values themselves, which keeps them unbiased.
    p, plain = problem.parameters, None
    ground = None if p.structure == "edges" else shading(prepared.values, prepared.weights, p.patch_size)
    if any(prepared.scale.photons):
        values = prepared.values if ground is None else prepared.values - ground
        plain = Canvas(to_tensor(values, problem.engine), problem.weights, canvas.margin)
    sums, colors, seen = canvas.blank(channels + groups + 2), [], []
    within = canvas.crop(sums)
    for fitted in tiers:
        colors.append(fitted.patches.on(plain).fit(fitted.tier.junctions).colors if plain else fitted.fit.colors)
        _add_tier(fitted, colors[-1], problem.noise, sums)
        seen.append(within[channels:-2] > 0)
    cover = within[channels:-2].clamp_(min=1e-30)
    maps = within[:channels] / cover, seen[0], within[-1] / within[-2].clamp(min=1e-30)
    smoothed, *rest = (part.cpu().numpy() for part in maps)
    if ground is None:
        return Maps(colors[0], smoothed, *rest)
    centres = tiers[0].tier.grid.centres.cpu().numpy().round().clip(0, np.array(problem.shape) - 1).astype(int)
    levels = to_tensor(ground[:, centres[:, 0], centres[:, 1]].T, problem.engine)
    return Maps(colors[0] + levels[:, None, :, None], smoothed + ground, *rest)


def paper_maps(problem: Problem, tier: Tier, fitted: Fitted) -> Maps:
    """Return the paper's global colour map (its equation 9), with the wedge colours of its equation 10."""
    grid, p = tier.grid, problem.parameters
    level = Level(paper_patches(problem, grid), grid)
    level.junctions = tier.junctions
    for _ in range(_PAPER_ROUNDS * p.refine):
        level.agree(p.color_weight)
    fit = level.patches.fit(level.junctions)
    # Patches that see no value of a channel are left out of its mean.
    sees = fit.sees.expand(-1, p.wedges, -1, -1)
    maps = level.average(_with_cover(fit.colors, sees.float()), fitted.votes(problem.noise)[:, None]).cpu().numpy()
    colors, cover, sure = maps[: len(problem.image)], maps[len(problem.image) : -1], maps[-1]
    return Maps(fit.colors, colors / np.maximum(cover, 1e-30), cover > 0, sure)


def _with_cover(colors: Tensor, weights: Tensor) -> Tensor:
    """Return `colors` (N, M, K, terms) times `weights` (N, M, groups, 1), with the weights appended as channels."""
    return torch.cat([colors * weights, torch.nn.functional.pad(weights, (0, colors.shape[3] - 1))], 2)


def _add_tier(fitted: Fitted, colors: Tensor, noise: float, sums: Tensor) -> None:
    grid, o = fitted.tier.grid, fitted.patches.objective
    forgiven = fitted.fit.gains.clamp(min=0) * (_FORGIVEN / (o.channels * (grid.size * noise) ** 2))
    misfit = (1 + (fitted.variances / noise**2 - 1) / (_MISFIT + _CHANCE / grid.size + forgiven)).clamp(max=1e3)
    base = fitted.tier.weight * (grid.stride / grid.size) ** 2
    say = base / misfit.square().square()
    # A wedge that holds no known value has only the patch's colour to offer, and counts where nothing else does.
    areas, sees = fitted.fit.moments[..., :1], fitted.fit.sees
    areas = areas.sum(1, keepdim=True).expand_as(areas) if o.polarity else areas.clamp(min=0)
    weights = (areas / (areas + 1) + 1e-4) * sees * say[:, None, None, None]
    across = (torch.arange(grid.size, device=sums.device) - (grid.size - 1) / 2) / ((grid.size + 1) / 2)
    taper = (1 - across * across).sqrt()
    # Where there is little noise, plain patches fit far better than those that hold an edge, and must not outvote them.
    voice = base / misfit.clamp(max=_LEAST_VOICE) * sees.flatten(1).any(1)
    values = torch.cat([_with_cover(colors, weights), torch.zeros_like(colors[:, :, :1])], 2)
    values[:, :, -1, 0] = voice[:, None]
    strengths = (fitted.votes(noise) * voice)[:, None]
    fitted.patches.render(fitted.tier.junctions, values, strengths, taper[:, None] * taper, sums)
