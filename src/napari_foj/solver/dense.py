"""The model in plain batched Torch, for n patches of P = R² pixels at a time. `objective` states the loss."""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from .objective import CONSENSUS, INSIDE, LINE_SHAPE, WEIGHTS, Objective, moments_of_weight


class Pixels(NamedTuple):
    consensus: Tensor  # (n, P)
    inside: Tensor  # (n, P)
    weights: Tensor  # (n, groups, P)
    residuals: Tensor  # (n, K, P): the target less the whole patch's colour, times the weights
    color: Tensor  # (n, K, terms), of the whole patch
    error: Tensor  # (n,), of that colour


class Sectors(NamedTuple):
    """The distances and soft masks of the sectors of C junctions for each patch."""

    first: Tensor  # (n, C, M − 1, P): the distance inside the first ray's line, and
    second: Tensor  # inside the other ray's; both negated for a reflex sector, so that the least always counts
    sign: Tensor  # (n, C, M − 1, 1): −1 for a reflex sector
    distances: Tensor  # (n, C, M − 1, P), the least of the two
    nearest: Tensor  # (n, C, P), the distance to the nearest boundary
    shapes: Tensor  # (n, C, M − 1, P): each pixel's share in each sector; for lines, the profile and its square
    boundary: Tensor  # (n, C, P), B


def basis(size: int, device: torch.device) -> Tensor:
    """Return the monomials 1, y, x, y², xy, x² at each pixel as (6, P), with the origin at the patch's centre."""
    ticks = torch.arange(size, device=device) - (size - 1) / 2
    y, x = (axis.flatten() for axis in torch.meshgrid(ticks, ticks, indexing="ij"))
    return torch.stack([torch.ones_like(y), y, x, y * y, x * y, x * x])


def cut_patches(o: Objective, planes: Tensor, origins: Tensor, powers: Tensor) -> Pixels:
    windows = planes.unfold(1, o.size, 1).unfold(2, o.size, 1).permute(1, 2, 0, 3, 4)
    cut = windows[origins[:, 0], origins[:, 1]].flatten(2)
    weights, target = cut[:, WEIGHTS : WEIGHTS + o.groups], cut[:, WEIGHTS + o.groups :]
    moments, sums = weights @ powers[: moments_of_weight(o.terms)].T, (weights * target) @ powers[: o.terms].T
    color, _ = solve_colors(moments, sums, 1e-6, 1e-3 * o.slope_ridge)
    centred = target - spread_colors(color, powers)
    residuals = centred * weights
    return Pixels(cut[:, CONSENSUS], cut[:, INSIDE], weights, residuals, color, (residuals * centred).sum((1, 2)))


def spread_colors(colors: Tensor, powers: Tensor) -> Tensor:
    """Evaluate colours (..., terms) at every pixel: return (..., P), or (..., 1) if they are constant."""
    return colors if colors.shape[-1] == 1 else colors @ powers[:3]


def draw_sectors(o: Objective, junctions: Tensor, powers: Tensor) -> Sectors:
    """Return the signed distances, soft masks and boundary maps of the sectors of `junctions` (n, C, M + 2)."""
    angles = junctions[..., 2:]
    sin, cos = angles.sin(), angles.cos()
    lines = torch.stack([junctions[..., 1:2] * sin - junctions[..., :1] * cos, cos, -sin], -1)
    sign = torch.where(angles[..., 1:] - angles[..., :1] < math.pi, 1.0, -1.0)[..., None]
    first, second = (sign * lines[..., :1, :]) @ powers[:3], (-sign * lines[..., 1:, :]) @ powers[:3]
    distances = torch.minimum(first, second)
    nearest = distances.abs().amin(2)
    squares = nearest * nearest
    scaled = distances * (sign / o.softness)
    if o.polarity:
        profile = (1 - squares * (LINE_SHAPE / o.delta**2)).clamp_(min=0).square_()
        shapes = torch.stack([profile, profile * profile], 2)
    elif o.paper:
        shapes = (0.5 + scaled.atan_() / math.pi).flip(2).cumprod(2).flip(2)
    else:
        shapes = scaled.clamp_(-1, 1).square().mul_(-0.25).add_(0.75).mul_(scaled).add_(0.5)
    boundary = squares.mul_(o.delta**-2).add_(1).reciprocal_()
    return Sectors(first, second, sign, distances, nearest, shapes, boundary)


