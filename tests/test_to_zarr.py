import json
import os
import shutil
import threading
from dataclasses import replace

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import torch
import zarr
from lab_files import bricks
from napari_builtins.io import magic_imread
from ome_zarr.io import parse_url
from ome_zarr.reader import Reader
from ome_zarr_models.v05.image import Image
from scipy.spatial import KDTree
from skimage.measure import block_reduce

import napari_foj as foj
from napari_foj.io.read.opening import open_image
from napari_foj.io.write import ome_zarr
from napari_foj.jobs import linked, sampling, stored_job, stored_tiles
from napari_foj.model.execution import Cancelled
from napari_foj.model.vertices import DEFAULT_THRESHOLD

PARAMETERS = foj.Parameters(patch_size=11, quality="draft")
WALL = bricks((150, 181)).astype(np.float32)


@pytest.fixture(scope="module", autouse=True)
def small_tiles():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(stored_job, "tile_side", lambda *_: 64)
        patch.setattr(ome_zarr, "_COARSEST_SIDE", 50)
        yield


@pytest.fixture(scope="module")
def store(tmp_path_factory, small_tiles):
    path = tmp_path_factory.mktemp("zarr") / "out.zarr"
    return foj.analyze_to_zarr(da.from_array(WALL, chunks=50), path, PARAMETERS, scale=(0.5, 0.25), units="um")


def level(path, name, number=0):
    return zarr.open_array(path / name / str(number), mode="r")[...]


def assert_same_store(path, expected):
    assert zarr.open_group(path, mode="r").attrs["napari_foj"]["finished"]
    for name, number in ("boundaries", 0), ("smoothed", 0), ("smoothed", 2):
        np.testing.assert_array_equal(level(path, name, number), level(expected, name, number))
    tables = [pd.read_csv(store / "tables/vertices.csv")[["axis-0", "axis-1", "score"]] for store in (path, expected)]
    pd.testing.assert_frame_equal(*tables)


def interrupt(image, path, after=0.3):
    def stop(fraction):
        if fraction > after:
            raise KeyboardInterrupt

    with dask.config.set(scheduler="synchronous"), pytest.raises(KeyboardInterrupt):
        foj.analyze_to_zarr(image, path, PARAMETERS, progress=stop)


def test_it_agrees_with_analyze(store):
    result, table = foj.analyze(WALL, PARAMETERS), pd.read_csv(store / "tables/vertices.csv")
    assert abs(level(store, "boundaries") - result.boundaries).mean() < 0.003
    assert abs(level(store, "smoothed") - result.smoothed).mean() < 0.003
    expected = result.vertices.positions[result.vertices.scores >= DEFAULT_THRESHOLD]
    assert len(table) == len(expected) > 10
    assert KDTree(table[["axis-0", "axis-1"]]).query(expected)[0].max() < 0.5
    np.testing.assert_allclose(table[["y", "x"]], table[["axis-0", "axis-1"]] * [0.5, 0.25])
    assert set(table["x_unit"]) == {"um"}


def test_each_level_is_the_mean_of_the_one_above(store):
    for number in 1, 2:
        expected = block_reduce(level(store, "smoothed", number - 1), 2, np.nanmean, cval=np.nan)
        np.testing.assert_allclose(level(store, "smoothed", number), expected, rtol=1e-5)


@pytest.mark.parametrize(("inside", "name"), [("", "boundaries"), ("smoothed", "smoothed")])
def test_other_readers_open_it(store, inside, name):
    [node] = Reader(parse_url(store / inside))()
    pyramid = magic_imread(str(store / inside))
    for levels in node.data, pyramid:
        assert [array.shape for array in levels] == [(150, 181), (75, 91), (38, 46)]
        np.testing.assert_array_equal(levels[0], level(store, name))
    assert node.metadata["axes"][-1] == {"name": "x", "type": "space", "unit": "micrometer"}
    scale, translation = node.metadata["coordinateTransformations"][1]
    assert (scale["scale"], translation["translation"]) == ([1, 0.5], [0.25, 0.125])
    Image.from_zarr(zarr.open_group(store / inside, mode="r"))  # raises unless it follows the specification


