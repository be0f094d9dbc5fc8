"""A folder from the widget: run, stop, go on, open a field and correct it."""

import threading

import numpy as np
import pandas as pd
import pytest
import tifffile
from command import SCENE
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest

import napari_foj as foj
from napari_foj.batch import one_field
from napari_foj.cli import main
from napari_foj.editing.edits import remove_wall

pytestmark = pytest.mark.window(False)
QUICK = foj.Parameters(patch_size=11, quality="draft")


@pytest.fixture
def tab(user, tmp_path):
    (tmp_path / "lab/control").mkdir(parents=True)
    tifffile.imwrite(tmp_path / "lab/control/a.tif", SCENE)
    noise = np.random.default_rng(0).normal(0, 40, SCENE.shape)
    tifffile.imwrite(tmp_path / "lab/control/b.tif", (SCENE + noise).astype(np.float32))
    (tmp_path / "lab/cut.tif").write_bytes(b"II*\0")
    user.widget.folder.images.setText(str(tmp_path / "lab"))
    return user.widget.folder


def click(user, name):
    tab = user.widget.folder
    item = tab.fields.topLevelItem([row.name for row in tab.fields.rows].index(name))
    QTest.mouseClick(tab.fields.viewport(), Qt.MouseButton.LeftButton, pos=tab.fields.visualItemRect(item).center())
    user.until(lambda: not tab.editor.busy)
    return user.wait()


def test_a_folder_is_run_stopped_resumed_and_corrected(user, viewer, tab, tmp_path, monkeypatch):
    out = tmp_path / "lab results"
    tab.mode.set_value("current")
    user.press("Analyse folder")
    assert "no current settings" in tab.status.label.text()
    viewer.add_image(SCENE, scale=(0.5, 0.5), units="um")
    user.parameters.set_value(QUICK, vars(QUICK))

    written, stopped = threading.Event(), threading.Event()

    def write_and_wait(*arguments, write=one_field.write_field):
        write(*arguments)
        written.set()
        stopped.wait(60)

    monkeypatch.setattr(one_field, "write_field", write_and_wait)
    monkeypatch.setattr("torch.get_num_threads", lambda: 1)
    user.press("Analyse folder")
    user.until(written.is_set)
    user.press("Stop folder")
    stopped.set()
    user.until(lambda: not tab.running)
    assert tab.status.label.text().startswith("Stopped. Press Analyse folder to go on. 1 of 3")

    assert main(["analyze", str(tmp_path / "lab"), "--out", str(out), "--resume"]) == 1
    tab.mode.set_value("resume")
    user.press("Analyse folder")
    user.until(lambda: not tab.running)
    summary = pd.read_csv(out / "summary.csv").dropna(subset="folder").set_index("folder")
    assert summary["field_area"].tolist() == [24 * 24] * 2
    expected = summary.sort_values("confidence", kind="stable")["count"]
    assert [(row.name, row.count) for row in tab.fields.rows] == [("cut.tif", None), *expected.items()]

    before = (out / "control-a/result.foj").stat().st_mtime_ns
    result = click(user, "control-a")
    np.testing.assert_array_equal(result.image, SCENE)
    assert (out / "control-a/result.foj").stat().st_mtime_ns == before
    layers = len(viewer.layers)
    user.widget.session.document.revise(remove_wall(result.with_regions(result.regions()), 0))
    click(user, "control-b")
    assert len(viewer.layers) == layers
    assert not any(document.unsaved for document in user.widget.session.documents.all)
    regions = pd.read_csv(out / "regions.csv").query("folder == 'control-a'")
    assert (len(regions), set(regions["image"])) == (expected["control-a"] - 1, {"a"})
    assert regions["area"].sum() == pytest.approx(24 * 24)
    assert [row.name for row in tab.fields.rows if row.corrected] == ["control-a"]
