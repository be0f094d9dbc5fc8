import errno
import json
import threading
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from napari.layers import Layer
from plugin_vertices import POSITIONS, result_of_kinds
from qtpy.QtWidgets import QMessageBox, QWidget

from napari_foj.io.foj import load
from napari_foj.model.source import Source
from napari_foj.plugin.files import dialogs
from napari_foj.plugin.files.dialogs import ExportDialog, SaveDialog
from napari_foj.plugin.layers.layer_data import map_layer
from napari_foj.plugin.layers.vertex_layers import VertexLayers
from napari_foj.plugin.layers.vertex_view import view_of

pytestmark = pytest.mark.window(False)

RESULT = result_of_kinds(source=Source(name="../=scan", scale=(2, 0.5), units=("micrometer",) * 2))


@pytest.fixture
def owner(viewer):
    owner = VertexLayers(viewer)
    owner.show(RESULT, "scan", {})
    return owner


@pytest.fixture
def parent(qtbot, monkeypatch, tmp_path):
    monkeypatch.setattr(dialogs, "get_save_history", lambda: [str(tmp_path)])
    monkeypatch.setattr(dialogs, "update_save_history", lambda path: None)
    parent = QWidget()
    qtbot.addWidget(parent)
    return parent


def write(qtbot, dialog):
    with qtbot.waitSignal(dialog.accepted, timeout=60_000):
        dialog.write()


def test_export_writes_the_edited_points_to_a_folder_that_the_name_cannot_steer(qtbot, parent, viewer, owner, tmp_path):
    owner.points.remove([0])
    owner.points.add((1, 2))
    view_of(owner.points).set_threshold(0.8)
    write(qtbot, ExportDialog.offer(parent, viewer, owner.points))
    (folder,) = tmp_path.iterdir()
    table = pd.read_csv(folder / "vertices.csv")
    assert table[["axis-0", "axis-1", "y", "x"]].to_numpy().tolist() == [[4, 25, 8, 12.5], [1, 2, 2, 1]]
    assert table["edit"].tolist() == ["none", "added"]
    assert json.loads((folder / "parameters.json").read_text())["result"]["vertices_edited"]
    assert (folder / "graph.svg").exists()


def test_the_edits_of_another_result_can_be_exported_without_geometry(qtbot, parent, viewer, owner, tmp_path):
    owner.points.remove([0, 1])
    owner.points.name += " (edited)"
    (rerun := VertexLayers(viewer)).show(RESULT, "scan", {})
    dialog = ExportDialog.offer(parent, viewer, rerun.points)
    assert dialog.chooser.currentText() == "scan vertices"
    assert "Your edits" in dialog.summary.text()
    dialog.chooser.setCurrentText("scan vertices (edited)")
    dialog.with_geometry.setChecked(False)
    dialog.path.setText(str(tmp_path))
    write(qtbot, dialog)
    np.testing.assert_array_equal(pd.read_csv(tmp_path / "vertices.csv")[["axis-0", "axis-1"]], POSITIONS[2:4])
    assert not (tmp_path / "graph.svg").exists()


@pytest.mark.parametrize(("kind", "name"), [(ExportDialog, "a/vertices.csv"), (SaveDialog, "a.foj")])
def test_nothing_is_replaced_without_a_yes(qtbot, parent, viewer, owner, tmp_path, monkeypatch, kind, name):
    old = tmp_path / name
    old.parent.mkdir(exist_ok=True)
    old.write_bytes(b"old")
    dialog = kind.offer(parent, viewer, owner.points)
    dialog.path.setText(str(tmp_path / "a"))
    monkeypatch.setattr(QMessageBox, "exec", lambda box: QMessageBox.StandardButton.No)
    dialog.write()
    assert (old.read_bytes(), dialog.message.text()) == (b"old", "")
    monkeypatch.setattr(QMessageBox, "exec", lambda box: QMessageBox.StandardButton.Yes)
    write(qtbot, dialog)
    assert old.read_bytes() != b"old"


@pytest.mark.parametrize("error", [OSError(errno.ENOSPC, "No space left on device"), RuntimeError("No space left")])
def test_a_failed_write_on_the_worker_leaves_the_dialog_for_another_try(
    qtbot, parent, viewer, owner, monkeypatch, error
):
    threads = []

    def fail(*arguments, **options):
        threads.append(threading.current_thread())
        raise error

    dialog = SaveDialog.offer(parent, viewer, owner.points)
    with monkeypatch.context() as patch:
        patch.setattr(dialogs, "save", fail)
        dialog.write()
        qtbot.waitUntil(lambda: "No space left" in dialog.message.text(), timeout=60_000)
    assert threads != [threading.main_thread()]
    write(qtbot, dialog)


def test_a_result_without_its_vertices_layer_is_saved_and_said_to_be_unfinished(qtbot, parent, viewer, tmp_path):
    assert SaveDialog.offer(parent, viewer, None) is None
    viewer.add_layer(Layer.create(*map_layer(replace(RESULT, progress=0.5), "scan", "boundaries")))
    dialog = SaveDialog.offer(parent, viewer, None)
    assert "unfinished" in dialog.summary.text()
    dialog.path.setText("")
    dialog.write()
    assert "whole path" in dialog.message.text()
    dialog.path.setText(str(tmp_path / "λ 0.2"))
    write(qtbot, dialog)
    assert load(tmp_path / "λ 0.2.foj").progress == 0.5


def test_the_proposed_name_follows_the_chosen_result_until_another_is_typed(parent, viewer, owner, tmp_path):
    VertexLayers(viewer).show(result_of_kinds(source=Source(name="other")), "other", {})
    dialog = SaveDialog.offer(parent, viewer, viewer.layers["scan vertices"])
    assert dialog.path.text().endswith("scan.foj")
    dialog.chooser.setCurrentText("other vertices")
    assert dialog.path.text() == str(tmp_path / "other.foj")
    dialog.path.setText("mine")
    dialog.chooser.setCurrentText("scan vertices")
    assert dialog.path.text() == "mine"
