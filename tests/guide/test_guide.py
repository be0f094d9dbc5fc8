"""The guided analysis, against mosaics whose cells are known."""

from dataclasses import replace
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import torch
import zarr
from mosaics import found_share, noisy, tissue
from scipy.spatial import KDTree

import napari_foj as foj
from napari_foj import pipeline
from napari_foj.guide import network
from napari_foj.jobs import job, stored_job
from napari_foj.jobs.stack import Stack
from napari_foj.model.execution import Execution

CELLS = tissue(3, 128, 26)
IMAGE = noisy(CELLS.membranes(), 0.5).astype(np.float32)
GUIDED = foj.Parameters(patch_size=15, structure="bright_lines", guide=True, cell_size=26)


@pytest.fixture(scope="module")
def result():
    return foj.analyze(IMAGE, GUIDED)


def test_cells_are_found_and_every_junction_is_a_vertex(result):
    assert found_share(result.regions(), CELLS.labels) > 0.9
    triple = result.vertices[np.isfinite(result.vertices.directions).sum(axis=1) >= 3]
    assert np.mean(KDTree(triple.positions).query(CELLS.junctions)[0] < 2.5) > 0.85


def test_it_closes_walls_that_the_field_alone_leaves_open():
    dotted = noisy(CELLS.membranes() * np.kron(np.random.default_rng(0).random((32, 32)) > 0.4, np.ones((4, 4))), 0.6)
    with_guide, alone = (foj.analyze(dotted, replace(GUIDED, guide=on)).regions() for on in (True, False))
    assert found_share(with_guide, CELLS.labels) > found_share(alone, CELLS.labels) + 0.1


@pytest.mark.parametrize("structure", ["bright_lines", "dark_lines", "edges"])
@pytest.mark.parametrize("slope", [0, 5])
def test_noise_and_ramps_stay_one_region(structure, slope):
    image = noisy(np.linspace(0, slope, 128) * np.ones((128, 1)), 1.0, seed=slope)
    assert foj.analyze(image, replace(GUIDED, structure=structure, quality="draft")).regions().max() == 1


def test_the_empty_part_of_an_image_stays_one_region():
    image = noisy(np.hstack([CELLS.membranes(), np.zeros((128, 96))]), 0.3)
    assert len(np.unique(foj.analyze(image, GUIDED).regions()[:, 128 + 26 :])) == 1


def test_the_defaults_and_the_published_schedule_never_use_it(monkeypatch):
    monkeypatch.setattr(pipeline, "find_walls", lambda *_: pytest.fail("The guide was asked."))
    assert not foj.analyze(IMAGE[:40, :40]).parameters.guide
    published = foj.Parameters(quality="paper", guide=True, stride=20, refine=False)
    assert not foj.analyze(IMAGE[:40, :40], published).parameters.guide


def test_the_number_of_threads_changes_nothing():
    before, found = torch.get_num_threads(), []
    try:
        for threads in (1, 3):
            torch.set_num_threads(threads)
            found.append(foj.analyze(IMAGE, GUIDED))
    finally:
        torch.set_num_threads(before)
    for name in ("boundaries", "smoothed", "labels"):
        np.testing.assert_array_equal(*(getattr(each, name) for each in found))


def test_both_weights_and_the_patch_size_still_act(result):
    for change in ({"patch_size": 25}, {"boundary_weight": 2.0}, {"color_weight": 10.0}):
        assert np.abs(foj.analyze(IMAGE, replace(GUIDED, **change)).smoothed - result.smoothed).mean() > 1e-3


def test_a_new_weight_reuses_the_guide_and_ends_as_a_fresh_run_would(monkeypatch):
    execution, stack, heavier = (
        Execution(cache={}),
        Stack.from_python(IMAGE, None, None),
        replace(GUIDED, boundary_weight=1),
    )
    fresh = foj.analyze(IMAGE, heavier)
    list(job.run(stack, GUIDED, execution))
    monkeypatch.setattr(pipeline, "find_walls", lambda *_: pytest.fail("The guide was asked."))
    np.testing.assert_array_equal(list(job.run(stack, heavier, execution))[-1].result().boundaries, fresh.boundaries)


def test_walls_may_lie_in_any_channel_and_a_mask_is_left_out():
    image = np.stack([noisy(np.zeros_like(IMAGE), 0.5, seed=1), IMAGE])
    mask = np.ones(IMAGE.shape, bool)
    mask[:, 100:] = False
    image[:, ~mask] = 1e6
    regions = foj.analyze(image, GUIDED, channel_axis=0, mask=mask).regions()
    assert found_share(regions[:, :100], CELLS.labels[:, :100]) > 0.8
    assert not regions[:, 116:].any()


def test_tiles_leave_no_seam_in_memory_or_in_a_store(monkeypatch, tmp_path):
    wide = noisy(np.hstack([CELLS.membranes(), CELLS.membranes()[:, ::-1]] * 2)[:64], 0.4).astype(np.float32)
    whole = foj.analyze(wide, GUIDED)
    for module in (job, stored_job):
        monkeypatch.setattr(module, "tile_side", lambda *_: 176)
    tiled = foj.analyze(wide, GUIDED)
    stored = zarr.open_array(
        foj.analyze_to_zarr(da.from_array(wide), tmp_path / "out.zarr", GUIDED) / "boundaries" / "0"
    )
    assert found_share(tiled.regions(), whole.regions(), overlap=0.95) > 0.97
    for maps in (tiled.boundaries, stored[...]):
        assert np.abs(maps - whole.boundaries).mean(axis=0).max() < 0.01


def test_more_detail_gives_more_regions_and_none_is_below_the_least_size():
    faint = foj.analyze(noisy(CELLS.membranes(), 1.5), GUIDED)
    counts = [faint.regions(detail=detail).max() for detail in (0, 0.5, 1)]
    assert counts[0] < counts[1] < counts[2]
    assert np.bincount(faint.regions(detail=1, min_area=200).ravel())[1:].min() >= 200


def test_touching_objects_are_told_apart_on_a_background_of_zero():
    centres = np.array([(30, 25), (30, 49), (80, 30), (95, 50), (60, 95), (100, 100)])
    distances, nearest = KDTree(centres).query(np.moveaxis(np.indices((128, 128)), 0, -1))
    truth = np.where(distances < 13.5, nearest + 1, 0)
    image = noisy(np.sqrt((1 - (distances / 13.5) ** 4).clip(0)), 0.15)
    regions = foj.analyze(image, replace(GUIDED, structure="edges", objects=True)).regions()
    assert regions.max() == len(centres)
    assert found_share(regions, truth) == 1
    assert regions[0, 0] == 0


def test_the_weights_are_small_and_hold_no_pickle():
    path = Path(network.__file__).with_name("weights.npz")
    with np.load(path, allow_pickle=False) as weights:
        assert all(np.isfinite(weight).all() for weight in weights.values())
    assert path.stat().st_size < 2e6
