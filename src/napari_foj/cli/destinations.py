"""Which files to analyse, and where each one's results go."""

import csv
import glob
import hashlib
import json
import os
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..io.read.formats import HEAD_BYTES, SUFFIXES, is_zarr
from ..io.read.opening import stem
from ..io.text import file_name

# In each image's folder: the input that it belongs to and, once its results are whole, how they were made.
RECEIPT = "input.json"
# There with one row, and beside the folders with all their rows.
SUMMARY = "summary.csv"
# What labs keep beside their images, other than text.
_DOCUMENTS = (".db", ".doc", ".docx", ".foj", ".ods", ".odt", ".pdf", ".ppt", ".pptx", ".roi", ".xls", ".xlsx", ".zip")


def find_images(inputs: Iterable[Path], not_inputs: Iterable[Path]) -> tuple[list[Path], dict[Path, str]]:
    """Each input once, with folders and patterns replaced by what is in them; and what is left out, with the reason.

    A folder or pattern that gives no image is left in, to fail. `not_inputs` are the command's other paths.
    """
    found: list[Path] = []
    left_out: dict[Path, str] = {}
    reserved = {path.resolve() for path in not_inputs}
    for given in inputs:
        given = Path(os.path.abspath(given.expanduser()))
        matches = [] if given.exists() else sorted(map(Path, glob.glob(str(given))))  # Windows shells do not expand
        for path in matches or [given]:
            listed = path.is_dir() and not is_zarr(path) and os.access(path, os.R_OK)
            inside = [file for file in sorted(path.iterdir()) if file.name[0] != "."] if listed else []
            reasons = {file: _reason_to_leave_out(file) for file in inside if file.resolve() not in reserved}
            found += [file for file, reason in reasons.items() if not reason] or [path]
            left_out |= {file: reason for file, reason in reasons.items() if reason}
    images = dict.fromkeys(found)
    return list(images), {path: reason for path, reason in left_out.items() if path not in images}


def _reason_to_leave_out(path: Path) -> str:
    """Whatever might be an image is tried, so that one in a format that cannot be read fails the command."""
    if path.suffix.lower() in SUFFIXES or is_zarr(path):
        return ""
    if path.is_dir():
        return "folders inside a folder are not searched"
    if path.suffix.lower() in _DOCUMENTS or not path.is_file():
        return "not an image"
    with suppress(OSError), path.open("rb") as file:
        head = file.read(HEAD_BYTES)
        if not re.search("[\0-\x08]", head.decode(json.detect_encoding(head), errors="replace")):
            return "text, not an image"
    return ""


def assign_folders(images: Iterable[Path], out: Path) -> dict[Path, Path]:
    """A folder named after each image, with a digest of its path added where another input has that name.

    A folder keeps its input from run to run, in whatever order or company the inputs come.
    """
    # A folder's name keeps the suffix of a format that was not known when it was made.
    names = {
        image: file_name(image.name if _belongs(out / file_name(image.name), image) else stem(image))
        for image in images
    }
    folders, taken = {}, {SUMMARY}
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


def read_summary(folder: Path) -> dict[str, str]:
    """The row of an image's own summary, or nothing if that is absent or a spreadsheet has saved it otherwise."""
    with suppress(OSError, ValueError, csv.Error), (folder / SUMMARY).open(encoding="utf-8-sig", newline="") as file:
        heading, row = csv.reader(file)
        if "image" in heading:
            return dict(zip(heading, row, strict=True))
    return {}


def fingerprint(image: Path, others: Iterable[str]) -> list[int]:
    """The size and the time of change of a file and of the `others` of its set that exist, or of a store's files."""
    paths = image.rglob("*") if image.is_dir() else [image, *filter(Path.exists, map(Path, others))]
    files = [file.stat() for file in paths if not file.is_dir()]
    return [sum(file.st_size for file in files), max((file.st_mtime_ns for file in files), default=0)]


def _belongs(folder: Path, image: Path) -> bool:
    return read_receipt(folder).get("path") == str(image)
