"""Junctions as tensors (..., M + 2), in the layout that `objective` describes."""

import math

import torch
from torch import Tensor

from .objective import FAR, NOWHERE

TURN = 2 * math.pi


def centred(count: int, wedges: int, device: torch.device) -> Tensor:
    """Return (count, M + 2) junctions to start a search from: the vertex at the centre and every ray at angle 0."""
    return torch.zeros(count, wedges + 2, device=device)


def empty(wedges: int, device: torch.device) -> Tensor:
    """Return the junction of a patch with no boundary: a corner far away, whose rays lead further away."""
    return torch.tensor([0.0, NOWHERE, -1.0, *[1.0] * (wedges - 1)], device=device)


def occupied(junctions: Tensor) -> Tensor:
    """Return a mask of the junctions that are not `empty`. It holds in the coordinates of any nearby patch too."""
    return junctions[..., 1] < NOWHERE / 2


def doubled(junctions: Tensor) -> Tensor:
    """Scale the junctions of a halved image up to the pixels of the full image."""
    return torch.cat([2 * junctions[:, :2], junctions[:, 2:]], 1)


def gaps(angles: Tensor) -> Tensor:
    """Return the opening angle of each wedge in radians, from sorted ray angles (..., M)."""
    return torch.cat([angles[..., 1:], angles[..., :1] + TURN], -1) - angles


def isolate_first_ray(junctions: Tensor) -> Tensor:
    """Renumber the rays so that the first is the one furthest from its neighbours.

    A sector that closes on the first ray leaves a ghost along that ray's backward extension; others do not.
    """
    state, wedges = junctions.T.contiguous(), junctions.shape[1] - 2
    angles = torch.cat([state[2:], state[2:] + TURN])
    widths = angles[1 : wedges + 1] - angles[:wedges]
    room = torch.minimum(widths, widths.roll(1, 0))
    most, first = room[0], torch.zeros_like(room[0])
    for ray in range(1, wedges):  # far quicker than `argmax` along a short axis
        first, most = torch.maximum(first, (room[ray] - most).sign() * ray), torch.maximum(most, room[ray])
    rolled = angles.gather(0, first.long() + torch.arange(wedges, device=angles.device)[:, None])
    return torch.cat([state[:2], rolled - TURN * torch.floor(rolled[0] / TURN)]).T.contiguous()


def visible_stretch(vertices: Tensor, sin: Tensor, cos: Tensor, size: int) -> tuple[Tensor, Tensor]:
    """Return the distances (M, N) from `vertices` (2, N) at which each ray enters and leaves its patch.

    They are equal for a ray that misses it.
    """
    enters, leaves = [], []
    for start, step in zip(vertices, (sin, cos), strict=True):
        pace = 1 / (step.abs() + 1e-9)
        ahead = torch.where(step < 0, start, -start)
        enters.append((ahead - size / 2) * pace)
        leaves.append((ahead + size / 2) * pace)
    near = torch.maximum(*enters).clamp(0, FAR * size)
    return near, torch.minimum(*leaves).clamp(max=FAR * size).maximum(near)


def add_rays(terms: Tensor) -> Tensor:
    """Sum over a short first axis, in an order that does not depend on the number of threads."""
    return sum(terms[1:], terms[0])


def sort_rays(angles: Tensor) -> Tensor:
    """Sort the last axis by exchanges, which for three or four entries is far quicker than `Tensor.sort`."""
    rays = list(angles.unbind(-1))
    for end in range(len(rays) - 1, 0, -1):
        for k in range(end):
            rays[k], rays[k + 1] = torch.minimum(rays[k], rays[k + 1]), torch.maximum(rays[k], rays[k + 1])
    return torch.stack(rays, -1)


def without_ray(junctions: Tensor, ray: int) -> Tensor:
    """Return the junctions with one ray removed, by moving it and any that coincide with it onto the next ray."""
    angles = junctions[:, 2:]
    same = angles == angles[:, ray, None]
    later = torch.where(angles > angles[:, ray, None], angles, torch.inf).amin(1, keepdim=True)
    angles = torch.where(same, torch.where(later.isinf(), angles[:, :1], later), angles)
    return isolate_first_ray(torch.cat([junctions[:, :2], sort_rays(angles)], 1))
