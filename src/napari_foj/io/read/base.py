"""What the readers of image files have in common."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ...model.axes import METRES, SECONDS, unit_symbol
from ...model.parameters import LIMITS
from ...model.source import Source
from .lazy import transposed

Sizes = dict[str, tuple[float, str]]  # by an axis's letter, its step and the step's unit

# Programs write these many dots per inch, or fewer, whatever the picture shows. Beyond it they mean a scan.
_PRINT_RESOLUTION = 600.5
# As shares of the interval: frames this close to an even pace are even, and a pace this close to the stated one is it.
_EVEN_PACE, _STATED_PACE = 1e-3, 0.02


class UnreadableError(ValueError):
    """A file that is damaged, or is no image that can be read."""


class UnsupportedError(UnreadableError):
    """A file that may well be sound, and that another reader may know."""


@dataclass(frozen=True)
class ImageFile:
    """An open image. Rows and columns are its last axes, apart from the channels'."""

    load: Callable[[], Any]  # decodes the pixels the first time that it is called
    shape: tuple[int, ...]
    axes: str  # T, Z, C, Y and X; S for the samples of a pixel, such as colours; Q where the file does not say
    source: Source
    guessed: bool = False  # whether its channel axis comes from its shape alone
    alpha: bool = False  # whether the last channel is opacity
    white: int | None = None  # in a file that stores white as 0, what a value is subtracted from to give brightness
    palette: np.ndarray | None = None  # (colours, 3), if the values are numbers of colours
    data_bar: int = 0  # how many of the last rows are an instrument's lettering
    notes: tuple[str, ...] = ()  # what the user should know about how it was read
    companions: tuple[Path, ...] = ()  # other files that hold planes of this image
    consulted: tuple[Path, ...] = ()  # files that describe it, and files of its set that are not there
    fields: tuple[int, ...] = (0,)  # the file's series that are fields of view, and not previews or other datasets
    series_name: str = ""
    spare_sizes: Sizes = field(default_factory=dict)  # steps that the file gives for axes that it does not name so
    assumed: str = ""  # the axes whose steps are a program's default, which the file does not state
    times: tuple[float, ...] = ()  # the second at which each frame, or each plane of a lone stack, was taken

    @property
    def data(self) -> Any:
        return self.load()

    @property
    def channel_axis(self) -> int | None:
        return _channel_axis(self.axes)

    @property
    def plane_axes(self) -> str:
        """The letters of the axes that `source` describes: all but the channels'."""
        return _without_channels(self.axes)

    @property
    def sizes(self) -> Sizes:
        steps = zip(self.plane_axes, self.source.scale, self.source.units, strict=False)
        return {axis: (step, unit) for axis, step, unit in steps if (step, unit) != (1, "pixel")}

    @property
    def all_sizes(self) -> Sizes:
        return self.spare_sizes | self.sizes

    def noting(self, *notes: str) -> "ImageFile":
        return replace(self, notes=self.notes + notes)

    def sized(self, sizes: Sizes) -> "ImageFile":
        """Return the image with these steps in place of its own. Another interval replaces recorded times too."""
        spare = {axis: size for axis, size in sizes.items() if axis not in self.plane_axes}
        steps = [sizes.get(axis, (1.0, "pixel")) for axis in self.plane_axes] if len(sizes) > len(spare) else []
        scale, units = tuple(float(step) for step, _ in steps), tuple(unit for _, unit in steps)
        times = self.source.frame_times if sizes.get("T") == self.sizes.get("T") else ()
        return replace(
            self, source=replace(self.source, scale=scale, units=units, frame_times=times), spare_sizes=spare
        )


def image_file(
    load: Callable[[], Any],
    shape: Sequence[int],
    axes: Iterable[str] | None,
    sizes: Sizes | None = None,
    channel_names: Sequence[str] = (),
    **facts: Any,
) -> ImageFile:
    """Describe stored pixels whose axes have these letters, or none, and transpose rows and columns to the end."""
    if axes is None:
        coloured = len(shape) > 2 and shape[-1] < LIMITS["patch_size"][0]  # too short to be the columns
        axes = ("YXS" if coloured else "YX").rjust(len(shape), "Q")[-len(shape) :]
        facts = {"guessed": coloured, "alpha": coloured and shape[-1] == 4} | facts
    names = list(axes)
    letters = [axis if axis in list("TZCSYX") and axis not in names[:at] else "Q" for at, axis in enumerate(names)]
    sizes = {axis: size for axis, size in (sizes or {}).items() if positive(size[0])}
    channel = _channel_axis("".join(letters))
    others = [axis for axis in range(len(shape)) if axis != channel]
    if len(others) < 2:
        raise UnreadableError(f"It has shape {tuple(shape)}, without rows and columns: it is a line or a spectrum.")
    if not {"Y", "X"} <= set(letters):  # such as a section along x and z
        rows, columns = (letters[axis] for axis in others[-2:])
        facts["notes"] = (*facts.get("notes", ()), f"Its axes {rows} and {columns} are taken as rows and columns.")
        lengths = {axis: size for axis, size in sizes.items() if unit_symbol(size[1]) in METRES}
        sizes = {axis: size for axis, size in sizes.items() if axis not in "YX"}
        sizes |= {new: lengths[old] for new, old in zip("YX", (rows, columns), strict=True) if old in lengths}
        letters = ["Q" if letter in "YX" else letter for letter in letters]
        letters[others[-2]], letters[others[-1]] = "Y", "X"

    order = sorted(others, key=lambda axis: "YX".find(letters[axis]))
    if channel is not None:
        order.insert(channel, channel)
    axes = "".join(letters[axis] for axis in order)
    labels = tuple("" if letter == "Q" else letter.lower() for letter in _without_channels(axes))
    named = "S" not in axes and all(channel_names) and len(channel_names) == (1 if channel is None else shape[channel])
    source = Source(
        axis_labels=labels if len(labels) == 2 or any(labels[:-2]) else (),
        channel_names=tuple(map(str, channel_names)) if named else (),
    )
    turned = tuple(int(shape[axis]) for axis in order)
    file = ImageFile(cache(lambda: transposed(load(), order)), turned, axes, source, **facts)
    return _with_recorded_times(file.sized(sizes))


