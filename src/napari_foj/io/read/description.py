"""What an image file says about itself, for a caller that already has its pixels. Imports neither Qt nor Torch."""

import os
from dataclasses import dataclass

import numpy as np

from ...model.axes import METRES, unit_symbols
from ...model.parameters import LIMITS
from ...model.planes import axis_to_link
from ...model.source import Source
from .base import Sizes
from .opening import open_undecoded


@dataclass(frozen=True)
class Description:
    """A description of the pixels as stored: data bar included, not inverted, and with no palette applied."""

    shape: tuple[int, ...]
    axes: str  # a letter for each: T, Z, C, Y or X; S for the samples of a pixel; Q where the file does not say
    source: Source  # for all the axes but the channels'
    channel_axis: int | None
    alpha: bool  # whether the last channel is marked as opacity, and looks it
    white: int | None  # in a file that stores white as 0, what a value is subtracted from to give brightness
    data_bar: range  # the rows that hold an instrument's lettering; empty if there are none, or the file does not say
    notes: tuple[str, ...]
    sizes: Sizes  # every step that the file gives, also for time or depth where it names no such axis


def describe_file(path: str | os.PathLike[str], series: int | None = None) -> Description:
    """Read a file's axes and sizes. Pixels are decoded only to check a claim of alpha, and in DM files.

    Another reader may lay the same file out otherwise, so compare `shape` with the pixels that were read. It raises a
    `ValueError` that gives the remedy for a file that cannot be read, and an `OSError` for one that cannot be opened.
    """
    with open_undecoded(path, series) as file:
        height = file.shape[file.axes.index("Y")]
        bar = range(height - file.data_bar, height)
        return Description(
            file.shape,
            file.axes,
            file.source,
            file.channel_axis,
            file.alpha,
            file.white,
            bar,
            file.notes,
            file.all_sizes,
        )


def named_planes(source: Source, shape: tuple[int, ...]) -> str | None:
    """Return `Parameters.planes` for an image of this shape, less channels, if an axis is labelled time or depth.

    Of the two, it is the one with more planes.
    """
    kinds = {"t": "time", "time": "time", "z": "depth", "depth": "depth"}
    labelled = zip(source.axis_labels, shape[:-2], strict=False)
    found = [(length, kinds[label.lower()]) for label, length in labelled if label.lower() in kinds and length > 1]
    return max(found)[1] if found else None


def section_spacing(source: Source, ndim: int) -> float | None:
    """Return `Parameters.plane_spacing`, if the source gives the size of a voxel in units of length."""
    axis, units = axis_to_link("depth", ndim, source.axis_labels), unit_symbols(source, ndim)
    if axis is None or not all(units[at] in METRES for at in (axis, -2, -1)):
        return None
    steps = np.linalg.norm(source.matrix(ndim)[:-1, :-1], axis=0)
    section, row, column = (steps[at] * METRES[units[at]] for at in (axis, -2, -1))
    return float(f"{np.clip(section / np.sqrt(row * column), *LIMITS['plane_spacing']):.6g}")