def fit_colors(
    o: Objective, shapes: Tensor, weights: Tensor, residuals: Tensor, powers: Tensor
) -> tuple[Tensor, Tensor, Tensor]:
    """Fit the wedges' colours by least squares.

    Return the colours minus the whole patch's (n, C, M, K, terms), the moments (n, C, M, groups, 1 or 6), and the
    squared error explained (n, C).
    """

    def sum_over_sectors(planes: Tensor, count: int) -> Tensor:
        features = planes if count == 1 else (planes[:, :, None] * powers[:count]).flatten(1, 2)
        sums = (shapes.flatten(1, 2) @ features.mT).unflatten(1, shapes.shape[1:3])
        whole = features.sum(2)[:, None, None].expand(-1, shapes.shape[1], 1, -1)
        return torch.cat([torch.zeros_like(whole), sums, whole], 2).unflatten(3, (-1, count))

    moments, sums = sum_over_sectors(weights, moments_of_weight(o.terms)), sum_over_sectors(residuals, o.terms)
    if not o.polarity:
        moments = moments.diff(dim=2)
        colors, gains = solve_colors(moments, sums.diff(dim=2), o.ridge, o.slope_ridge)
        return colors, moments, gains.sum((2, 3))
    # Regress the target on the line's profile, with the height held to the polarity's sign.
    area, energy, whole, covariance = *moments[:, :, 1:].unbind(2), sums[:, :, 1]
    mean = area / (whole + 1e-6)
    height = o.polarity * (o.polarity * covariance).clamp(min=0) / ((energy - mean * area).clamp(min=0) + o.ridge)
    colors = torch.stack([-height * mean, *[height * (1 - mean)] * (o.wedges - 1)], 2)
    moments = torch.stack([*[torch.zeros_like(whole)] * (o.wedges - 1), whole], 2)
    return colors, moments, (height * covariance).sum((2, 3))


def solve_colors(moments: Tensor, sums: Tensor, ridge: float, slope_ridge: float) -> tuple[Tensor, Tensor]:
    """Solve each wedge's ridge regression about its centroid. Return the colours and the squared error explained."""
    share = 1 / (moments[..., 0].clamp(min=0) + ridge)
    mean = sums[..., 0] * share
    if sums.shape[-1] == 1:
        return mean[..., None], mean * sums[..., 0]
    y, x = moments[..., 1] * share, moments[..., 2] * share
    yy, xx = (moments[..., 3] - moments[..., 1] * y).clamp(min=0), (moments[..., 5] - moments[..., 2] * x).clamp(min=0)
    limit = (yy * xx).sqrt()
    xy, yy, xx = (moments[..., 4] - moments[..., 1] * x).clamp(-limit, limit), yy + slope_ridge, xx + slope_ridge
    along_y, along_x = sums[..., 1] - sums[..., 0] * y, sums[..., 2] - sums[..., 0] * x
    determinant = yy * xx - xy * xy
    slope_y, slope_x = (xx * along_y - xy * along_x) / determinant, (yy * along_x - xy * along_y) / determinant
    colors = torch.stack([mean - slope_y * y - slope_x * x, slope_y, slope_x], -1)
    return colors, mean * sums[..., 0] + slope_y * along_y + slope_x * along_x


