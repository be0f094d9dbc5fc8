"""The gradient of the loss in closed form.

The colours are optimal, so the loss depends on the junction only through the features' sums. Its derivative by a
pixel's share in a sector is then a weighted sum of that pixel's features, which the chain rule carries to the rays.
"""

import math

import numpy as np

from ..objective import CONSENSUS, INSIDE, LINE_SHAPE, NOWHERE, WEIGHTS, Objective
from .compile import kernel, part
from .loss import fit_colors
from .simd import LANES, Pointer, absolute, address, at, if_less, load, maximum, spread, store, total
from .wedges import draw_boundary, draw_sectors, last_sector, line, paint, side
from .workspace import Layout, expand, load_patch


@kernel
def fit(
    o: Objective,
    layout: Layout,
    scratch: np.ndarray,
    planes: np.ndarray,
    origins: np.ndarray,
    junctions: np.ndarray,
    with_gradient: bool,
    gradients: np.ndarray,
    colors: np.ndarray,
    moments: np.ndarray,
    gains: np.ndarray,
    errors: np.ndarray,
) -> None:
    memory, values, weights = address(scratch), o.channels * o.terms, layout.residuals
    all_values = o.wedges * values
    for patch in range(len(origins)):
        junction = at(address(junctions), patch * (o.wedges + 2))
        error = load_patch(o, layout, memory, planes, origins[patch, 0], origins[patch, 1])
        blend = o.blend and junction[1] < NOWHERE / 2
        last = o.wedges - 1 if with_gradient or blend else last_sector(o, junction)
        draw_sectors(o, layout, memory, junction, last, np.int64(0), layout.length)
        gains[patch] = fit_colors(o, layout, memory, last)
        fitted, sums, own = at(memory, layout.colors), at(memory, layout.sums), at(address(colors), patch * all_values)
        for k in range(all_values):
            own[k] = fitted[k] + fitted[all_values + k % values]
        for wedge in range(o.wedges):
            for k in range(weights):
                area = sums[(wedge + 1) * layout.total + k] - sums[wedge * layout.total + k]
                address(moments)[(patch * o.wedges + wedge) * weights + k] = area
        errors[patch] = error - (_subtract_model(o, layout, memory) if blend else gains[patch])
        if with_gradient:
            _differentiate(o, layout, memory, junction, at(address(gradients), patch * (o.wedges + 2)))
        elif blend:
            fit_colors(o, layout, memory, last)
            for k in range(all_values):
                own[k] += fitted[k]


@part
def _subtract_model(o: Objective, layout: Layout, memory: Pointer) -> float:
    """Subtract the blended wedges from the residuals, and return the squared error that this removes."""
    pitch, features = layout.pitch, at(memory, layout.features + WEIGHTS * layout.pitch)
    removed = spread(0.0)
    for channel in range(o.channels):
        own, first = at(memory, layout.colors + channel * o.terms), layout.residuals + channel * o.terms
        paint(o, layout, memory, own, o.channels * o.terms, o.terms, np.int64(0), layout.length)
        weights, residuals = (
            at(features, min(channel, o.groups - 1) * layout.moments * pitch),
            at(features, first * pitch),
        )
        for i in range(0, layout.length, LANES):
            model, before = load(memory, layout.spare + i), load(residuals, i)
            after = before - model * load(weights, i)
            store(residuals, i, after)
            removed += model * (before + after)
        whole = at(memory, layout.sums + o.wedges * layout.total + first)
        expand(residuals, at(memory, layout.basis), o.terms, pitch, layout.length, whole)
    return total(removed)


@part
def _differentiate(o: Objective, layout: Layout, memory: Pointer, junction: Pointer, gradient: Pointer) -> None:
    pitch, length, count = layout.pitch, layout.length, layout.total
    slopes, by_shape, by_boundary = (
        at(memory, layout.slopes),
        at(memory, layout.spare),
        at(memory, layout.spare + pitch),
    )
    _slopes_of_sums(o, layout, memory)
    draw_boundary(o, layout, memory, np.int64(0), length)
    _pull_of_boundary(o, layout, memory)
    for k in range(o.wedges + 2):
        gradient[k] = 0.0
    for sector in range(1, o.wedges):
        if o.polarity == 0:
            for feature in range(count):
                slope = spread(slopes[(sector - 1) * count + feature] - slopes[sector * count + feature])
                row = at(memory, layout.features + (WEIGHTS + feature) * pitch)
                # In the paper's product of sectors, each one also scales those inside it.
                shape, kept = at(memory, layout.shapes + sector * pitch), feature > 0 or (o.paper and sector > 1)
                for i in range(0, length, LANES):
                    change = slope * load(row, i)
                    if o.paper:
                        change *= load(shape, i)
                    store(by_shape, i, load(by_shape, i) + change if kept else change)
        _pull_rays(o, layout, memory, junction, sector, by_shape, by_boundary, gradient)


