from dataclasses import replace

import numpy as np
import pytest
from made_results import tee_result
from napari.settings import get_settings
from napari.utils.colormaps.standardize_color import transform_color
from plugin_vertices import KINDS, POSITIONS, RAYS, result_of_kinds, result_of_many

from napari_foj.model.source import Source
from napari_foj.plugin.inputs.placement import placement
from napari_foj.plugin.layers.vertex_layers import VertexLayers
from napari_foj.plugin.layers.vertex_style import KIND_COLORS
from napari_foj.plugin.layers.vertex_view import view_of


@pytest.fixture
def owner(viewer):
    owner = VertexLayers(viewer)
    owner.show(result_of_kinds(), "scan", {})
    return owner


def colors_of(kinds):
    return transform_color([KIND_COLORS[kind] for kind in kinds])


def test_points_have_features_and_the_colour_of_their_kind_and_rays_are_the_real_ones(owner):
    rays, points = owner.layers
    assert (points.name, rays.name) == ("scan vertices", "scan rays")
    np.testing.assert_array_equal(points.data, POSITIONS[:4])
    assert points.features["kind"].tolist() == KINDS
    assert points.features["degree"].tolist() == [3, 3, 2, 3]
    np.testing.assert_allclose(points.features.loc[0, ["angle_1", "angle_2", "angle_3"]].tolist(), [90, 90, 180], 1e-4)
    assert {"score", "contrast", "direction_1"} < set(points.features)
    np.testing.assert_allclose(points.face_color, colors_of(KINDS))
    np.testing.assert_array_equal(rays.data[:, 0], np.repeat(POSITIONS[:4], [3, 3, 2, 3], axis=0))
    directions = np.exp(1j * np.arctan2(*rays.data[:, 1].T))
    np.testing.assert_allclose(directions, np.exp(1j * np.radians(np.concatenate(RAYS[:4]))), atol=1e-5)


@pytest.mark.parametrize("visible", [True, False])
def test_frames_with_fewer_no_and_more_points_reuse_the_layers_and_their_style(viewer, owner, visible):
    rays, points = layers = owner.layers
    points.size, points.symbol, points.border_color, points.opacity, points.name = 9, "square", "red", 0.4, "mine"
    rays.edge_color, rays.edge_width = "blue", 3
    points.selected_data = {3}
    rays.visible = points.visible = visible
    for count in (2, 0, 0, 4):
        owner.show(result_of_kinds(count), "other", {})
        assert list(viewer.layers) == layers
        assert len(points.data) == len(points.features) == count
        assert len(rays.data) == sum(map(len, RAYS[:count]))
    assert not view_of(points).vertex_set.edited
    assert (points.name, rays.name, points.opacity, points.visible) == ("mine", "other rays", 0.4, visible)
    assert (set(points.size), set(map(str, points.symbol)), rays.edge_width) == ({9}, {"square"}, 3)
    assert (points.border_color == (1, 0, 0, 1)).all()
    assert (rays.edge_color == (0, 0, 1, 1)).all()
    np.testing.assert_allclose(points.face_color, colors_of(KINDS))


def test_layers_that_start_empty_gain_their_colours(viewer):
    owner = VertexLayers(viewer)
    for count in (0, 4):
        owner.show(result_of_kinds(count), "scan", {})
    rays, points = owner.layers
    np.testing.assert_allclose(points.face_color, colors_of(KINDS))
    np.testing.assert_allclose(rays.edge_color, colors_of(np.repeat(KINDS, [3, 3, 2, 3])))
    assert (points.border_color == (0, 0, 0, 1)).all()


def test_frames_are_sliced_at_once_even_when_napari_renders_asynchronously(owner, monkeypatch):
    monkeypatch.setattr(get_settings().experimental, "async_", True)
    deferred, drawn = [], []
    for layer in owner.layers:
        layer.events.reload.connect(deferred.append)
        layer.events.set_data.connect(lambda event: drawn.append(len(event.source.data)))
    owner.show(result_of_kinds(2), "scan", {})
    assert (deferred, set(drawn)) == ([], {2, 6})


