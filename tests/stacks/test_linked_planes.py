"""Movies and volumes as one specimen, against stacks whose cells are known."""

from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
import zarr
from mosaics import found_share, noisy, tissue

import napari_foj as foj

CELLS = tissue(5, 112, 24)
APART = foj.Parameters(patch_size=13, structure="bright_lines", quality="draft")
TIME = replace(APART, planes="time")
DEPTH = foj.Parameters(patch_size=11, quality="draft", planes="depth")


def drifting(plane, moves=(0, 1, 2, 3, 4)):
    return np.stack([plane[move : move + 80, move // 2 : move // 2 + 80] for move in moves])


def errors(clean, sigma, parameters):
    """The mean squared error of each frame."""
    return np.square(foj.analyze(noisy(clean, sigma), parameters).smoothed - clean).mean(axis=(1, 2))


def test_moving_frames_lend_one_another_their_signal():
    clean = drifting(CELLS.membranes())
    assert errors(clean, 0.8, TIME).mean() < 0.7 * errors(clean, 0.8, APART).mean()


def test_a_cell_keeps_its_label():
    found = foj.analyze(noisy(drifting(CELLS.membranes()), 0.6), replace(TIME, guide=True, cell_size=24))
    assert found_share(found.regions(), drifting(CELLS.labels), least_area=400) > 0.9


@pytest.mark.filterwarnings("ignore:.*blank frame")
@pytest.mark.parametrize("change", ["a jump", "a dark frame", "another specimen"])
def test_a_sudden_change_does_no_worse_than_planes_apart(change):
    clean = drifting(CELLS.membranes(), (0, 1, 25, 26, 27) if change == "a jump" else range(5))
    if change != "a jump":
        clean[2] = 0 if change == "a dark frame" else tissue(6, 80, 24).membranes()
    assert (errors(clean, 0.3, TIME) < 1.05 * errors(clean, 0.3, APART) + 1e-4).all()


def test_a_wall_in_one_frame_is_neither_lost_nor_spread():
    clean = np.zeros((5, 64, 64))
    clean[:, :, 10:12] = clean[2, 40:42] = 1
    linked, apart = (
        foj.analyze(noisy(clean, 0.3), each).smoothed[:, 40:42, 25:].mean((1, 2)) for each in (TIME, APART)
    )
    assert linked[2] > apart[2] - 0.05
    assert np.abs(linked[[0, 1, 3, 4]]).max() < 0.1


@pytest.mark.parametrize("spacing", [1, 2])
def test_a_volume_has_its_cells_and_the_walls_that_lie_in_its_sections(spacing):
    z, y, _ = np.indices((16, 40, 40))
    truth = 1 + (z >= 8) + 2 * (y + 0.3 * spacing * z > 24)
    clean = np.array([0, 0, 0.66, 1, 0.33])[truth]
    found = foj.analyze(noisy(clean, 0.25), replace(DEPTH, plane_spacing=spacing))
    assert found_share(found.regions(), truth, overlap=0.85) == 1
    assert found.boundaries[7:9, 5:12].mean() > 3 * found.boundaries[1:4, 5:12].mean()


@pytest.mark.parametrize("parameters", [TIME, DEPTH], ids=["time", "depth"])
def test_a_store_gets_the_same_maps(parameters, tmp_path):
    image = noisy(drifting(CELLS.membranes(), range(10))[:, :40, :40], 0.4).astype(np.float32)
    store = foj.analyze_to_zarr(da.from_array(image, chunks=(1, 40, 40)), tmp_path / "out.zarr", parameters)
    expected = foj.analyze(image, parameters)
    for name in ("boundaries", "smoothed"):
        np.testing.assert_allclose(zarr.open_array(store / name / "0")[...], getattr(expected, name), atol=1e-5)


def test_sections_further_apart_than_they_are_wide_are_solved_as_planes():
    volume = noisy(np.stack([CELLS.steps[:24, :24]] * 5), 0.1)
    far = foj.analyze(volume, replace(DEPTH, plane_spacing=50))
    np.testing.assert_array_equal(far.boundaries, foj.analyze(volume, replace(DEPTH, planes="apart")).boundaries)
