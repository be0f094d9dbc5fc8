"""Junctions as tensors (..., M + 2), in the layout that `objective` describes."""

import math

import torch
from torch import Tensor

TURN = 2 * math.pi


def centred(count: int, wedges: int, device: torch.device) -> Tensor:
    """Where the search starts: the vertex at the patch's centre and every ray at angle 0."""
    return torch.zeros(count, wedges + 2, device=device)


def empty(size: int, wedges: int, device: torch.device) -> Tensor:
    """A junction with no boundary anywhere near its patch: a corner far away that points at it."""
    return torch.tensor([0.0, 20.0 * size, -1.0, *[1.0] * (wedges - 1)], device=device)


def gaps(angles: Tensor) -> Tensor:
    """The angle of each wedge."""
    return torch.cat([angles[..., 1:], angles[..., :1] + TURN], -1) - angles


def isolate_first_ray(junctions: Tensor) -> Tensor:
    """Renumber the rays so that the first is the one furthest from its neighbours.

    A sector that closes on the first ray leaves a ghost along that ray's backward extension; others do not.
    """
    angles, wedges = junctions[:, 2:], junctions.shape[1] - 2
    widths = gaps(angles)
    first = torch.minimum(widths, widths.roll(1, 1)).max(1, keepdim=True).indices
    rolled = torch.cat([angles, angles + TURN], 1).gather(1, first + torch.arange(wedges, device=angles.device))
    return torch.cat([junctions[:, :2], rolled - TURN * torch.floor(rolled[:, :1] / TURN)], 1)


def hold_order(junctions: Tensor) -> None:
    """Stop each ray at its neighbour, in place."""
    for ray in range(3, junctions.shape[1]):
        junctions[:, ray] = junctions[:, ray].clamp(junctions[:, ray - 1], junctions[:, 2] + TURN)


def tie(gradients: Tensor, junctions: Tensor) -> None:
    """Give rays that coincide the sum of their gradients, in place, so that they move as one."""
    rays = range(3, junctions.shape[1])
    tied = {ray: junctions[:, ray] == junctions[:, ray - 1] for ray in rays}
    for ray in rays:
        gradients[:, ray] += gradients[:, ray - 1] * tied[ray]
    for ray in reversed(rays):
        gradients[:, ray - 1] = torch.where(tied[ray], gradients[:, ray], gradients[:, ray - 1])