@part
def _slopes_of_sums(o: Objective, layout: Layout, memory: Pointer) -> None:
    """Store the derivative of the loss by each wedge's sums. That loss is cᵀ N c − 2 cᵀ S at the best colour c."""
    for wedge in range(o.wedges):
        slopes = at(memory, layout.slopes + wedge * layout.total)
        for feature in range(layout.residuals):
            slopes[feature] = 0.0
        for channel in range(o.channels):
            color = at(memory, layout.colors + (wedge * o.channels + channel) * o.terms)
            moment = min(channel, o.groups - 1) * layout.moments
            for first in range(o.terms):
                slopes[layout.residuals + channel * o.terms + first] = -2 * color[first]
                for second in range(first, o.terms):
                    slopes[moment] += color[first] * color[second] * (0 if o.blend else 1 if first == second else 2)
                    moment += 1


@part
def _pull_of_boundary(o: Objective, layout: Layout, memory: Pointer) -> None:
    """Fill the second spare row with the derivative of the loss by the least distance, over that distance."""
    pitch, rows, pull = layout.pitch, at(memory, layout.features), at(memory, layout.spare + layout.pitch)
    scale = spread(-4 * o.boundary_weight / (o.delta * o.delta))
    for i in range(0, layout.length, LANES):
        boundary = load(memory, layout.shapes + o.wedges * pitch + i)
        excess = (boundary - load(rows, CONSENSUS * pitch + i)) * load(rows, INSIDE * pitch + i)
        store(pull, i, scale * excess * boundary * boundary)
    if o.polarity == 0:
        return
    narrowness = LINE_SHAPE / (o.delta * o.delta)
    for channel in range(o.channels):
        background = memory[layout.colors + channel]
        height = memory[layout.colors + o.channels + channel] - background
        weights = at(rows, (WEIGHTS + min(channel, o.groups - 1)) * pitch)
        residuals = at(rows, (WEIGHTS + layout.residuals + channel) * pitch)
        for i in range(0, layout.length, LANES):
            d, profile = load(memory, layout.distances + i), load(memory, layout.shapes + pitch + i)
            error = (background + height * profile) * load(weights, i) - load(residuals, i)
            root = maximum(1.0 - d * d * narrowness, 0.0)
            store(pull, i, load(pull, i) - (8 * narrowness * height) * error * root)


@part
def _pull_rays(
    o: Objective,
    layout: Layout,
    memory: Pointer,
    junction: Pointer,
    sector: int,
    by_shape: Pointer,
    by_boundary: Pointer,
    gradient: Pointer,
) -> None:
    """Add one sector's share of the gradient to the vertex and to the sector's two rays."""
    pitch, rays, sign = layout.pitch, at(memory, layout.rays), side(junction, sector)
    ys, xs = at(memory, layout.basis + pitch), at(memory, layout.basis + 2 * pitch)
    nearest, shape = at(memory, layout.distances), at(memory, layout.shapes + sector * pitch)
    a0, b0, c0 = line(rays, np.int64(0), sign)
    a, b, c = line(rays, sector, -sign)
    inverse = spread(1 / o.softness)
    height = spread(0.0 if o.polarity != 0 else sign / o.softness * (1 / math.pi if o.paper else 0.75))
    first, first_y, first_x = spread(0.0), spread(0.0), spread(0.0)
    both, both_y, both_x = spread(0.0), spread(0.0), spread(0.0)
    for i in range(0, layout.length, LANES):
        y, x, d = load(ys, i), load(xs, i), load(nearest, sector * pitch + i)
        t = d * inverse
        if o.paper:
            step = load(shape, i) if sector == o.wedges - 1 else load(shape, i) / load(shape, pitch + i)
            steepness = height / ((1.0 + t * t) * step)
        else:
            steepness = height * maximum(1.0 - t * t, 0.0)
        # The nearest sector claims the pixel's pull, so that a tie counts once.
        waiting = load(by_boundary, i)
        claimed = if_less(load(nearest, i), absolute(d), 0.0, waiting)
        store(by_boundary, i, waiting - claimed)
        pull = steepness * load(by_shape, i) + claimed * d
        on_first = if_less(a * y + (b * x + c), a0 * y + (b0 * x + c0), 0.0, pull)
        first, first_y, first_x = first + on_first, first_y + on_first * y, first_x + on_first * x
        both, both_y, both_x = both + pull, both_y + pull * y, both_x + pull * x
    _add_ray(junction, rays, np.int64(0), sign * total(first), sign * total(first_y), sign * total(first_x), gradient)
    last, last_y, last_x = total(first - both), total(first_y - both_y), total(first_x - both_x)
    _add_ray(junction, rays, sector, sign * last, sign * last_y, sign * last_x, gradient)


@part
def _add_ray(
    junction: Pointer, rays: Pointer, ray: int, pull: float, pull_y: float, pull_x: float, gradient: Pointer
) -> None:
    """Add one ray's terms to `gradient`, by the chain rule on the distance (y − y₀) cos φ − (x − x₀) sin φ."""
    cos, sin = rays[3 * ray], -rays[3 * ray + 1]
    gradient[0] -= pull * cos
    gradient[1] += pull * sin
    gradient[2 + ray] -= (pull_y - pull * junction[0]) * sin + (pull_x - pull * junction[1]) * cos
