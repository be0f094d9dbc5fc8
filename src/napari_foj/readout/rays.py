"""Which rays of a junction are real boundaries, and how much they make it a vertex."""

import math
from itertools import combinations

import torch
from torch import Tensor

from ..solver import junctions as jn
from ..solver.objective import Objective
from ..solver.operations import Fit

# Radians. A wedge thinner than `_SLIVER` is the blur of one edge; one wider than `_WEDGE` counts in full.
_SLIVER, _WEDGE = 0.2, 0.6
# Two rays begin to count as a corner when they bend by the first angle, and count fully from the second.
_SLIGHT_BEND, _FULL_BEND = 0.45, 1.6
# Shading can give a ray up to about this share of the contrast of the junction's strongest.
_SHADING = 0.05


def weigh_rays(o: Objective, junctions: Tensor, fit: Fit, variances: Tensor) -> tuple[Tensor, Tensor]:
    """Return each ray's evidence (N, M) in noise variances, and each channel's step across it (N, M, K).

    Of rays that enclose a sliver, the first stands for all.
    """
    sliver = jn.gaps(junctions[:, 2:]) < _SLIVER
    spare = sliver.roll(1, 1)
    if o.polarity:
        steps = (fit.colors[:, 1, :, 0] - fit.colors[:, 0, :, 0])[:, None].expand(-1, o.wedges, -1)
        return (fit.gains / variances / o.wedges)[:, None] * ~spare, steps
    colors, areas = fit.colors[..., 0], fit.moments[..., 0].clamp(min=0)
    if o.terms > 1:
        colors = colors + fit.colors[..., 1] * junctions[:, :1, None] + fit.colors[..., 2] * junctions[:, 1:2, None]
    before, before_areas = colors.roll(1, 1), areas.roll(1, 1)
    for _ in range(o.wedges - 2):
        colors, areas = (torch.where(sliver[..., None], own.roll(-1, 1), own) for own in (colors, areas))
    steps = (colors - before) * ~spare[..., None]
    pixels = areas * before_areas / (areas + before_areas + 1e-6)
    squares = (steps * steps).sum(2)
    evidence = (steps * steps * pixels).sum(2)
    shading = pixels.amax(2) * (_SHADING**2 * squares.amax(1, keepdim=True))
    return evidence / (variances[:, None] + shading) / (1 + (o.channels - 1) / 4), steps


def cornerness(junctions: Tensor, real: Tensor) -> Tensor:
    """Return (N,) scores in [0, 1]: 1 for three real rays or a right angle, and 0 for a straight edge.

    `real` (N, M) is the confidence in each ray, in [0, 1].
    """
    angles = junctions[:, 2:]
    apart = ((jn.gaps(angles) - _SLIVER) / (_WEDGE - _SLIVER)).clamp(0, 1)
    best = jn.sort_rays(real * apart.roll(1, 1))[:, -3]
    for first, second in combinations(range(angles.shape[1]), 2):
        bend = (angles[:, second] - angles[:, first] - math.pi).abs()
        sharp = ((bend - _SLIGHT_BEND) / (_FULL_BEND - _SLIGHT_BEND)).clamp(0, 1)
        wide = ((math.pi - bend - _SLIVER) / (_WEDGE - _SLIVER)).clamp(0, 1)
        best = torch.maximum(best, sharp * wide * torch.minimum(real[:, first], real[:, second]))
    return best
