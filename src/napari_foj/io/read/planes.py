"""Images that are stored a plane at a time, at one stage position or several, and perhaps not to the end."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .base import ImageFile, Sizes, image_file
from .lazy import Box, LazyArray, box_shape

ABSENT = -1


def by_position(numbers: np.ndarray, axes: str, positions: str) -> tuple[list[np.ndarray], str]:
    """Split a grid of planes' numbers along the axes lettered in `positions`. Return the grids and their axes."""
    chosen = [at for at, axis in enumerate(axes) if axis in positions]
    moved = np.moveaxis(numbers, chosen, range(len(chosen)))
    grids = [moved[*index, ...] for index in np.ndindex(moved.shape[: len(chosen)])]
    return grids, "".join(axis for axis in axes if axis not in positions)


def from_planes(
    read: Callable[[int], np.ndarray],
    numbers: np.ndarray,
    plane: Sequence[int],
    dtype: np.dtype,
    axes: str,
    sizes: Sizes,
    channel_names: Sequence[str],
    **facts: Any,
) -> ImageFile:
    """Make a lazy image in which `numbers`, on the leading `axes`, says which plane to `read`, or is `ABSENT`.

    Readers fill planes that were never recorded with zeros, which would be analysed as data. Here the image ends
    where its planes do, and those that are absent in between are NaN.
    """
    planned, there = numbers.size, np.nonzero(np.atleast_1d(numbers != ABSENT))
    spans = [slice(at.min(), at.max() + 1) for at in there[: numbers.ndim]]
    if "C" in axes[: numbers.ndim]:
        channel_names = channel_names[spans[axes.index("C")]]
    if "T" in axes[: numbers.ndim] and "times" in facts:
        facts["times"] = facts["times"][spans[axes.index("T")]]
    numbers = np.asarray(numbers[tuple(spans)])
    lengths = (*numbers.shape, *plane)
    axes = "".join(axis for at, axis in enumerate(axes) if lengths[at] > 1 or at >= numbers.ndim)
    numbers = numbers.squeeze()
    holes = bool((numbers == ABSENT).any())
    dtype = np.result_type(dtype, np.float32) if holes else np.dtype(dtype)

    def read_box(box: Box) -> np.ndarray:
        pixels = np.empty(box_shape(box), dtype)
        for index, number in np.ndenumerate(numbers[box[: numbers.ndim]]):
            pixels[index] = np.nan if number == ABSENT else read(int(number)).reshape(plane)[box[numbers.ndim :]]
        return pixels

    shape = (*numbers.shape, *plane)
    file = image_file(lambda: LazyArray(shape, dtype, read_box), shape, axes, sizes, channel_names, **facts)
    if len(there[0]) == planned:
        return file
    rest = "count as missing" if holes else "are left out"
    return file.noting(f"Only {len(there[0])} of the {planned} planes that it describes are there; the others {rest}.")
