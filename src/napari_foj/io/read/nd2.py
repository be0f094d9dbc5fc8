"""Nikon's ND2 files, through nd2. Each stage position is one series."""

import math
from contextlib import ExitStack
from functools import lru_cache
from pathlib import Path
from typing import Any

import nd2
import numpy as np

from .base import ImageFile, Sizes, choose_series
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
    sizes = _interval(file, grids[number], axes)
    if channels:
        steps = zip("XYZ", channels[0].volume.axesCalibration, channels[0].volume.axesCalibrated, strict=True)
        sizes |= {axis: (step, "µm") for axis, step, calibrated in steps if calibrated}
    plane, axes = tuple(frame.values()), axes + "".join(frame)
    return from_planes(read, grids[number], plane, file.dtype, axes, sizes, names, notes=notes)


def _interval(file: nd2.ND2File, numbers: np.ndarray, axes: str) -> Sizes:
    """The mean time between frames as they were taken, unless the experiment has phases, each at its own pace."""
    phased = any(loop.type == "NETimeLoop" and len(loop.parameters.periods) > 1 for loop in file.experiment)
    if "T" not in axes or phased or file.is_legacy:
        return {}
    frames = numbers[tuple(slice(None) if axis == "T" else 0 for axis in axes)]
    frames = frames[frames != ABSENT]
    if len(frames) < 2:
        return {}
    try:
        ends: list[Any] = [file.frame_metadata(int(frame)) for frame in frames[[0, -1]]]
    except IndexError:  # it holds no times
        return {}
    first, last = (end.channels[0].time.relativeTimeMs / 1000 for end in ends)
    return {"T": (float(f"{(last - first) / (len(frames) - 1):.6g}"), "s")}
