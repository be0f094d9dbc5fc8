"""Image files, with their axes and pixel size. The content decides the format, not the name."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from .base import ImageFile, UnreadableError, choose_series
from .picture import read_jpeg, read_png
from .tiff import read_tiff
from .zarr import is_zarr, read_zarr

SUFFIXES = (".tif", ".tiff", ".btf", ".tf8", ".png", ".jpg", ".jpeg", ".zarr")
_FORMATS = "TIFF, PNG, JPEG or OME-Zarr"
_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_PICTURES = {b"\x89PNG": read_png, b"\xff\xd8\xff": read_jpeg}


@contextmanager
def open_image(path: str | os.PathLike[str], series: int | None = None) -> Iterator[ImageFile]:
    """Open an image, lazily if it is large. `series` picks one from a file that holds several."""
    path = Path(path)
    with ExitStack() as resources:
        yield _open(path, series, resources)


def stem(path: Path) -> str:
    """The file's name less its suffix, and less the ".ome" before it."""
    name = path.stem if path.suffix.lower() in SUFFIXES else path.name
    return name[:-4] if name.lower().endswith(".ome") else name


def _open(path: Path, series: int | None, resources: ExitStack) -> ImageFile:
    start = b""
    if not path.is_dir():
        with path.open("rb") as file:
            start = file.read(8)
        if not start:
            raise UnreadableError("The file is empty. Copy or export it again.")
    try:
        if is_zarr(path):
            return read_zarr(path, stem(path), series)
        if start.startswith(_TIFF):
            return read_tiff(path, stem(path), series, resources)
        for signature, read_picture in _PICTURES.items():
            if start.startswith(signature):
                choose_series(1, series)
                return read_picture(path, stem(path))
    except (UnreadableError, MemoryError, PermissionError):
        raise
    except Exception as error:  # decoders raise every kind of error for a damaged file
        raise UnreadableError(f"The file is damaged or cut short ({error}). Copy or export it again.") from error
    raise UnreadableError(f"It is not a {_FORMATS} image. Convert it to one of those, for example with Bio-Formats.")
