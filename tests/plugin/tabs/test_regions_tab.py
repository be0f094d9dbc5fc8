"""Corrections with the mouse and the keys, and all that follows them."""

import numpy as np
import pytest
from skimage.segmentation import find_boundaries
from tilings import hexagon_sites, tiled_result

import napari_foj as foj
from napari_foj.editing.edits import confirmed_walls
from napari_foj.walls.corrections import region_columns, vertex_columns, vertex_edits

SIDE = 72
SITES = hexagon_sites(11, SIDE)
CELLS = tiled_result(SITES, (SIDE, SIDE)).with_regions(tiled_result(SITES, (SIDE, SIDE)).labels)
ONE, OTHER = np.argsort(np.hypot(*(SITES - SIDE / 2).T))[:2]  # the middle cell and a neighbour
WALL = SITES[[ONE, OTHER]].mean(axis=0)
ALONG = (SITES[ONE] - SITES[OTHER])[::-1] * (1, -1) / np.hypot(*(SITES[ONE] - SITES[OTHER]))
HEXAGON = 1.5 * 3**0.5 * 11**2


def area_at(user, position):
    layer = user.layer("regions")
    return layer.features.set_index("index")["area"].get(layer.data[*np.rint(position).astype(int)], 0)


def state(user):
    """The counts of regions, walls and vertices, once every layer and table is seen to agree with the result."""
    result, graph, lines = user.result, user.result.graph(), user.layer("graph")
    np.testing.assert_array_equal(user.layer("regions").data, result.regions())
    assert sorted(map(bytes, lines.data)) == sorted(bytes(path.astype(np.float32)) for path in graph.paths)
    drawn = np.hypot(*user.layer("outlines").data[:, 1].T).sum()
    assert drawn == pytest.approx(graph.edges["length"].sum(), rel=0.01)
    lengths = [np.hypot(*np.diff(path, axis=0).T).sum() for path in lines.data]
    np.testing.assert_allclose(lines.features["length"], lengths, atol=1e-3)
    assert user.widget.measure.table.model().rowCount() == len(np.setdiff1d(result.labels, 0))
    assert user.widget.panel.table.model().rowCount() == len(user.layer("vertices").data)
    assert len(user.layer("rays").data) == user.layer("vertices").features["degree"].sum()
    return np.array([len(user.layer("regions").features), len(lines.data), len(user.layer("vertices").data)])


def test_each_tool_is_a_key_and_a_gesture_and_undo_retraces_them_all(viewer, user, reopen):
    reopen(CELLS)
    user.press("Graph")
    user.wait()
    states, centre = [state(user)], viewer.scene.camera.center
    assert [layer.name for layer in viewer.layers if not layer.visible] == [
        "cells smoothed", "cells boundaries", "cells rays", "cells vertices"
    ]  # fmt: skip
    assert user.layer("regions").contour == 1

    user.key("W")
    user.click(SITES[ONE])
    assert "no wall there" in user.status
    user.click(WALL + 0.3)
    states.append(state(user))
    assert (states[-1] - states[0]).tolist() == [-1, -3, -2]
    assert area_at(user, SITES[ONE]) == pytest.approx(2 * HEXAGON, rel=0.02)

    user.key("D")
    user.drag(WALL - 8 * ALONG + 1.2, WALL + 8 * ALONG - 1.2)
    states.append(state(user))
    assert states[-1].tolist() == states[0].tolist()
    assert area_at(user, SITES[ONE]) == pytest.approx(HEXAGON, rel=0.02)
    assert viewer.scene.camera.center == centre

    user.key("R")
    user.click(SITES[OTHER])
    states.append(state(user))
    assert area_at(user, SITES[OTHER]) == 0
    hatched = user.layer("left_out").data > 0
    assert hatched.sum() == pytest.approx(HEXAGON / 5, rel=0.1)
    assert not user.result.labels[hatched].any()
    user.widget.tabs.setCurrentWidget(user.widget.measure)  # which disarms the tool
    assert user.click(SITES[ONE]).labels[36, 36]

    user.layer("vertices").add((3, 3))
    user.wait()
    states.append(state(user))
    user.layer("regions").fill(tuple(SITES[OTHER]), user.result.labels[36, 36])
    user.wait()
    states.append(state(user))
    assert area_at(user, SITES[OTHER]) == pytest.approx(2 * HEXAGON, rel=0.02)

    last = user.result
    for expected in states[-2::-1]:
        user.key("Control-Z")
        assert state(user).tolist() == expected.tolist()
    np.testing.assert_array_equal(user.result.labels, CELLS.labels)
    np.testing.assert_array_equal(user.result.vertices.positions, CELLS.vertices.positions)
    assert not user.layer("left_out").data.any()
    assert not user.button("Undo").isEnabled()
    user.key(*["Control-Shift-Z"] * 5)
    np.testing.assert_array_equal(user.layer("regions").data, last.labels)
    np.testing.assert_array_equal(user.result.vertices.positions, last.vertices.positions)


