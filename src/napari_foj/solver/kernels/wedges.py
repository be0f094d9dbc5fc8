"""A junction's sectors and boundary map over the pixels of a patch."""

import math

import numpy as np

from ..objective import LINE_SHAPE, Objective
from .compile import part
from .simd import LANES, Pointer, Vector, absolute, at, if_less, load, maximum, minimum, spread, store
from .workspace import Layout


@part
def arctan2(y: Vector, x: Vector) -> Vector:
    """Return the angle in [−π, π], accurate to 1e-5 (Abramowitz and Stegun, 4.4.47)."""
    rise, run = absolute(y), absolute(x)
    t = minimum(rise, run) / maximum(maximum(rise, run), 1e-20)
    s = t * t
    angle = t * (0.9998660 + s * (-0.3302995 + s * (0.1801410 + s * (-0.0851330 + s * 0.0208351))))
    angle = if_less(run, rise, math.pi / 2 - angle, angle)
    angle = if_less(x, 0.0, math.pi - angle, angle)
    return if_less(y, 0.0, 0.0 - angle, angle)


@part
def side(junction: Pointer, sector: int) -> float:
    """Return 1 for a convex sector, whose distance is min(d_0, −d_k), and −1 for a reflex one, which takes the max."""
    return 1.0 if junction[2 + sector] - junction[2] < math.pi else -1.0


@part
def line(rays: Pointer, ray: int, sign: float) -> tuple[Vector, Vector, Vector]:
    return spread(sign * rays[3 * ray]), spread(sign * rays[3 * ray + 1]), spread(sign * rays[3 * ray + 2])


@part
def draw_sectors(
    o: Objective, layout: Layout, memory: Pointer, junction: Pointer, last: int, start: int, stop: int
) -> None:
    """Fill `rays`, and `distances` and `shapes` for the sectors up to `last` and the pixels from `start` to `stop`."""
    pitch, rays = layout.pitch, at(memory, layout.rays)
    ys, xs = at(memory, layout.basis + pitch), at(memory, layout.basis + 2 * pitch)
    for ray in range(o.wedges):
        if ray <= last:
            cos, sin = math.cos(junction[2 + ray]), math.sin(junction[2 + ray])
        else:
            cos, sin = rays[3 * last], -rays[3 * last + 1]
        rays[3 * ray], rays[3 * ray + 1], rays[3 * ray + 2] = cos, -sin, junction[1] * sin - junction[0] * cos
    nearest = at(memory, layout.distances)
    for sector in range(last, 0, -1):
        sign = side(junction, sector)
        a0, b0, c0 = line(rays, np.int64(0), sign)
        a, b, c = line(rays, sector, -sign)
        distances, shape = at(nearest, sector * pitch), at(memory, layout.shapes + sector * pitch)
        outermost, scale = sector == last, spread(sign / o.softness)
        for i in range(start, stop, LANES):
            y, x = load(ys, i), load(xs, i)
            d = minimum(a0 * y + (b0 * x + c0), a * y + (b * x + c))
            store(distances, i, d)
            store(nearest, i, absolute(d) if outermost else minimum(absolute(d), load(nearest, i)))
            if o.paper:
                step = 0.5 + arctan2(d * scale, spread(1.0)) * (1 / math.pi)
                store(shape, i, step if outermost else step * load(shape, pitch + i))
            elif o.polarity == 0:
                t = minimum(maximum(d * scale, -1.0), 1.0)
                store(shape, i, 0.5 + t * (0.75 - 0.25 * (t * t)))
    if o.polarity != 0:
        _draw_line(at(memory, layout.shapes), nearest, o.delta, pitch, start, stop)


@part
def draw_boundary(o: Objective, layout: Layout, memory: Pointer, start: int, stop: int) -> None:
    """Fill the last row of `shapes` with B."""
    width, boundary = spread(o.delta * o.delta), at(memory, layout.shapes + o.wedges * layout.pitch)
    for i in range(start, stop, LANES):
        d = load(memory, layout.distances + i)
        store(boundary, i, width / (width + d * d))


@part
def last_sector(o: Objective, junction: Pointer) -> int:
    """Return the index of the last distinct sector. For a straight edge or a corner, that is the first."""
    last = o.wedges - 1
    while last > 1 and not o.paper and junction[2 + last] == junction[1 + last]:
        last -= 1
    return last


@part
def _draw_line(shapes: Pointer, nearest: Pointer, delta: float, pitch: int, start: int, stop: int) -> None:
    """Store a thin line's profile and its square as the first two shapes."""
    scale = spread(LINE_SHAPE / (delta * delta))
    for i in range(start, stop, LANES):
        d = load(nearest, i)
        root = maximum(1.0 - d * d * scale, 0.0)
        profile = root * root
        store(shapes, pitch + i, profile)
        store(shapes, 2 * pitch + i, profile * profile)


@part
def count_rays(o: Objective, rays: Pointer, junction: Pointer) -> int:
    """Count the distinct rays that cross the patch, by the slab test for a ray and a box."""
    count, half = 0, o.size / 2
    for ray in range(o.wedges):
        if ray > 0 and junction[2 + ray] == junction[1 + ray]:
            continue
        enter, leave = 0.0, math.inf
        for axis in range(2):
            step = -rays[3 * ray + 1] if axis == 0 else rays[3 * ray]
            start, pace = junction[axis] if step < 0 else -junction[axis], 1 / (abs(step) + 1e-9)
            enter, leave = max(enter, (start - half) * pace), min(leave, (start + half) * pace)
        count += enter < leave
    return count


@part
def paint(
    o: Objective, layout: Layout, memory: Pointer, values: Pointer, gap: int, terms: int, start: int, stop: int
) -> None:
    """Render Σ_j u_j c_j into the spare row, as the last wedge's colour plus each sector's step."""
    pitch, flat = layout.pitch, at(memory, layout.spare)
    lines = o.polarity != 0
    for term in range(terms):
        ground, basis = (
            spread(values[(0 if lines else o.wedges - 1) * gap + term]),
            at(memory, layout.basis + term * pitch),
        )
        for sector in range(1, 2 if lines else o.wedges):
            step = values[(sector - 1) * gap + term] - values[sector * gap + term]
            height, shape = spread(-step if lines else step), at(memory, layout.shapes + sector * pitch)
            for i in range(start, stop, LANES):
                color = height * load(shape, i) + ground
                if term > 0:
                    color *= load(basis, i)
                store(flat, i, load(flat, i) + color if term > 0 or sector > 1 else color)
            ground = spread(0.0)
