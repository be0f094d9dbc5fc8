"""The .foj file: a ZIP archive of one JSON header and NumPy arrays. docs/files.md specifies it."""

import json
import math
import zipfile
import zlib
from dataclasses import replace
from pathlib import Path
from tokenize import TokenError
from typing import Any, BinaryIO

import numpy as np

from ..model.solution import GuideMaps
from ..result import Result
from .atomic import StrPath, atomic_file
from .consistency import check_result
from .free_memory import available_memory, parsed_json_bytes
from .provenance import status, versions
from .records import UnknownField, from_record, to_record

FORMAT = "napari-foj"
VERSION = 3
# The header is the first member, so its name at byte 30 marks even a file that has lost its end.
_HEADER = "napari-foj.json"
_ZIP_MAGIC = b"PK\x03\x04"
_MAX_HEADER_BYTES = 1 << 20
# What zipfile, json and NumPy raise on bytes that are not what they should be.
_DAMAGE = (
    ValueError,
    TypeError,
    KeyError,
    EOFError,
    OverflowError,
    RuntimeError,
    SyntaxError,
    TokenError,
    zipfile.BadZipFile,
    zlib.error,
)


class _Refused(Exception):
    """Says what a file is, to follow its name."""


def save(result: Result, path: StrPath, *, overwrite: bool = False) -> None:
    """Write a whole result to a `.foj` file, which `load` and napari reopen without solving.

    The write is atomic: if it fails or is killed, a file that was at `path` is left whole.

    Parameters
    ----------
    result : Result
        From `analyze`, `analyze_steps` or `load`. An unfinished one stays marked as such.
    path : str or path
        Used as given; napari recognises the suffix `.foj`.
    overwrite : bool
        Whether to replace an existing file. If not, it raises `FileExistsError`.
    """
    if not isinstance(result, Result):
        raise TypeError(f"result is a {type(result).__name__}; call save(result, path) with what analyze returned.")
    arrays: dict[str, np.ndarray] = {}
    record = to_record(_with_guide_as(np.float16, result), arrays)
    try:
        check_result(from_record(Result, record, lambda name, _: arrays[name]))
    except ValueError as error:
        raise ValueError(f"This result could not be opened again, so it is not saved: {error}.") from error
    header = {"format": FORMAT, "version": VERSION, "status": status(result), "versions": versions(), "result": record}
    text = json.dumps(header, indent=1)
    if len(text) > _MAX_HEADER_BYTES:
        raise ValueError("This result's notes and frame times are too long to be opened again; save a part of it.")
    with atomic_file(path, overwrite=overwrite) as temporary, zipfile.ZipFile(temporary, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_HEADER), text)
        for name, array in arrays.items():
            entry = zipfile.ZipInfo(name)
            # Labels and the guide's maps shrink to a fraction. Images do not, and would only be slow to write.
            entry.compress_type = zipfile.ZIP_STORED if array.dtype == np.float32 else zipfile.ZIP_DEFLATED
            with archive.open(entry, "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, version=(1, 0), allow_pickle=False)


def load(path: StrPath) -> Result:
    """Read a result that `save` wrote. Nothing in the file is executed.

    Raises
    ------
    ValueError
        If the file is foreign, truncated, damaged, too large for the free memory, or newer. The message says which.
    """
    path = Path(path).expanduser()
    with path.open("rb") as file:
        try:
            with _open_archive(file) as archive:
                record = _read_header(archive)["result"]
                result = from_record(Result, record, _Members(archive).read)
            check_result(result)
            return _with_guide_as(np.float32, result)
        except _Refused as error:
            raise ValueError(f"{path} is {error}") from None
        except UnknownField as error:
            raise ValueError(f"{path} is {_newer(f'it has the field {str(error)[:60]!r}')}") from None
        except MemoryError:
            raise ValueError(f"{path} is oversized: it does not fit in memory. Close other images.") from None
        except _DAMAGE as error:
            reason = str(error.args[0] if error.args else "it ends early").rstrip(".")
            raise ValueError(f"{path} is damaged: {reason}. Copy it again, or analyse the image again.") from error


def _with_guide_as(dtype: type, result: Result) -> Result:
    """Convert the guide's maps to `dtype`. They are probabilities, so half floats lose nothing that counts."""
    if result.guide is None:
        return result
    return replace(
        result, guide=GuideMaps(*(values.astype(dtype, copy=False) for values in vars(result.guide).values()))
    )


def _open_archive(file: BinaryIO) -> zipfile.ZipFile:
    start = file.read(30 + len(_HEADER))
    looks_ours = _ZIP_MAGIC.startswith(start[:4]) and _HEADER.encode().startswith(start[30:])
    foreign = _Refused("not a .foj file: its content is foreign. Choose a file that napari-foj saved.")
    if not zipfile.is_zipfile(file):
        if looks_ours:
            raise _Refused(f"truncated: {'its end is missing' if start else 'it is empty'}. Copy or save it again.")
        raise foreign
    archive = zipfile.ZipFile(file)
    if _HEADER not in archive.namelist() and not looks_ours:
        raise foreign
    size = file.seek(0, 2)
    for member in archive.infolist():
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError(f"{member.filename!r} is compressed by an unsupported method")
        if not 0 <= member.header_offset < size:
            raise ValueError("part of it is missing")
    return archive


def _read_header(archive: zipfile.ZipFile) -> dict[str, Any]:
    with archive.open(_HEADER) as member:
        content = member.read(_MAX_HEADER_BYTES + 1)
    if len(content) > _MAX_HEADER_BYTES:
        raise _Refused("oversized: its header is larger than any that napari-foj writes. Save the result again.")
    _check_memory(parsed_json_bytes(content), available_memory())
    header = json.loads(content)
    if not isinstance(header, dict) or header.get("format") != FORMAT:
        raise _Refused("not a .foj file: its header is foreign. Choose a file that napari-foj saved.")
    version = header.get("version")
    if type(version) is not int or version < 1:
        raise ValueError("it has no valid version")
    if version > VERSION:
        raise _newer(f"its format is version {version}, and this one reads up to {VERSION}")
    if "result" not in header:
        raise ValueError("its header holds no result")
    return header


def _newer(reason: str) -> _Refused:
    return _Refused(f"from a newer napari-foj: {reason}. Upgrade napari-foj to open it.")


def _check_memory(size: int, free: int) -> None:
    if size > free:
        raise _Refused(
            f"oversized: it needs {size / 1e9:.3g} GB of memory, and {free / 1e9:.3g} GB is free. "
            "Close other images, or open it on a larger machine."
        )


class _Members:
    """Reads an archive's arrays, and counts what they and whatever is made of them take against the free memory."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive, self._free = archive, available_memory()
        self._seen: set[str] = set()
        self._needed = 0
        self._reserve(sum(member.file_size for member in archive.infolist()))

    def read(self, name: str, is_json: bool) -> np.ndarray:
        """Read one array. Its own header is believed only once it agrees with the archive's."""
        if name in self._seen:
            raise ValueError(f"{name!r} is used twice")
        self._seen.add(name)
        with self._archive.open(name) as member:
            if np.lib.format.read_magic(member) != (1, 0):
                raise ValueError(f"{name!r} is not in version 1.0 of the NPY format")
            shape, _, dtype = np.lib.format.read_array_header_1_0(member)
            if dtype.kind not in "fiub":
                raise ValueError(f"{name!r} holds {dtype}, not numbers")
            size = math.prod(shape) * dtype.itemsize
            _check_memory(size, self._free)
            if size != self._archive.getinfo(name).file_size - member.tell():
                raise ValueError(f"{name!r} does not hold the {shape} values that it declares")
            # Half floats are widened, and bytes and foreign byte orders are copied.
            self._reserve(2 * size if dtype == np.float16 else size if dtype.itemsize == 1 or not dtype.isnative else 0)
            member.seek(0)
            array = np.lib.format.read_array(member, allow_pickle=False)
        if is_json:
            self._reserve(parsed_json_bytes(array.tobytes()))
        return array.astype(dtype.newbyteorder("="), copy=False)

    def _reserve(self, size: int) -> None:
        self._needed += size
        _check_memory(self._needed, self._free)
