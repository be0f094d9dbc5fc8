"""Which files to analyse, and where each one's results go."""

import glob
import hashlib
import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..io.read.opening import SUFFIXES, stem
from ..io.read.zarr import is_zarr
from ..io.text import file_name

# In each image's folder: the input that it belongs to and, once its results are whole, how they were made.
RECEIPT = "input.json"


def find_images(inputs: Iterable[Path]) -> list[Path]:
    """Each input once, with folders and patterns replaced by the images in them. One that gives none is left in."""
    found: list[Path] = []
    for given in inputs:
        given = given.expanduser()
        matches = [] if given.exists() else sorted(map(Path, glob.glob(str(given))))  # Windows shells do not expand
        for path in matches or [given]:
            listed = path.is_dir() and not is_zarr(path) and os.access(path, os.R_OK)
            inside = sorted(path.iterdir()) if listed else []
            found += [file for file in inside if file.suffix.lower() in SUFFIXES and file.name[0] != "."] or [path]
    return list(dict.fromkeys(Path(os.path.abspath(path)) for path in found))


def assign_folders(images: Iterable[Path], out: Path) -> dict[Path, Path]:
    """A folder named after each image, with a digest of its path added where another input has that name.

    A folder keeps its input from run to run, in whatever order or company the inputs come.
    """
    names = {image: file_name(stem(image)) for image in images}
    folders, taken = {}, set()
    for image in sorted(names, key=lambda image: not _belongs(out / names[image], image)):
        plain = out / names[image]
        marked = out / f"{names[image]}-{hashlib.sha256(os.fsencode(image)).hexdigest()[:8]}"
        # Some file systems ignore case.
        free = _belongs(plain, image) or not (plain.name.casefold() in taken or plain.exists())
        folders[image] = plain if free and not marked.exists() else marked
        taken.add(folders[image].name.casefold())
    return {image: folders[image] for image in names}


def read_receipt(folder: Path) -> dict[str, Any]:
    try:
        receipt = json.loads((folder / RECEIPT).read_bytes())
    except (OSError, ValueError):
        return {}
    return receipt if isinstance(receipt, dict) else {}


def fingerprint(image: Path, others: Iterable[str]) -> list[int]:
    """The size and the time of change of a file and of the `others` of its set that exist, or of a store's files."""
    paths = image.rglob("*") if image.is_dir() else [image, *filter(Path.exists, map(Path, others))]
    files = [file.stat() for file in paths if not file.is_dir()]
    return [sum(file.st_size for file in files), max((file.st_mtime_ns for file in files), default=0)]


def _belongs(folder: Path, image: Path) -> bool:
    return read_receipt(folder).get("path") == str(image)
