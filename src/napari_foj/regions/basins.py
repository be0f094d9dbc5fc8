"""The watershed's basins, in a plane or in a volume."""

import numpy as np
from scipy import ndimage

from ..model.execution import Check, never_cancel


def descend(relief: np.ndarray, check: Check = never_cancel) -> np.ndarray:
    """Labels from 1 for the basins of steepest descent, and 0 where the relief is infinite.

    Each pixel points to its lowest neighbour, and the pointers are doubled until all reach a minimum. A plateau is
    one minimum, whatever its shape.
    """
    index = np.arange(relief.size, dtype=np.int32 if relief.size < 2**31 else np.int64).reshape(relief.shape)
    lowest, target = relief.copy(), index.copy()
    for axis in range(relief.ndim):
        early, late = ((slice(None),) * axis + (cut,) for cut in (np.s_[:-1], np.s_[1:]))
        for here, there in (late, early), (early, late):
            check()
            np.copyto(target[here], index[there], where=relief[there] < lowest[here])
            np.minimum(lowest[here], relief[there], out=lowest[here])
    inside = np.isfinite(relief)
    ends = np.where(inside, target, index).ravel()
    names = ndimage.label((target == index) & inside, output=index.dtype)[0].ravel()
    while not np.array_equal(further := ends[ends], ends):
        check()
        ends = further
    return names[ends].reshape(relief.shape)
