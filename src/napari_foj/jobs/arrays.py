"""Any array that a lab has, checked and cut without reading more of it than is asked for."""

import itertools
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, Literal

import numpy as np

from ..io.read.alpha import opaque_value

Region = tuple[tuple[int, ...], slice, slice]  # a plane's index, rows, columns

# Results are float32, so nothing beyond its range can be told from infinity. Its limits are common no-data marks.
_LARGEST = 3.4e38


def as_array(data: Any, name: str = "image") -> Any:
    """Return the data as something with a `shape`, a real NumPy `dtype` and slicing. Lazy data stays lazy."""
    if isinstance(data, str | bytes | os.PathLike):
        raise TypeError(f"The {name} is a file name or text; read the file first, as with skimage.io.imread.")
    if _is_pyramid(data):
        data = data[0]
    if hasattr(data, "detach") and hasattr(data, "cpu"):  # a Torch tensor
        data = data.detach().cpu()
        data = (data.double() if data.is_floating_point() and data.element_size() < 4 else data).numpy()
    if hasattr(data, "dims") and hasattr(data, "data") and getattr(data, "chunks", None):  # xarray over Dask
        data = data.data
    if hasattr(data, "toarray"):
        raise TypeError(f"The {name} is a sparse matrix; pass {name}.toarray().")
    if not (isinstance(getattr(data, "dtype", None), np.dtype) and hasattr(data, "shape")):
        data = _convert(data, name)
    if data.dtype.kind == "c":
        raise TypeError(f"The {name} is complex; pass its magnitude, np.abs({name}), or its real part.")
    if data.dtype.kind not in "biuf":
        raise TypeError(f"The {name} is not numeric: its dtype is {data.dtype}. Pass integers, floats or booleans.")
    if any(length != length for length in data.shape):
        raise ValueError(f"The {name}'s shape is unknown; call compute_chunk_sizes() on the Dask array first.")
    return data


def _is_pyramid(data: Any) -> bool:
    """Say whether this is multiscale data, of which `np.asarray` would give the coarsest level, or fail."""
    if not isinstance(data, Sequence) or not len(data):
        return False
    if hasattr(data, "shapes"):  # napari's MultiScaleData
        return True
    shapes = [tuple(getattr(level, "shape", ())) for level in data]
    return len(shapes) > 1 and all(
        len(fine) == len(coarse) >= 2 and fine != coarse and all(a >= b for a, b in zip(fine, coarse, strict=True))
        and any(a >= 1.25 * b for a, b in zip(fine, coarse, strict=True))
        for fine, coarse in itertools.pairwise(shapes)
    )  # fmt: skip


def _convert(data: Any, name: str) -> np.ndarray:
    if hasattr(data, "data_to_world"):
        raise TypeError(f"The {name} is a napari layer; pass layer.data.")
    if hasattr(data, "keys") and not hasattr(data, "shape"):  # a group of Zarr or HDF5, an xarray Dataset, an .npz file
        example = f", such as {name}[{min(map(str, data.keys()))!r}]" if len(data) else ""
        raise TypeError(f"The {name} is a {type(data).__name__}, which holds named arrays; pass one of them{example}.")
    masked = isinstance(data, list | tuple) and any(map(np.ma.isMaskedArray, data))
    try:
        array = np.ma.asarray(data) if masked else np.asarray(data)
    except ValueError as error:
        raise ValueError(f"The {name}'s rows or planes differ in size; pass one rectangular array.") from error
    if array.dtype == object and array.ndim == 0:
        raise TypeError(f"The {name} is {type(data).__name__}, not an array; pass a NumPy, Dask or Zarr array.")
    return array


def check_channel_axis(channel_axis: Any, shape: tuple[int, ...]) -> int | None:
    """Return the non-negative channel axis, if any."""
    if channel_axis is None:
        # A last axis of length 1 cannot be the columns, and means the same as a channel or as a plane.
        return len(shape) - 1 if len(shape) > 2 and shape[-1] == 1 else None
    if isinstance(channel_axis, bool) or not isinstance(channel_axis, Integral):
        raise TypeError(f"channel_axis is {channel_axis!r}; give the number of an axis, such as -1 or 0, or None.")
    if len(shape) < 3:
        raise ValueError(f"An image of shape {shape} has no axis to spare for channels; leave channel_axis as None.")
    if not -len(shape) <= int(channel_axis) < len(shape):
        raise ValueError(
            f"channel_axis is {channel_axis}, but the image has shape {shape}; "
            f"give a number from {-len(shape)} to {len(shape) - 1}."
        )
    return int(channel_axis) % len(shape)


