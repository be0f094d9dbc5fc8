"""Writes that happen entirely or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

StrPath = str | os.PathLike[str]


@contextmanager
def atomic_file(path: StrPath, *, overwrite: bool = False) -> Iterator[Path]:
    """Yield a temporary path to write, which becomes `path` only if the block succeeds."""
    target = _resolve(path)
    _check_free(target, overwrite)
    if not target.parent.is_dir():
        raise FileNotFoundError(f"The folder {target.parent} does not exist; create it or choose another.")
    temporary = _temporary_in(target.parent)
    try:
        with _blaming(target):
            yield temporary
            _flush(temporary)
        _check_free(target, overwrite)
        _replace(temporary, target)
    finally:
        with suppress(OSError):
            temporary.unlink()


@contextmanager
def atomic_folder(path: StrPath, names: Iterable[str], *, overwrite: bool = False) -> Iterator[Path]:
    """Yield a temporary folder to fill, whose files move to the folder `path` only if the block succeeds.

    `names` are the files that belong together: they arrive in that order, and those that the block does not write are
    removed, so that nothing stale is left beside the new ones. Other files in the folder are not touched.
    """
    folder, names = _resolve(path), list(names)
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"{folder} is a file; choose a folder.")
    for name in names:
        _check_free(folder / name, overwrite)
    staging = _temporary_in(folder if folder.exists() else folder.parent)
    try:
        with _blaming(folder):
            staging.mkdir(parents=True)
            yield staging
            for written in staging.iterdir():
                _flush(written)
        if not folder.exists():
            staging.rename(folder)
            return
        for name in names:
            _check_free(folder / name, overwrite)
        for name in names:
            if (staging / name).exists():
                _replace(staging / name, folder / name)
            else:
                (folder / name).unlink(missing_ok=True)
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def _resolve(path: StrPath) -> Path:
    return Path(path).expanduser().resolve()


def _temporary_in(folder: Path) -> Path:
    return folder / f".foj-{secrets.token_hex(6)}.partial"


def _check_free(path: Path, overwrite: bool) -> None:
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder; choose another name for the file.")
    if path.exists() and not overwrite:
        raise FileExistsError(f"{path} already exists; choose another name, or pass overwrite=True to replace it.")


@contextmanager
def _blaming(target: Path) -> Iterator[None]:
    """Name the user's path in an error from the system, in place of the temporary one."""
    try:
        yield
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, str(target)) from error


def _flush(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def _replace(temporary: Path, target: Path) -> None:
    with suppress(OSError):  # there is no old file, or the file system has no permissions
        shutil.copymode(target, temporary)
    temporary.replace(target)
