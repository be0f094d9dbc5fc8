"""Unsaved corrections: the question on quitting, and the copy that outlasts a crash."""

import shutil

import numpy as np
import pytest
from qtpy.QtGui import QCloseEvent
from qtpy.QtWidgets import QFileDialog, QMessageBox, QWidget
from tilings import hexagon_sites, tiled_result

import napari_foj as foj
from napari_foj.plugin.files.recovery import recovery_of

pytestmark = pytest.mark.window(False)

CELLS = tiled_result(hexagon_sites(11, 40), (40, 40))
BUTTONS = QMessageBox.StandardButton


@pytest.fixture
def corrected(user, reopen):
    reopen(CELLS.with_regions(CELLS.labels))
    assert user.widget.unsaved.isHidden()
    user.widget.editor.delete([int(CELLS.labels[20, 20])])
    return user.wait()


def test_closing_asks_until_the_corrections_are_saved(viewer, user, corrected, qapp, monkeypatch, tmp_path):
    window, questions = QWidget(), []
    recovery_of(viewer).guard(window)

    def closes(answer, path=""):
        monkeypatch.setattr(QMessageBox, "exec", lambda box: questions.append(box.text()) or answer)
        monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(path), ""))
        qapp.sendEvent(window, event := QCloseEvent())
        return event.isAccepted()

    assert not closes(BUTTONS.Cancel)
    assert not closes(BUTTONS.Save)  # and then no file was chosen
    assert not user.widget.unsaved.isHidden()
    assert closes(BUTTONS.Save, tmp_path / "kept")
    np.testing.assert_array_equal(foj.load(tmp_path / "kept.foj").labels, corrected.labels)
    assert user.widget.unsaved.isHidden()
    assert closes(BUTTONS.Cancel)
    assert questions == ["Your corrections to “cells” are not saved."] * 3


def test_a_copy_is_offered_after_a_crash_or_a_deletion_and_goes_when_saved(viewer, user, corrected, tmp_path):
    recovery, folder, button = recovery_of(viewer), tmp_path / "recovery", user.widget.recover_button
    recovery.write_copies()
    user.until(lambda: list(folder.glob("*/cells*.foj")))
    assert not recovery.left_behind()  # its napari is still running
    (own,) = folder.iterdir()
    shutil.copytree(own, folder / "crashed", ignore=shutil.ignore_patterns("lock"))
    (crashed,) = recovery.left_behind()
    np.testing.assert_array_equal(foj.load(crashed).labels, corrected.labels)
    recovery.discard([crashed])

    viewer.layers.clear()
    assert (button.isHidden(), "“cells”" in button.offer) == (False, True)
    button.menu().actions()[0].trigger()
    np.testing.assert_array_equal(user.wait().labels, corrected.labels)
    assert (button.isHidden(), user.widget.unsaved.isHidden()) == (True, False)
    user.write("Save…", tmp_path / "kept.foj")
    user.until(lambda: user.widget.unsaved.isHidden() and not list(folder.glob("*/*.foj")))
