"""Opens CZI, ND2, LIF, MRC and DM files in napari: lazily, a layer for each channel, with their axes and sizes."""

import threading
import weakref
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
from napari.utils.notifications import show_info

from ...io.read.base import ImageFile
from ...io.read.opening import open_undecoded
from ...io.text import printable
from ..inputs.placement import placement
from ..layers.layer_data import LayerData, channel_color

# A plate's hundreds of positions would bury the layer list.
_MOST_SERIES = 24
_CHUNK_SIDE, _SAMPLE_SIDE = 4096, 1024


def get_reader(path: str | list[str]) -> Callable[[str | list[str]], list[LayerData]]:
    """Return the reader for any such file, so that a bad file or a missing package gets advice, not "no reader"."""
    return _read_all


class _OpenSeries:
    """One series of a file, which stays open for as long as a layer holds its pixels. Any thread may read it."""

    def __init__(self, path: Path, series: int) -> None:
        resources = ExitStack()
        weakref.finalize(self, resources.close)
        self.file = resources.enter_context(open_undecoded(path, series))
        self.shape, self.ndim, self.dtype = (
            self.file.shape,
            len(self.file.shape),
            self.file.data.dtype.newbyteorder("="),
        )
        self._lock = threading.Lock()

    def __getitem__(self, index: Any) -> np.ndarray:
        with self._lock:
            return np.array(self.file.data[index], self.dtype)  # a copy, since a view would not outlast the file


def _read_all(path: str | list[str]) -> list[LayerData]:
    layers = []
    for each in map(Path, path if isinstance(path, list) else [path]):
        try:
            layers += _read(each)
        except ValueError as error:
            raise ValueError(f"{each.name} cannot be opened. {error}") from error
    return layers


def _read(path: Path) -> list[LayerData]:
    """Make the layers of each field of view in a file. Only those of the first are shown."""
    first = _OpenSeries(path, 0)
    fields, notes = first.file.fields, list(first.file.notes)
    if len(fields) > _MOST_SERIES:
        notes.append(f"These are the first {_MOST_SERIES} of its {len(fields)} images. The Folder tab analyses all.")
    layers = []
    for number in fields[:_MOST_SERIES]:
        try:
            series = _OpenSeries(path, number) if number else first
        except ValueError as error:
            notes.append(f"Series {number} is left out. {error}")
            continue
        name = series.file.source.name + f" series {number} {series.file.series_name}".rstrip() * (len(fields) > 1)
        layers += _layers(series, printable(name), visible=not number)
    if notes:
        show_info(printable(" ".join(notes)).replace("<", "‹"))  # napari would read tags in a name as markup
    return layers


def _layers(series: _OpenSeries, name: str, *, visible: bool) -> list[LayerData]:
    file = series.file
    chunks = tuple(_CHUNK_SIDE if axis in "YXS" else 1 for axis in file.axes)
    data = da.from_array(series, chunks, name=False, fancy=False, meta=np.empty((0,) * series.ndim, series.dtype))
    shared = placement(file.source, len(file.plane_axes)) | {"visible": visible}
    rgb = file.axes.endswith("S") and file.shape[-1] == 3 + file.alpha
    channels = {name: data}
    if not rgb and (axis := file.channel_axis) is not None:
        names = file.source.channel_names or [f"channel {at}" for at in range(file.shape[axis])]
        names = [f"{own} {at}" if names.count(own) > 1 else own for at, own in enumerate(names)]
        channels = {f"{name} {printable(own)}": data[(slice(None),) * axis + (at,)] for at, own in enumerate(names)}
        if len(channels) > _MOST_SERIES:  # a spectrum, which is one layer with a slider for its wavelengths
            return [_spectrum(file, data, name, shared)]
    layers: list[LayerData] = []
    for at, (title, pixels) in enumerate(channels.items()):
        look: dict[str, Any] = {"rgb": rgb, "contrast_limits": _contrast_limits(pixels, rgb)}
        if len(channels) > 1:
            look |= {"colormap": channel_color(at), "blending": "additive" if at else "translucent_no_depth"}
        layers.append((pixels, shared | look | {"name": title, "metadata": {"foj_source": file.source}}, "image"))
    return layers


def _spectrum(file: ImageFile, data: da.Array, name: str, shared: dict[str, Any]) -> LayerData:
    """Make one layer whose first axis holds the channels."""
    data = da.moveaxis(data, file.channel_axis, 0)
    firsts = {"scale": 1.0, "translate": 0.0, "units": "pixel", "axis_labels": "c"}
    arguments = {key: (first, *shared[key]) for key, first in firsts.items()}
    look = {"rgb": False, "visible": shared["visible"], "contrast_limits": _contrast_limits(data, False)}
    return data, arguments | look | {"name": name}, "image"


def _contrast_limits(pixels: da.Array, rgb: bool) -> tuple[float, float]:
    """Return the range of the centre of the middle plane, so that napari need not read more to find one."""
    if rgb and pixels.dtype == np.uint8:
        return 0, 255
    *planes, height, width = pixels.shape[: pixels.ndim - rgb]
    window = (slice(max(0, side - _SAMPLE_SIDE) // 2, (side + _SAMPLE_SIDE) // 2) for side in (height, width))
    sample = pixels[*(length // 2 for length in planes), *window].compute(scheduler="synchronous")
    known = sample[np.isfinite(sample)]
    low, high = (float(known.min()), float(known.max())) if known.size else (0.0, 0.0)
    return low, high if high > low else low + (abs(low) or 1)
