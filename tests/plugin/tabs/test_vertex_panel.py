import gc
import weakref
from types import SimpleNamespace

import numpy as np
import pytest
from made_results import tee_result
from napari.layers import Layer
from plugin_vertices import KINDS, POSITIONS, result_of_kinds, result_of_many
from qtpy.QtCore import Qt

from napari_foj.model.source import Source
from napari_foj.plugin.inputs.placement import placement
from napari_foj.plugin.layers.marks import Marks
from napari_foj.plugin.layers.vertex_layers import VertexLayers
from napari_foj.plugin.layers.vertex_set import VertexSet
from napari_foj.plugin.parts.table import Table
from napari_foj.plugin.tabs.vertices.histogram import BIN_WIDTH
from napari_foj.plugin.tabs.vertices.panel import VertexPanel
from napari_foj.plugin.tabs.vertices.patch_view import pictures
from napari_foj.readout.patch import Patch, patch_at

pytestmark = pytest.mark.window(False)


@pytest.fixture
def owner(viewer):
    return VertexLayers(viewer)


@pytest.fixture
def panel(viewer, owner, qtbot):
    panel = VertexPanel(viewer, Marks(viewer, None))
    qtbot.addWidget(panel)
    owner.show(result_of_kinds(), "scan", {})
    return panel


def column_index(table, name):
    model = table.model()
    return [model.headerData(index, Qt.Orientation.Horizontal) for index in range(model.columnCount())].index(name)


def column(table, name):
    return [table.model().index(row, column_index(table, name)).data() for row in range(table.model().rowCount())]


def selected_rows(table):
    return sorted(index.row() for index in table.selectionModel().selectedRows())


def angles(panel):
    totals = sum(panel.histogram.counts.values())
    return np.repeat(np.arange(len(totals)) * BIN_WIDTH, totals).tolist()


def test_the_threshold_filters_points_rays_table_and_histogram_and_keeps_the_selection(panel, owner):
    rays, points = owner.layers
    assert column(panel.table, "kind") == KINDS
    points.selected_data = {1, 3}
    panel.threshold.set_value(0.8)
    assert (len(points.data), len(rays.data), column(panel.table, "kind")) == (2, 6, ["T", "Y"])
    assert angles(panel) == [90, 90, 120, 120, 120, 180]
    assert (set(points.selected_data), selected_rows(panel.table)) == ({1}, [1])
    panel.threshold.set_value(0)
    assert len(points.data) == 5
    owner.show(result_of_kinds(), "scan", {})
    assert len(points.data) == 5


def test_a_sorted_table_and_the_selection_follow_each_other(viewer, panel):
    panel.table.sortByColumn(column_index(panel.table, "x"), Qt.SortOrder.DescendingOrder)
    assert column(panel.table, "x") == ["26.00", "25.00", "15.50", "6.000"]
    panel.table.selectRow(0)
    assert set(panel.points.selected_data) == {3}
    np.testing.assert_allclose(viewer.scene.camera.center[-2:], POSITIONS[3])
    panel.points.selected_data = {0, 2}
    assert selected_rows(panel.table) == [2, 3]
    panel.table.sortByColumn(column_index(panel.table, "score"), Qt.SortOrder.DescendingOrder)
    assert (selected_rows(panel.table), set(panel.points.selected_data)) == ([0, 2], {0, 2})


@pytest.mark.parametrize("ndisplay", [2, 3])
@pytest.mark.window(True)
def test_picking_a_row_goes_to_its_plane_and_place_in_the_world(viewer, owner, panel, ndisplay):
    source = Source(scale=(5, 2, 1), translate=(0, 10, 20))
    viewer.add_image(np.zeros((4, 24, 32)), **placement(source, 3))
    owner.show(tee_result((4,), source=source), "stack", placement(source, 3))
    viewer.dims.set_point(0, 0)
    viewer.dims.ndisplay = ndisplay
    panel.table.selectRow(0)
    plane = viewer.dims.point[0] if ndisplay == 2 else viewer.scene.camera.center[0]
    np.testing.assert_allclose((plane, *viewer.scene.camera.center[-2:]), (15, 33, 35.5))
    assert panel.patch_view.patch is not None


def test_delete_in_the_table_removes_the_vertex_and_an_added_one_appears(panel, qtbot):
    panel.table.selectRow(0)
    qtbot.keyClick(panel.table, Qt.Key.Key_Delete)
    panel.points.add((1, 2))
    assert column(panel.table, "kind") == [*KINDS[1:], "other"]
    assert selected_rows(panel.table) == [3]
    assert "edited" in panel.legend.text()


def test_angles_and_positions_are_physical_when_pixels_are_not_square(owner, panel):
    # With rows √3 times as far apart as columns, rays at 120° and 240° lie at ±108.4°.
    source = Source(scale=(3**0.5, 1), units=("micrometer",) * 2)
    owner.show(result_of_kinds(2, source=source), "scan", placement(source, 2))
    assert [column(panel.table, name)[1] for name in ("y (µm)", "angle 1", "angle 2")] == ["6.928", "108.4", "143.1"]
    panel.angle_group.setCurrentText("Y-junctions")
    assert angles(panel) == [110, 110, 140]


