"""Cells from the guide's maps, in a plane or in a volume."""

import numpy as np

from ..model.execution import Check, never_cancel
from ..model.parameters import Parameters
from ..model.solution import GuideMaps
from .merging import Adjacency, adjacency_of, merge

# How far a pass must rise, at a `region_detail` of 0, 0.5 and 1. A sure wall between two cells rises by 2.
_LEAST_RISE = 1.5, 0.65, 0.08
# The logarithm of a mean of exponentials stands in for the lowest value, because it adds up as regions merge.
_SHARPNESS = 20.0
_EMPTY = 0.5  # the mean of the guide's background, above which a region is no cell


def descend(relief: np.ndarray, check: Check = never_cancel) -> np.ndarray:
    """Labels from 1 for the basins of steepest descent, and 0 where the relief is infinite.

    Each pixel points to its lowest neighbour, and the pointers are doubled until all reach a minimum. On a plateau
    they point back along the axes, so that it does not fall into single pixels.
    """
    index = np.arange(relief.size, dtype=np.int32 if relief.size < 2**31 else np.int64).reshape(relief.shape)
    lowest, target = relief.copy(), index.copy()
    for axis in range(relief.ndim):
        early, late = ((slice(None),) * axis + (cut,) for cut in (np.s_[:-1], np.s_[1:]))
        for here, there, lower in (late, early, np.less_equal), (early, late, np.less):
            check()
            np.copyto(target[here], index[there], where=lower(relief[there], lowest[here]))
            np.minimum(lowest[here], relief[there], out=lowest[here])
    inside = np.isfinite(relief)
    ends = np.where(inside, target, index).ravel()
    names = np.cumsum((ends == index.ravel()) & inside.ravel(), dtype=index.dtype) * inside.ravel()
    while not np.array_equal(further := ends[ends], ends):
        check()
        ends = further
    return names[ends].reshape(relief.shape)


def guided_cells(
    maps: GuideMaps, solved: np.ndarray, parameters: Parameters, check: Check = never_cancel
) -> np.ndarray:
    """The cells of a plane. On a sure wall their relief is 2, and well inside them 0."""
    relief = maps.wall - maps.depth + np.float32(1)
    return cells_of(relief, maps.background, solved, parameters, _SHARPNESS, 1.0, check)


def cells_of(
    relief: np.ndarray,
    background: np.ndarray | None,
    solved: np.ndarray,
    parameters: Parameters,
    sharpness: float,
    share: float,
    check: Check,
) -> np.ndarray:
    """Labels that are not consecutive, and 0 for the background of objects.

    Two basins are one cell unless the pass between them rises above the floor of the shallower by `share` of what
    `region_detail` asks. With less `sharpness` the pass is less the lowest point of their border, and more its mean.
    """
    basins = descend(np.where(solved, relief, np.inf), check)
    emptiness = np.zeros_like(relief) if background is None else background
    lowness = np.exp(np.float32(-_SHARPNESS) * relief)
    at_pass = lowness if sharpness == _SHARPNESS else np.exp(np.float32(-sharpness) * relief)
    adjacency = adjacency_of(basins, [[lowness, emptiness]], [at_pass], check)
    least = share * np.interp(parameters.region_detail, (0, 0.5, 1), _LEAST_RISE)

    def support(adjacency: Adjacency) -> np.ndarray:
        areas, (length, passes) = adjacency.areas[adjacency.pairs], adjacency.border_sums.T
        floors, empty = np.moveaxis(adjacency.region_sums[adjacency.pairs], 2, 0) / areas
        rise = (np.log(floors.min(axis=1) + 1e-300) / _SHARPNESS - np.log(passes / length) / sharpness).clip(0) / least
        doubted = (areas.min(axis=1) < parameters.min_area) | (empty.min(axis=1) > _EMPTY)
        return np.where(doubted, rise / (1 + rise), rise)

    cells = merge(adjacency, support, check)
    if parameters.objects:
        cells[np.bincount(cells, adjacency.region_sums[:, 1] - _EMPTY * adjacency.areas)[cells] > 0] = 0
    return cells[basins]
