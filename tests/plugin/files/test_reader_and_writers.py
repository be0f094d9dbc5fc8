from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from made_results import tee_result
from napari.components import ViewerModel
from napari.layers import Image, Layer
from npe2 import PluginManager
from plugin_vertices import KINDS, POSITIONS, result_of_kinds

from napari_foj import analyze
from napari_foj.io.foj import load, save
from napari_foj.model.source import Source
from napari_foj.plugin.layers.layer_data import graph_layer, regions_layer
from napari_foj.plugin.layers.vertex_view import view_of
from napari_foj.plugin.widget import FieldOfJunctions

# napari discovers plugins when its first window opens.
pytestmark = pytest.mark.usefixtures("viewer")

SOURCE = Source(name="scan 0.5", scale=(2, 0.5), translate=(10, 20), units=("micrometer",) * 2)
RESULT = result_of_kinds(source=SOURCE)


def opened(path, result):
    save(result, path)
    model = ViewerModel()
    model.open(path, plugin=None)
    return model


@pytest.fixture
def model(tmp_path):
    """Every layer that we make, without a window."""
    model = opened(tmp_path / "first.foj", RESULT)
    result = model.layers[-1].metadata["napari_foj"]["result"]
    graph = result.graph()
    for layer_data in regions_layer(result, SOURCE.name, graph.labels), graph_layer(result, SOURCE.name, graph):
        model.add_layer(Layer.create(*layer_data))
    return model


def test_a_file_reopens_with_its_layers_and_one_working_widget(viewer, qtbot, tmp_path):
    save(RESULT, tmp_path / "scan.foj")
    image, smoothed, boundaries, rays, points = viewer.open(tmp_path / "scan.foj", plugin=None)
    for layer, array in (image, RESULT.image), (smoothed, RESULT.smoothed), (boundaries, RESULT.boundaries):
        np.testing.assert_array_equal(layer.data, array)
    assert {tuple(layer.data_to_world((1, 2))) for layer in viewer.layers} == {(12, 21)}
    assert points.features["kind"].tolist() == KINDS

    def widgets():
        return [widget for widget in viewer.window.dock_widgets.values() if isinstance(widget, FieldOfJunctions)]

    qtbot.waitUntil(lambda: len(widgets()) == 1, timeout=60_000)
    (widget,) = widgets()
    widget.panel.threshold.set_value(0.8)
    widget.panel.table.selectRow(0)
    assert (widget.panel.table.model().rowCount(), len(rays.data)) == (2, 6)
    assert widget.panel.patch_view.patch is not None
    save(analyze(np.full((24, 24, 3), 100, np.uint8), channel_axis=-1), tmp_path / "grey.foj")
    image, smoothed, *_ = viewer.open(tmp_path / "grey.foj", plugin=None)
    qtbot.waitUntil(lambda: image.thumbnail[16, 16, 0] == smoothed.thumbnail[16, 16, 0] == 100, timeout=60_000)
    assert widgets() == [widget]
    viewer.window.remove_dock_widget(widget)


@pytest.mark.parametrize(("channel_axis", "channels", "images"), [(0, 2, 5), (3, 3, 3)])
def test_unfinished_stacks_with_channels_reopen(tmp_path, channel_axis, channels, images):
    model = opened(tmp_path / "stack.foj", tee_result((2,), channel_axis, channels, progress=0.5))
    assert [layer.ndim for layer in model.layers] == [3] * (images + 2)
    assert "unfinished" in model.layers[-1].name


def test_a_bad_file_gives_its_reason(tmp_path):
    (tmp_path / "bad.foj").write_text("row,column")
    with pytest.raises(ValueError, match="foreign"):
        ViewerModel().open(tmp_path / "bad.foj", plugin="napari-foj")


