"""The values of the options that describe an image, from what the user typed."""

import os
import re
from argparse import ArgumentTypeError
from pathlib import Path

from ..model.axes import METRES, SECONDS, unit_symbol
from .options import Crop

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"


def existing_path(text: str) -> Path:
    path = Path(os.path.abspath(Path(text).expanduser()))
    if not path.exists():
        raise ArgumentTypeError(f"{path} does not exist.")
    return path


def parse_axes(text: str) -> str:
    axes = text.strip().upper()
    named = axes.replace("Q", "")
    if not ({"Y", "X"} <= set(named) <= set("TZCYX") and len(set(named)) == len(named)):
        raise ArgumentTypeError(
            f"{text!r} should have a letter for each axis, as in tyx or zyxc: y and x, "
            "any of t, z and c once, and q for any other planes."
        )
    return axes


def parse_pixel_size(text: str) -> dict[str, tuple[float, str]]:
    """Parse "0.25um,t=30s" into a step and unit for each axis. A size that names none is for rows and columns."""
    sizes: dict[str, tuple[float, str]] = {}
    for entry in text.split(","):
        found = re.fullmatch(rf"\s*(?:([tzyxTZYX])\s*=)?\s*({_NUMBER})\s*([^\W\d]*)\s*", entry)
        axes = (found[1] or "YX").upper() if found else ""
        if not found or not 0 < float(found[2]) < float("inf") or sizes.keys() & set(axes):
            raise ArgumentTypeError(
                f"{text!r} should be like 0.25um, or 0.25um,z=2um,t=30s: positive, with a decimal point, "
                "and once for each axis."
            )
        units, usual = (SECONDS, "s") if axes == "T" else (METRES, "µm")
        if (unit := unit_symbol(found[3] or usual)) not in units:
            raise ArgumentTypeError(f"{found[3]!r} is no unit for {axes.lower()}; use one of {', '.join(units)}.")
        sizes |= dict.fromkeys(axes, (float(found[2]), unit))
    if ("Y" in sizes) != ("X" in sizes):
        raise ArgumentTypeError(f"{text!r} gives only one of y and x; give both.")
    return sizes


def parse_channels(text: str) -> tuple[str, ...]:
    channels = tuple(name.strip() for name in text.split(","))
    if not all(channels):
        raise ArgumentTypeError(f"{text!r} should list channels by number or name, such as 0,2 or GFP, or be all.")
    return channels


def parse_crop(text: str) -> Crop:
    found = re.fullmatch(r"(-?\d+)?:(-?\d+)?,(-?\d+)?:(-?\d+)?", re.sub(r"\s", "", text))
    if not found:
        raise ArgumentTypeError(f"{text!r} should be TOP:BOTTOM,LEFT:RIGHT in pixels, such as 0:400,100:600 or :-60,:")
    top, bottom, left, right = (None if end is None else int(end) for end in found.groups())
    return (top, bottom), (left, right)
