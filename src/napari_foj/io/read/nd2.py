"""Nikon's ND2 files, through nd2. Each stage position is one series."""

import math
from contextlib import ExitStack
from functools import lru_cache
from pathlib import Path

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
    sizes = _interval(file)
    if channels:
        steps = zip("XYZ", channels[0].volume.axesCalibration, channels[0].volume.axesCalibrated, strict=True)
        sizes |= {axis: (step, "µm") for axis, step, calibrated in steps if calibrated}
    plane, axes = tuple(frame.values()), axes + "".join(frame)
    return from_planes(read, grids[number], plane, file.dtype, axes, sizes, names, notes=notes)


def _interval(file: nd2.ND2File) -> Sizes:
    """The measured time between frames, or else the planned one, if the experiment has only one phase."""
    phases = [loop.parameters for loop in file.experiment if loop.type == "TimeLoop"]
    phases += [phase for loop in file.experiment if loop.type == "NETimeLoop" for phase in loop.parameters.periods]
    return {"T": ((phases[0].periodDiff.avg or phases[0].periodMs) / 1000, "s")} if len(phases) == 1 else {}
