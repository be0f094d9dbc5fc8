"""The watershed's basins, in a plane or in a volume."""

import numpy as np

from ..model.execution import Check, never_cancel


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
