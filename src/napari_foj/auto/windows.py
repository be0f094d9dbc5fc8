"""Where in an image there is most to see."""

import numpy as np
from scipy import ndimage

_STEPS = 12  # places along a window's side that it is chosen from


def busiest(block: np.ndarray, side: int) -> tuple[slice, slice]:
    """The window of a (K, h, w) block with the most change from one small square to the next."""
    if max(block.shape[1:]) <= side:
        return slice(None), slice(None)
    step = min(side // _STEPS, *block.shape[1:])
    rows, columns = (length // step for length in block.shape[1:])
    means = block[:, : rows * step, : columns * step].reshape(-1, rows, step, columns, step).mean(axis=(2, 4))
    change = sum(np.nansum(abs(np.diff(means, axis=axis, append=np.nan)), axis=0) for axis in (1, 2))
    totals = ndimage.uniform_filter(change, _STEPS, mode="constant")
    centre = np.array(np.unravel_index(totals.argmax(), totals.shape)) * step
    top, left = np.minimum(centre - side // 2, np.array(block.shape[1:]) - side).clip(0)
    return slice(top, top + side), slice(left, left + side)
