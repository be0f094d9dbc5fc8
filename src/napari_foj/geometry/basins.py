"""Cells from the guide's maps, in a plane or in a volume."""

import numpy as np

from ..model.parameters import Parameters
from ..model.solution import GuideMaps
from .merging import Adjacency, adjacency_of, merge

# How far a pass must rise, at a `region_detail` of 0, 0.5 and 1. A sure wall between two cells rises by 2.
_LEAST_RISE = 1.5, 0.65, 0.08
# The logarithm of a mean of exponentials stands in for the lowest value, because it adds up as regions merge.
_SHARPNESS = np.float32(20)
_EMPTY = 0.5  # the mean of the guide's background, above which a region is no cell


def descend(relief: np.ndarray) -> np.ndarray:
    """Labels from 1 for the basins of steepest descent, and 0 where the relief is infinite.

    Each pixel points to its lowest neighbour, and the pointers are doubled until all reach a minimum. On a plateau
    they point back along the axes, so that it does not fall into single pixels.
    """
    index = np.arange(relief.size, dtype=np.int32 if relief.size < 2**31 else np.int64).reshape(relief.shape)
    lowest, target = relief.copy(), index.copy()
    for axis in range(relief.ndim):
        early, late = ((slice(None),) * axis + (cut,) for cut in (np.s_[:-1], np.s_[1:]))
        for here, there, lower in (late, early, np.less_equal), (early, late, np.less):
            np.copyto(target[here], index[there], where=lower(relief[there], lowest[here]))
            np.minimum(lowest[here], relief[there], out=lowest[here])
    inside = np.isfinite(relief)
    ends = np.where(inside, target, index).ravel()
    names = np.cumsum((ends == index.ravel()) & inside.ravel(), dtype=index.dtype) * inside.ravel()
    while not np.array_equal(further := ends[ends], ends):
        ends = further
    return names[ends].reshape(relief.shape)


def guided_cells(maps: GuideMaps, solved: np.ndarray, parameters: Parameters) -> np.ndarray:
    """Labels that are not consecutive, and 0 for the background of objects.

    Two basins are one cell unless the lowest pass between them stands well above the floor of the shallower.
    """
    relief = maps.wall - maps.depth + np.float32(1)
    basins = descend(np.where(solved, relief, np.inf))
    lowness = np.exp(-_SHARPNESS * relief)
    adjacency = adjacency_of(basins, [[lowness, maps.background]], [lowness])
    least = np.interp(parameters.region_detail, (0, 0.5, 1), _LEAST_RISE)

    def support(adjacency: Adjacency) -> np.ndarray:
        areas, (length, passes) = adjacency.areas[adjacency.pairs], adjacency.border_sums.T
        floors, empty = np.moveaxis(adjacency.region_sums[adjacency.pairs], 2, 0) / areas
        rise = np.log(floors.min(axis=1) * length / passes).clip(0) / (_SHARPNESS * least)
        doubted = (areas.min(axis=1) < parameters.min_area) | (empty.min(axis=1) > _EMPTY)
        return np.where(doubted, rise / (1 + rise), rise)

    cells = merge(adjacency, support)
    if parameters.objects:
        emptiness = np.bincount(cells, adjacency.region_sums[:, 1] - _EMPTY * adjacency.areas)
        cells[emptiness[cells] > 0] = 0
    return cells[basins]
