"""How fast what is tracked moves."""

import numpy as np

from ..model.axes import named_source, plane_metric
from ..model.planes import linked_axis
from ..model.solution import Solution
from .intensities import ratio


def velocity_columns(result: Solution, tracks: np.ndarray, positions: np.ndarray) -> dict[str, np.ndarray]:
    """From a track's point before to its point after, in the unit of x over that of time. NaN for a lone point.

    `positions` is (n, ndim) in pixels, in any order.
    """
    source, axis, ndim = named_source(result), linked_axis(result), positions.shape[1]
    order = np.lexsort((positions[:, axis], tracks))
    goes_on = tracks[order][1:] == tracks[order][:-1]
    before, after = np.arange(len(order)), np.arange(len(order))
    before[order[1:][goes_on]], after[order[:-1][goes_on]] = order[:-1][goes_on], order[1:][goes_on]
    steps = positions[after] - positions[before]
    duration = steps[:, axis] * abs(source.matrix(ndim)[axis, axis])
    y, x = ratio(plane_metric(source, ndim) @ steps[:, -2:].T, duration)
    return {"velocity_y": y, "velocity_x": x, "speed": np.hypot(y, x)}