def test_planes_and_channels_take_the_order_of_the_format(tmp_path):
    image = np.arange(12).reshape(2, 3, 1, 1, 2) + bricks((24, 24), 12)[..., None]  # z, t, y, x, c
    mask = zarr.create_array({}, data=np.ones((24, 24), bool))
    options = {"channel_axis": -1, "mask": mask}
    path = foj.analyze_to_zarr(
        image, tmp_path / "a.zarr", PARAMETERS, scale=(2, 5, 1, 1), units=("µm", "s", "µm", "µm"), **options
    )
    expected = foj.analyze(image, PARAMETERS, **options)
    np.testing.assert_array_equal(level(path, "smoothed"), expected.smoothed.transpose(1, 4, 0, 2, 3))
    with open_image(path / "smoothed") as file:
        assert (file.channel_axis, file.source.scale) == (1, (5, 2, 1, 1))


def test_a_stopped_job_says_so_and_resumes_to_the_same_result(store, tmp_path):
    interrupt(WALL, path := tmp_path / "a.zarr")
    attributes = json.loads((path / "zarr.json").read_text())["attributes"]
    assert not attributes["napari_foj"]["finished"]
    assert "unfinished" in attributes["ome"]["multiscales"][0]["name"]
    assert (path / "UNFINISHED.txt").exists()
    with pytest.raises(ValueError, match="unfinished"), open_image(path):
        pass

    progress = []
    foj.analyze_to_zarr(zarr.create_array(tmp_path / "in.zarr", data=WALL), path, PARAMETERS, progress=progress.append)
    assert progress == pytest.approx(np.arange(3, 10) / 9)
    assert not (path / "UNFINISHED.txt").exists()
    assert_same_store(path, store)

    written = (path / "zarr.json").stat().st_mtime_ns
    foj.analyze_to_zarr(WALL, path, PARAMETERS)
    assert (path / "zarr.json").stat().st_mtime_ns == written


def test_an_interrupted_job_stops_its_threads_before_it_returns(tmp_path, monkeypatch):
    solve, begun, endings = linked.solve_tile, threading.Event(), []

    def slow_on_the_right(tile, *arguments):
        if not tile.columns.core.start:
            begun.wait(60)
            return solve(tile, *arguments)
        begun.set()
        endings.append(arguments[-1].cancel.wait(60))
        raise Cancelled

    def stop(fraction):
        if fraction:
            raise KeyboardInterrupt

    monkeypatch.setattr(linked, "solve_tile", slow_on_the_right)
    with dask.config.set(num_workers=2), pytest.raises(KeyboardInterrupt):
        foj.analyze_to_zarr(WALL[:24, :128], tmp_path / "a.zarr", PARAMETERS, progress=stop)
    assert endings == [True]


@pytest.mark.parametrize("step", ["find_regions", "with_labels"])
def test_a_stop_is_heard_while_a_tile_gets_its_labels(tmp_path, monkeypatch, step):
    solve, real, executions = linked.solve_tile, getattr(stored_tiles, step), []

    def watched(*arguments):
        executions.append(arguments[-1])
        return solve(*arguments)

    def stopped(*arguments, **options):
        executions[-1].cancel.set()
        real(*arguments, **options)
        pytest.fail(f"{step} went on after the stop")

    monkeypatch.setattr(linked, "solve_tile", watched)
    monkeypatch.setattr(stored_tiles, step, stopped)
    guided = replace(PARAMETERS, structure="dark_lines", guide=True)
    with dask.config.set(scheduler="synchronous"), pytest.raises(Cancelled):
        foj.analyze_to_zarr(WALL[:40, :40], tmp_path / "a.zarr", guided)


def test_a_task_that_outlives_its_job_leaves_the_next_one_alone(tmp_path, monkeypatch):
    image, path, solve = WALL[:40, :40], tmp_path / "a.zarr", linked.solve_tile

    def overtaken(*arguments):
        monkeypatch.setattr(linked, "solve_tile", solve)
        foj.analyze_to_zarr(image + 10, path, PARAMETERS, overwrite=True)
        return solve(*arguments)

    monkeypatch.setattr(linked, "solve_tile", overtaken)
    with pytest.raises(ValueError, match="no longer holds this analysis"):
        foj.analyze_to_zarr(image, path, PARAMETERS)
    assert level(path, "smoothed").min() > 9


