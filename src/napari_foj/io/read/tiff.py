"""TIFF files: plain, OME and ImageJ."""

import math
import re
from contextlib import ExitStack
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import dask.array as da
import numpy as np
import tifffile
import zarr

from ...model.axes import unit_symbol
from .base import ImageFile, UnreadableError, choose_series, describe, size_from_dpi

Sizes = dict[str, tuple[float, str]]

_EAGER_BYTES = 1 << 27
_ALPHAS = (tifffile.EXTRASAMPLE.ASSOCALPHA, tifffile.EXTRASAMPLE.UNASSALPHA)
# A display look-up table changes by less than this share of its range from entry to entry; indexed colours jump.
_SMOOTH_TABLE = 0.02


def read_tiff(path: Path, name: str, number: int | None, resources: ExitStack) -> ImageFile:
    tiff = described = resources.enter_context(tifffile.TiffFile(path))
    if not tiff.pages:
        raise EOFError("it holds no image")
    ome = _ome_images(tiff)
    files = [_other_files(path, image) for image in ome]
    # Each file of a set describes all the set's images, but only those that it has planes of count as its own.
    own = [at for at, image in enumerate(ome) if _has_planes_here(image)] or [0]
    notes: tuple[str, ...] = ()
    if absent := tuple(sorted({file for group in files for file in group if not file.exists()})):
        # tifffile would fill the absent planes with zeros, which would then be analysed as data.
        notes = (f"Only this file's planes were read: its set lacks {len(absent)} file(s), such as {absent[0].name}.",)
        tiff = resources.enter_context(tifffile.TiffFile(path, is_ome=False))
    elif _is_appended_stack(tiff):
        tiff = resources.enter_context(tifffile.TiffFile(path, is_shaped=False))
    images = [series for series in tiff.series if ome or not series.keyframe.is_reduced] or tiff.series  # no previews
    shared = any(files) and not absent
    number, more = choose_series(len(own if shared else images), number)
    described_as = own[min(number, len(own) - 1)]
    series, companions = (tiff.series[described_as], files[described_as]) if shared else (images[number], ())
    page, axes = series.keyframe, series.axes
    _check_whole(tiff, series)
    data = _pixels(series)

    colormap = page.colormap if page.photometric == tifffile.PHOTOMETRIC.PALETTE else None
    if colormap is not None and _is_indexed_color(colormap, described):
        data, axes = _apply_palette(data, colormap), axes + "S"
    channel = "S" if "S" in axes else "C"
    if not axes.replace(channel, "").endswith("YX"):
        raise UnreadableError(f"Its axes are {axes}, which do not end in rows and columns. Save it as an OME-TIFF.")
    if ome:
        sizes, names = _ome_metadata(ome[described_as])
    else:
        sizes, names = _imagej_sizes(described, page) or _resolution_sizes(page), ()
    axis = axes.index(channel) if channel in axes else None
    if channel == "S" or len(names) != (1 if axis is None else data.shape[axis]):
        names = ()
    alpha = "S" in axes and len(page.extrasamples) > 0 and page.extrasamples[-1] in _ALPHAS
    source = describe(name, axes.replace(channel, ""), sizes, names)
    return ImageFile(data, axis, source, alpha, notes + more, companions, absent)


def _is_appended_stack(tiff: tifffile.TiffFile) -> bool:
    """Whether tifffile wrote it a page at a time, which marks each of a stack's planes as an image of its own."""
    if not tiff.is_shaped or len(tiff.series) < 2:
        return False
    alike = len({(series.shape, series.dtype, series.axes, series.name) for series in tiff.series}) == 1
    return alike and len(tiff.series) == len(tiff.pages) and tiff.series[0].shape == tiff.pages.first.shape


def _pixels(series: tifffile.TiffPageSeries) -> Any:
    if series.nbytes <= _EAGER_BYTES:
        return series.asarray()
    if series.dataoffset is not None:
        return series.asarray(out="memmap")
    return zarr.open_array(series.aszarr(level=0), mode="r")


def _check_whole(tiff: tifffile.TiffFile, series: tifffile.TiffPageSeries) -> None:
    """tifffile reads what there is of a stack that was cut short, and leaves out or zeroes the rest."""
    expected = (tiff.imagej_metadata or {}).get("images", 1)
    found = series.size // series.keyframe.size
    if series.kind == "ome":
        expected, found = len(series), sum(page is not None for page in series)
    if found < expected:
        raise EOFError(f"it has {found} of its {expected} planes")
    file, last = tiff.filehandle, tiff.pages[-1]
    file.seek(tiff.pages.next_page_offset or 0)
    next_page = int.from_bytes(file.read(tiff.tiff.offsetsize), "little" if tiff.byteorder == "<" else "big")
    end = max(map(sum, zip(last.dataoffsets, last.databytecounts, strict=False)), default=0)
    if end > file.size or (next_page >= file.size and not tiff.is_imagej):
        raise EOFError("it ends before its last plane")


