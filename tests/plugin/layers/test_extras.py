"""The optional layers: regions, graph, vertex votes and sketch."""

import threading

import numpy as np
import pytest
from napari.layers import Labels, Shapes
from widget_driver import corner

from napari_foj.plugin.layers import result_layers
from napari_foj.plugin.layers.vertex_view import view_of
from napari_foj.plugin.work import readouts

pytestmark = pytest.mark.window(False)


@pytest.mark.window(True)
def test_extras_are_made_off_the_gui_thread_without_solving_again(viewer, user, monkeypatch):
    source = viewer.add_image(corner(), scale=(2, 3))
    result, threads, regions = user.run(), [], readouts.regions
    monkeypatch.setattr(readouts, "regions", lambda self: threads.append(threading.current_thread()) or regions(self))
    user.press("Regions", "Graph", "Vertex votes", "Sketch")
    assert user.wait() is result
    assert threads
    assert threading.main_thread() not in threads

    labels, graph = user.layer("regions"), user.layer("graph")
    assert (type(labels), type(graph)) == (Labels, Shapes)
    assert labels.data[5, 5] == labels.data[40, 5] != labels.data[35, 45]
    assert len(graph.data) == len(result.graph().paths) > 0
    np.testing.assert_array_equal(graph.features["length"], result.graph().edges["length"])
    np.testing.assert_array_equal(user.layer("sketch").data, result.sketch())
    assert user.layer("vertex_votes").data is result.vertex_votes
    assert all(tuple(layer.scale) == tuple(source.scale) for layer in viewer.layers)
    assert viewer.layers[-1] is user.layer("vertices")

    user.press("Regions", "Graph", "Vertex votes", "Sketch")
    assert len(viewer.layers) == 5


def test_geometry_is_blank_while_it_is_stale_and_then_refilled(viewer, user, gate, monkeypatch):
    source = viewer.add_image(corner())
    gate.free = 1
    user.press("Regions", "Graph")
    user.run()
    labels, graph = user.layer("regions"), user.layer("graph")
    source.data[:] = corner()[::-1]
    user.start(gate)
    assert not labels.data.any()
    assert not graph.data
    gate.opened.set()
    paths = user.wait().graph().paths
    assert labels.data[40, 45] == labels.data[5, 5] != labels.data[5, 45]
    np.testing.assert_allclose(np.concatenate(graph.data), np.concatenate(paths), atol=1e-4)
    assert graph.features["length"].min() > 0

    monkeypatch.setattr(result_layers, "_REFILLED_PATHS", 0)
    graph.opacity, viewer.layers.selection.active = 0.25, source
    user.run()
    assert viewer.layers.selection.active is source
    assert (user.layer("graph").opacity, len(user.layer("graph").data)) == (0.25, len(paths))


def test_paint_is_carried_over_to_a_new_run_which_undo_takes_back(viewer, user, notified):
    viewer.add_image(corner(), name="scan")
    user.press("Regions")
    user.run()
    painted = user.layer("regions")
    painted.data_setitem((np.array([0, 1, 1]), np.array([54, 54, 55])), 78)  # around the corner's pixel
    user.wait()
    assert "cut off a tiny region," in notified()
    painted.paint((5, 5), 77)
    corrected, layers = user.wait(), list(viewer.layers)
    assert not user.widget.unsaved.isHidden()
    user.parameters.patch_size.slider.setValue(15)
    assert user.wait().parameters.patch_size == 15
    assert "carried over" in user.status
    assert painted.data[5, 5] not in (0, painted.data[40, 5])
    user.press("Undo")
    assert user.wait().field is corrected.field
    np.testing.assert_array_equal(painted.data, corrected.labels)
    assert (user.parameters.value(), list(viewer.layers)) == (corrected.parameters, layers)
    viewer.scene.camera.zoom *= 2  # which must not solve the run again, and lose Redo
    user.rest()
    user.press("Redo")
    assert user.wait().parameters.patch_size == user.parameters.value().patch_size == 15


def test_a_new_pixel_size_keeps_every_edit_in_place_and_measures_again(viewer, user):
    source = viewer.add_image(corner())
    user.press("Regions", "Graph")
    user.run()
    layers, points, regions = list(viewer.layers), user.layer("vertices"), user.layer("regions")
    points.add((1, 2))
    regions.paint((5, 5), 77)
    user.wait()
    contrast, length = points.features["contrast"].to_numpy(), user.layer("graph").features["length"].sum()
    user.after(lambda: setattr(source, "scale", (3, 3)))
    assert list(viewer.layers) == layers
    assert {tuple(layer.scale) for layer in layers} == {(3, 3)}
    assert regions.data[5, 5] == 77
    assert np.isfinite(contrast).any()
    np.testing.assert_array_equal(points.features["contrast"], contrast)
    assert user.layer("graph").features["length"].sum() == pytest.approx(3 * length)
    assert view_of(points).vertex_set.table().query("edit == 'added'")[["y", "x"]].to_numpy().tolist() == [[3, 6]]

    user.after(lambda: setattr(source, "shear", [1]))
    assert points.features.query("edit == 'none'").iloc[0][["angle_1", "angle_2"]].min() == pytest.approx(45, abs=10)
