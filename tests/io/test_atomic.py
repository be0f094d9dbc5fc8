import errno
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

from napari_foj.io.atomic import atomic_file, atomic_folder
from napari_foj.io.text import cell_text, file_name

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX files")


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def test_a_killed_writer_leaves_the_old_file(tmp_path):
    (path := tmp_path / "a").write_text("old")
    code = f"""
import os
from napari_foj.io.atomic import atomic_file
with atomic_file({str(path)!r}, overwrite=True) as temporary:
    temporary.write_text("new")
    os._exit(9)
"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == 9
    assert path.read_text() == "old"


def test_a_full_disk_leaves_the_old_file_and_is_reported_by_its_name(tmp_path, monkeypatch):
    def fsync(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    (tmp_path / "cells").write_text("old")
    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(OSError, match=r"No space.*cells"), atomic_file(tmp_path / "cells", overwrite=True) as temporary:
        temporary.write_text("new")
    with pytest.raises(OSError, match="No space"), atomic_folder(tmp_path, ["cells"], overwrite=True) as staging:
        (staging / "cells").write_text("new")
    with pytest.raises(OSError, match="No space"), atomic_folder(tmp_path / "new", ["cells"]) as staging:
        (staging / "cells").write_text("new")
    assert contents(tmp_path) == {"cells": "old"}


def test_a_file_that_appears_meanwhile_is_kept(tmp_path):
    def race():
        with atomic_file(tmp_path / "a") as temporary:
            temporary.write_text("ours")
            (tmp_path / "a").write_text("theirs")

    with pytest.raises(FileExistsError):
        race()
    assert contents(tmp_path) == {"a": "theirs"}


@posix_only
def test_replacing_keeps_links_and_permissions(tmp_path):
    (real := tmp_path / "real").write_text("old")
    real.chmod(0o640)
    (link := tmp_path / "link").symlink_to(real)
    with atomic_file(link, overwrite=True) as temporary:
        temporary.write_text("new")
    assert (link.is_symlink(), real.read_text(), real.stat().st_mode & 0o777) == (True, "new", 0o640)


def test_a_folder_loses_stale_files_and_keeps_foreign_ones(tmp_path):
    for name in ("a", "stale", "notes"):
        (tmp_path / name).write_text("old")
    with atomic_folder(tmp_path, ["a", "stale"], overwrite=True) as staging:
        (staging / "a").write_text("new")
    assert contents(tmp_path) == {"a": "new", "notes": "old"}


def lock(monkeypatch, path, tries):
    """As Windows does for a file that is open in another program."""
    refusals, move = iter(range(tries)), os.replace

    def replace(source, target):
        if path in (Path(source), Path(target)) and next(refusals, None) is not None:
            raise PermissionError(errno.EACCES, "Access is denied")
        move(source, target)

    monkeypatch.setattr(os, "replace", replace)
    monkeypatch.setattr(time, "sleep", lambda seconds: None)


def export_again(folder):
    with atomic_folder(folder, ["a", "b", "stale", "record"], overwrite=True) as staging:
        for name in "a", "b", "record":
            (staging / name).write_text("new")


@pytest.mark.parametrize("locked", ["a", "b", "stale", "record"])
def test_a_locked_file_is_named_and_nothing_is_replaced(tmp_path, monkeypatch, locked):
    for name in "a", "stale", "record":
        (tmp_path / name).write_text("old")
    lock(monkeypatch, tmp_path / locked, 100)
    with pytest.raises(PermissionError, match=f"{locked} is open in another program"):
        export_again(tmp_path)
    assert contents(tmp_path) == {"a": "old", "stale": "old", "record": "old"}


def test_a_virus_scanner_is_waited_for(tmp_path, monkeypatch):
    (tmp_path / "a").write_text("old")
    lock(monkeypatch, tmp_path / "a", 3)
    export_again(tmp_path)
    assert contents(tmp_path) == {"a": "new", "b": "new", "record": "new"}


def test_wrong_places_are_explained(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(FileNotFoundError, match="does not exist"), atomic_file(tmp_path / "no" / "a"):
        pass
    with pytest.raises(IsADirectoryError, match="is a folder"), atomic_file(tmp_path, overwrite=True):
        pass
    with pytest.raises(NotADirectoryError, match="is a file"), atomic_folder(tmp_path / "file", []):
        pass


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("cells 0.5 µm", "cells 0.5 µm"),
        ("../../up", "_.._up"),
        ("C:\\x\n", "C__x"),
        ("..", "image"),
        ("nul.tif", "_nul.tif"),
        ("~", "_~"),
        ("é" * 300, "é" * 75),
    ],
)
def test_a_name_is_one_path_component(text, name):
    assert file_name(text) == name


@pytest.mark.parametrize(
    ("text", "cell"),
    [("a-b=c", "a-b=c"), ("=1+1", "'=1+1"), ("-GFP", "'-GFP"), ("\t@x", "' @x"), ("a;+1", "a;'+1"), ("a\n=1", "a =1")],
)
def test_a_cell_is_never_a_formula(text, cell):
    assert cell_text(text) == cell
