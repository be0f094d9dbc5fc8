"""Writes that happen entirely or not at all."""

import os
import secrets
import shutil
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

StrPath = str | os.PathLike[str]

# Seconds between tries. On Windows a virus scanner or an indexer holds a new file for a moment.
_WAITS = (0.05, 0.1, 0.2, 0.4, 0.8)


@contextmanager
def atomic_file(path: StrPath, *, overwrite: bool = False) -> Iterator[Path]:
    """Yield a temporary path to write, which becomes `path` only if the block succeeds."""
    target = _resolve(path)
    _check_free(target, overwrite)
    if not target.parent.is_dir():
        raise FileNotFoundError(f"The folder {target.parent} does not exist; create it or choose another.")
    temporary = _temporary_in(target.parent)
    try:
        with _errors_named_after(target):
            yield temporary
            _retry_while_locked(partial(_flush, temporary), target)
        _check_free(target, overwrite)
        _inherit_mode(target, temporary)
        _retry_while_locked(partial(temporary.replace, target), target)
    finally:
        with suppress(OSError):
            temporary.unlink()


@contextmanager
def atomic_folder(path: StrPath, names: Iterable[str], *, overwrite: bool = False) -> Iterator[Path]:
    """Yield a temporary folder to fill, whose files move to the folder `path` only if the block succeeds.

    `names` are the files that belong together: they arrive in that order, and those that the block does not write are
    removed, so that nothing stale is left beside the new ones. If one cannot be replaced, none is. Other files in the
    folder are not touched. A name that ends in "/" is a folder, which is replaced whole.
    """
    folder, names = _resolve(path), list(names)
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"{folder} is a file; choose a folder.")
    for name in names:
        _check_free(folder / name, overwrite, name.endswith("/"))
    staging = _temporary_in(folder if folder.exists() else folder.parent)
    try:
        with _errors_named_after(folder):
            staging.mkdir(parents=True)
            yield staging
            for written in filter(Path.is_file, staging.rglob("*")):
                _retry_while_locked(partial(_flush, written), folder / written.name)
        if not folder.exists():
            _retry_while_locked(partial(staging.rename, folder), folder)
            return
        for name in names:
            _check_free(folder / name, overwrite, name.endswith("/"))
        _exchange(staging, folder, names)
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def remove_file(path: Path) -> None:
    _retry_while_locked(partial(path.unlink, missing_ok=True), path)


def _exchange(staging: Path, folder: Path, names: list[str]) -> None:
    """Move the old files aside, the last first, and then the new ones in. If that fails, move everything back."""
    aside = _temporary_in(folder).with_suffix(".old")
    moves = [(folder / name, aside / name) for name in reversed(names) if os.path.lexists(folder / name)]
    moves += [(staging / name, folder / name) for name in names if (staging / name).exists()]
    for name in names:
        _inherit_mode(folder / name, staging / name)
    aside.mkdir()
    begun = []
    try:
        for source, target in moves:
            begun.append((source, target))
            _retry_while_locked(partial(source.replace, target), folder / source.name)
    except BaseException as error:
        try:
            for source, target in reversed(begun):
                if not os.path.lexists(source):
                    _retry_while_locked(partial(target.replace, source), folder / source.name)
        except OSError as second:
            raise OSError(f"{error} The earlier files could not all be put back; the rest are in {aside}.") from second
        shutil.rmtree(aside, ignore_errors=True)
        raise
    shutil.rmtree(aside, ignore_errors=True)


def _retry_while_locked(action: Callable[[], object], subject: Path) -> None:
    """Retry an action that Windows refuses while the file is open in another program."""
    for wait in _WAITS:
        with suppress(PermissionError):
            action()
            return
        time.sleep(wait)
    try:
        action()
    except PermissionError as error:
        raise PermissionError(
            f"{subject} is open in another program, such as Excel, or is write-protected. Close it, and try again."
        ) from error


def _resolve(path: StrPath) -> Path:
    return Path(path).expanduser().resolve()


def _temporary_in(folder: Path) -> Path:
    return folder / f".foj-{secrets.token_hex(6)}.partial"


def _check_free(path: Path, overwrite: bool, is_folder: bool = False) -> None:
    if path.is_dir() and not is_folder:
        raise IsADirectoryError(f"{path} is a folder; choose another name for the file.")
    if path.exists() and not overwrite:
        raise FileExistsError(f"{path} already exists; choose another name, or pass overwrite=True to replace it.")


@contextmanager
def _errors_named_after(target: Path) -> Iterator[None]:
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


def _inherit_mode(old: Path, new: Path) -> None:
    with suppress(OSError):  # there is no old file, or the file system has no permissions
        shutil.copymode(old, new)