def paint(o: Objective, shapes: Tensor, colors: Tensor, powers: Tensor) -> Tensor:
    """Render Σ_j u_j c_j as (n, K, P), from `shapes` (n, M − 1, P) and `colors` (n, M, K, terms)."""
    if o.polarity:
        return colors[:, 0] + (colors[:, 1] - colors[:, 0]) * shapes[:, :1]
    painted = torch.baddbmm(colors[:, -1].flatten(1)[..., None], -colors.diff(dim=1).flatten(2).mT, shapes)
    return painted if colors.shape[3] == 1 else (painted.unflatten(1, (-1, 3)) * powers[:3]).sum(2)


def differentiate(
    o: Objective, pixels: Pixels, sectors: Sectors, junctions: Tensor, colors: Tensor, powers: Tensor
) -> Tensor:
    """Return the loss's gradient (n, M + 2) for one junction per patch.

    With `o.blend`, the residuals are what the wedges leave unexplained.
    """
    first, second, sign, distances, nearest, shapes, boundary = (part[:, 0] for part in sectors)
    # The derivative of the loss by the distance to the nearest boundary, over that distance.
    by_nearest = (boundary - pixels.consensus).mul_(pixels.inside).mul_(boundary).mul_(boundary)
    by_nearest *= -4 * o.boundary_weight / o.delta**2
    if o.polarity:
        errors = paint(o, shapes, colors, powers) * pixels.weights - pixels.residuals
        narrowness = LINE_SHAPE / o.delta**2
        by_nearest -= 8 * narrowness * ((colors[:, 1] - colors[:, 0]) * errors).sum(1) * shapes[:, 0].sqrt()
        pulls = torch.zeros_like(distances)
    else:
        pulls = _distance_gradient(o, pixels, distances, shapes, colors, powers).mul_(sign)
    for sector in range(o.wedges - 1):  # the nearest sector claims the pixel, so that a tie counts once
        claimed = (nearest - distances[:, sector].abs()).sign_().add_(1).mul_(by_nearest)
        pulls[:, sector] += claimed * distances[:, sector]
        by_nearest -= claimed
    on_second = (first - second).sign_().clamp_(min=0).mul_(pulls) @ powers[:3].T * sign
    on_first = pulls @ powers[:3].T * sign - on_second
    pull, pull_y, pull_x = torch.cat([on_first.sum(1, keepdim=True), -on_second], 1).unbind(2)
    # The distance to a ray's line is (y − y₀) cos φ − (x − x₀) sin φ.
    sin, cos = junctions[:, 2:].sin(), junctions[:, 2:].cos()
    by_angles = -(pull_y - pull * junctions[:, :1]) * sin - (pull_x - pull * junctions[:, 1:2]) * cos
    return torch.cat([-(pull * cos).sum(1, keepdim=True), (pull * sin).sum(1, keepdim=True), by_angles], 1)


def _distance_gradient(
    o: Objective, pixels: Pixels, distances: Tensor, shapes: Tensor, colors: Tensor, powers: Tensor
) -> Tensor:
    """Return the derivative of the colour loss by each pixel's signed distance to each sector.

    A pixel's share in a wedge costs w ‖c − T‖², so its share in a sector costs the difference of two of those.
    """
    spread = spread_colors(colors, powers)  # (n, M, K, P or 1)
    steps, totals = spread[:, :-1] - spread[:, 1:], spread[:, :-1] + spread[:, 1:]
    by_shapes = torch.zeros_like(distances)
    for channel in range(o.channels):
        by_shapes += -2 * steps[:, :, channel] * pixels.residuals[:, None, channel]
        if not o.blend:
            by_shapes += (steps * totals)[:, :, channel] * pixels.weights[:, None, min(channel, o.groups - 1)]
    squares = (distances / o.softness).square_()
    if not o.paper:
        return squares.clamp_(max=1).sub_(1).mul_(by_shapes).mul_(-0.75 / o.softness)
    # In the paper's product of sectors, each one also scales those inside it.
    own_steps = shapes / torch.cat([shapes[:, 1:], torch.ones_like(shapes[:, :1])], 1)
    return (by_shapes * shapes).cumsum(1) / (own_steps * (1 + squares) * (math.pi * o.softness))
