"""Any format for which the user has installed bioio and one of its readers."""

from contextlib import suppress
from functools import cache
from importlib.metadata import entry_points
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from .base import ImageFile, choose_series, image_file, positive
from .lazy import LazyArray


def bioio_reads(path: Path) -> bool:
    return path.name.lower().endswith(_suffixes())


def read_with_bioio(path: Path, series: int | None) -> ImageFile:
    from bioio import BioImage

    image = BioImage(path)
    number, notes = choose_series(len(image.scenes), series)
    image.set_scene(number)
    sizes = {axis: (positive(getattr(image.physical_pixel_sizes, axis)), "µm") for axis in "ZYX"}
    if interval := getattr(image, "time_interval", None):
        sizes["T"] = interval.total_seconds() if hasattr(interval, "total_seconds") else interval, "s"
    # bioio gives every image five axes, and calls any unnamed planes Z.
    lengths = dict(zip(image.dims.order, image.dask_data.shape, strict=True))
    lazy = image.dask_data[tuple(slice(None) if length > 1 else 0 for length in lengths.values())]
    axes = ["Q" if axis == "Z" and not sizes["Z"][0] else axis for axis, length in lengths.items() if length > 1]
    data = LazyArray(lazy.shape, lazy.dtype, lambda box: np.asarray(lazy[box].compute(scheduler="synchronous")))
    names = [str(name) for name in image.channel_names or () if not str(name).startswith("Channel:")]
    return image_file(lambda: data, data.shape, axes, sizes, names, alpha=lengths.get("S") == 4, notes=notes)


@cache
def _suffixes() -> tuple[str, ...]:
    found: list[str] = []
    for reader in entry_points(group="bioio.readers") if find_spec("bioio") else ():
        with suppress(Exception):  # one broken reader must not stop files that never needed it
            found += reader.load().ReaderMetadata.get_supported_extensions()
    return tuple("." + suffix.lower().lstrip(".") for suffix in found)
