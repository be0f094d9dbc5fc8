"""What an image file says about itself, for a caller that already has its pixels. Imports neither Qt nor Torch."""

import os
from dataclasses import dataclass

from ...model.source import Source
from .opening import open_undecoded


@dataclass(frozen=True)
class Description:
    """Of the pixels as they are stored: data bar included, not inverted, and a palette's numbers not looked up."""

    shape: tuple[int, ...]
    axes: str  # a letter for each: T, Z, C, Y or X; S for the samples of a pixel; Q where the file does not say
    source: Source  # for all the axes but the channels'
    channel_axis: int | None
    alpha: bool  # whether the last channel is marked as opacity, and looks it
    white_is_zero: bool
    data_bar: range  # the rows that hold an instrument's lettering; empty if there are none, or the file does not say
    notes: tuple[str, ...]


def describe_file(path: str | os.PathLike[str], series: int | None = None) -> Description:
    """Pixels are decoded only to check a claim of alpha, and in DM3 and DM4 files.

    Another reader may lay the same file out otherwise, so compare `shape` with the pixels in hand. It raises a
    `ValueError` that gives the remedy for a file that cannot be read, and an `OSError` for one that cannot be opened.
    """
    with open_undecoded(path, series) as file:
        height = file.shape[file.axes.index("Y")]
        bar, inverted = range(height - file.data_bar, height), file.white is not None
        return Description(file.shape, file.axes, file.source, file.channel_axis, file.alpha, inverted, bar, file.notes)
