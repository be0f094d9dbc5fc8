import shutil

import numpy as np
import pandas as pd
import pytest
import zarr
from app_model import Application
from napari.components import ViewerModel
from qtpy.QtWidgets import QFileDialog

import napari_foj as foj
from napari_foj.plugin.files.store import read_store

# napari discovers plugins when its first window opens.
pytestmark = pytest.mark.usefixtures("viewer")


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """A bright square's corner in the second of two planes, in two channels."""
    image = np.random.default_rng(0).normal(0, 0.02, (2, 2, 40, 48))
    image[:, 1, 20:, 24:] += 1
    path = tmp_path_factory.mktemp("store") / "out.zarr"
    parameters = foj.Parameters(patch_size=11, quality="draft")
    return foj.analyze_to_zarr(image, path, parameters, channel_axis=0, scale=(3, 2, 0.5), units="µm")


def test_a_store_opens_lazily_in_physical_units_with_its_vertices(store):
    *channels, boundaries, points = layers = ViewerModel().open(store / "zarr.json", plugin=None)
    smoothed = zarr.open_array(store / "smoothed" / "0", mode="r")[:]
    assert not isinstance(boundaries.data, np.ndarray)
    np.testing.assert_array_equal([layer.data for layer in channels], smoothed)
    np.testing.assert_array_equal(boundaries.data, zarr.open_array(store / "boundaries" / "0", mode="r")[:])
    assert {(*layer.scale, str(layer.units[-1])) for layer in layers} == {(3, 2, 0.5, "micrometer")}
    np.testing.assert_allclose(points.data[0], (1, 19.5, 23.5), atol=1.5)
    assert points.features["kind"].tolist() == pd.read_csv(store / "tables" / "vertices.csv")["kind"].tolist()


def test_a_store_of_cells_opens_with_its_regions_and_their_table(tmp_path):
    rows, columns = np.indices((40, 40))
    ring = np.exp(-((np.hypot(rows - 20, columns - 20) - 11) ** 2) / 3) + np.random.default_rng(0).normal(
        0, 0.05, (40, 40)
    )
    parameters = foj.Parameters(patch_size=11, quality="draft", structure="bright_lines")
    store = foj.analyze_to_zarr(ring, tmp_path / "cells.zarr", parameters, scale=2, units="µm")
    (layer,) = (
        layer for layer in ViewerModel().open(store / "zarr.json", plugin=None) if layer.name == "cells regions"
    )
    row = layer.features.set_index("index").loc[int(layer.get_value((40, 40), world=True))]
    assert row["area"] == pytest.approx(np.pi * 22**2, rel=0.03)
    assert not isinstance(layer.data, np.ndarray)
    assert len(ViewerModel().open(store)) == 1


def test_naparis_own_reader_shows_the_boundaries(store):
    (layer,) = ViewerModel().open(store)
    np.testing.assert_array_equal(layer.data, zarr.open_array(store / "boundaries" / "0", mode="r")[:])


def test_the_file_menu_opens_a_store(viewer, store, monkeypatch):
    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *arguments: str(store))
    Application.get_app("napari").commands.execute_command("napari-foj.open_store").result()
    assert viewer.layers[-1].name == "out vertices"


def test_another_folder_is_refused(tmp_path):
    with pytest.raises(ValueError, match="not a Field of Junctions analysis"):
        read_store(tmp_path)


def test_an_unfinished_store_opens_under_a_name_that_says_so(store, tmp_path):
    copy = shutil.copytree(store, tmp_path / "part.zarr")
    attributes = zarr.open_group(copy, mode="r+").attrs
    attributes["napari_foj"] |= {"finished": False}
    (copy / "tables" / "vertices.csv").unlink()
    assert ViewerModel().open(copy / "zarr.json", plugin=None)[-1].name == "part [unfinished] boundaries"
