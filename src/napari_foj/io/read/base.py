"""What the readers of image files have in common."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...model.source import Source

# Programs write these many dots per inch, or fewer, whatever the picture shows. Beyond it they mean a scan.
_PRINT_RESOLUTION = 600.5


class UnreadableError(ValueError):
    """A file that is damaged, or is no image that can be read."""


@dataclass(frozen=True)
class ImageFile:
    data: Any
    channel_axis: int | None
    source: Source
    alpha: bool = False  # whether the last channel is opacity
    notes: tuple[str, ...] = ()  # what the user should know about how it was read
    companions: tuple[Path, ...] = ()  # other files that hold planes of this image
    absent: tuple[Path, ...] = ()  # files of its set that are not there


def choose_series(count: int, series: int | None) -> tuple[int, tuple[str, ...]]:
    """Which of a file's images to read, and a note if others go unread without the user's knowing."""
    if not 0 <= (series or 0) < count:
        raise UnreadableError(f"The file holds {count} image(s), numbered from 0, so it has no series {series or 0}.")
    if series is None and count > 1:
        return 0, (f"The file holds {count} images. This is the first; --series chooses another.",)
    return series or 0, ()


def size_from_dpi(rows: float, columns: float) -> dict[str, tuple[float, str]]:
    """The pixel's size and unit along Y and X, unless the resolution is only a setting for screens or printers."""
    if not min(rows, columns) > _PRINT_RESOLUTION:
        return {}
    return {"Y": (25400 / rows, "µm"), "X": (25400 / columns, "µm")}


def describe(name: str, axes: str, sizes: dict[str, tuple[float, str]], channel_names: tuple[str, ...] = ()) -> Source:
    """The `Source` of an image whose axes, less the channels', have these letters and these steps and units."""
    steps = [sizes.get(axis, (1.0, "pixel")) for axis in axes]
    named = len(set(axes)) == len(axes) and set(axes) <= set("TZCYX")
    return Source(
        name=name,
        scale=tuple(float(step) for step, _ in steps) if sizes else (),
        units=tuple(unit for _, unit in steps) if sizes else (),
        axis_labels=tuple(axes.lower()) if named else (),
        channel_names=channel_names,
    )
