"""Leica's LIF files, through liffile. Each image, and each tile of a mosaic, is one series."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import liffile
import numpy as np

from ...model.axes import METRES
from .base import ImageFile, Sizes, UnsupportedError, choose_series, from_metres, image_file, positive

_AXES = {"1": "X", "2": "Y", "3": "Z", "4": "T"}


def read_lif(path: Path, series: int | None, resources: ExitStack) -> ImageFile:
    file = resources.enter_context(liffile.LifFile(path))
    images = [(image, tile) for image in file.images for tile in range(image.sizes.get("M", 1))]
    number, notes = choose_series(len(images), series)
    image, tile = images[number]
    if not isinstance(image, liffile.LifImage):
        raise UnsupportedError(f"Its image {image.name} holds photons' arrival times. Choose another with --series.")
    if image.memory_block.offset + image.memory_block.size > path.stat().st_size:
        raise EOFError("it ends before the image's last plane")
    if len(images) > 1:
        notes += (f"It is named {image.name}.",)

    def load() -> np.ndarray:
        data = image.asarray(mode="c", out="memmap")  # liffile puts colours in order in place, but never in the file
        return data[tuple(tile if axis == "M" else slice(None) for axis in image.sizes)]

    lengths = {axis: length for axis, length in image.sizes.items() if axis != "M"}
    axes = ["C" if axis == "λ" and "C" not in lengths else axis for axis in lengths]
    return image_file(load, tuple(lengths.values()), axes, _sizes(image), notes=notes)


def _sizes(image: Any) -> Sizes:
    """A length runs between the centres of the first and last pixels, and is negative in a stack taken downwards."""
    sizes: Sizes = {}
    for dimension in image.xml_element.iterfind("Data/Image/ImageDescription/Dimensions/DimensionDescription"):
        axis, unit, steps = _AXES.get(dimension.get("DimID")), dimension.get("Unit"), dimension.get("NumberOfElements")
        step = positive(abs(float(dimension.get("Length")))) / max(1, int(steps) - 1)
        if axis and unit in METRES:
            sizes |= from_metres(**{axis: step * METRES[unit]})
        elif axis == "T" and unit == "s":
            sizes[axis] = step, unit
    return sizes
