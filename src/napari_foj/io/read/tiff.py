"""TIFF files: plain, OME, ImageJ, Micro-Manager and LSM."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from .base import ImageFile, UnsupportedError, choose_series, image_file
from .instruments import with_instrument
from .lazy import is_small
from .ome import OmeImage, read_ome
from .planes import ABSENT, by_position, from_planes
from .tiff_tags import colour_facts, imagej_default_depth, tag_axes, tag_channel_names, tag_sizes

# The kinds of series in which tifffile lists every page, with the letters of their stage positions.
_LISTED = {"ome": "", "mmstack": "R", "ndtiff": "R", "lsm": "MP"}
# A page with no more than this share of the first one's pixels is a preview of it.
_THUMBNAIL = 0.25


@dataclass(frozen=True)
class _Image:
    series: tifffile.TiffPageSeries
    axes: str
    numbers: np.ndarray | None = None  # of its pages, unless it is the whole series and none is absent


def read_tiff(path: Path, number: int | None, resources: ExitStack) -> ImageFile:
    tiff = described = resources.enter_context(tifffile.TiffFile(path))
    _check_whole(tiff)
    ome = read_ome(tiff, path)
    if tiff.is_ome:
        tiff = resources.enter_context(tifffile.TiffFile(path, omexml=ome.xml, is_ome=bool(ome.xml)))
    elif _is_appended_stack(tiff):
        tiff = resources.enter_context(tifffile.TiffFile(path, is_shaped=False))
    full = [series for series in tiff.series if ome.xml or not series.keyframe.is_reduced] or tiff.series  # no previews
    images = [image for series in full for image in _images(series, tiff)]
    number, notes = choose_series(len(images), number)
    image = images[number]
    series, page = image.series, image.series.keyframe
    _check_decodable(tiff, series)

    if ome.images:
        said = ome.images[min(number, len(ome.images) - 1)]
    else:
        said = OmeImage(tag_sizes(described, page), tag_channel_names(described))
    facts = colour_facts(described, page, series.axes)
    facts |= {"fields": _fields(images), "series_name": said.name if len(images) > 1 else ""}
    facts["times"] = said.times or _tag_times(described, image)
    if image.numbers is None:
        axes, guessed = tag_axes(described, series)
        facts |= {"guessed": True} if guessed else {}
        file = image_file(partial(_pixels, series), series.shape, axes, said.sizes, said.channel_names, **facts)
    else:
        plane = series.shape[len(series.shape) - len(image.axes) + image.numbers.ndim :]
        read = partial(_read_page, series)
        file = from_planes(
            read, image.numbers, plane, series.dtype, image.axes, said.sizes, said.channel_names, **facts
        )

    if described.is_imagej and not ome.images and "Z" in file.axes and (depth := imagej_default_depth(described)):
        file = replace(file.sized(file.all_sizes | depth), assumed="Z")

    others = sorted({*said.other_files, *_other_files(image, tiff, path)})
    if absent := [other for other in others if not other.exists()]:
        notes = (f"Its set lacks {len(absent)} file(s), such as {absent[0].name}.", *notes)
    file = replace(
        file,
        notes=(*ome.notes, *notes, *file.notes),
        companions=tuple(other for other in others if other not in absent),
        consulted=(*absent, *ome.consulted),
    )
    return file if ome.images or described.is_imagej else with_instrument(file, path, described)


def _images(series: tifffile.TiffPageSeries, tiff: tifffile.TiffFile) -> list[_Image]:
    """Split a series into an image for each stage position that has planes in this file."""
    positions = _LISTED.get(series.kind)
    if positions is None or not (set(positions) & set(series.axes) or any(page is None for page in series)):
        return [_Image(series, series.axes)]
    leading = next(at for at in range(len(series.shape)) if math.prod(series.shape[:at]) == len(series))
    numbers = np.array([ABSENT if page is None else at for at, page in enumerate(series)])
    own = np.array([page is not None and page.parent is tiff for page in series])
    grids, axes = by_position(numbers.reshape(series.shape[:leading]), series.axes[:leading], positions)
    return [_Image(series, axes + series.axes[leading:], grid) for grid in grids if own[grid[grid != ABSENT]].any()]


def _fields(images: list[_Image]) -> tuple[int, ...]:
    """Return the series that are fields of view. A plain TIFF may hold thumbnails that nothing marks as such."""
    first = images[0].series
    return tuple(
        number
        for number, series in enumerate(image.series for image in images)
        if series.kind in _LISTED
        or (series.dtype == first.dtype and series.keyframe.size > _THUMBNAIL * first.keyframe.size)
    )


def _tag_times(tiff: tifffile.TiffFile, image: _Image) -> tuple[float, ...]:
    """Return the second at which each frame was taken, from the tags of Zeiss or Micro-Manager."""
    if "T" not in image.axes:
        return ()
    series = image.series
    if lsm := tiff.lsm_metadata:
        stamps = tuple(map(float, lsm.get("TimeStamps", ())))
        return stamps if len(stamps) == series.shape[series.axes.index("T")] else ()
    if series.kind not in ("mmstack", "ndtiff"):
        return ()
    numbers = image.numbers
    if numbers is None:
        numbers = np.arange(len(series)).reshape(series.shape[: series.axes.index("Y")])
    frames = np.moveaxis(numbers, image.axes.index("T"), 0)
    return tuple(_elapsed_seconds(series, int(np.ravel(frame)[0])) for frame in frames)


def _elapsed_seconds(series: tifffile.TiffPageSeries, number: int) -> float:
    if number != ABSENT:
        with suppress(KeyError, TypeError, ValueError, tifffile.TiffFileError), _opened_page(series, number) as page:
            return float(page.aspage().tags.valueof("MicroManagerMetadata")["ElapsedTime-ms"]) / 1000
    return math.nan


def _other_files(image: _Image, tiff: tifffile.TiffFile, path: Path) -> set[Path]:
    if not image.series.is_multifile:
        return set()
    numbers = range(len(image.series)) if image.numbers is None else image.numbers[image.numbers != ABSENT].tolist()
    pages = [image.series[number] for number in numbers]
    return {path.parent / page.parent.filename for page in pages if page is not None and page.parent is not tiff}


def _read_page(series: tifffile.TiffPageSeries, number: int) -> np.ndarray:
    with _opened_page(series, number) as page:
        return page.asarray()


@contextmanager
def _opened_page(series: tifffile.TiffPageSeries, number: int) -> Iterator[Any]:
    page: Any = series[number]
    with ExitStack() as opened:
        if (file := page.parent.filehandle).closed:  # as tifffile leaves the other files of a set
            file.open()
            opened.callback(file.close)
        yield page


def _is_appended_stack(tiff: tifffile.TiffFile) -> bool:
    """Tell whether tifffile wrote a stack a page at a time, which marks each plane as an image of its own."""
    if not tiff.is_shaped or len(tiff.series) < 2:
        return False
    alike = len({(series.shape, series.dtype, series.axes, series.name) for series in tiff.series}) == 1
    return alike and len(tiff.series) == len(tiff.pages) and tiff.series[0].shape == tiff.pages.first.shape


def _pixels(series: tifffile.TiffPageSeries) -> Any:
    if is_small(series):
        return series.asarray()
    if series.dataoffset is not None:
        return series.asarray(out="memmap")
    import zarr

    try:
        return zarr.open_array(series.aszarr(level=0), mode="r")
    except (ImportError, TypeError, ValueError) as error:
        raise UnsupportedError(
            f"A TIFF this large is read through Zarr, which failed ({error}). Run: pip install -U tifffile zarr"
        ) from error


def _check_whole(tiff: tifffile.TiffFile) -> None:
    """Raise for a stack that was cut short, of which tifffile would leave out or zero the rest."""
    if not tiff.pages:
        raise EOFError("it holds no image")
    file, last = tiff.filehandle, tiff.pages[-1]
    file.seek(tiff.pages.next_page_offset or 0)
    next_page = int.from_bytes(file.read(tiff.tiff.offsetsize), "little" if tiff.byteorder == "<" else "big")
    end = max(map(sum, zip(last.dataoffsets, last.databytecounts, strict=False)), default=0)
    if end > file.size or (next_page >= file.size and not tiff.is_imagej):
        raise EOFError("it ends before its last plane")


def _check_decodable(tiff: tifffile.TiffFile, series: tifffile.TiffPageSeries) -> None:
    page = series.keyframe
    expected, found = (tiff.imagej_metadata or {}).get("images", 1), series.size // page.size
    if series.kind not in _LISTED and not tiff.is_micromanager and found < expected:  # it counts the planned planes
        raise EOFError(f"it has {found} of its {expected} planes")
    if page.compression not in tifffile.TIFF.DECOMPRESSORS:
        name = getattr(page.compression, "name", page.compression)
        raise UnsupportedError(f"Its compression ({name}) is not supported. Save it uncompressed, or with LZW or ZIP.")
