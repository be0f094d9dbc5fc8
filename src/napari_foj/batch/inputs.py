"""Which files a batch reads, and the fields of view in them."""

import glob
import json
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from ..io.read.formats import HEAD_BYTES, SUFFIXES, is_zarr
from ..io.read.opening import stem, survey
from .options import Options

# What labs keep beside their images, other than text.
_DOCUMENTS = (".db", ".doc", ".docx", ".foj", ".ods", ".odt", ".pdf", ".ppt", ".pptx", ".roi", ".xls", ".xlsx", ".zip")
# Either marks a folder that an analysis wrote.
_RESULTS = ("boundaries.ome.tif", "result.zarr")
# What Cellpose and others add to an image's name for its labels.
_LABEL_ENDINGS = ("_cp_masks", "_masks", "_mask", "_labels")


@dataclass(frozen=True)
class FieldOfView:
    """One image of a file. `series` is None where the file was not found to hold several."""

    path: Path
    series: int | None = None
    subfolder: tuple[str, ...] = field(default=(), compare=False)  # below the folder that was given
    values: int = field(default=0, compare=False)  # about how many it holds

    @property
    def key(self) -> tuple[str, int]:
        return str(self.path), self.series or 0

    def __str__(self) -> str:
        return str(self.path) if self.series is None else f"{self.path}, series {self.series}"


def find_images(
    inputs: Iterable[Path], not_inputs: Iterable[Path] = (), *, subfolders: bool = True
) -> tuple[dict[Path, tuple[str, ...]], dict[Path, str]]:
    """Expand folders and patterns. Return each image with its subfolder, and each other file with why it is left out.

    A folder or pattern that gives no image is left in, to fail. `not_inputs` are the command's other paths.
    """
    found: dict[Path, tuple[str, ...]] = {}
    left_out: dict[Path, str] = {}
    for given in inputs:
        given = Path(os.path.abspath(given.expanduser()))
        matches = [] if given.exists() else sorted(map(Path, glob.glob(str(given))))  # Windows shells do not expand
        for path in matches or [given]:
            passed = {other.resolve() for other in (*not_inputs, path)}
            reasons = dict(_search(path, passed, subfolders)) if _is_folder(path) else {}
            inside = {file: file.parent.relative_to(path).parts for file, reason in reasons.items() if not reason}
            for file, subfolder in (inside or {path: ()}).items():
                found.setdefault(file, subfolder)
            left_out |= {file: reason for file, reason in reasons.items() if reason}
    return found, {path: reason for path, reason in left_out.items() if path not in found}


def fields_of(path: Path, subfolder: tuple[str, ...], series: int | None) -> list[FieldOfView]:
    """List the file's fields of view, or the one `series`. A file that cannot be read is one field, to fail later."""
    numbers: tuple[int, ...] = ()
    values = 0
    with suppress(OSError, ValueError, MemoryError):
        numbers, values = survey(path)
    wanted = numbers if series is None and len(numbers) > 1 else (series,)
    return [FieldOfView(path, number, subfolder, values) for number in wanted]


def find_companions(field: FieldOfView, options: Options) -> dict[str, Path]:
    """Find a field's "mask" and "labels", where the options give any."""
    found = {"mask": _companion(field, options.mask, "masks"), "labels": _companion(field, options.labels, "labels")}
    return {kind: path for kind, path in found.items() if path}


def without_labels(images: dict[Path, tuple[str, ...]]) -> dict[Path, tuple[str, ...]]:
    """Leave out the files that are named as the labels or mask of another, beside it."""
    companions = {(path.parent, name) for path in images for name in _label_names(path)}
    return {path: subfolder for path, subfolder in images.items() if (path.parent, stem(path)) not in companions}


def _label_names(image: Path) -> list[str]:
    names = {stem(image), re.sub("_(image|img)$", "", stem(image))}
    return [name + ending for name in names for ending in _LABEL_ENDINGS]


def _companion(field: FieldOfView, given: Path | None, kind: str) -> Path | None:
    """Return `given` itself, or the file in that folder that has the image's name.

    It is looked for in the image's own subfolder first. The name may end as Cellpose ends it, or in the series.
    """
    if given is None or not _is_folder(given):
        return given
    name = stem(field.path)
    own = [f"{name}-series{field.series or 0}"]
    for folder in filter(Path.is_dir, (given.joinpath(*field.subfolder), given)):
        files = [file for file in sorted(folder.iterdir()) if file.suffix.lower() in SUFFIXES and file != field.path]
        for names in own, [name], _label_names(field.path):
            if len(matches := [file for file in files if stem(file) in names]) == 1:
                return matches[0]
            if matches:
                raise ValueError(f"{folder} holds {len(matches)} {kind} named {name}. Give each image one.")
    raise ValueError(f"{given} holds 0 {kind} named {name}. Give each image one, of its own name.")


def _is_folder(path: Path) -> bool:
    return path.is_dir() and not is_zarr(path) and os.access(path, os.R_OK)


def _search(folder: Path, passed: set[Path], subfolders: bool) -> Iterator[tuple[Path, str]]:
    """Yield what a folder holds, with the reason to leave each out, if any. `passed` guards against loops of links."""
    for path in sorted(folder.iterdir(), key=lambda path: (_is_folder(path), path)):
        if path.name.startswith(".") or path.resolve() in passed:
            continue
        if not _is_folder(path):
            yield path, _reason_to_leave_out(path)
        elif (path / "parameters.json").exists() and any((path / name).exists() for name in _RESULTS):
            yield path, "the results of an analysis"
        elif subfolders:
            passed.add(path.resolve())
            yield from _search(path, passed, subfolders)
        else:
            yield path, "a subfolder"


def _reason_to_leave_out(path: Path) -> str:
    """Say why a file is no image, or return "". A doubtful one is tried, so that it fails where it can be seen."""
    if path.suffix.lower() in SUFFIXES or path.is_dir():
        return ""
    if path.suffix.lower() in _DOCUMENTS or not path.is_file():
        return "not an image"
    with suppress(OSError), path.open("rb") as file:
        head = file.read(HEAD_BYTES)
        if not re.search("[\0-\x08]", head.decode(json.detect_encoding(head), errors="replace")):
            return "text, not an image"
    return ""
