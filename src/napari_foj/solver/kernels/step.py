"""The Gauss–Newton step of `solver.newton`, a junction at a time."""

import math

import numpy as np

from ..newton import CONSENSUS_CURVATURE, LINE_CURVATURE, NOISE_DAMPING, OWN_DAMPING, STEP_CURVATURE, TRUST
from ..objective import FAR, Objective
from .compile import kernel, part
from .simd import Pointer, address, at

_TURN = 2 * math.pi
# What is kept of each ray while a step is worked out, and how many numbers that is.
_SIN, _COS, _NEAR, _FAR, _STIFFNESS, _LEVER, _INERTIA, _TURNED, _KEPT = range(9)


@kernel
def step(
    o: Objective, scratch: np.ndarray, junctions: np.ndarray, gradients: np.ndarray, colors: np.ndarray, last: bool
) -> None:
    """Move `junctions` in place, and use up `gradients`. After the `last` step the rays are renumbered."""
    rays = address(scratch)
    for patch in range(len(junctions)):
        junction, gradient = (
            at(address(junctions), patch * (o.wedges + 2)),
            at(address(gradients), patch * (o.wedges + 2)),
        )
        own = at(address(colors), patch * o.wedges * o.channels * o.terms)
        strongest = 0.0
        for ray in range(o.wedges):
            strongest = max(strongest, _measure_ray(o, junction, own, ray, at(rays, ray * _KEPT)))
        for ray in range(o.wedges - 1, 0, -1):
            if junction[2 + ray] == junction[1 + ray]:  # the first of a run of tied rays stands for them all
                gradient[1 + ray] += gradient[2 + ray]
                gradient[2 + ray] = rays[ray * _KEPT + _STIFFNESS] = 0.0
        _move(o, junction, gradient, rays, NOISE_DAMPING * o.ray_cost + OWN_DAMPING * strongest + 1e-12)
        if last:
            _isolate_first_ray(o.wedges, at(junction, 2), rays)


@part
def _measure_ray(o: Objective, junction: Pointer, colors: Pointer, ray: int, kept: Pointer) -> float:
    """Store a ray's direction, its stretch inside the patch, and the loss's curvature per unit length in `kept`."""
    kept[_SIN], kept[_COS] = math.sin(junction[2 + ray]), math.cos(junction[2 + ray])
    near, far = 0.0, FAR * o.size
    for axis in range(2):
        ahead, pace = junction[axis] if kept[axis] < 0 else -junction[axis], 1 / (abs(kept[axis]) + 1e-9)
        near, far = max(near, (ahead - o.size / 2) * pace), min(far, (ahead + o.size / 2) * pace)
    near = min(near, FAR * o.size)
    kept[_NEAR], kept[_FAR] = near, max(far, near)

    before, after = (ray + o.wedges - 1) % o.wedges, ray
    while after < o.wedges - 1 and junction[3 + after] == junction[2 + after]:
        after += 1
    if o.polarity != 0:
        before, after = 0, 1
    middle, squares = (kept[_NEAR] + kept[_FAR]) / 2, 0.0
    for channel in range(o.channels):
        first, second = (before * o.channels + channel) * o.terms, (after * o.channels + channel) * o.terms
        contrast = colors[second] - colors[first]
        for axis in range(o.terms - 1):
            contrast += (colors[second + 1 + axis] - colors[first + 1 + axis]) * (junction[axis] + middle * kept[axis])
        squares += contrast * contrast
    curvature = LINE_CURVATURE / o.delta if o.polarity != 0 else STEP_CURVATURE / o.softness
    kept[_STIFFNESS] = squares * curvature + CONSENSUS_CURVATURE * o.boundary_weight / o.delta
    return 0.0 if ray > 0 and junction[2 + ray] == junction[1 + ray] else kept[_STIFFNESS]


@part
def _move(o: Objective, junction: Pointer, gradient: Pointer, rays: Pointer, damping: float) -> None:
    yy, xx, xy, y, x = damping, damping, 0.0, gradient[0] + 0.0, gradient[1] + 0.0
    for ray in range(o.wedges):
        kept = at(rays, ray * _KEPT)
        sin, cos, near, far = kept[_SIN], kept[_COS], kept[_NEAR], kept[_FAR]
        length = kept[_STIFFNESS] * (far - near)
        kept[_LEVER] = length * (far + near) / 2
        kept[_INERTIA] = length * (far * far + far * near + near * near) / 3
        kept[_INERTIA] += damping * (near * near + o.size * o.size / 4)
        share = kept[_LEVER] / kept[_INERTIA]
        slack, passed = length - kept[_LEVER] * share, share * gradient[2 + ray]
        yy, xx, xy = yy + slack * cos * cos, xx + slack * sin * sin, xy - slack * sin * cos
        y, x = y - passed * cos, x + passed * sin
    down, right = (xx * y - xy * x) / (yy * xx - xy * xy), (yy * x - xy * y) / (yy * xx - xy * xy)

    trust = TRUST * max(o.softness, o.delta)
    furthest = max(trust, (abs(down) + abs(right)) / 3)
    for ray in range(o.wedges):
        kept = at(rays, ray * _KEPT)
        sideways = kept[_COS] * down - kept[_SIN] * right
        kept[_TURNED] = (gradient[2 + ray] - kept[_LEVER] * sideways) / kept[_INERTIA]
        for end in range(_NEAR, _FAR + 1):
            furthest = max(furthest, abs(sideways + kept[_TURNED] * kept[end]))
    scale, previous = trust / furthest, junction[2]
    junction[0] -= down * scale
    junction[1] -= right * scale
    junction[2] -= rays[_TURNED] * scale
    for ray in range(1, o.wedges):
        tied, previous = junction[2 + ray] == previous, junction[2 + ray]
        moved = min(max(previous - rays[ray * _KEPT + _TURNED] * scale, junction[1 + ray]), junction[2] + _TURN)
        junction[2 + ray] = junction[1 + ray] if tied else moved


@part
def _isolate_first_ray(wedges: int, angles: Pointer, twice: Pointer) -> None:
    for ray in range(wedges):
        twice[ray], twice[wedges + ray] = angles[ray], angles[ray] + np.float32(_TURN)
    first, most = 0, np.float32(-1.0)
    for ray in range(wedges):
        before = (ray + wedges - 1) % wedges
        room = min(twice[ray + 1] - twice[ray], twice[before + 1] - twice[before])
        if room > most:
            first, most = ray, room
    for ray in range(wedges):
        angles[ray] = twice[first + ray] - _TURN * math.floor(twice[first] / _TURN)
