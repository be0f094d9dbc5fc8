"""An image's axes and pixel size, from its file and from the flags.

What the file says holds unless `--override` is given, so that one command serves a folder of mixed files.
"""

import math
from dataclasses import replace

from ..io.read.base import ImageFile, Sizes, relabelled
from ..jobs.arrays import check_channel_axis
from ..model.axes import METRES, SECONDS, unit_symbol
from .options import Options


def given_axes(file: ImageFile, options: Options) -> str | None:
    """Return the letters that the flags give the file's axes, if they apply to it."""
    ndim, axes = len(file.shape), options.axes
    if axes is not None and (options.override or _is_unsure(file)):
        if len(axes) == ndim - 1 and file.channel_axis is not None and "C" not in axes:
            axes = axes[: file.channel_axis] + "C" + axes[file.channel_axis :]
        if len(axes) != ndim:
            raise ValueError(f"It has shape {file.shape}, and --axes {axes.lower()} has not one letter for each axis.")
        return axes
    unnamed = file.channel_axis is None or file.guessed
    if options.channel_axis is not None and ndim > 2 and (options.override or unnamed):
        channel = check_channel_axis(options.channel_axis, file.shape) or 0
        others = [letter if letter in "TZ" else "Q" for at, letter in enumerate(file.axes) if at != channel]
        letters = [*others[:-2], "Y", "X"]
        letters.insert(channel, "C")
        return "".join(letters)
    return None


def labelled(file: ImageFile, options: Options) -> ImageFile:
    """Apply the flags to a file, and note what was guessed and which flags did not apply."""
    if (axes := given_axes(file, options)) is not None:
        keeps_alpha = file.alpha and "C" not in (options.axes or "C") and axes.find("C") == file.channel_axis
        file = relabelled(file, axes, alpha=keeps_alpha)
    elif options.axes not in (None, own := file.axes.replace("S", "C"), file.plane_axes):
        file = file.noting(f"The file's own axes, {own.lower()}, hold; --override replaces them.")
    file = _with_plane_axis(file, options)
    if options.axes is None and _is_unsure(file) and math.prod(file.shape) > math.prod(_lengths(file)[-2:]):
        file = file.noting(
            f"It does not name its axes, so its shape {file.shape} is taken for {_layout(file)}. "
            "--axes names them, as in tyx, zyx or yxc."
        )
    return _sized(file, options)


def _with_plane_axis(file: ImageFile, options: Options) -> ImageFile:
    """Letter as time or depth the axis that the options treat so, whatever the file calls it, to give it its step."""
    letter = {"time": "T", "depth": "Z"}.get(options.parameters.planes)
    planes = [at for at, axis in enumerate(file.axes) if axis in "TZQ" and at != file.channel_axis]
    unnamed = [at for at in planes if file.axes[at] == "Q"]
    stepped = {*(options.pixel_size or ()), *"Z" * ("plane_spacing" in options.flags)} & {*"TZ"} - {*file.axes}
    if letter is None and len(unnamed) == len(stepped) == 1:
        (letter,) = stepped
    if letter is None or letter in file.axes or not planes:
        return file
    axis = (unnamed or planes)[0 if letter == "T" else -1]
    if not unnamed:
        file = file.noting(f"Its axis {file.axes[axis].lower()} is taken as {letter.lower()}.")
    axes = file.axes[:axis] + letter + file.axes[axis + 1 :]
    return replace(relabelled(file, axes, alpha=file.alpha), guessed=file.guessed)


def _is_unsure(file: ImageFile) -> bool:
    return file.guessed or "Q" in file.axes


def _lengths(file: ImageFile) -> list[int]:
    return [length for axis, length in enumerate(file.shape) if axis != file.channel_axis]


def _layout(file: ImageFile) -> str:
    *planes, height, width = _lengths(file)
    channels = "" if file.channel_axis is None else f" with {file.shape[file.channel_axis] - file.alpha} channel(s)"
    return f"{math.prod(planes)} plane(s) of {height} × {width} pixels{channels}"


def _sized(file: ImageFile, options: Options) -> ImageFile:
    """Give each axis the file's own step, or else that of --pixel-size, or else that of the parameters' image."""
    typed = options.pixel_size or {}
    if unused := [axis.lower() for axis in typed if axis not in file.axes and set(file.axes) & {*"TZQ"}]:
        file = file.noting(
            f"The step along {' and '.join(unused)} is not used until --planes or --axes names that axis."
        )
    tuned = options.tuned_size or {}
    if options.override and (typed or options.axes or options.channel_axis is not None):
        tuned = {axis: size for axis, size in tuned.items() if axis not in file.sizes}
    given = {axis: size for axis, size in (tuned | typed).items() if axis in file.axes}
    stated = {axis: size for axis, size in file.sizes.items() if size[1] != "pixel" and axis not in file.assumed}
    own = {} if options.override else stated
    if kept := {axis: size for axis, size in own.items() if not _same_step(given.get(axis, size), size)}:
        file = file.noting(f"The file's own pixel size, {_listed(kept)}, holds; --override replaces it.")
    taken = {axis: size for axis, size in given.items() if axis not in own}
    if borrowed := {axis: size for axis, size in taken.items() if axis not in typed}:
        file = file.noting(f"Its pixel size, {_listed(borrowed)}, is that of the image that the parameters are from.")
    if not taken:
        return file
    return replace(file.sized(file.all_sizes | taken), assumed="" if "Z" in taken else file.assumed)


def _same_step(one: tuple[float, str], other: tuple[float, str]) -> bool:
    first, second = (step * (METRES | SECONDS).get(unit_symbol(unit), 1) for step, unit in (one, other))
    return math.isclose(first, second, rel_tol=1e-4)


def _listed(sizes: Sizes) -> str:
    return ",".join(f"{axis.lower()}={step:g}{unit}" for axis, (step, unit) in sizes.items())
