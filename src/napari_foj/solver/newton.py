"""Damped Gauss–Newton steps for junctions.

Moving a boundary sideways by d changes the squared error by about contrast² d² for each pixel of its length. A ray
moves sideways by n·Δvertex + t Δangle at the distance t along it, so the curvature of the loss needs only each ray's
contrast and the stretch of it that lies in the patch. The angles couple only through the vertex, which leaves a
2 × 2 system.
"""

import torch
from torch import Tensor

from . import junctions as jn
from .objective import Objective
from .operations import Fit

# The curvature for unit contrast and length, over the width of the step, the line and the boundary map.
STEP_CURVATURE, LINE_CURVATURE, CONSENSUS_CURVATURE = 1.3, 2.6, 1.5
# Damping in proportion to the cost of a ray (and so the noise variance) and to the strongest ray's curvature.
NOISE_DAMPING, OWN_DAMPING = 0.5, 0.3
# No boundary moves further in one step than this many widths of its profile.
TRUST = 1.4


def newton_step(o: Objective, junctions: Tensor, fit: Fit) -> Tensor:
    """Return the junctions after one damped Gauss-Newton step. Coincident rays stay together, and none cross."""
    state, gradient = junctions.T.contiguous(), fit.gradients.T.contiguous()  # (M + 2, N)
    angles, pulls = state[2:], gradient[2:]
    sin, cos = angles.sin(), angles.cos()
    near, far = jn.visible_stretch(state[:2], sin, cos, o.size)
    tied = angles[1:] == angles[:-1]
    stiffness = _stiffness(o, state, fit.colors, tied, sin, cos, (near + far) / 2)
    # The first of a run of tied rays stands for them all.
    for ray in reversed(range(o.wedges - 1)):
        pulls[ray] += pulls[ray + 1] * tied[ray]
        pulls[ray + 1] *= ~tied[ray]
    stiffness[1:] *= ~tied

    damping = NOISE_DAMPING * o.ray_cost + OWN_DAMPING * stiffness.amax(0) + 1e-12
    length = stiffness * (far - near)
    lever = length * (far + near) / 2
    inertia = length * (far * far + far * near + near * near) / 3 + damping * (near * near + o.size**2 / 4)
    share = lever / inertia
    slack, passed = length - lever * share, share * pulls
    yy, xx = jn.add_rays(slack * cos * cos) + damping, jn.add_rays(slack * sin * sin) + damping
    xy = -jn.add_rays(slack * sin * cos)
    y, x = gradient[0] - jn.add_rays(passed * cos), gradient[1] + jn.add_rays(passed * sin)
    determinant = yy * xx - xy * xy
    down, right = (xx * y - xy * x) / determinant, (yy * x - xy * y) / determinant
    sideways = cos * down - sin * right
    turns = (pulls - lever * sideways) / inertia

    moves = torch.maximum((sideways + turns * near).abs(), (sideways + turns * far).abs()).amax(0)
    trust = TRUST * max(o.softness, o.delta)
    scale = trust / torch.maximum(moves, (down.abs() + right.abs()) / 3).clamp(min=trust)
    state[0] -= down * scale
    state[1] -= right * scale
    angles -= turns * scale
    for ray in range(1, o.wedges):
        held = angles[ray].clamp(angles[ray - 1], angles[0] + jn.TURN)
        angles[ray] = torch.where(tied[ray - 1], angles[ray - 1], held)
    return state.T.contiguous()


def _stiffness(
    o: Objective, state: Tensor, colors: Tensor, tied: Tensor, sin: Tensor, cos: Tensor, middle: Tensor
) -> Tensor:
    """Return (M, N) the curvature of the loss per unit length of each ray."""
    consensus = CONSENSUS_CURVATURE * o.boundary_weight / o.delta
    after = colors.permute(2, 3, 1, 0).contiguous()  # (K, terms, M, N)
    if o.polarity:
        heights = after[:, 0, 1] - after[:, 0, 0]
        return (jn.add_rays(heights * heights) * (LINE_CURVATURE / o.delta) + consensus).repeat(o.wedges, 1)
    before = after.roll(1, 2)
    for ray in reversed(range(o.wedges - 1)):
        after[:, :, ray] = torch.where(tied[ray], after[:, :, ray + 1], after[:, :, ray])
    steps = after - before
    contrast = steps[:, 0]
    if o.terms > 1:
        contrast = contrast + steps[:, 1] * (state[0] + middle * sin) + steps[:, 2] * (state[1] + middle * cos)
    return jn.add_rays(contrast * contrast) * (STEP_CURVATURE / o.softness) + consensus