def test_a_frame_reaches_the_canvas_once_and_in_its_colours(viewer, owner, monkeypatch):
    viewer.add_image(np.zeros((24, 32)))  # or the viewer's extent would change, and it would slice every layer again
    markers, sent = viewer.window._qt_viewer.canvas.layer_to_visual[owner.points].node.points_markers, []
    monkeypatch.setattr(type(markers), "set_data", lambda node, _, **style: node is markers and sent.append(style))
    owner.show(result_of_kinds(2), "scan", {})
    (style,) = sent
    np.testing.assert_allclose(style["face_color"], colors_of(KINDS[:2]))


def test_the_status_bar_may_look_midway_through_a_frame_and_the_users_tool_stays_in_hand(owner, monkeypatch):
    points, seen = owner.points, []
    points.mode = "select"
    slice_view = points.set_view_slice
    # Until it is sliced again, the layer still counts on the rows of the frame before.
    monkeypatch.setattr(points, "set_view_slice", lambda: (seen.append(points.get_status((4, 25))), slice_view()))
    owner.show(result_of_kinds(2), "scan", {})
    assert "kind: Y" in seen[-1]["value"]
    assert (points.mode, points.visible) == ("select", True)


def test_colouring_by_another_feature_outlasts_a_rerun(owner):
    owner.points.face_color = "score"
    expected = owner.points.face_color[:2].copy()
    owner.show(result_of_kinds(2), "scan", {})
    np.testing.assert_array_equal(owner.points.face_color, expected)


def add(points):
    points.selected_data = {0}
    points.add((1, 2))


def paste(points):
    points.selected_data = {1}
    points._copy_data()
    points._paste_data()


def drag(points):
    points._move([2], (18, 6))
    points._move([2], (20, 7))


def delete(points):
    points.selected_data = {0, 3}
    points.remove_selected()


def assign(points):
    points.selected_data = {3}
    points.data = points.data[1:]


@pytest.mark.window(False)
@pytest.mark.parametrize(
    ("edit", "kinds", "edits"),
    [
        (add, [*KINDS, "other"], ["none"] * 4 + ["added"]),
        (paste, [*KINDS, "other"], ["none"] * 4 + ["added"]),
        (drag, KINDS, ["none", "none", "moved", "none"]),
        (delete, KINDS[1:3], ["none"] * 2),
        (assign, KINDS[1:], ["none"] * 3),
    ],
)
def test_edits_carry_the_rays_and_outlast_the_threshold(owner, edit, kinds, edits):
    rays, points = owner.layers
    edit(points)
    edited = points.data.copy()
    for _ in range(2):
        np.testing.assert_array_equal(points.data, edited)
        assert (points.features["kind"].tolist(), points.features["edit"].tolist()) == (kinds, edits)
        np.testing.assert_array_equal(rays.data[:, 0], np.repeat(edited, points.features["degree"], axis=0))
        for threshold in (1, 0, 0.5):
            view_of(points).set_threshold(threshold)


def test_a_column_of_the_users_own_outlasts_the_threshold(owner):
    points = owner.points
    points.features["note"] = list("abcd")
    for threshold in (0.9, 0.5):
        view_of(points).set_threshold(threshold)
    assert points.features["note"].tolist() == list("abcd")
    assert view_of(points).vertex_set.edited


@pytest.mark.parametrize("name", ["scan rays", "scan vertices"])
def test_a_deleted_layer_comes_back_with_the_next_frame(viewer, owner, name):
    viewer.layers.remove(name)
    owner.show(result_of_kinds(2), "scan", {})
    assert [len(viewer.layers[name].data) for name in ("scan vertices", "scan rays")] == [2, 6]


def test_a_stack_replaces_a_plane_and_lies_on_its_source_also_in_3d(viewer, owner):
    viewer.dims.ndisplay = 3
    for source in (Source(), Source(scale=(5, 2, 1), translate=(0, 10, 20), region=((0, 3), (100, 124), (0, 32)))):
        owner.show(tee_result((3,), source=source), "stack", placement(source, 3))
    assert len(viewer.layers) == 2
    for layer in owner.layers:
        np.testing.assert_allclose(layer.data_to_world((2, 11.5, 15.5)), (10, 233, 35.5))
    np.testing.assert_array_equal(owner.layers[0].data[:, 1, 0], 0)


def test_a_huge_frame_draws_its_strongest_vertices_until_the_run_ends(owner):
    points = owner.points
    owner.show(replace(result_of_many(1200), progress=0.5), "scan", {})
    assert len(points.data) == 1000
    assert len(view_of(points).vertex_set.complete().table()) == 1200
    owner.settle()
    assert len(points.data) == 1200