@dataclass(frozen=True)
class Part:
    """An image, or its mask, and where its channels lie. A mask may lack leading axes, and have axes of length 1."""

    array: Any
    channel_axis: int | None

    @property
    def shape(self) -> tuple[int, ...]:
        """Without the channels."""
        return tuple(int(length) for axis, length in enumerate(self.array.shape) if axis != self.channel_axis)

    @property
    def channels(self) -> int:
        return 1 if self.channel_axis is None else int(self.array.shape[self.channel_axis])

    def cut(self, plane: tuple[int, ...], rows: slice, columns: slice) -> "Part":
        """Return one region of one plane. A Dask array stays lazy."""
        leading = self.shape[:-2]
        own = plane[len(plane) - len(leading) :]
        index: list[Any] = [*(at if length > 1 else 0 for at, length in zip(own, leading, strict=True)), rows, columns]
        if self.channel_axis is None:
            return Part(self.array[tuple(index)], None)
        index.insert(self.channel_axis, slice(None))
        return Part(self.array[tuple(index)], max(0, self.channel_axis - len(leading)))

    def load(self) -> np.ndarray:
        """Return a cut's values as (K, h, w), in their own dtype. Do not write to them."""
        array = self.array.compute() if hasattr(self.array, "compute") else self.array
        array = array if np.ma.isMaskedArray(array) else np.asarray(array)
        return array[None] if self.channel_axis is None else np.moveaxis(array, self.channel_axis, 0)


@dataclass(frozen=True)
class Block:
    """One region of one plane, cut from the image and its mask but perhaps not yet read."""

    parts: tuple[Part, ...]
    mask: Part | None
    alpha: Literal["none", "drop", "blank"]

    @property
    def arrays(self) -> list[Any]:
        return [part.array for part in (*self.parts, self.mask) if part is not None]

    def holding(self, arrays: Sequence[Any]) -> "Block":
        """Return the block with others in place of its `arrays`, such as their computed values."""
        parts = tuple(replace(part, array=array) for part, array in zip(self.parts, arrays, strict=False))
        return Block(parts, self.mask and replace(self.mask, array=arrays[-1]), self.alpha)

    def load(self, check: Callable[[], None] = lambda: None) -> np.ndarray:
        """Return a fresh (K, h, w) float64 array. `check` is called between channels, and may raise to stop."""
        pixels = np.empty((sum(part.channels for part in self.parts), *self.parts[0].shape))
        for values, target in zip((channel for part in self.parts for channel in part.load()), pixels, strict=True):
            check()
            with np.errstate(over="ignore", invalid="ignore"):
                target[...] = values
            if values.dtype.kind == "f":
                target[(target >= _LARGEST) | (target <= -_LARGEST)] = np.nan
            if np.ma.is_masked(values):
                target[np.ma.getmaskarray(values)] = np.nan
        if self.mask is not None:
            known = np.ma.filled(self.mask.load(), 0)
            np.copyto(pixels, np.nan, where=(known == 0) | (known != known))
        if self.alpha != "none":
            transparent = ~(pixels[-1] > 0)
            if self.alpha == "blank":
                pixels[-1] = opaque_value(self.parts[0].array.dtype)
            pixels[:, transparent] = np.nan
        return pixels[:-1] if self.alpha == "drop" else pixels


def mask_part(mask: Any, shape: tuple[int, ...], channels: int, channel_axis: int | None) -> Part:
    """Match a mask to an image whose shape without channels is `shape`."""
    mask = as_array(mask, "mask")
    given, whole = tuple(mask.shape), shape
    if channel_axis is not None:
        whole = (*shape[:channel_axis], channels, *shape[channel_axis:])
    part = Part(mask, channel_axis if len(given) == len(whole) else None)
    if (
        2 <= len(part.shape) <= len(shape)
        and part.shape[-2:] == shape[-2:]
        and part.channels in (1, channels)
        and all(own in (1, full) for own, full in zip(part.shape[::-1], shape[::-1], strict=False))
    ):
        return part
    options = " or ".join(map(str, dict.fromkeys([whole, shape, shape[-2:]])))
    raise ValueError(f"The mask has shape {given}; give one of shape {options}, true where a value is known.")
