from dataclasses import replace
from itertools import pairwise

import dask.array as da
import numpy as np
import pytest
import torch
from lab_files import bricks
from scipy.spatial import KDTree

import napari_foj as foj
from napari_foj import pipeline

PARAMETERS = foj.Parameters(patch_size=11)
SCENE = np.round(bricks((56, 60), 28) * 100).clip(0, 127)  # whole numbers that every dtype holds


@pytest.fixture(scope="module")
def clean():
    return foj.analyze(SCENE, PARAMETERS)


def strong(result, score=0.3):
    return result.vertices.positions[result.vertices.scores > score][:, -2:]


def assert_same_structure(result, clean):
    assert abs(result.boundaries - clean.boundaries).mean() < 0.015
    assert len(strong(result)) == len(strong(clean)) > 0
    assert KDTree(strong(clean)).query(strong(result))[0].max() < 1


@pytest.mark.parametrize("dtype", ["u1", "i1", ">u2", ">i4", "u8", "f2", ">f4", "g"])
def test_every_dtype_gives_the_same_result(clean, dtype):
    result = foj.analyze(SCENE.astype(dtype), PARAMETERS)
    np.testing.assert_array_equal(result.boundaries, clean.boundaries, strict=True)
    np.testing.assert_array_equal(result.smoothed, clean.smoothed, strict=True)


@pytest.mark.parametrize(("gain", "offset"), [(32, 0), (1, 60_000), (1, -500), (1e-15, 0), (1e25, 0)])
def test_gain_and_offset_change_only_the_units(clean, gain, offset):
    result = foj.analyze(SCENE * gain + offset, PARAMETERS)
    assert_same_structure(result, clean)
    assert abs((result.smoothed.astype(float) - offset) / gain - clean.smoothed).mean() < 0.3


@pytest.mark.parametrize(
    ("where", "value"),
    [
        (np.s_[5::23, 7::14], 65535),
        (np.s_[:, 21], 0),
        (np.s_[10], 4095),
        (np.s_[3::7, 2::9], np.nan),
        (np.s_[8:12, 6:10], np.inf),
    ],
    ids=["hot pixels", "dead column", "stuck row", "NaN", "infinity"],
)
def test_defects_leave_no_trace(clean, where, value):
    image = SCENE + 500
    image[where] = value
    before = image.copy()
    result = foj.analyze(image, PARAMETERS)
    assert_same_structure(result, clean)
    assert abs(result.smoothed - 500 - clean.smoothed)[where].mean() < 5
    np.testing.assert_array_equal(image, before)


def test_the_papers_method_keeps_defects():
    image = SCENE[:12, :12].copy()
    image[5, 5] = 9999
    paper = foj.Parameters(patch_size=9, quality="paper", stride=9, refine=False)
    assert np.isnan(foj.analyze(image, PARAMETERS).image[5, 5])
    assert foj.analyze(image, paper).image[5, 5] == 9999


def test_saturated_and_boolean_images(clean):
    assert_same_structure(foj.analyze(np.minimum(SCENE, 80), PARAMETERS), clean)
    corner = np.zeros((40, 40), bool)
    corner[20:, 20:] = True
    result = foj.analyze(corner, PARAMETERS)
    np.testing.assert_allclose(strong(result), [[19.5, 19.5]], atol=1)
    np.testing.assert_allclose(result.smoothed[[5, 35], [5, 35]], [0, 1], atol=0.03)


def test_one_small_object_in_an_empty_field():
    image = np.random.default_rng(0).normal(100, 2, (200, 200))
    image[90:100, 90:100] += 50
    result = foj.analyze(image, PARAMETERS)
    assert result.boundaries[95, 88:92].max() > 0.4
    assert result.boundaries[:70].max() < 0.2
    assert result.smoothed[95, 95] == pytest.approx(150, abs=4)


def test_a_constant_image_has_no_structure():
    result = foj.analyze(np.full((30, 30), 7, np.uint8))
    assert (len(result.vertices), result.boundaries.max()) == (0, 0)
    np.testing.assert_allclose(result.smoothed, 7)


@pytest.mark.parametrize(
    ("index", "channel_axis", "shape"),
    [(np.s_[None], None, (1, 56, 60)), (np.s_[..., None], None, (56, 60)), (np.s_[None, :, None], 2, (1, 56, 60))],
)
def test_axes_of_length_one(clean, index, channel_axis, shape):
    result = foj.analyze(SCENE[index], PARAMETERS, channel_axis=channel_axis)
    np.testing.assert_array_equal(result.boundaries, clean.boundaries.reshape(shape), strict=True)
    np.testing.assert_array_equal(result.smoothed, clean.smoothed[index], strict=True)
    assert result.vertices.positions.shape == (len(clean.vertices), len(shape))


def test_channels_first_or_last_and_a_blank_one(clean):
    first = foj.analyze(np.stack([SCENE, 0 * SCENE]), PARAMETERS, channel_axis=0)
    last = foj.analyze(da.stack([SCENE, 0 * SCENE], axis=-1), PARAMETERS, channel_axis=-1)
    np.testing.assert_array_equal(np.moveaxis(first.smoothed, 0, -1), last.smoothed)
    assert (first.channel_axis, last.channel_axis) == (0, 2)
    assert_same_structure(last, clean)