def _with_recorded_times(file: ImageFile) -> ImageFile:
    """Take the interval from the times at which frames were taken, since the stated one is only what was asked for."""
    count = file.shape[file.axes.index("T")] if "T" in file.axes else 0
    seconds = np.array(file.times[:count], float)
    known = np.flatnonzero(np.isfinite(seconds))
    if len(known) < 2 or not np.ptp(seconds[known]):  # converters write 0 for every time that they do not know
        return file
    if (known[0], known[-1]) != (0, count - 1) or (np.diff(seconds[known]) <= 0).any():
        return file.noting("The times recorded for its frames are incomplete or out of order, and are not used.")
    stated, unit = file.sizes.get("T", (0.0, "s"))
    if unit_symbol(unit) not in SECONDS:
        stated, unit = 0.0, "s"
    times = (np.interp(range(count), known, seconds[known]) - seconds[0]) / SECONDS[unit_symbol(unit)]
    interval = float(f"{times[-1] / (count - 1):.6g}")
    file = file.sized(file.all_sizes | {"T": (interval, unit)})
    if stated and abs(interval / stated - 1) > _STATED_PACE:
        file = file.noting(
            f"Its frames were taken {interval:.4g} {unit} apart on average, not the {stated:.4g} {unit} that it "
            "states. The recorded times are used."
        )
    if np.abs(times - interval * np.arange(count)).max() <= _EVEN_PACE * interval:
        return file
    return replace(file, source=replace(file.source, frame_times=tuple(float(f"{time:.9g}") for time in times)))


def relabelled(file: ImageFile, axes: str, *, alpha: bool) -> ImageFile:
    """Give the same pixels other letters for their axes. Steps and origins stay with their letters."""
    same_frames = axes.find("T") == file.axes.find("T") or sum(letter in "TZQ" for letter in file.axes) == 1
    new = image_file(file.load, file.shape, axes, file.all_sizes, times=file.times if same_frames else ())
    starts = dict(zip(file.plane_axes, file.source.translate, strict=False))
    same_channels = new.channel_axis == file.channel_axis
    source = replace(
        new.source,
        name=file.source.name,
        translate=tuple(starts.get(axis, 0.0) for axis in new.plane_axes) if starts else (),
        channel_names=file.source.channel_names if same_channels else (),
    )
    layout = {name: getattr(new, name) for name in ("load", "shape", "axes", "spare_sizes", "times")}
    notes = tuple(dict.fromkeys(file.notes + new.notes))
    return replace(file, source=source, guessed=False, alpha=alpha, notes=notes, **layout)


def choose_series(count: int, series: int | None) -> tuple[int, tuple[str, ...]]:
    """Return which of a file's images to read, and a note if others would go unread without the user's knowing."""
    if not count:
        raise UnreadableError("The file holds no image. Check that it is the one with the pixels.")
    if not 0 <= (series or 0) < count:
        raise UnreadableError(f"The file holds {count} image(s), numbered from 0, so it has no series {series or 0}.")
    if series is None and count > 1:
        return 0, (f"The file holds {count} images. This is the first; --series chooses another.",)
    return series or 0, ()


def every_series(count: int) -> tuple[int, ...]:
    return tuple(range(count))


def size_from_dpi(rows: float, columns: float) -> Sizes:
    """Convert a resolution to the pixel's size along Y and X, unless it is only a setting for screens or printers."""
    if not min(rows, columns) > _PRINT_RESOLUTION:
        return {}
    return {"Y": (25400 / rows, "µm"), "X": (25400 / columns, "µm")}


def from_metres(**steps: Any) -> Sizes:
    """Convert steps to micrometres, without rounding error, and leave out those that are not known."""
    return {axis: (float(f"{positive(step) * 1e6:.12g}"), "µm") for axis, step in steps.items() if positive(step)}


def is_known_unit(unit: str) -> bool:
    """Tell whether a unit is a length or a time, and not, say, the 1/nm of a diffraction pattern."""
    return unit_symbol(unit) in METRES | SECONDS


def positive(value: Any) -> float:
    """Return the value as a finite positive number, or else 0."""
    try:
        return float(value) if 0 < float(value) < math.inf else 0.0
    except (TypeError, ValueError):
        return 0.0


def _channel_axis(axes: str) -> int | None:
    return next((axes.index(letter) for letter in "SC" if letter in axes), None)


def _without_channels(axes: str) -> str:
    return axes.replace("S" if "S" in axes else "C", "")