def test_the_walk_goes_to_the_wall_that_the_image_lacks_and_remembers_those_that_are_kept(viewer, user, reopen):
    labels = CELLS.labels.copy()
    labels[(labels == ONE + 1) & (np.arange(SIDE) > SITES[ONE, 1])] = 9000
    reopen(CELLS.with_regions(labels))
    user.key("N")
    assert np.hypot(*(viewer.scene.camera.center[-2:] - SITES[ONE])) < 3
    assert user.layer("regions").opacity == 0  # nothing covers the wall that is being judged
    assert np.hypot(*(user.layer("outlines").data[:, 0] - SITES[ONE]).T).min() > 7
    ring = user.layer("highlight").data[:, 0]
    np.testing.assert_allclose(ring.mean(axis=0), SITES[ONE], atol=3)
    user.key("J")
    assert area_at(user, SITES[ONE]) == pytest.approx(HEXAGON, rel=0.02)
    seen = [user.widget.walk.doubt]
    for key in "KN":
        user.key(key)
        seen.append(user.widget.walk.doubt)
    assert len({doubt.key for doubt in seen}) == 3
    assert seen[0].wall in confirmed_walls(user.result)
    assert seen[1].wall not in confirmed_walls(user.result)


def test_paint_moved_points_and_the_users_columns_survive_an_edit_and_a_file(viewer, user, reopen, tmp_path):
    reopen(CELLS)
    regions, points = user.layer("regions"), user.layer("vertices")
    regions.features["fate"] = np.where(regions.features["label"] == ONE + 1, "=dies", "lives")
    far = int(np.hypot(*(points.data - WALL).T).argmax())
    points.features["note"] = np.where(np.arange(len(points.data)) == far, "odd", "")
    moved = points.data.copy()
    moved[far] += 0.75
    points.data = moved
    user.key("R")
    user.click(SITES[OTHER])
    regions.brush_size = 5
    regions.paint(tuple(SITES[OTHER]), 7000)  # and save before the event loop has turned
    viewer.layers.save(str(tmp_path / "direct.foj"))
    user.write("Save…", tmp_path / "dialog.foj")
    for saved in map(foj.load, (tmp_path / "direct.foj", tmp_path / "dialog.foj")):
        np.testing.assert_array_equal(saved.regions(), regions.data)
        assert saved.labels.max() == 7000
        assert region_columns(saved)["fate"][ONE + 1] == "=dies"
        (row,) = np.flatnonzero(vertex_edits(saved) == "moved")
        np.testing.assert_array_equal(saved.vertices.positions[row], moved[far])
        assert vertex_columns(saved)["note"][row] == "odd"


def test_the_region_settings_act_without_solving_and_can_be_undone(user, reopen):
    opened = reopen(CELLS)
    user.key("W")
    corrected = user.click(WALL)
    user.type(user.parameters.min_area, "200")
    assert user.result.field is opened.field
    expected = opened.regions(min_area=200)
    one, other = expected[*np.rint(SITES[[ONE, OTHER]]).astype(int).T]
    expected[expected == other] = one
    np.testing.assert_array_equal(find_boundaries(user.layer("regions").data), find_boundaries(expected))
    assert np.unique(user.result.labels, return_counts=True)[1].min() >= 200
    assert "Undo" in user.status
    np.testing.assert_array_equal(user.key("Control-Z").labels, corrected.labels)
    assert user.parameters.value().min_area == opened.parameters.min_area


@pytest.mark.window(False)
def test_another_programs_labels_become_the_regions_until_they_are_cleared(viewer, user):
    viewer.add_image(CELLS.image)
    user.parameters.set_value(foj.Parameters(patch_size=11, quality="draft", structure="bright_lines", line_width=2.4))
    labels = viewer.add_labels(np.zeros((30, 30), int), name="masks")
    user.press("Use")
    assert "“masks” is 30 × 30, and the image 72 × 72" in user.status
    merged = np.where(CELLS.labels == OTHER + 1, ONE + 1, CELLS.labels)
    labels.data = merged * ~find_boundaries(merged, mode="outer")  # with gaps between the cells
    user.press("Use")
    assert user.wait().labels.all()
    assert area_at(user, SITES[ONE]) == pytest.approx(2 * HEXAGON, rel=0.02)
    user.press("Clear corrections")
    user.wait()
    assert area_at(user, SITES[ONE]) == pytest.approx(HEXAGON, rel=0.05)
    assert user.widget.unsaved.isHidden()
