"""A store's regions and their tables, against the same analysis in memory."""

import copy
import shutil
from dataclasses import replace
from multiprocessing.connection import wait

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import zarr
from distributed import Client, LocalCluster
from mosaics import mosaic, noisy
from ome_zarr_models.v05.image_label import ImageLabel

import napari_foj as foj
from napari_foj.guide.weights import loaded, packed
from napari_foj.io.settings import read_parameters
from napari_foj.io.write import ome_zarr
from napari_foj.jobs import stored_job, stored_tiles
from napari_foj.regions.overlap import cell_f

PARAMETERS = foj.Parameters(11, quality="draft", structure="bright_lines", guide=True, cell_size=22)
CELLS = mosaic(3, 112, 22)
IMAGE = np.stack([noisy(CELLS.membranes(), 0.1), noisy(CELLS.steps, 0.1, 1)]).astype(np.float32)
IMAGE[1, 60, 60] = 500
OPTIONS = {"parameters": replace(PARAMETERS, channels=(0,)), "channel_axis": 0, "scale": 0.5, "units": "µm"}


@pytest.fixture(scope="module", autouse=True)
def small_tiles():
    with pytest.MonkeyPatch.context() as patch, dask.config.set(num_workers=2):
        patch.setattr(stored_job, "tile_side", lambda *_: 64)
        patch.setattr(ome_zarr, "_COARSEST_SIDE", 60)
        yield


@pytest.fixture(scope="module")
def store(tmp_path_factory, small_tiles):
    return foj.analyze_to_zarr(IMAGE, tmp_path_factory.mktemp("cells") / "out.zarr", **OPTIONS)


def labels_of(store, level=0):
    return zarr.open_array(store / f"labels/regions/{level}", mode="r")[...]


def table_of(store, name="regions"):
    return pd.read_csv(store / f"tables/{name}.csv")


def assert_same_store(path, expected):
    np.testing.assert_array_equal(labels_of(path), labels_of(expected))
    for name in "regions", "summary", "vertices":
        assert (path / f"tables/{name}.csv").read_bytes() == (expected / f"tables/{name}.csv").read_bytes()


def assert_tables_match(store, result, columns, **tolerance):
    """The store's rows and summary are those that its own labels give in memory."""
    result = result.with_regions(labels_of(store))
    np.testing.assert_array_equal(result.regions(), labels_of(store))
    found, expected = table_of(store), foj.region_table(result)
    columns = columns or list(expected.columns.drop("orientation"))
    np.testing.assert_allclose(found[columns].astype(float), expected[columns].astype(float), **tolerance)
    long = expected["elongation"] > 1.2  # a round cell has no orientation to speak of
    assert np.abs(np.sin(np.radians(found["orientation"] - expected["orientation"])))[long].max() < 0.02
    figures = foj.summary(result).select_dtypes("number").drop(columns="confidence")
    np.testing.assert_allclose(table_of(store, "summary")[list(figures)], figures, rtol=0.01)


def test_a_cell_on_a_seam_has_one_label_and_the_row_that_it_has_in_memory(store):
    result = foj.analyze(IMAGE, OPTIONS["parameters"], channel_axis=0).with_pixel_size(0.5, "µm")
    labels = labels_of(store)
    assert len(np.intersect1d(labels[63], labels[64])) >= 4
    assert cell_f(labels, result.regions()) >= 0.99
    assert_tables_match(store, result, None, rtol=0.01, atol=0.02)
    assert table_of(store)["total_intensity_1"].sum() == pytest.approx(IMAGE[1].sum(), rel=1e-5)
    assert table_of(store, "summary")["confidence"][0] == pytest.approx(foj.summary(result)["confidence"][0], abs=0.05)
    assert len(table_of(store, "vertices")) == len(result.vertices)


def test_the_labels_are_an_ome_zarr_label_image(store):
    ImageLabel.from_zarr(zarr.open_group(store / "labels/regions", mode="r"))  # raises unless it follows the format
    assert zarr.open_group(store / "labels", mode="r").attrs["ome"]["labels"] == ["regions"]
    np.testing.assert_array_equal(labels_of(store, 1), labels_of(store)[::2, ::2])
    assert not (store / "work").exists()


def test_planes_have_labels_of_their_own_and_a_region_larger_than_any_window_has_one_row(tmp_path, monkeypatch):
    monkeypatch.setattr(stored_job, "_LARGEST_REGION", 1)
    rows, columns = np.indices((40, 100))
    ring = np.exp(-((np.hypot(rows - 20, columns - 58) - 11) ** 2) / 3)
    image, parameters = noisy(np.stack([ring, 0 * ring, ring[:, ::-1]]), 0.05), replace(PARAMETERS, guide=False)
    store = foj.analyze_to_zarr(image, tmp_path / "a.zarr", parameters)
    assert [np.unique(plane).tolist() for plane in labels_of(store)] == [[1, 2], [3], [4, 5]]
    assert table_of(store)["median_intensity"].isna().tolist() == [False, True, True, False, True]
    names = ["label", "z", "y", "x", "area", "perimeter", "elongation", "neighbors", "touches_border", "mean_intensity"]
    assert_tables_match(store, foj.analyze(image, parameters), names, rtol=0.01, atol=1e-4)


