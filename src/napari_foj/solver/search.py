"""The search for a start, in which each patch is on its own and neither λ plays a part."""

import torch
from torch import Tensor

from . import junctions as jn
from .patches import Patches

_BINS = 64
_LINE_DIRECTIONS = 20
# Each slide tries this many places, out to this share of the patch on either side.
_SLIDE_STEPS, _SLIDE_REACH = 12, 0.55


def seed(patches: Patches) -> Tensor:
    """Return each patch's best junction with the vertex at its centre, or else the empty junction.

    Where patches are dense, one of them is centred near every edge and vertex, so this and borrowing from neighbours
    take the place of a search over vertices.
    """
    o, device = patches.objective, patches.engine.device
    start = jn.centred(len(patches), o.wedges, device)
    if o.polarity:
        return _seed_lines(patches, start)
    # With the patch's slope taken out, a step would look like a sawtooth.
    found = patches.using(terms=1).search_angles(start, _BINS, passes=2)
    return torch.where(found[:, 2:3] == found[:, -1:], jn.empty(o.wedges, device), jn.isolate_first_ray(found))


def turn_rays(patches: Patches, junctions: Tensor) -> Tensor:
    """Move each ray once to its best direction."""
    if not patches.objective.polarity:
        return jn.isolate_first_ray(patches.search_angles(junctions, _BINS, passes=1))
    # Lines are not wedges, so their sums are not prefix sums: every direction is scored in full.
    turns = torch.arange(_LINE_DIRECTIONS, device=junctions.device) * (jn.TURN / _LINE_DIRECTIONS)
    angles, rows = junctions[:, 2:], torch.arange(len(junctions), device=junctions.device)
    for ray in reversed(range(patches.objective.wedges)):
        tried = angles[:, None].repeat(1, 1 + _LINE_DIRECTIONS, 1)
        tried[:, 1:, ray] = angles[:, ray - 1, None] + turns
        candidates = torch.cat(
            [junctions[:, None, :2].expand(-1, tried.shape[1], -1), jn.sort_rays(tried % jn.TURN)], 2
        )
        candidates = jn.isolate_first_ray(candidates.flatten(0, 1)).view_as(candidates)
        best = patches.score(candidates).min(1).indices
        angles, junctions = tried[rows, best], candidates[rows, best]
    return junctions


def drop_ray(patches: Patches, junctions: Tensor) -> Tensor:
    """Return each patch's best junction with one ray fewer, or the empty junction where it has only two.

    Neighbours that agree on a needless ray never offer a junction without it.
    """
    spare = ((jn.gaps(junctions[:, 2:]) > 0).sum(1) > 2).nonzero()[:, 0]
    offers = torch.stack([jn.without_ray(junctions[spare], ray) for ray in range(patches.objective.wedges)], 1)
    return (
        jn.empty(patches.objective.wedges, spare.device)
        .expand_as(junctions)
        .index_copy(0, spare, patches[spare].choose(offers)[0])
    )


def sweep(patches: Patches, junctions: Tensor) -> Tensor:
    """Slide the vertex along the rows, the columns and each ray, then turn the rays."""
    reach = _SLIDE_REACH * patches.objective.size
    distances = torch.linspace(-reach, reach, _SLIDE_STEPS, device=junctions.device)[None]
    angles = junctions[:, 2:].T
    for direction in (*torch.eye(2, device=junctions.device)[:, None], *torch.stack([angles.sin(), angles.cos()], 2)):
        junctions = patches.search_vertex(junctions, direction, distances)
    return patches.choose(torch.stack([junctions, turn_rays(patches, junctions)], 1))[0]


def _seed_lines(patches: Patches, start: Tensor) -> Tensor:
    """Fit a straight line through each patch's centre, then turn its rays in the patches where it explains enough."""
    o, count = patches.objective, _LINE_DIRECTIONS // 2
    candidates = start[:, None].repeat(1, count, 1)
    candidates[..., 2:] = (torch.arange(count, device=start.device) * (jn.TURN / _LINE_DIRECTIONS))[:, None]
    candidates[..., 3:] += jn.TURN / 2
    straight, losses = patches.choose(candidates)
    found = jn.empty(o.wedges, start.device).repeat(len(start), 1)
    promising = (losses < o.ray_cost).nonzero()[:, 0]
    found[promising] = turn_rays(patches[promising], straight[promising])
    return found
