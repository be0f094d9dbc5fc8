"""Telling what a user changed in an output from what was written, so that it is never erased."""

import hashlib
import shutil
from itertools import count
from pathlib import Path
from typing import Any

from .receipts import fingerprint


def stamp(path: Path) -> list[Any]:
    """Return the size, the time of change and the SHA-256 of a file, or of a folder's files."""
    return [*fingerprint(path), _digest(path)]


def was_edited(path: Path, written: list[Any] | None) -> bool:
    """Tell whether a file exists and is not the one of this `stamp`. A copy of it, with another time, is no edit."""
    if not path.exists():
        return False
    return not written or (fingerprint(path) != written[:2] and _digest(path) != written[2])


def keep_copy(path: Path) -> Path:
    """Copy a file or folder to a free name such as "summary (edited).csv", unless that copy is already there."""
    names = (f"{path.stem} (edited{f' {number}' * (number > 1)}){path.suffix}" for number in count(1))
    digest = _digest(path)
    copy = next(other for other in map(path.with_name, names) if not other.exists() or _digest(other) == digest)
    if not copy.exists():
        (shutil.copytree if path.is_dir() else shutil.copy2)(path, copy)
    return copy


def _digest(path: Path) -> str:
    if path.is_dir():
        listing = "".join(f"{file.name!a}{_digest(file)}" for file in sorted(path.iterdir()))
        return hashlib.sha256(listing.encode()).hexdigest()
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
