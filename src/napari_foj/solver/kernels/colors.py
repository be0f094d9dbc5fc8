"""The best colour of a wedge from its sums."""

import math

from .compile import part
from .simd import Pointer


@part
def solve_color(moments: Pointer, sums: Pointer, terms: int, ridge: float, slope_ridge: float, color: Pointer) -> float:
    """Write the ridge solution of the normal equations, and return the squared error that it explains.

    A linear colour is solved about the wedge's centroid, where value and slopes separate and thin wedges are stable.
    """
    share = 1.0 / (max(moments[0], 0.0) + ridge)
    mean = sums[0] * share
    color[0] = mean
    if terms == 1:
        return mean * sums[0]
    y, x = moments[1] * share, moments[2] * share
    yy = max(moments[3] - moments[1] * y, 0.0)
    xx = max(moments[5] - moments[2] * x, 0.0)
    limit = math.sqrt(yy * xx)
    xy = min(max(moments[4] - moments[1] * x, -limit), limit)
    yy, xx = yy + slope_ridge, xx + slope_ridge
    along_y, along_x = sums[1] - sums[0] * y, sums[2] - sums[0] * x
    inverse = 1.0 / (yy * xx - xy * xy)
    slope_y, slope_x = (xx * along_y - xy * along_x) * inverse, (yy * along_x - xy * along_y) * inverse
    color[0], color[1], color[2] = mean - slope_y * y - slope_x * x, slope_y, slope_x
    return mean * sums[0] + slope_y * along_y + slope_x * along_x
