"""The images whose mean a table reports: the analysed channels, and any others that lie over them."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from ..model.planes import channels_of
from ..model.solution import Solution

Plane = tuple[int, ...]
# Each column's heading, and how to read one (H, W) plane of its image.
Readers = dict[str, Callable[[Plane], np.ndarray]]
Intensities = Mapping[str, Any] | None

_HEADING = "mean_intensity"


def intensity_readers(result: Solution, intensities: Intensities) -> Readers:
    """Nothing is read until a plane is asked for, so the other images may be lazy and larger than memory."""
    if intensities is not None and not isinstance(intensities, Mapping):
        raise TypeError(f"intensities is a {type(intensities).__name__}; name each image, as in {{'GFP': array}}.")
    count = 1 if result.channel_axis is None else result.image.shape[result.channel_axis]
    names = list(result.source.channel_names) if len(result.source.channel_names) == count else [*range(count)]
    readers: Readers = {}
    for channel, name in enumerate(names):
        heading = f"{_HEADING}_{name}" if count > 1 else _HEADING
        readers[_unused(heading, readers)] = partial(_analysed, result, channel)
    for name, image in (intensities or {}).items():
        image = image if hasattr(image, "shape") else np.asarray(image)
        origin = _origin(name, image, result)
        colors = [()] if len(image.shape) == len(origin) else [(color,) for color in range(image.shape[-1])]
        for color in colors:
            heading = "_".join(map(str, (_HEADING, name, *color)))
            readers[_unused(heading, readers)] = partial(_other, image, origin, result.boundaries.shape[-2:], color)
    return readers


def sums_and_counts(groups: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """(2, count): the sum and the number of each group's finite values."""
    known = np.isfinite(values)
    if not known.all():
        groups, values = groups[known], values[known]
    return np.stack([np.bincount(groups.ravel(), values.ravel(), count), np.bincount(groups.ravel(), minlength=count)])


def ratio(above: Any, below: Any) -> np.ndarray:
    """NaN where there is nothing to divide by."""
    return np.divide(above, np.where(np.greater(below, 0), below, np.nan))


def _unused(heading: str, readers: Readers) -> str:
    candidates = (f"{heading}_{number}" if number > 1 else heading for number in range(1, len(readers) + 2))
    return next(candidate for candidate in candidates if candidate not in readers)


def _origin(name: str, image: Any, result: Solution) -> tuple[int, ...]:
    """Where the result's first pixel lies in `image`, which has the result's shape or that of the full image."""
    shape, region = result.boundaries.shape, result.source.region
    if np.dtype(image.dtype).kind not in "buif":
        raise TypeError(f"{name!r} holds {image.dtype}; give an image of real numbers.")
    given = tuple(image.shape[:-1] if len(image.shape) == len(shape) + 1 and image.shape[-1] <= 4 else image.shape)
    if given == shape:
        return (0,) * len(shape)
    if region and len(given) == len(shape) and all(stop <= side for (_, stop), side in zip(region, given, strict=True)):
        return tuple(start for start, _ in region)
    raise ValueError(
        f"{name!r} has shape {tuple(image.shape)}, and the regions have {shape}. "
        "Give an image of the same pixels, with each channel as an image of its own, or RGB in the last axis."
    )


def _analysed(result: Solution, channel: int, plane: Plane) -> np.ndarray:
    return channels_of(result.image, result, plane)[channel]


def _other(
    image: Any, origin: tuple[int, ...], shape: tuple[int, ...], color: tuple[int, ...], plane: Plane
) -> np.ndarray:
    leading = (int(start + index) for start, index in zip(origin[:-2], plane, strict=True))
    window = (slice(start, start + side) for start, side in zip(origin[-2:], shape, strict=True))
    values = np.asanyarray(image[(*leading, *window, *color)])
    return np.ma.filled(values.astype(float), np.nan)
