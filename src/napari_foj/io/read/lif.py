"""Leica's LIF files, through liffile. Each image, and each tile of a mosaic, is one series."""

import math
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import liffile
import numpy as np

from ...model.axes import METRES
from .base import ImageFile, Sizes, UnsupportedError, choose_series, every_series, from_metres, image_file, positive

_AXES = {"1": "X", "2": "Y", "3": "Z", "4": "T"}
_BLUE = "3"


def read_lif(path: Path, series: int | None, resources: ExitStack) -> ImageFile:
    file = resources.enter_context(liffile.LifFile(path))
    images = [(image, tile) for image in file.images for tile in range(image.sizes.get("M", 1))]
    number, notes = choose_series(len(images), series)
    image, tile = images[number]
    if not isinstance(image, liffile.LifImage):
        raise UnsupportedError(f"Its image {image.name} holds photons' arrival times. Choose another with --series.")
    if image.memory_block.offset + image.memory_block.size > path.stat().st_size:
        raise EOFError("it ends before the image's last plane")

    def load() -> np.ndarray:
        plain_colour = "S" in image.sizes and "C" not in image.sizes
        data = _mapped_colours(image, path) if plain_colour else image.asarray(mode="c", out="memmap")
        return data[tuple(tile if axis == "M" else slice(None) for axis in image.sizes)]

    lengths = {axis: length for axis, length in image.sizes.items() if axis != "M"}
    axes = ["C" if axis in ("λ", "Λ") and "C" not in lengths else axis for axis in lengths]
    facts: dict[str, Any] = {
        "fields": every_series(len(images)),
        "series_name": image.name,
        "times": _times(image, tile),
    }
    return image_file(load, tuple(lengths.values()), axes, _sizes(image), notes=notes, **facts)


def _mapped_colours(image: Any, path: Path) -> np.ndarray:
    """Map a colour image as RGB without reading it. liffile reorders colours in place, which copies the whole file."""
    described = image.xml_element.find("Data/Image/ImageDescription")
    dimensions = described.iterfind("Dimensions/DimensionDescription")
    strides = [int(axis.get("BytesInc")) for axis in dimensions if int(axis.get("NumberOfElements")) > 1]
    block = np.memmap(path, np.uint8, "r", image.memory_block.offset, image.memory_block.size)
    data = np.ndarray(image.shape, image.dtype, block, strides=(*sorted(strides, reverse=True), image.dtype.itemsize))
    first = min(described.iterfind("Channels/ChannelDescription"), key=lambda channel: int(channel.get("BytesInc")))
    return data[..., ::-1] if first.get("ChannelTag") == _BLUE and data.shape[-1] == 3 else data


def _times(image: Any, tile: int) -> tuple[float, ...]:
    """Return the second at which each frame was begun. The file has a stamp for each plane of each channel."""
    planes = {axis: length for axis, length in image.sizes.items() if axis not in ("Y", "X", "S")}
    if "T" not in planes or (stamps := image.timestamps) is None or len(stamps) != math.prod(planes.values()):
        return ()
    seconds = ((stamps - stamps[0]) / np.timedelta64(1, "s")).reshape(tuple(planes.values()))
    frames = seconds[tuple(slice(None) if axis == "T" else tile if axis == "M" else 0 for axis in planes)]
    return tuple(frames.tolist())


def _sizes(image: Any) -> Sizes:
    """Find the steps from the lengths between first and last pixels, which are negative in a downward stack."""
    sizes: Sizes = {}
    for dimension in image.xml_element.iterfind("Data/Image/ImageDescription/Dimensions/DimensionDescription"):
        axis, unit, steps = _AXES.get(dimension.get("DimID")), dimension.get("Unit"), dimension.get("NumberOfElements")
        step = positive(abs(float(dimension.get("Length")))) / max(1, int(steps) - 1)
        if axis and unit in METRES:
            sizes |= from_metres(**{axis: step * METRES[unit]})
        elif axis == "T" and unit == "s":
            sizes[axis] = step, unit
    return sizes