@pytest.mark.parametrize("watched", [True, False])
def test_saving_all_layers_keeps_edits_and_warns_of_what_is_not_ours(model, tmp_path, notified, watched):
    points = model.layers["scan 0.5 vertices"]
    if watched:
        view_of(points, model.layers).set_threshold(0.5)
    points.remove([0])
    points.add((1, 2))
    model.add_points([(0, 0)], name="my marks")
    assert model.layers.save(str(tmp_path / "all.foj")) == [str(tmp_path / "all.foj")]
    assert "its input, not my marks." in notified()
    saved = load(tmp_path / "all.foj")
    np.testing.assert_array_equal(saved.vertices.positions, [(1, 2), *POSITIONS[1:]])
    assert saved.source.vertices_edited
    assert not watched or saved.source.vertex_threshold == 0.5


def test_a_second_result_gets_a_file_of_its_own_and_replaces_none(model, tmp_path):
    model.open(tmp_path / "first.foj", plugin=None)
    (tmp_path / "two (2).foj").write_text("old")
    assert [Path(path).name for path in model.layers.save(str(tmp_path / "two.foj"))] == ["two.foj", "two (3).foj"]
    assert (tmp_path / "two (2).foj").read_text() == "old"


def test_each_layer_saves_alone_with_its_place_in_the_world(model, tmp_path):
    def saved(role, suffix):
        (path,) = model.layers[f"scan 0.5 {role}"].save(str(tmp_path / (role + suffix)), plugin="napari-foj")
        return path

    for role in "smoothed", "boundaries", "regions":
        with tifffile.TiffFile(saved(role, ".ome.tif")) as file:
            np.testing.assert_array_equal(file.asarray(), model.layers[f"scan 0.5 {role}"].data)
            pixels = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]
        assert [pixels[f"PhysicalSize{key}"] for key in ("Y", "X", "XUnit")] == [2, 0.5, "µm"]
    for role in "vertices", "rays", "graph":
        table = pd.read_csv(saved(role, ".csv"))
        assert len(table) >= 4
        np.testing.assert_allclose(table[["y", "x"]], table[["axis-0", "axis-1"]].to_numpy() * (2, 0.5) + (10, 20))
    for role in "vertices", "graph":
        (layer,) = ViewerModel().open(tmp_path / f"{role}.csv")
        np.testing.assert_allclose(np.vstack(layer.data), np.vstack(model.layers[f"scan 0.5 {role}"].data))
    for role in "smoothed", "boundaries", "regions", "vertices", "rays", "graph":
        np.testing.assert_array_equal(load(saved(role, ".foj")).boundaries, RESULT.boundaries)


def test_all_layers_save_to_a_folder_whatever_their_names_and_only_once(model, tmp_path):
    model.layers[0].name, model.layers[1].name, model.layers[2].name = "../up", "Same", "same"
    model.add_shapes(name="empty")
    model.add_points([(0, 0)], features={"x": ["=1+1"]})
    written = model.layers.save(str(tmp_path / "all"))
    assert sorted(map(Path, written)) == sorted((tmp_path / "all").iterdir())
    assert len(written) == len(model.layers) + 1  # and the parameters
    assert pd.read_csv(tmp_path / "all" / "Points.csv")["x_feature"].tolist() == ["'=1+1"]
    with pytest.raises(FileExistsError):
        model.layers.save(str(tmp_path / "all"))


def test_other_layers_keep_naparis_own_writer_and_may_use_ours(tmp_path):
    layer = Image(np.random.default_rng(0).integers(0, 9, (40, 40, 3), np.uint8), rgb=True)
    assert layer.save(str(tmp_path / "plain")) == [str(tmp_path / "plain.tif")]
    np.testing.assert_array_equal(tifffile.imread(layer.save(str(tmp_path / "ours.ome.tif"))[0]), layer.data)


def test_a_dot_in_the_name_given_to_naparis_dialog_is_no_extension(model, tmp_path):
    # With a format chosen in the dialog, napari calls its writer with the name as it was typed.
    write = PluginManager.instance().commands.get("napari-foj.write_tables")
    layers = [model.layers["scan 0.5 vertices"].as_layer_data_tuple()]
    assert write(str(tmp_path / "scan 0.5"), layers) == [str(tmp_path / "scan 0.5.csv")]
    with pytest.raises(FileExistsError):  # the dialog asked about another name
        write(str(tmp_path / "scan 0.5"), layers)
