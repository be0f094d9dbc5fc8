"""Zeiss's CZI files, through czifile. Each scene is one series, and a mosaic's tiles are laid where they were taken.

Python 3.11 has only czifile 2019, which joins all scenes in one array. The two generations share little but the
blocks of pixels, so the image is put together from those.
"""

from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import czifile
import imagecodecs
import numpy as np

from .base import ImageFile, UnsupportedError, choose_series, every_series, from_metres, image_file, positive
from .lazy import Box, LazyArray, box_shape

_JPEG, _LZW, _ZSTD, _ZSTD_WITH_HEADER = 1, 2, 5, 6
_LOW_BYTES_FIRST = b"\x03\x01\x01"  # the header of a block that has all its low bytes before its high ones
_DAY_ZERO = np.datetime64("1899-12-30")  # of OLE Automation dates
_EXPORT = "Export it from ZEN as an OME-TIFF."


@dataclass(frozen=True)
class _Block:
    scene: int
    spans: dict[str, range]  # by axis, with "S" for the colours
    resampled: bool  # whether it is stored at another size than it has in the image
    dtype: np.dtype
    read: Callable[[], np.ndarray]


def read_czi(path: Path, series: int | None, resources: ExitStack) -> ImageFile:
    czi = resources.enter_context(czifile.CziFile(str(path)))
    entries = sorted(czi.subblock_directory, key=lambda entry: entry.mosaic_index or 0)  # later tiles lie on top
    if czi.header.file_part or any(entry.file_part for entry in entries):
        raise UnsupportedError(f"It is one of several files that hold an image together. {_EXPORT}")
    blocks = [_block(czi, entry) for entry in entries]
    frames = max((block.spans.get("T", range(1)).stop for block in blocks), default=0)
    scenes = sorted({block.scene for block in blocks if not block.resampled} or {block.scene for block in blocks})
    number, notes = choose_series(len(scenes), series)
    blocks = [block for block in blocks if block.scene == scenes[number]]
    # The others are a pyramid, unless they alone hold a plane.
    full = [block for block in blocks if not block.resampled]
    if len({_plane(block) for block in full}) < len({_plane(block) for block in blocks}):
        raise UnsupportedError(f"It has planes of different resolutions, as from PALM or raw Airyscan. {_EXPORT}")

    axes = sorted({axis for block in full for axis in block.spans}, key=lambda axis: ("TCZYXS".find(axis), axis))
    spans = [[block.spans.get(axis, range(1)) for axis in axes] for block in full]
    bounds = np.array([[(span.start, span.stop) for span in row] for row in spans])
    first = bounds[..., 0].min(axis=0)
    kept = bounds[..., 1].max(axis=0) - first > 1
    root = ElementTree.fromstring(czi.metadata() or "<none/>")
    times = _frame_times(czi, root, frames)[first[axes.index("T")] :] if "T" in axes else ()
    axes = [axis for axis, keep in zip(axes, kept, strict=True) if keep]
    data, gaps = _joined(full, axes, (bounds - first[:, None])[:, kept])
    notes += ("Parts of it were never recorded, and count as missing.",) * gaps

    steps = {item.get("Id", ""): item.findtext("Value") for item in root.iterfind("Metadata/Scaling/Items/Distance")}
    dimensions = "Metadata/Information/Image/Dimensions"
    interval = positive(root.findtext(f"{dimensions}/T/Positions/Interval/Increment"))
    names = [channel.get("Name", "") for channel in root.iterfind(f"{dimensions}/Channels/Channel")]
    sizes = from_metres(**steps) | {"T": (interval, "s")}
    alpha = "S" in axes and data.shape[-1] == 4
    scene_names = {scene.get("Index"): scene.get("Name", "") for scene in root.iterfind(f"{dimensions}/S/Scenes/Scene")}
    facts = {"fields": every_series(len(scenes)), "series_name": scene_names.get(str(scenes[number]), "")}
    return image_file(lambda: data, data.shape, axes, sizes, names, alpha=alpha, notes=notes, times=times, **facts)


