from dataclasses import replace

import numpy as np
import pytest
from made_results import tee_result
from mosaics import noisy

import napari_foj as foj
from napari_foj.model.field import Field
from napari_foj.readout.patch import patch_at


def with_true_field(result):
    """Patches every 4 pixels that each hold the T of `tee_result`, and overhang the image's top and left."""
    rows, columns = np.arange(-5, 16, 4), np.arange(-5, 24, 4)
    grid = (*result.boundaries.shape[:-2], len(rows), len(columns))
    offsets = np.array([11.5, 15.5]) - np.stack(np.meshgrid(rows + 5, columns + 5, indexing="ij"), axis=-1)
    parts = offsets, np.radians([90, 180, 360]), np.outer([0.6, 0.2, 1.0], [1, 2, 3])[..., None]
    tails = (2,), (3,), (3, 3, 1)
    arrays = [np.broadcast_to(part, grid + tail).copy() for part, tail in zip(parts, tails, strict=True)]
    return replace(result, field=Field(11, rows, columns, *arrays))


def test_the_true_junction_leaves_no_residual():
    result = with_true_field(tee_result((2,), channel_axis=3))
    patch = patch_at(result, (1, 11.2, 16.9))
    assert (patch.origin, patch.vertex.tolist()) == ((7, 11), [4.5, 4.5])
    np.testing.assert_array_equal(patch.raw[2], result.image[1, 7:18, 11:22, 2])
    np.testing.assert_allclose(patch.residual, 0, atol=1e-6)


def test_off_the_image_there_is_nothing():
    result = with_true_field(tee_result((2,), channel_axis=0))
    assert np.isfinite(patch_at(result, (0, 0, 0)).raw[0]).sum() == 6 * 6
    result.field.offsets[1] = np.nan
    for position in [(0, -1, 5), (0, 5, 32), (2, 5, 5), (1, 5, 5), (0, np.nan, 5)]:
        assert patch_at(result, position) is None
    with pytest.raises(ValueError, match="3 coordinates"):
        patch_at(result, (5, 5))


@pytest.mark.parametrize("model", ["constant", "linear", "lines"])
def test_the_solvers_junctions_are_drawn_as_it_means_them(model):
    rows, columns = np.indices((48, 48)) - 23.7
    turn = np.arctan2(rows, columns)
    image = np.digitize(turn, [-2.2, 0.3, 1.9]) % 3 / 2 + (model == "linear") * (0.03 * rows - 0.02 * columns)
    parameters = foj.Parameters(structure="bright_lines") if model == "lines" else foj.Parameters(color_model=model)
    if model == "lines":
        nearest = np.min([np.arccos(np.cos(turn - ray)) for ray in (-2.2, 0.3, 1.9)], axis=0)
        image = 0.5 ** (4 * (np.hypot(rows, columns) * np.sin(nearest) / parameters.line_width) ** 2)
    result = foj.analyze(noisy(image, 0.05), parameters)
    for position in [(24, 24), (27, 35)]:
        patch = patch_at(result, position)
        assert np.sqrt(np.mean(patch.residual**2)) < 0.1 < 0.5 * patch.raw.std()


@pytest.mark.parametrize("offset", [0, 1000, -50])
def test_a_sketch_inks_the_boundaries_and_nothing_else(offset):
    result = tee_result((2,), channel_axis=3)
    result = replace(result, smoothed=result.smoothed + offset)
    result.smoothed[0] = np.nan
    result.boundaries[1] = result.boundaries[1] > 0.5
    before, sketch, inked = result.smoothed.copy(), result.sketch(), result.boundaries[1] > 0
    assert (sketch.shape, sketch.dtype) == (before.shape, np.float32)
    np.testing.assert_array_equal(result.smoothed, before)
    np.testing.assert_array_equal(sketch[1][~inked], before[1][~inked])
    assert (sketch[1][inked] < before[1].min(axis=(0, 1)) - 0.1).all()
    assert np.isnan(sketch[0]).all()
    assert offset < 0 or sketch[1].min() >= 0
