"""The images whose intensities a table reports: the analysed channels, and any others that lie over them."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from operator import is_
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from ..model.field import Field
from ..model.planes import recorded_channels
from ..model.solution import Solution
from ..walls.cache import LARGE_PLANE

Plane = tuple[int, ...]
# What follows "mean_intensity" in each image's heading, and how to read one (H, W) plane of its image.
Readers = dict[str, Callable[[Plane], np.ndarray]]
Intensities = Mapping[str, Any] | None


class _Measured(NamedTuple):
    inputs: tuple[object, ...]
    suffixes: list[str]
    labels: np.ndarray
    table: pd.DataFrame  # indexed by label


# Every result that is derived from one run shares its field.
_MEASURED: WeakKeyDictionary[Field, dict[Plane, _Measured]] = WeakKeyDictionary()


def intensity_readers(result: Solution, intensities: Intensities) -> Readers:
    """Return a reader for each channel and each other image. Those may be lazy: a plane is read when asked for."""
    if intensities is not None and not isinstance(intensities, Mapping):
        raise TypeError(f"intensities is a {type(intensities).__name__}; name each image, as in {{'GFP': array}}.")
    count = _channel_count(result)
    names = list(result.source.channel_names) if len(result.source.channel_names) == count else [*range(count)]
    readers: Readers = {}
    for channel, name in enumerate(names):
        heading = f"_{name}" if count > 1 else ""
        readers[_unused(heading, readers)] = partial(_analysed, result, channel)
    for name, image in (intensities or {}).items():
        image = image if hasattr(image, "shape") else np.asarray(image)
        origin = _origin(name, image, result)
        colors = [()] if len(image.shape) == len(origin) else [(color,) for color in range(image.shape[-1])]
        for color in colors:
            heading = "_".join(map(str, ("", name, *color)))
            readers[_unused(heading, readers)] = partial(_other, image, origin, result.boundaries.shape[-2:], color)
    return readers


def intensity_columns(
    indices: np.ndarray, count: int, images: Iterable[tuple[str, np.ndarray]]
) -> dict[str, np.ndarray]:
    """Return the mean, the median and the total of each image's finite values at each of `count` indices."""
    groups = pd.Categorical.from_codes(indices.ravel(), pd.RangeIndex(count), validate=False)
    columns: dict[str, dict[str, np.ndarray]] = {"mean": {}, "median": {}, "total": {}}
    for suffix, image in images:
        values = image.astype(float).ravel()
        values[np.isinf(values)] = np.nan
        grouped = pd.Series(values, copy=False).groupby(groups, observed=False)
        totals = grouped.sum(min_count=1).to_numpy()
        columns["mean"][suffix] = ratio(totals, grouped.count().to_numpy())
        columns["median"][suffix] = grouped.median().to_numpy()
        columns["total"][suffix] = totals
    return {f"{name}_intensity{suffix}": column for name, each in columns.items() for suffix, column in each.items()}


def plane_intensities(
    result: Solution, plane: Plane, labels: np.ndarray, names: np.ndarray, indices: np.ndarray, readers: Readers
) -> dict[str, np.ndarray]:
    """Return the `intensity_columns` of one plane, whose `labels` are `names[indices]`.

    In a large plane with no other images, only the regions that have changed since the last call are measured.
    """
    if len(readers) != _channel_count(result) or labels.size <= LARGE_PLANE:
        return intensity_columns(indices, len(names), ((suffix, read(plane)) for suffix, read in readers.items()))
    planes = _MEASURED.setdefault(result.field, {})
    last, inputs = planes.get(plane), (result.image, result.defects)
    if last and all(map(is_, last.inputs, inputs)) and last.suffixes == list(readers):
        changed = last.labels != labels
        is_stale = np.isin(names, np.append(last.labels[changed], labels[changed]))
        chosen = is_stale[indices]
        fresh = intensity_columns(
            indices[chosen], len(names), ((s, read(plane)[chosen]) for s, read in readers.items())
        )
        known = last.table.reindex(names)
        columns = {name: np.where(is_stale, column, known[name]) for name, column in fresh.items()}
    else:
        columns = intensity_columns(indices, len(names), ((suffix, read(plane)) for suffix, read in readers.items()))
    planes[plane] = _Measured(inputs, list(readers), labels.copy(), pd.DataFrame(columns, index=names))
    return columns


def _channel_count(result: Solution) -> int:
    return 1 if result.channel_axis is None else result.image.shape[result.channel_axis]


def ratio(above: Any, below: Any) -> np.ndarray:
    """Divide, giving NaN where `below` is not positive."""
    return np.divide(above, np.where(np.greater(below, 0), below, np.nan))


def _unused(heading: str, readers: Readers) -> str:
    candidates = (f"{heading}_{number}" if number > 1 else heading for number in range(1, len(readers) + 2))
    return next(candidate for candidate in candidates if candidate not in readers)


def _origin(name: str, image: Any, result: Solution) -> tuple[int, ...]:
    """Return where the result's first pixel lies in `image`, which has the result's shape or that of the full image."""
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
    return recorded_channels(result, plane)[channel]


def _other(
    image: Any, origin: tuple[int, ...], shape: tuple[int, ...], color: tuple[int, ...], plane: Plane
) -> np.ndarray:
    leading = (int(start + index) for start, index in zip(origin[:-2], plane, strict=True))
    window = (slice(start, start + side) for start, side in zip(origin[-2:], shape, strict=True))
    values = np.asanyarray(image[(*leading, *window, *color)])
    return np.ma.filled(values.astype(float), np.nan)
