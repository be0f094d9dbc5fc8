"""The formats that can be read: how each is recognised, and what reads it."""

import re
from contextlib import ExitStack
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

from .base import ImageFile, UnsupportedError

HEAD_BYTES = 1024


@dataclass(frozen=True)
class Format:
    name: str
    suffixes: str
    signature: bytes  # a pattern for the start of the file
    reader: str  # a module here and its function. It is imported when it is needed, as is its package.
    package: str = ""  # what to install, if napari-foj does not depend on it

    def read(self, path: Path, series: int | None, resources: ExitStack) -> ImageFile:
        module, function = self.reader.split(".")
        try:
            read = getattr(import_module(f".{module}", __package__), function)
        except ImportError as error:
            if not self.package:
                raise
            cause = f"Reading {self.name} needs {self.package}, which cannot be imported ({error})."
            raise UnsupportedError(f"{cause} Run: pip install {self.package}") from error
        return read(path, series, resources)


ZARR = Format("OME-Zarr", ".zarr", rb"(?!)", "zarr.read_store")
_MRC = Format("MRC", ".mrc .mrcs .map .rec .st .ali", rb".{208}MAP[ \0]", "mrc.read_mrc", "mrcfile")
_ND2 = Format("ND2", ".nd2", rb"\xda\xce\xbe\n", "nd2.read_nd2", "nd2")
_HDF5 = Format("HDF5", ".h5 .hdf5 .hdf .he5", rb"(.{512})?\x89HDF\r\n", "hdf5.read_hdf5", "h5py")
FORMATS = (
    Format("TIFF", ".tif .tiff .btf .tf8 .lsm", rb"II[*+]\0|MM\0[*+]", "tiff.read_tiff"),
    Format("PNG", ".png", rb"\x89PNG", "picture.read_png"),
    Format("JPEG", ".jpg .jpeg", rb"\xff\xd8\xff", "picture.read_jpeg"),
    ZARR,
    _MRC,
    Format("BMP", ".bmp", rb"BM.{12}[\x0c-\x7c]\0\0\0", "picture.read_bmp"),
    Format("NPY", ".npy", rb"\x93NUMPY", "npy.read_npy"),
    Format("CZI", ".czi", rb"ZISRAWFILE", "czi.read_czi", "czifile"),
    _ND2,
    Format("LIF", ".lif", rb"p\0\0\0.{4}\*", "lif.read_lif", "liffile"),
    Format("DM3 or DM4", ".dm3 .dm4", rb"\0\0\0(\x03.{4}|\x04.{8})\0\0\0\x01", "gatan.read_dm", "nionswift-io"),
    _HDF5,
)
SUFFIXES = tuple(suffix for kind in FORMATS for suffix in kind.suffixes.split())


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zgroup", ".zarray"))


def format_of(path: Path, head: bytes) -> Format | None:
    """Recognise a format by its signature, or by its suffix for those whose files need not start with one."""
    by_content = (kind for kind in FORMATS if re.match(kind.signature, head, re.DOTALL))
    by_name = (kind for kind in (_MRC, _ND2, _HDF5) if path.suffix.lower() in kind.suffixes.split())
    return next(by_content, None) or next(by_name, None)