def test_what_was_deleted_from_a_store_is_made_again(tmp_path):
    path = foj.analyze_to_zarr(WALL[:40, :40], tmp_path / "a.zarr", PARAMETERS)
    smoothed, table = level(path, "smoothed"), (path / "tables/vertices.csv").read_text()
    for delete, name in (shutil.rmtree, "smoothed"), (os.remove, "tables/vertices.csv"):
        delete(path / name)
        foj.analyze_to_zarr(WALL[:40, :40], path, PARAMETERS)
        np.testing.assert_array_equal(level(path, "smoothed"), smoothed)
        assert (path / "tables/vertices.csv").read_text() == table


def test_resuming_another_job_is_refused_even_for_one_pixel_outside_the_samples(tmp_path, monkeypatch):
    monkeypatch.setattr(sampling, "_PLANES", 1)
    image = np.stack([WALL[:40, :40]] * 3)
    interrupt(image, path := tmp_path / "a.zarr")
    changed = image.copy()
    changed[0, 5, 5] += 0.01
    with pytest.raises(ValueError, match=r"other parameters \(patch_size=11\).*overwrite=True"):
        foj.analyze_to_zarr(image, path, replace(PARAMETERS, patch_size=13))
    for other in changed, image + 1, image[:2]:
        with pytest.raises(ValueError, match="another input"):
            foj.analyze_to_zarr(other, path, PARAMETERS)
    foj.analyze_to_zarr(image[:2], path, PARAMETERS, overwrite=True)
    assert level(path, "boundaries").shape == (2, 40, 40)


def test_what_is_not_ours_is_never_replaced_and_bad_input_writes_nothing(tmp_path):
    source = zarr.create_array(tmp_path / "in.zarr", data=WALL)
    with pytest.raises(ValueError, match="never replaced"):
        foj.analyze_to_zarr(source, tmp_path / "in.zarr", overwrite=True)
    np.testing.assert_array_equal(source, WALL)
    for image, options, message in [
        (WALL * np.nan, {}, "missing"),
        (WALL, {"scale": (1, 2, 3)}, "3 entries"),
        (WALL, {"scale": 0}, "positive"),
        (WALL, {"scale": (None, 1)}, "positive"),
        (WALL, {"scale": np.ones((2, 2))}, "positive"),
        (WALL[None, None, None], {}, "two axes for planes"),
    ]:
        with pytest.raises(ValueError, match=message):
            foj.analyze_to_zarr(image, tmp_path / "out.zarr", **options)
    for options, message in ({"progress": True}, "give a function"), ({"units": 0.5}, "give names"):
        with pytest.raises(TypeError, match=message):
            foj.analyze_to_zarr(WALL, tmp_path / "out.zarr", **options)
    with pytest.raises(TypeError, match="path is Parameters"):
        foj.analyze_to_zarr(WALL, PARAMETERS)
    assert not (tmp_path / "out.zarr").exists()


def test_its_own_input_is_not_overwritten(tmp_path):
    path = foj.analyze_to_zarr(WALL[:40, :40], tmp_path / "a.zarr", PARAMETERS)
    before = level(path, "smoothed")
    for image in zarr.open_array(path / "smoothed/0"), da.from_zarr(path / "smoothed/0") + 1:
        with pytest.raises(ValueError, match="read from"):
            foj.analyze_to_zarr(image, path, PARAMETERS, overwrite=True)
    np.testing.assert_array_equal(level(path, "smoothed"), before)


@pytest.mark.parametrize(("cores", "threads"), [(4, [2, 2]), (2, [1, 1, 2]), (2, [1, 1])])
def test_threads_share_the_cores(tmp_path, monkeypatch, cores, threads):
    seen, solve, before = [], linked.solve_tile, torch.get_num_threads()

    def watched(*arguments):
        seen.append((arguments[-1].threads, torch.get_num_threads()))
        return solve(*arguments)

    monkeypatch.setattr(linked, "solve_tile", watched)
    with dask.config.set(num_workers=cores):
        foj.analyze_to_zarr(WALL[:24, : 60 * len(threads)], tmp_path / "a.zarr", PARAMETERS)
    assert seen == [(count, count) for count in threads]
    assert torch.get_num_threads() == before
