"""The loss of a junction on a loaded patch; `objective` has the identity behind it."""

import numpy as np

from ..objective import CONSENSUS, INSIDE, WEIGHTS, Objective
from .colors import solve_color
from .compile import kernel, part
from .simd import LANES, Pointer, address, at, load, spread, total
from .wedges import count_rays, draw_sectors, last_sector
from .workspace import Layout, load_patch


@kernel
def score(
    o: Objective,
    layout: Layout,
    scratch: np.ndarray,
    planes: np.ndarray,
    origins: np.ndarray,
    candidates: np.ndarray,
    wanted: np.ndarray,
    losses: np.ndarray,
) -> None:
    memory, count = address(scratch), candidates.shape[1]
    for patch in range(len(origins)):
        loaded = False
        for k in range(count):
            if wanted[patch, k]:
                if not loaded:
                    load_patch(o, layout, memory, planes, origins[patch, 0], origins[patch, 1])
                    loaded = True
                junction = at(address(candidates), (patch * count + k) * (o.wedges + 2))
                last = last_sector(o, junction)
                draw_sectors(o, layout, memory, junction, last, np.int64(0), layout.length)
                loss = o.ray_cost * count_rays(o, at(memory, layout.rays), junction) - fit_colors(
                    o, layout, memory, last
                )
                if o.boundary_weight > 0:
                    loss += o.boundary_weight * _disagreement(o, layout, memory)
                losses[patch, k] = loss


@part
def _disagreement(o: Objective, layout: Layout, memory: Pointer) -> float:
    """Return Σ B (B − 2 B̂): the squared difference of the patch's and the global boundary map, up to a constant."""
    pitch, rows, width, lanes = layout.pitch, at(memory, layout.features), spread(o.delta * o.delta), spread(0.0)
    for i in range(0, layout.length, LANES):
        d = load(memory, layout.distances + i)
        boundary = width / (width + d * d)
        lanes += boundary * load(rows, INSIDE * pitch + i) * (boundary - 2.0 * load(rows, CONSENSUS * pitch + i))
    return total(lanes)


@part
def fit_colors(o: Objective, layout: Layout, memory: Pointer, last: int) -> float:
    """Fill `sums` and `colors` from the sectors drawn up to `last`, and return the squared error that they explain."""
    pitch, features = layout.pitch, at(memory, layout.features + WEIGHTS * layout.pitch)
    for sector in range(1, o.wedges):
        shape, sums = at(memory, layout.shapes + sector * pitch), at(memory, layout.sums + sector * layout.total)
        if sector <= (last if o.polarity == 0 else 2):
            _sum_features(shape, features, layout.total, pitch, layout.length, sums)
        else:
            for feature in range(layout.total):
                sums[feature] = sums[feature - layout.total]
    return _fit_wedges(o, layout, memory) if o.polarity == 0 else _fit_line(o, layout, memory)


@part
def _sum_features(shape: Pointer, features: Pointer, count: int, pitch: int, length: int, sums: Pointer) -> None:
    """Store each feature's dot product with `shape` in `sums`.

    Taking two at once keeps four multiply-adds in flight.
    """
    for first in range(0, count, 2):
        second = min(first + 1, count - 1)
        a, b = spread(0.0), spread(0.0)
        for i in range(0, length, LANES):
            share = load(shape, i)
            a += share * load(features, first * pitch + i)
            b += share * load(features, second * pitch + i)
        sums[first], sums[second] = total(a), total(b)


@part
def _fit_wedges(o: Objective, layout: Layout, memory: Pointer) -> float:
    own, gain = at(memory, layout.wedge_sums), 0.0
    for wedge in range(o.wedges):
        sums = at(memory, layout.sums + wedge * layout.total)
        for feature in range(layout.total):
            own[feature] = sums[layout.total + feature] - sums[feature]
        for channel in range(o.channels):
            moments = at(own, min(channel, o.groups - 1) * layout.moments)
            color = at(memory, layout.colors + (wedge * o.channels + channel) * o.terms)
            residuals = at(own, layout.residuals + channel * o.terms)
            gain += solve_color(moments, residuals, o.terms, o.ridge, o.slope_ridge, color)
    return gain


@part
def _fit_line(o: Objective, layout: Layout, memory: Pointer) -> float:
    """Regress the target on the line's profile, with the height held to the polarity's sign."""
    sums, colors, gain = at(memory, layout.sums + layout.total), at(memory, layout.colors), 0.0
    for channel in range(o.channels):
        group = min(channel, o.groups - 1)
        mean = sums[group] / (sums[(o.wedges - 1) * layout.total + group] + 1e-6)
        variance = max(sums[layout.total + group] - mean * sums[group], 0.0)
        covariance = sums[layout.residuals + channel]
        height = o.polarity * max(o.polarity * covariance, 0.0) / (variance + o.ridge)
        gain += height * covariance
        colors[channel] = -height * mean
        for wedge in range(1, o.wedges):
            colors[wedge * o.channels + channel] = height * (1.0 - mean)
    return gain
