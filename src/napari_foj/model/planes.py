"""One plane of a result at a time."""

import numpy as np

from .solution import Solution


def channels_of(array: np.ndarray, result: Solution, plane: tuple[int, ...]) -> np.ndarray:
    """A (K, H, W) view of one plane of an array that is laid out as `result.image`."""
    stacked = array[None] if result.channel_axis is None else np.moveaxis(array, result.channel_axis, 0)
    return np.moveaxis(np.moveaxis(stacked, 0, -1)[plane], -1, 0)
