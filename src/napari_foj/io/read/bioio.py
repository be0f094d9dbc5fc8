"""Any format for which the user has installed bioio and one of its readers."""

from contextlib import suppress
from functools import cache
from importlib.metadata import entry_points
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ...model.axes import unit_symbol
from .base import ImageFile, Sizes, choose_series, every_series, image_file, positive
from .lazy import LazyArray
from .ome import OmeImage, ome_images


def bioio_reads(path: Path) -> bool:
    return path.name.lower().endswith(_suffixes())


def read_with_bioio(path: Path, series: int | None) -> ImageFile:
    from bioio import BioImage

    image = BioImage(path)
    number, notes = choose_series(len(image.scenes), series)
    image.set_scene(number)
    described = _ome_image(image, number, path)
    sizes, guessed = _sizes(image, described.sizes)
    if guessed:
        notes += ("Its bioio reader gives a pixel size without a unit, which is taken for µm.",)
    # bioio gives every image five axes, and calls any unnamed planes Z.
    lengths = dict(zip(image.dims.order, image.dask_data.shape, strict=True))
    lazy = image.dask_data[tuple(slice(None) if length > 1 else 0 for length in lengths.values())]
    axes = ["Q" if axis == "Z" and "Z" not in sizes else axis for axis, length in lengths.items() if length > 1]
    data = LazyArray(lazy.shape, lazy.dtype, lambda box: np.asarray(lazy[box].compute(scheduler="synchronous")))
    names = [str(name) for name in image.channel_names or () if not str(name).startswith("Channel:")]
    facts = {"fields": every_series(len(image.scenes)), "series_name": described.name, "times": described.times}
    return image_file(lambda: data, data.shape, axes, sizes, names, alpha=lengths.get("S") == 4, notes=notes, **facts)


def _ome_image(image: Any, number: int, path: Path) -> OmeImage:
    """Return the scene's OME metadata, which has units and frame times, if the reader offers any."""
    with suppress(Exception):  # most readers raise NotImplementedError, and the rest whatever their conversion does
        return ome_images(ElementTree.fromstring(image.ome_metadata.to_xml()), path.parent)[number]
    return OmeImage({}, ())


def _sizes(image: Any, described: Sizes) -> tuple[Sizes, bool]:
    """Complete the steps of the OME metadata with bioio's own, and say whether a unit had to be guessed."""
    sizes, guessed = dict(described), False
    for axis in "ZYX":
        if axis not in sizes and (step := positive(getattr(image.physical_pixel_sizes, axis))):
            unit = getattr(getattr(getattr(image, "dimension_properties", None), axis, None), "unit", None)
            sizes[axis] = step, unit_symbol(str(unit or "µm"))
            guessed |= not unit
    if "T" not in sizes and (interval := getattr(image, "time_interval", None)):
        sizes["T"] = interval.total_seconds() if hasattr(interval, "total_seconds") else interval, "s"
    return sizes, guessed


@cache
def _suffixes() -> tuple[str, ...]:
    found: list[str] = []
    for reader in entry_points(group="bioio.readers") if find_spec("bioio") else ():
        with suppress(Exception):  # one broken reader must not stop files that never needed it
            found += reader.load().ReaderMetadata.get_supported_extensions()
    return tuple("." + suffix.lower().lstrip(".") for suffix in found)