def _is_indexed_color(colormap: np.ndarray, tiff: tifffile.TiffFile) -> bool:
    """Whether pixels are numbers of colours, and not intensities that merely carry a table for display."""
    steps = np.diff(colormap.astype(float), axis=1)
    if (steps == steps[0]).all() and (steps >= 0).all():
        return False
    return not ((tiff.is_imagej or tiff.is_ome) and abs(steps).mean() < _SMOOTH_TABLE * colormap.max())


def _apply_palette(indices: Any, colormap: np.ndarray) -> Any:
    table = (colormap.T >> (8 if colormap.max() > 255 else 0)).astype(np.uint8)
    if indices.nbytes <= _EAGER_BYTES:
        return table.take(indices, axis=0)
    lazy = da.from_array(indices, name=False)
    return lazy.map_blocks(table.take, axis=0, new_axis=lazy.ndim, chunks=(*lazy.chunks, (3,)), dtype=np.uint8)


def _ome_images(tiff: tifffile.TiffFile) -> list[ElementTree.Element]:
    """The `Pixels` element of each image, in which only references to other files have a `FileName`."""
    try:
        root = ElementTree.fromstring(tiff.ome_metadata or "")
    except ElementTree.ParseError:
        return []
    references = root.findall(".//{*}UUID")
    alone = len({reference.get("FileName") for reference in references}) == 1
    for reference in references:
        if alone or reference.text == root.get("UUID") or reference.get("FileName") == tiff.filename:
            reference.attrib.pop("FileName", None)
    return root.findall("{*}Image/{*}Pixels")


def _other_files(path: Path, image: ElementTree.Element) -> tuple[Path, ...]:
    names = {reference.attrib["FileName"] for reference in image.iterfind(".//{*}UUID[@FileName]")}
    return tuple(path.parent / name for name in sorted(names))


def _has_planes_here(image: ElementTree.Element) -> bool:
    return any(planes.find("{*}UUID[@FileName]") is None for planes in image.iterfind("{*}TiffData"))


def _ome_metadata(pixels: ElementTree.Element) -> tuple[Sizes, tuple[str, ...]]:
    keys = {axis: (f"PhysicalSize{axis}", "µm") for axis in "ZYX"} | {"T": ("TimeIncrement", "s")}
    sizes = {axis: (_positive(pixels.get(key)), pixels.get(key + "Unit", unit)) for axis, (key, unit) in keys.items()}
    names = tuple(channel.get("Name", "") for channel in pixels.findall("{*}Channel"))
    return {axis: size for axis, size in sizes.items() if size[0]}, names if all(names) else ()


def _imagej_sizes(tiff: tifffile.TiffFile, page: tifffile.TiffPage) -> Sizes:
    metadata = tiff.imagej_metadata or {}

    def unit(key: str, default: str) -> str:
        text = re.sub(r"\\u([0-9A-Fa-f]{4})", lambda match: chr(int(match[1], 16)), str(metadata.get(key, default)))
        return unit_symbol(text)

    sizes = {}
    if (length := unit("unit", "pixel")) != "pixel":
        for axis, key, resolution in zip("XY", ("unit", "yunit"), page.resolution, strict=True):
            sizes[axis] = 1 / (_positive(resolution) or 1), unit(key, length)
        sizes["Z"] = _positive(metadata.get("spacing")) or 1, unit("zunit", length)
    if interval := _positive(metadata.get("finterval")):
        sizes = (sizes or _resolution_sizes(page)) | {"T": (interval, unit("tunit", "s"))}
    return sizes


def _resolution_sizes(page: tifffile.TiffPage) -> Sizes:
    per_inch = {2: 1.0, 3: 2.54, 4: 25.4, 5: 25400.0}.get(int(page.resolutionunit), 0.0)
    columns, rows = (_positive(resolution) * per_inch for resolution in page.resolution)
    return size_from_dpi(rows, columns)


def _positive(value: Any) -> float:
    """A finite positive number, or else 0."""
    try:
        return float(value) if 0 < float(value) < math.inf else 0.0
    except (TypeError, ValueError):
        return 0.0