def test_the_patch_is_the_selected_vertexs_or_the_one_under_the_cursor(viewer, panel):
    result = panel.points.metadata["napari_foj"]["result"]
    near_cursor, near_vertex = patch_at(result, (1, 1)).origin, patch_at(result, POSITIONS[3]).origin
    assert near_cursor != near_vertex
    panel.show()
    viewer.cursor.position = (1, 1)
    assert panel.patch_view.patch.origin == near_cursor
    panel.points.selected_data = {3}
    viewer.cursor.position = (2, 1)
    assert panel.patch_view.patch.origin == near_vertex
    panel.follow_cursor.setChecked(True)
    assert panel.patch_view.patch.origin == near_cursor
    viewer.cursor.position = (-50, 1)
    assert panel.patch_view.patch is None


def test_patch_pictures_share_one_gain_and_leave_missing_values_clear():
    fitted = np.tile(np.float32([100, 100, 300, 300]), (1, 4, 1))
    raw = fitted.copy()
    raw[0, 0, :2] = 160, np.nan
    shown = pictures(Patch(raw, fitted, raw - fitted, (0, 0), np.zeros(2), np.zeros(3)), 0)
    np.testing.assert_allclose([picture[0, [0, 2], 0] for picture in shown], [[77, 255], [0, 255], [204, 128]], atol=1)
    assert [picture[0, 1, 3] for picture in shown] == [0, 255, 0]


@pytest.mark.parametrize(("moved", "selected"), [(0, {1}), (20, set())])
def test_a_click_on_the_canvas_picks_a_vertex_and_a_drag_does_not(viewer, panel, moved, selected):
    panel.show()
    viewer.scene.camera.zoom = 10
    event = SimpleNamespace(type="mouse_press", button=1, pos=np.zeros(2), position=(4.5, 25.5))
    steps = viewer.mouse_drag_callbacks[-1](viewer, event)
    next(steps)
    event.type, event.pos = "mouse_release", np.full(2, moved)
    next(steps, None)
    assert set(panel.points.selected_data) == selected


def test_the_panel_follows_layers_that_are_kept_duplicated_renamed_and_deleted(viewer, owner, panel):
    kept = owner.points
    VertexLayers(viewer).show(result_of_kinds(1), "new", {})
    assert column(panel.table, "kind") == ["T"]
    copy = viewer.add_layer(Layer.create(*kept.as_layer_data_tuple()))
    copy.name = "<b>copy"
    assert panel.chooser.currentText() == "<b>copy"
    panel.threshold.set_value(0.8)
    viewer.layers.selection.active = kept
    assert (len(copy.data), column(panel.table, "kind"), len(viewer.layers["scan rays"].data)) == (2, KINDS, 11)
    viewer.layers.clear()
    assert panel.table.model().rowCount() == 0
    assert not panel.threshold.isEnabled()


@pytest.mark.window(True)
def test_the_panel_fits_a_laptop_and_paints_with_channels(owner, panel):
    owner.show(result_of_kinds(channel_axis=0), "a very long name " * 20, {})
    panel.table.selectRow(0)
    panel.resize(300, 440)
    image = panel.grab().toImage()
    assert (panel.width(), panel.height()) == (300, 440)
    area = panel.histogram.parent().geometry()
    assert "#00e08a" in {image.pixelColor(x, area.center().y()).name() for x in range(area.left(), area.right())}
    assert panel.channel.count() == 4


def test_columns_stay_narrow_after_the_table_has_been_empty(viewer, owner, panel):
    widths = [panel.table.columnWidth(index) for index in range(4)]
    viewer.layers.clear()
    for count in (0, 4):
        owner.show(result_of_kinds(count), "next", {})
    assert [panel.table.columnWidth(index) for index in range(4)] == widths


def test_old_results_and_a_closed_panel_are_let_go(viewer, owner):
    callbacks = list(viewer.mouse_drag_callbacks)
    panel, result = VertexPanel(viewer, Marks(viewer, None)), result_of_kinds()
    references = weakref.ref(result), weakref.ref(panel)
    owner.show(result, "scan", {})
    owner.show(result_of_kinds(), "scan", {})
    del result, panel
    gc.collect()
    assert [reference() for reference in references] == [None, None]
    assert viewer.mouse_drag_callbacks == callbacks


def test_fifty_thousand_rows_are_sorted_and_selected_without_reading_them_through_qt(qtbot, monkeypatch):
    frame = VertexSet.of(result_of_many(50_000)).table()
    table, picked, calls = Table(), [], []
    qtbot.addWidget(table)
    model_type, read = type(table.model()), type(table.model()).data
    monkeypatch.setattr(model_type, "data", lambda *arguments: calls.append(1) or read(*arguments))
    table.picked.connect(lambda rows, current: picked.append(rows))
    table.set_frame(frame)
    table.sortByColumn(column_index(table, "x"), Qt.SortOrder.AscendingOrder)
    table.selectRow(49_999)
    table.grab()
    table.selectAll()
    assert picked[0].tolist() == [frame["x"].idxmax()]
    assert len(picked[-1]) == 50_000
    assert 0 < len(calls) < 20_000