def test_what_is_transparent_or_masked_plays_no_part():
    rgba = np.dstack([SCENE, SCENE, 127 - SCENE, np.full_like(SCENE, 255)]).astype(np.uint8)
    rgba[8:14, 5:11] = 255, 0, 255, 0
    result = foj.analyze(rgba, PARAMETERS, channel_axis=-1)
    rgba[8:14, 5:11, :3] = 0
    masked = foj.analyze(rgba[..., :3], PARAMETERS, channel_axis=-1, mask=rgba[..., 3])
    assert result.smoothed.shape == rgba.shape
    assert_same_structure(result, masked)
    assert result.boundaries[6:16, 3:13].max() < 0.2
    np.testing.assert_allclose(result.smoothed[10, 8], [10, 10, 117, 255], atol=4)


def test_tensors_are_arrays(clean):
    image = torch.tensor(SCENE, dtype=torch.bfloat16, requires_grad=True)
    np.testing.assert_array_equal(foj.analyze(image, PARAMETERS).smoothed, clean.smoothed)


def test_steps_sharpen_to_the_result_of_analyze(clean):
    steps = list(foj.analyze_steps(SCENE, PARAMETERS))
    assert len(steps) > 2
    assert all(a.progress <= b.progress for a, b in pairwise(steps))
    assert steps[0].progress < steps[-1].progress == 1
    assert not np.array_equal(steps[0].smoothed, steps[-1].smoothed)
    np.testing.assert_array_equal(steps[-1].boundaries, clean.boundaries)
    np.testing.assert_array_equal(steps[-1].vertices.positions, clean.vertices.positions)


def test_analyze_renders_only_the_last_step(monkeypatch):
    rendered, solve = [], pipeline.solve_plane

    def watched(*arguments):
        for step in solve(*arguments):
            yield replace(step, result=lambda step=step: rendered.append(step.progress) or step.result())

    monkeypatch.setattr(pipeline, "solve_plane", watched)
    foj.analyze(SCENE, PARAMETERS)
    assert rendered == [1]


def test_suggested_patch_fits_a_small_noisy_image():
    image = np.random.default_rng(0).normal(size=(9, 40))
    parameters = foj.suggest_parameters(image)
    assert parameters.patch_size <= 9
    assert foj.analyze(image, replace(parameters, quality="draft")).progress == 1


@pytest.mark.parametrize("function", [foj.analyze, foj.analyze_steps])
@pytest.mark.parametrize(
    ("image", "options", "error", "message"),
    [
        (np.ones((12, 40)), {}, ValueError, "12 × 40 pixels, too small.*Lower patch_size to 12"),
        (np.ones((3, 3)), {}, ValueError, "at least 5 × 5"),
        (np.ones((40, 40, 3)), {}, ValueError, "pass channel_axis=-1"),
        (np.ones((40, 40, 7)), {}, ValueError, "pass channel_axis=-1"),
        (np.ones((40, 1, 40)), {}, ValueError, "np.squeeze"),
        (np.ones((0, 40)), {}, ValueError, "empty"),
        (np.ones(40), {}, ValueError, "at least two axes"),
        (np.full((40, 40), "a"), {}, TypeError, "not numeric"),
        (np.ones((40, 40), complex), {}, TypeError, "complex.*np.abs"),
        (None, {}, TypeError, "NoneType, not an array"),
        ({"0": SCENE, "1": SCENE}, {}, TypeError, r"holds named arrays.*image\['0'\]"),
        ("cells.tif", {}, TypeError, "read the file first"),
        ([[1, 2], [3]], {}, ValueError, "differ in size"),
        (np.full((40, 40), np.nan), {}, ValueError, "Every value .* missing"),
        (np.full((40, 40), 1e100), {}, ValueError, "beyond float32's range"),
        (np.full((40, 40), 1e-60), {}, ValueError, "too small for float32"),
        (SCENE, {"mask": SCENE < 0}, ValueError, "true where a value is known"),
        (SCENE, {"mask": SCENE.T}, ValueError, r"mask has shape \(60, 56\); give one of shape \(56, 60\)"),
        (SCENE, {"channel_axis": 0}, ValueError, "leave channel_axis as None"),
        (SCENE[None], {"channel_axis": 3}, ValueError, "from -3 to 2"),
        (SCENE[None], {"channel_axis": True}, TypeError, "number of an axis"),
        (np.ones((129, 30, 30)), {"channel_axis": 0}, ValueError, "129 channels.*limit is 128"),
        (SCENE, {"parameters": {"patch_size": 9}}, TypeError, r"pass napari_foj\.Parameters"),
        (SCENE, {"engine": "jax"}, ValueError, "numba"),
        (SCENE, {"device": "cuda:99"}, ValueError, "cuda:99"),
        (np.broadcast_to(np.uint8(0), (10**6, 10**6)), {}, ValueError, "GB of memory.*analyze_to_zarr"),
    ],
)
def test_bad_input_is_refused_by_the_call_with_cause_and_remedy(function, image, options, error, message):
    with pytest.raises(error, match=message):
        function(image, **options)
