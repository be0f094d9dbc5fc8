"""Arrays that are read where they are cut, in the calling thread.

A Dask array would be sent to a cluster's workers, which an open file cannot be.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

Box = tuple[slice, ...]  # along every axis, a start and a stop inside the array

_EAGER_BYTES = 1 << 27


@dataclass(frozen=True)
class LazyArray:
    shape: tuple[int, ...]
    dtype: np.dtype
    read: Callable[[Box], np.ndarray]

    def __getitem__(self, index: Any) -> np.ndarray:
        """Read the part given by integers and rising slices for the first axes, or by `...` for everything."""
        index = () if index is ... else index if isinstance(index, tuple) else (index,)
        index += (slice(None),) * (len(self.shape) - len(index))
        picks = [range(length)[cut] for length, cut in zip(self.shape, index, strict=True)]
        box = (slice(at, at + 1) if isinstance(at, int) else slice(at.start, max(at.start, at.stop)) for at in picks)
        return self.read(tuple(box))[tuple(0 if isinstance(at, int) else slice(None, None, at.step) for at in picks)]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[...], dtype)


def is_small(array: Any) -> bool:
    """Tell whether to read an array whole, which is quicker and finds any damage before the work starts."""
    return math.prod(array.shape) * array.dtype.itemsize <= _EAGER_BYTES


def box_shape(box: Box) -> tuple[int, ...]:
    return tuple(cut.stop - cut.start for cut in box)


def cropped(array: Any, box: Box) -> Any:
    if box_shape(box) == tuple(array.shape):
        return array

    def read(inner: Box) -> np.ndarray:
        cuts = (slice(a.start + b.start, a.start + b.stop) for a, b in zip(box, inner, strict=True))
        return np.asarray(array[tuple(cuts)])

    return LazyArray(box_shape(box), array.dtype, read)


def transposed(array: Any, order: Sequence[int]) -> Any:
    if list(order) == sorted(order):
        return array

    def read(box: Box) -> np.ndarray:
        return np.transpose(array[tuple(box[at] for at in np.argsort(order))], order)

    return LazyArray(tuple(array.shape[axis] for axis in order), array.dtype, read)


def mapped(array: Any, function: Callable[[np.ndarray], np.ndarray]) -> LazyArray:
    """Apply `function` lazily to each value. It may add a last axis, as a table of colours does."""
    ndim, example = len(array.shape), function(np.zeros(1, array.dtype))

    def read(box: Box) -> np.ndarray:
        return function(np.asarray(array[box[:ndim]]))[(slice(None),) * ndim + box[ndim:]]

    return LazyArray((*array.shape, *example.shape[1:]), example.dtype, read)
