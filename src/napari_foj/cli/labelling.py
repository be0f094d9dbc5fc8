"""An image's axes and pixel size, from its file and from the flags.

What the file says holds unless `--override` is given, so that one command serves a folder of mixed files.
"""

import math
from dataclasses import replace

from ..io.read.base import ImageFile, Sizes, relabelled
from ..jobs.arrays import check_channel_axis
from .arguments import Options


def given_axes(file: ImageFile, settings: Options) -> str | None:
    """The letters that the flags give the file's axes, if they apply to it."""
    ndim, axes = len(file.shape), settings.axes
    if axes is not None and (settings.override or _is_unsure(file)):
        if len(axes) == ndim - 1 and file.channel_axis is not None and "C" not in axes:
            axes = axes[: file.channel_axis] + "C" + axes[file.channel_axis :]
        if len(axes) != ndim:
            raise ValueError(f"It has shape {file.shape}, and --axes {axes.lower()} has not one letter for each axis.")
        return axes
    unnamed = file.channel_axis is None or file.guessed
    if settings.channel_axis is not None and ndim > 2 and (settings.override or unnamed):
        channel = check_channel_axis(settings.channel_axis, file.shape) or 0
        others = [letter if letter in "TZ" else "Q" for at, letter in enumerate(file.axes) if at != channel]
        letters = [*others[:-2], "Y", "X"]
        letters.insert(channel, "C")
        return "".join(letters)
    return None


def labelled(file: ImageFile, settings: Options) -> ImageFile:
    """With the flags applied, and with notes on what was guessed and on flags that did not apply."""
    if (axes := given_axes(file, settings)) is not None:
        keeps_alpha = file.alpha and "C" not in (settings.axes or "C") and axes.find("C") == file.channel_axis
        file = relabelled(file, axes, alpha=keeps_alpha)
    elif settings.axes not in (None, own := file.axes.replace("S", "C"), file.plane_axes):
        file = file.noting(f"The file's own axes, {own.lower()}, hold; --override replaces them.")
    linked = {"time": "T", "depth": "Z"}.get(settings.parameters.planes)
    if linked and linked not in file.axes and file.axes.count("Q") == 1:
        file = replace(relabelled(file, file.axes.replace("Q", linked), alpha=file.alpha), guessed=file.guessed)
    if settings.axes is None and _is_unsure(file) and math.prod(file.shape) > math.prod(_lengths(file)[-2:]):
        file = file.noting(
            f"It does not name its axes, so its shape {file.shape} is taken for {_layout(file)}. "
            "--axes names them, as in tyx, zyx or yxc."
        )
    return file if settings.pixel_size is None else _sized(file, settings.pixel_size, settings.override)


def _is_unsure(file: ImageFile) -> bool:
    return file.guessed or "Q" in file.axes


def _lengths(file: ImageFile) -> list[int]:
    return [length for axis, length in enumerate(file.shape) if axis != file.channel_axis]


def _layout(file: ImageFile) -> str:
    *planes, height, width = _lengths(file)
    channels = "" if file.channel_axis is None else f" with {file.shape[file.channel_axis] - file.alpha} channel(s)"
    return f"{math.prod(planes)} plane(s) of {height} × {width} pixels{channels}"


def _sized(file: ImageFile, given: Sizes, override: bool) -> ImageFile:
    own = {axis: size for axis, size in file.sizes.items() if size[1] != "pixel" and not override}
    differing = {axis: size for axis, size in own.items() if given.get(axis, size) != size}
    if kept := [f"{axis.lower()}={step:g}{unit}" for axis, (step, unit) in differing.items()]:
        file = file.noting(f"The file's own pixel size, {','.join(kept)}, holds; --override replaces it.")
    if "Q" in file.axes and (unused := [axis.lower() for axis in given if axis not in file.axes]):
        file = file.noting(f"The step along {' and '.join(unused)} is not used until --axes names that axis.")
    return file.sized(file.sizes | given | own)
