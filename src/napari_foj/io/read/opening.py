"""Image files of any format, with their axes and pixel size."""

import math
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .alpha import is_opacity
from .base import ImageFile, UnreadableError, UnsupportedError, image_file
from .bioio import bioio_reads, read_with_bioio
from .formats import FORMATS, HEAD_BYTES, SUFFIXES, ZARR, format_of, is_zarr
from .lazy import Box, LazyArray, is_small, mapped

# Of a large image's last channel, this many bands of rows are looked at, each of about this many pixels.
_BANDS, _BAND_PIXELS = 8, 1 << 18


@contextmanager
def open_image(
    path: str | os.PathLike[str], series: int | None = None, *, as_stored: bool = False
) -> Iterator[ImageFile]:
    """Open an image, lazily if it is large. `series` picks one from a file that holds several.

    Its values are as they are meant to be seen unless `as_stored`, which suits labels and masks.
    """
    with open_undecoded(path, series) as stored:
        with _explain_read_errors():
            file = stored if as_stored else _as_displayed(stored)
            data = file.data
            if isinstance(data, LazyArray) and is_small(data):
                data = data[...]
        yield replace(file, load=lambda: data)


@contextmanager
def open_undecoded(path: str | os.PathLike[str], series: int | None = None) -> Iterator[ImageFile]:
    """Open an image as it is stored. Pixels are decoded only to check a claim of alpha."""
    path = Path(path)
    with ExitStack() as resources:
        with _explain_read_errors():
            file = _checking_alpha(_read(path, series, resources))
        yield replace(file, source=replace(file.source, name=stem(path)))


def survey(path: Path) -> tuple[tuple[int, ...], int]:
    """Return the series of a file that are fields of view, and how many values the first holds."""
    with ExitStack() as resources, _explain_read_errors():
        file = _read(path, None, resources)
    return file.fields, math.prod(file.shape)


def stem(path: Path) -> str:
    """Return the file's name less its suffix, and less the ".ome" before it."""
    name = path.stem if path.suffix.lower() in SUFFIXES else path.name
    return name[:-4] if name.lower().endswith(".ome") else name


def _read(path: Path, series: int | None, resources: ExitStack) -> ImageFile:
    if is_zarr(path):
        return ZARR.read(path, series, resources)
    head = b""
    if not path.is_dir():
        with path.open("rb") as stream:
            head = stream.read(HEAD_BYTES)
        if not head:
            raise UnreadableError("The file is empty. Copy or export it again.")
    kind, foreign = format_of(path, head), path.suffix.lower() not in ("", *SUFFIXES)
    # Makers build their own formats on TIFF and HDF5, and a reader of such a format knows more than ours.
    if (kind is None or foreign) and bioio_reads(path):
        return read_with_bioio(path, series)
    if kind is None and path.suffix.lower() in SUFFIXES:
        raise UnreadableError(f"It does not begin as a {path.suffix} file does. Check its name, or copy it again.")
    if kind is None:
        names = ", ".join(known.name for known in FORMATS)
        raise UnreadableError(
            f"It is none of the formats that napari-foj reads ({names}). Convert it to OME-TIFF, "
            "or install a bioio reader for it, such as: pip install bioio bioio-bioformats"
        )
    try:
        file = kind.read(path, series, resources)
    except UnsupportedError:
        if not bioio_reads(path):
            raise
        return read_with_bioio(path, series)
    note = (
        f"It was read as plain {kind.name}. A bioio reader for {path.suffix} files, if installed, may find more in it."
    )
    return file.noting(note) if foreign else file


@contextmanager
def _explain_read_errors() -> Iterator[None]:
    """Turn whatever a decoder raises into an `UnreadableError` with a remedy."""
    try:
        yield
    except (UnreadableError, MemoryError):
        raise
    except EOFError as error:
        raise UnreadableError(f"The file is damaged or cut short ({error}). Copy or export it again.") from error
    except Exception as error:
        if isinstance(error, OSError) and error.errno and error.filename:  # the system's, which says what is wrong
            raise
        raise UnreadableError(
            f"Its reader failed ({str(error) or type(error).__name__}). If its own software opens it, export it from "
            "there as an OME-TIFF. If not, it is damaged or cut short: copy it again."
        ) from error


def _checking_alpha(file: ImageFile) -> ImageFile:
    if not file.alpha:
        return file
    data = file.data
    values = np.concatenate([np.ravel(data[index]) for index in _bands_of_last_channel(file)])
    if not is_opacity(values, data.dtype):
        return replace(file, alpha=False)
    return file if values.all() else file.noting("Its last channel is opacity; transparent pixels count as missing.")


def _bands_of_last_channel(file: ImageFile) -> Iterator[tuple[Any, ...]]:
    if is_small(file.data):
        yield tuple(-1 if axis == file.channel_axis else slice(None) for axis in range(len(file.shape)))
        return
    for band in range(_BANDS):
        index: list[Any] = [int(length * (band + 0.5) / _BANDS) for length in file.shape]
        rows, columns = map(file.axes.index, "YX")
        index[rows] = slice(index[rows], index[rows] + 1 + _BAND_PIXELS // file.shape[columns])
        index[columns], index[file.channel_axis or 0] = slice(None), -1
        yield tuple(index)


def _as_displayed(file: ImageFile) -> ImageFile:
    """Look up a palette's colours, or invert an image that stores white as 0."""
    if (palette := file.palette) is not None:
        colours = mapped(file.data, lambda numbers: palette.take(numbers, axis=0))
        coloured = image_file(lambda: colours, colours.shape, file.axes + "S", file.all_sizes, times=file.times)
        source = replace(coloured.source, name=file.source.name)
        return replace(file, load=coloured.load, shape=coloured.shape, axes=coloured.axes, source=source, palette=None)
    if (white := file.white) is None:
        return file
    stored = file.data

    def read(box: Box) -> np.ndarray:
        values = np.asarray(stored[box])
        bright = ~values if values.dtype == bool else (white - values).astype(values.dtype)
        if file.alpha and (axis := file.channel_axis) is not None and box[axis].stop == file.shape[axis]:
            np.moveaxis(bright, axis, 0)[-1] = np.moveaxis(values, axis, 0)[-1]
        return bright

    inverted = replace(file, load=lambda: LazyArray(file.shape, stored.dtype, read), white=None)
    return inverted.noting("It stores white as 0, so its values were inverted to make brighter pixels higher.")
