"""Arrays as OME-TIFF, with pixel size and units."""

import math
from typing import Any

import numpy as np
import tifffile

from ...model.axes import METRES, SECONDS, axis_names, unit_symbols
from ...model.source import Source
from ..atomic import StrPath, atomic_file
from ..text import printable


def write_ome_tiff(
    array: np.ndarray,
    path: StrPath,
    source: Source,
    *,
    channel_axis: int | None = None,
    description: str = "",
    overwrite: bool = False,
) -> None:
    """Write an array whose axes, apart from `channel_axis`, are those of `source`.

    Three channels in the last axis are written as RGB. Other channels that follow the rows move before them.
    """
    ndim = array.ndim - (channel_axis is not None)
    names = axis_names(source, ndim)
    axes = [name.upper() if len(name) == 1 else "Q" for name in names]
    metadata: dict[str, Any] = {"Name": printable(source.name) or "image", "Description": printable(description)}
    metadata |= _spacing(source, names)
    if channel_axis is not None:
        channel_axis %= array.ndim
        if channel_axis == ndim and array.shape[-1] == 3:
            axes.append("S")
        else:
            position = min(channel_axis, ndim - 2)
            array = np.moveaxis(array, channel_axis, position)
            axes.insert(position, "C")
            if len(source.channel_names) == array.shape[position]:
                metadata["Channel"] = {"Name": [printable(name) for name in source.channel_names]}
    times = {} if "Q" in axes else _frame_times(source, ndim, array.shape[: axes.index("Y")], axes)
    array, axes = _fold(array, axes)
    metadata["Plane"] = times | _positions(source, ndim, math.prod(array.shape[: axes.index("Y")]))
    with atomic_file(path, overwrite=overwrite) as temporary:
        tifffile.imwrite(
            temporary,
            array,
            ome=True,
            photometric="rgb" if "S" in axes else "minisblack",
            metadata=metadata | {"axes": "".join(axes)},
            **_resolution(metadata),
        )


def _fold(array: np.ndarray, axes: list[str]) -> tuple[np.ndarray, list[str]]:
    """Join the axes that OME cannot name to the time axis."""
    if "Q" not in axes:
        return array, axes
    joined = [axis for axis, letter in enumerate(axes) if letter in "QT"]
    array = np.moveaxis(array, joined, range(len(joined)))
    return array.reshape(-1, *array.shape[len(joined) :]), ["T", *(letter for letter in axes if letter not in "QT")]


def _spacing(source: Source, names: list[str]) -> dict[str, Any]:
    steps = np.linalg.norm(source.matrix(len(names))[:-1, :-1], axis=0).tolist()
    spacing: dict[str, Any] = {}
    for name, step, unit in zip(names, steps, unit_symbols(source, len(names)), strict=True):
        if name == "t" and unit in SECONDS:
            spacing |= {"TimeIncrement": step, "TimeIncrementUnit": unit}
        elif name in ("z", "y", "x") and (unit in METRES or step != 1):
            # Without a unit, readers would assume micrometres.
            key = f"PhysicalSize{name.upper()}"
            spacing |= {key: step, f"{key}Unit": unit if unit in METRES else "pixel"}
    return spacing


def _frame_times(source: Source, ndim: int, planes: tuple[int, ...], axes: list[str]) -> dict[str, list[Any]]:
    """List when each plane was taken, where frames are not evenly spaced."""
    if (axis := source.timed_axis()) is None:
        return {}
    frames = np.indices(planes)[axes.index("T")].ravel() + source.origin(ndim)[axis]
    unit = unit_symbols(source, ndim)[axis]
    return {"DeltaT": np.take(source.frame_times, frames).tolist(), "DeltaTUnit": [unit] * len(frames)}


def _positions(source: Source, ndim: int, planes: int) -> dict[str, list[Any]]:
    """List for each plane where its first pixel lies in the world."""
    first = source.to_world(np.zeros((1, ndim)))[0, -2:].tolist()
    positions: dict[str, list[Any]] = {}
    if any(first):
        for name, position, unit in zip("YX", first, unit_symbols(source, ndim)[-2:], strict=True):
            positions[f"Position{name}"] = [position] * planes
            positions[f"Position{name}Unit"] = [unit if unit in METRES else "pixel"] * planes
    return positions


def _resolution(metadata: dict[str, Any]) -> dict[str, Any]:
    """Give the pixel size in TIFF's own tags too, where they can hold it, for readers that ignore OME."""
    if any(metadata.get(f"PhysicalSize{name}Unit") not in METRES for name in "XY"):
        return {}
    per_cm = [0.01 / (metadata[f"PhysicalSize{name}"] * METRES[metadata[f"PhysicalSize{name}Unit"]]) for name in "XY"]
    fits = all(1e-6 < value < 2**32 - 1 for value in per_cm)
    return {"resolution": tuple(per_cm), "resolutionunit": "CENTIMETER"} if fits else {}