def _frame_times(czi: Any, root: ElementTree.Element, frames: int) -> tuple[float, ...]:
    """Return the second at which each frame was taken, where the file has a stamp for each."""
    parts = czi.attachments() if czi.header.attachment_directory_position else ()
    stamps = np.array(next((part.data() for part in parts if part.attachment_entry.name == "TimeStamps"), ()), float)
    if len(stamps) not in (frames, frames + 1):  # a recording that was stopped may have begun one more
        return ()
    with suppress(ValueError):  # some programs write dates, in days
        date = np.datetime64(root.findtext("Metadata/Information/Image/AcquisitionDateAndTime", "")[:10], "D")
        if abs(stamps[0] - (date - _DAY_ZERO) / np.timedelta64(1, "D")) < 2:
            stamps = ((stamps - stamps[0]) * 86400).round(3)
    return tuple(stamps.tolist())


def _block(czi: Any, entry: Any) -> _Block:
    recent = hasattr(entry, "read_segment_data")
    axes = entry.dims if recent else entry.axes
    spans = {axis: range(start, start + n) for axis, start, n in zip(axes, entry.start, entry.shape, strict=True)}
    resampled = tuple(entry.stored_shape) != tuple(entry.shape)
    if recent:
        return _Block(
            entry.scene_index, spans, resampled, entry.pixel_type.dtype, lambda: entry.read_segment_data(czi).data()
        )
    scene = spans.pop("S", range(1)).start
    spans["S"] = spans.pop("0")
    return _Block(scene, spans, resampled, np.dtype(entry.dtype).base, partial(_decode_2019, entry))


def _decode_2019(entry: Any) -> np.ndarray:
    """Decode what czifile 2019 cannot: it is older than Zstandard in CZI, swaps JPEG's colours, and fails on LZW."""
    segment = entry.data_segment()
    if entry.compression not in (_JPEG, _LZW, _ZSTD, _ZSTD_WITH_HEADER):
        return segment.data()
    packed, dtype = segment.data(raw=True), np.dtype(entry.dtype).base
    if entry.compression == _JPEG:
        return imagecodecs.jpeg8_decode(packed).reshape(entry.stored_shape)
    header = packed[: packed[0]] if entry.compression == _ZSTD_WITH_HEADER else b""
    decode = imagecodecs.lzw_decode if entry.compression == _LZW else imagecodecs.zstd_decode
    values = np.frombuffer(decode(packed[len(header) :]), np.uint8)
    if header == _LOW_BYTES_FIRST and dtype.itemsize == 2:
        values = values.reshape(2, -1).T.ravel()
    pixels = values.view(dtype).reshape(entry.stored_shape)
    return pixels[..., [2, 1, 0, 3][: pixels.shape[-1]]] if pixels.shape[-1] > 1 else pixels  # stored from blue to red


def _plane(block: _Block) -> frozenset[tuple[str, int]]:
    return frozenset((axis, span.start) for axis, span in block.spans.items() if axis not in "YXS" and span.start)


def _joined(blocks: list[_Block], axes: list[str], bounds: np.ndarray) -> tuple[LazyArray, bool]:
    """Join blocks of these (block, axis, start and stop) bounds in one array, and tell whether it has gaps of NaN."""
    edges = [np.unique(bounds[:, axis]) for axis in range(len(axes))]
    covered = np.zeros([len(along) - 1 for along in edges], bool)
    for own in bounds:
        covered[tuple(slice(*np.searchsorted(along, ends)) for along, ends in zip(edges, own, strict=True))] = True
    gaps = not covered.all()
    dtype = np.result_type(*{block.dtype for block in blocks}, *[np.float32] * gaps)

    def read(box: Box) -> np.ndarray:
        pixels = np.full(box_shape(box), np.nan if gaps else 0, dtype)
        corner = np.array([cut.start for cut in box])
        inside = bounds.clip(corner[:, None], np.array([cut.stop for cut in box])[:, None])
        for at in np.flatnonzero((inside[..., 1] > inside[..., 0]).all(axis=1)):
            stored = list(blocks[at].spans)
            order = sorted(range(len(stored)), key=lambda k: axes.index(stored[k]) if stored[k] in axes else -1)
            tile = blocks[at].read().reshape([len(span) for span in blocks[at].spans.values()])
            tile = tile.transpose(order).reshape(bounds[at, :, 1] - bounds[at, :, 0])
            pixels[_slices(inside[at] - corner[:, None])] = tile[_slices(inside[at] - bounds[at, :, :1])]
        return pixels

    return LazyArray(tuple(int(along[-1]) for along in edges), dtype, read), gaps


def _slices(bounds: np.ndarray) -> Box:
    return tuple(slice(start, stop) for start, stop in bounds)
