"""Nikon's ND2 files, through nd2. Each stage position is one series."""

import math
from contextlib import ExitStack
from functools import lru_cache
from pathlib import Path
from typing import Any

import nd2
import numpy as np

from .base import ImageFile, Sizes, choose_series, every_series
from .planes import ABSENT, by_position, from_planes


def read_nd2(path: Path, series: int | None, resources: ExitStack) -> ImageFile:
    file = resources.enter_context(nd2.ND2File(path))
    loops = {axis: length for axis, length in file.sizes.items() if axis not in "CYXS"}
    frame = {axis: length for axis, length in file.sizes.items() if axis not in loops}
    numbers = np.arange(math.prod(loops.values())).reshape(tuple(loops.values()))
    numbers[numbers >= file.attributes.sequenceCount] = ABSENT  # if the acquisition was stopped
    grids, axes = by_position(numbers, "".join(loops), "P")
    grids = [grid for grid in grids if (grid != ABSENT).any()]
    number, notes = choose_series(len(grids), series)

    @lru_cache(maxsize=1)  # a large frame is cut many times
    def read(index: int) -> np.ndarray:
        return file.read_frame(index)[..., :: -1 if "S" in frame else 1]  # colours are stored from blue to red

    resources.callback(read.cache_clear)  # a frame is a view of the file
    channels = getattr(file.metadata, "channels", None) or ()
    names = [channel.channel.name for channel in channels]
    sizes: Sizes = {}
    facts = {"fields": every_series(len(grids)), "times": _times(file, grids[number], axes)}
    if channels:
        steps = zip("XYZ", channels[0].volume.axesCalibration, channels[0].volume.axesCalibrated, strict=True)
        sizes |= {axis: (step, "µm") for axis, step, calibrated in steps if calibrated}
    plane, axes = tuple(frame.values()), axes + "".join(frame)
    return from_planes(read, grids[number], plane, file.dtype, axes, sizes, names, notes=notes, **facts)


def _times(file: nd2.ND2File, numbers: np.ndarray, axes: str) -> tuple[float, ...]:
    """Return the second at which each frame was taken, or NaN for one that was not."""
    if "T" not in axes or file.is_legacy:
        return ()

    def seconds(frame: int) -> float:
        metadata: Any = file.frame_metadata(frame)
        return metadata.channels[0].time.relativeTimeMs / 1000

    frames = numbers[tuple(slice(None) if axis == "T" else 0 for axis in axes)].tolist()
    try:
        return tuple(math.nan if frame == ABSENT else seconds(frame) for frame in frames)
    except IndexError:  # it holds no times
        return ()