def test_tiles_of_bare_or_masked_ground_hold_no_region(tmp_path, monkeypatch):
    monkeypatch.setattr(stored_tiles, "_HALO", 16)
    monkeypatch.setattr(stored_tiles, "_HALO_CELLS", 0)
    colony = np.zeros((64, 448))
    colony[:, :64] = CELLS.membranes()[:64, :64]
    known = np.indices(colony.shape)[1] < 280
    store = foj.analyze_to_zarr(noisy(colony, 0.1), tmp_path / "a.zarr", PARAMETERS, mask=known)
    assert labels_of(store)[:, :64].max() == len(table_of(store)) >= 6
    assert not labels_of(store)[:, 128:].any()
    assert 0 < table_of(store, "summary")["confidence"][0] <= 1


def test_a_taught_guide_reaches_the_tiles_and_is_part_of_the_store(tmp_path):
    network = copy.deepcopy(loaded(None))
    for weight in network.parameters():
        weight.mul_(0.9)
    image, taught = IMAGE[0, :32, :32], replace(PARAMETERS, taught_guide=packed(network, 15))
    store = foj.analyze_to_zarr(image, tmp_path / "a.zarr", taught)
    found, result = zarr.open_array(store / "boundaries/0", mode="r")[...], foj.analyze(image, taught)
    np.testing.assert_array_equal(found, result.boundaries)
    np.testing.assert_array_equal(labels_of(store) > 0, result.regions() > 0)
    assert read_parameters(store / "parameters.json") == taught
    with pytest.raises(ValueError, match="taught_guide"):
        foj.analyze_to_zarr(image, store, replace(taught, taught_guide=packed(loaded(None), 15)))


def test_a_job_that_is_stopped_in_each_step_ends_the_same(store, tmp_path):
    path, reports = tmp_path / "a.zarr", []
    for last in 2, 6, 10:

        def stop(fraction, last=last):
            reports.append(round(12 * fraction))
            if reports[-1] == last:
                raise KeyboardInterrupt

        with dask.config.set(scheduler="synchronous"), pytest.raises(KeyboardInterrupt):
            foj.analyze_to_zarr(IMAGE, path, **OPTIONS, progress=stop)
    foj.analyze_to_zarr(IMAGE, path, **OPTIONS)
    assert reports == [0, 1, 2, 2, 3, 4, 5, 6, 6, 7, 8, 9, 10]
    assert_same_store(path, store)

    (path / "tables/regions.csv").unlink()
    assert_same_store(foj.analyze_to_zarr(IMAGE, path, **OPTIONS), store)
    with pytest.raises(ValueError, match="another pixel size"):
        foj.analyze_to_zarr(IMAGE, path, **OPTIONS | {"scale": 2})


def test_deleted_labels_are_made_again_and_linked_planes_say_that_they_have_none(tmp_path):
    image = IMAGE[0, :32, :32]
    path = foj.analyze_to_zarr(image, tmp_path / "a.zarr", PARAMETERS)
    labels = labels_of(path)
    shutil.rmtree(path / "labels")
    np.testing.assert_array_equal(labels_of(foj.analyze_to_zarr(image, path, PARAMETERS)), labels)
    foj.analyze_to_zarr(np.stack([image] * 2), path, replace(PARAMETERS, planes="time"), overwrite=True)
    assert not (path / "labels").exists()
    assert "no regions" in ome_zarr.read_record(path)["notes"][0]


def test_a_cluster_refuses_an_input_that_it_cannot_see_and_survives_a_lost_worker(store, tmp_path, monkeypatch):
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(**options) as cluster, Client(cluster):
        with monkeypatch.context() as patch:
            patch.chdir(tmp_path)
            relative = zarr.create_array("in.zarr", data=IMAGE, chunks=(1, 50, 50))
            for image in relative, da.from_zarr(relative) + 0:
                with pytest.raises(FileNotFoundError, match="cannot see the input"):
                    foj.analyze_to_zarr(image, "a.zarr", **OPTIONS)
        assert not (tmp_path / "a.zarr").exists()
        victim, killed_at = cluster.workers[0].process.process._process, []

        def kill_once(fraction):
            if fraction > 0 and not killed_at:
                killed_at.append(fraction)
                victim.kill()
                assert wait([victim.sentinel], 60)  # is_alive would race with the thread that reaps it

        path = foj.analyze_to_zarr(
            da.from_zarr(tmp_path / "in.zarr"), tmp_path / "a.zarr", **OPTIONS, progress=kill_once
        )
    assert killed_at[0] < 1
    assert_same_store(path, store)
