"""One plane of a result at a time."""

import numpy as np

from .solution import Solution


def channels_of(array: np.ndarray, result: Solution, plane: tuple[int | slice, ...]) -> np.ndarray:
    """Return a (K, H, W) view of one plane of an array that is laid out as `result.image`."""
    stacked = array[None] if result.channel_axis is None else np.moveaxis(array, result.channel_axis, 0)
    return np.moveaxis(np.moveaxis(stacked, 0, -1)[plane], -1, 0)


def recorded_channels(result: Solution, plane: tuple[int, ...]) -> np.ndarray:
    """Return one (K, H, W) plane of the input as it was recorded, with its hot pixels and stuck lines.

    What is masked or no specimen stays NaN. Do not write to it.
    """
    pixels = channels_of(result.image, result, plane)
    if result.defects is None:
        return pixels
    own = result.defects[(result.defects[:, : len(plane)] == plane).all(axis=1)]
    rows, columns, channels = own[:, -4:-1].T.astype(int)
    pixels = pixels.copy()
    pixels[channels, rows, columns] = own[:, -1]
    return pixels


def linked_axis(result: Solution) -> int | None:
    """Return the axis of `result.boundaries` along which the planes are one specimen, if any."""
    return axis_to_link(result.parameters.planes, result.boundaries.ndim, result.source.axis_labels)


def axis_to_link(planes: str, ndim: int, labels: tuple[str, ...] = ()) -> int | None:
    """Return the axis that is labelled as `planes` says; or else time comes first, and depth just before the rows."""
    if planes == "apart" or ndim < 3:
        return None
    names = ("t", "time") if planes == "time" else ("z", "depth")
    named = [axis for axis, label in enumerate(labels[: ndim - 2]) if label.lower() in names]
    return named[0] if named else 0 if planes == "time" else ndim - 3
