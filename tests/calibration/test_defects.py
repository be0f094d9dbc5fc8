import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from napari_foj.calibration.defects import REACH, remove_defects, survey_defects


def scene(noise=0.05, size=96):
    image = np.full((size, size), 0.2)
    image[size // 3 :, size // 2 :] = 0.8
    return image + np.random.default_rng(0).normal(0, noise, image.shape)


def found(image, thresholds=None):
    pixels = image[None].astype(float)
    if thresholds is None:
        thresholds = survey_defects([surveyed := pixels.copy()])
        np.testing.assert_array_equal(found(image, thresholds), np.isnan(surveyed[0]) & ~np.isnan(image))
    remove_defects(pixels, thresholds)
    return np.isnan(pixels[0]) & ~np.isnan(image)


@pytest.mark.parametrize("noise", [0, 0.05, 0.5])
@pytest.mark.parametrize(("gain", "offset"), [(1, 0), (1e-9, 0), (4095, 3e4), (-1, 0)])
def test_hot_and_dead_pixels_are_found_in_any_unit(noise, gain, offset):
    image, expected = scene(noise), np.zeros((96, 96), bool)
    for position, value in {(0, 0): 30, (10, 95): 12, (32, 60): 50, (70, 70): -20, (70, 72): 1e6}.items():
        image[position], expected[position] = value, True
    np.testing.assert_array_equal(found(image * gain + offset), expected)


@pytest.mark.parametrize("noise", [0, 0.05, 0.5])
@pytest.mark.parametrize("step", [(0, 1), (1, 0), (1, 1), (1, -1)])
@pytest.mark.parametrize("values", [(50, 50), (1e4, 20), (-30, 40)])
def test_two_defects_that_touch_are_found(noise, step, values):
    image, expected = scene(noise), np.zeros((96, 96), bool)
    pair = [10, 10 + step[0]], [20, 20 + step[1]]
    image[pair], expected[pair] = values, True
    np.testing.assert_array_equal(found(image), expected)


def test_saturated_pixel_in_eight_bits_is_found_beside_missing_values():
    image = np.round(scene(0.03) * 255)
    image[10, 10], image[9:12, 11], image[9, 10] = 255, np.nan, np.nan
    assert np.argwhere(found(image)).tolist() == [[10, 10]]


@pytest.mark.parametrize("value", [0, 16])
@pytest.mark.parametrize(
    "line", [np.s_[:, 20], np.s_[:, 0], np.s_[:, 48], np.s_[40:, 70], np.s_[95, :], np.s_[50, 10:50]]
)
def test_stuck_lines_are_found_exactly(line, value):
    image, expected = scene(), np.zeros((96, 96), bool)
    image[line], expected[line] = value, True
    np.testing.assert_array_equal(found(image), expected)


def test_crossing_dead_row_and_column_in_photon_counts():
    image = np.random.default_rng(1).poisson(scene(0) * 40).astype(float)
    image[:, 30] = image[60] = 0
    assert found(image)[:, 30].all()
    assert found(image)[60].all()
    assert found(image).sum() == 2 * 96 - 1


@pytest.mark.parametrize("rate", [0.01, 0.05, 0.3, 1, 20])
@pytest.mark.parametrize("read_noise", [0, 0.02])
def test_photon_noise_is_left_alone(rate, read_noise):
    rng = np.random.default_rng(2)
    rates = np.full((256, 256), rate, float)
    rates[100:150, 100:150] += 3
    assert not found(rng.poisson(rates) + rng.normal(0, read_noise, rates.shape)).any()


@pytest.mark.parametrize("noise", [0, 0.01, 0.3])
def test_thin_lines_small_objects_and_spots_are_signal(noise):
    image = np.zeros((128, 128))
    image[:, 10] = image[100, 20:90] = 5
    image[np.arange(20, 60), np.arange(20, 60)] = 5
    image[20:22, 80:82] = image[40, 100:103] = 50
    spots = np.zeros_like(image)
    spots[60, 100] = spots[80, 30] = spots[110, 110:112] = 100
    image += gaussian_filter(spots, 0.55)
    assert not found(image + np.random.default_rng(3).normal(0, noise, image.shape)).any()


def test_saturation_is_not_a_stuck_line():
    line = np.zeros((96, 96))
    line[:, 20] = 3
    image = scene() + gaussian_filter(line, 0.6)
    image[10:80, 60:80] = 9
    assert (image[:, 20] > 1.5).all()
    assert not found(np.minimum(image, 1.5)).any()


def test_a_crop_finds_what_the_whole_does_beyond_the_reach():
    rng = np.random.default_rng(4)
    image = scene(size=160)
    image[rng.random(image.shape) < 0.003] = 9
    image[20:52, 70] = image[100, 90:125] = image[:, 55] = 0
    thresholds = survey_defects([image[None].copy()])
    whole, crop = found(image, thresholds), found(image[25:140, 30:135], thresholds)
    assert whole[51, 70]
    np.testing.assert_array_equal(
        crop[REACH:-REACH, REACH:-REACH], whole[25 + REACH : 140 - REACH, 30 + REACH : 135 - REACH]
    )


@pytest.mark.parametrize("image", [np.ones((1, 1)), np.ones((2, 40)), np.full((30, 30), np.nan), np.zeros((40, 40))])
def test_degenerate_planes_have_no_defects(image):
    assert not found(image).any()


@pytest.mark.parametrize("rate", [0.001, 0.01])
@pytest.mark.parametrize(("gain", "offset"), [(1, 0), (0.37, 100)])
def test_the_photons_of_a_dim_channel_stay_and_its_hot_pixel_goes(rate, gain, offset):
    counts = np.random.default_rng(5).poisson(rate, (200, 200))
    counts[40, 50] = 300
    assert np.argwhere(found(counts * gain + offset)).tolist() == [[40, 50]]
