"""HDF5 files, through h5py. Each dataset of numbers that could be an image is one series, the largest first."""

import json
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from .base import ImageFile, UnsupportedError, choose_series, image_file, positive
from .lazy import LazyArray

_NAMED_IN_NOTE = 8


def read_hdf5(path: Path, series: int | None, resources: ExitStack) -> ImageFile:
    datasets: list[h5py.Dataset] = []

    def collect(_: str, node: Any) -> None:
        if isinstance(node, h5py.Dataset) and node.ndim >= 2 and node.dtype.kind in "biuf":
            datasets.append(node)

    resources.enter_context(h5py.File(path, "r")).visititems(collect)
    datasets.sort(key=lambda dataset: -dataset.size)
    number, notes = choose_series(len(datasets), series)
    if notes:
        listed = ", ".join(f"{at} is {dataset.name}" for at, dataset in enumerate(datasets[:_NAMED_IN_NOTE]))
        notes += (f"Of its datasets, {listed}.",)
    dataset = datasets[number]
    _check_filters(dataset)
    # The convention of Fiji's HDF5 plugin: the steps along z, y and x.
    steps = [positive(step) for step in np.ravel(dataset.attrs.get("element_size_um", ()))]
    sizes = {axis: (step, "µm") for axis, step in zip("XYZ", steps[::-1], strict=False)}
    axes = _axes(dataset) or ("ZYX" if dataset.ndim == len(steps) == 3 else None)
    data = LazyArray(dataset.shape, dataset.dtype, dataset.__getitem__)
    return image_file(lambda: data, data.shape, axes, sizes, notes=notes)


def _axes(dataset: h5py.Dataset) -> list[str] | None:
    """Return the axes' letters from HDF5's own labels or from ilastik's, if there are any."""
    names = [dimension.label for dimension in dataset.dims]
    with suppress(KeyError, TypeError, ValueError):
        names = [axis["key"] for axis in json.loads(dataset.attrs["axistags"])["axes"]]
    letters = [name.upper() for name in names]
    return letters if len(letters) == dataset.ndim and {"Y", "X"} <= set(letters) else None


def _check_filters(dataset: h5py.Dataset) -> None:
    options = dataset.id.get_create_plist()
    if all(h5py.h5z.filter_avail(options.get_filter(at)[0]) for at in range(options.get_nfilters())):
        return
    try:
        import hdf5plugin  # noqa: F401  (it registers its filters)
    except ImportError as error:
        raise UnsupportedError("Its compression needs a filter that h5py lacks. Run: pip install hdf5plugin") from error
