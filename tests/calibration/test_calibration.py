import numpy as np
import pytest
from known_geometry import junction, noisy
from mosaics import mosaic
from scipy import ndimage

from napari_foj import analyze
from napari_foj.calibration.measure import calibrate
from napari_foj.model.vertices import DEFAULT_THRESHOLD

SCENE = junction((128, 128), (60, 66), (20, 140, 260), (0.1, 0.45, 0.8))


def measure(image):
    return calibrate([np.asarray(image, float)[None]])


@pytest.mark.parametrize("sigma", [0.01, 0.1, 1.0])
def test_white_noise_is_measured_and_is_not_photon_noise(sigma):
    found = measure(noisy(SCENE, sigma))
    assert found.noise[0] == pytest.approx(sigma, rel=0.07)
    assert found.gain == (0,)
    assert found.describe() == f"noise at {found.noise[0] / found.span[0]:.0%} of the intensity range"


def test_an_image_without_noise_has_none():
    assert measure(SCENE).noise == (0,)


@pytest.mark.parametrize("limits", [(None, 0.7), (0.2, None)])
def test_clipping_does_not_hide_the_noise(limits):
    found = measure(np.clip(noisy(SCENE, 0.08), *limits))
    assert found.noise[0] == pytest.approx(0.08, rel=0.1)
    assert found.gain == (0,)


@pytest.mark.parametrize("counts", [2, 10, 40])
def test_the_gain_and_offset_of_a_photon_counter_are_found(counts):
    found = measure(100 + 6 * np.random.default_rng(0).poisson(counts * SCENE))
    assert found.gain[0] == pytest.approx(6, rel=0.2)
    assert found.dark[0] == pytest.approx(100, abs=0.06 * 6 * counts)
    assert "shot noise" in found.describe()


def test_a_hot_pixel_leaves_the_range_alone_but_a_small_object_sets_it():
    field = noisy(np.zeros((128, 128)), 0.01)
    field[5, 5] = 1000
    assert measure(field).span[0] < 0.07
    field[50:54, 50:54] = 1
    assert measure(field).span[0] == pytest.approx(1, abs=0.05)


def test_blank_and_missing_channels_have_no_range():
    found = calibrate([np.stack([np.full((20, 20), 7.0), np.full((20, 20), np.nan)])])
    assert (found.span, found.low[0]) == ((0, 0), 7)


def test_smoothed_noise_is_known_for_coarse_and_makes_no_vertices():
    blobs = ndimage.gaussian_filter(noisy(np.zeros((128, 128)), 0.15), 0.9)
    found = measure(SCENE + blobs)
    assert found.noise[0] < 0.02 < 0.08 < found.effective_noise[0] < 0.17
    assert "grainy" in found.describe()
    vertices = analyze(SCENE + blobs).vertices
    assert (vertices.scores > DEFAULT_THRESHOLD).sum() == 1


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("cell", [8, 10, 12])
def test_small_crowded_cells_are_not_taken_for_coarse_noise(cell, sign):
    found = measure(noisy(sign * mosaic(0, 128, cell).membranes(), 0.1))
    assert found.effective_noise[0] == pytest.approx(0.1, rel=0.3)


def test_coarse_noise_is_still_found_among_membranes_and_where_it_is_clipped():
    blobs = ndimage.gaussian_filter(noisy(np.zeros((128, 128)), 0.4), 0.9)
    for image in (mosaic(0, 128, 30).membranes() + blobs, np.minimum(SCENE + blobs, SCENE.max())):
        assert measure(image).coarseness[0] > 4


@pytest.mark.parametrize("seed", range(4))
def test_coarse_noise_with_light_tails_is_still_coarse(seed):
    grain = np.random.default_rng(seed).uniform(-1, 1, (65, 65))
    blobs = ndimage.zoom(grain, 2, order=3)[:128, :128]
    assert measure(SCENE + np.tanh(blobs)).effective_noise[0] > np.tanh(blobs).std()


@pytest.mark.parametrize("offset", [0, 1])
@pytest.mark.parametrize(("down", "across"), [(2, 2), (4, 4), (1, 2), (3, 1)])
def test_repeated_pixels_are_noise_that_misleads_more(down, across, offset):
    image = np.pad(np.kron(noisy(SCENE, 0.2), np.ones((down, across)))[offset:, offset:], 9)
    image[40:50, 60:90] = np.nan
    assert measure(image).effective_noise[0] == pytest.approx(0.2 * np.sqrt(down * across), rel=0.15)


def test_an_enlarged_image_has_the_vertex_of_the_original():
    vertices = analyze(np.kron(noisy(SCENE[30:94, 34:98], 0.15), np.ones((2, 2)))).vertices
    np.testing.assert_allclose(vertices.positions[vertices.scores > DEFAULT_THRESHOLD], [[60.5, 64.5]], atol=1.5)


def test_a_clean_mosaic_of_squares_is_not_enlarged_noise():
    squares = np.kron(np.random.default_rng(0).random((16, 16)), np.ones((8, 8)))
    assert measure(squares).effective_noise == (0,)


@pytest.mark.parametrize("known", [np.random.default_rng(0).random((128, 128)) < 0.05, np.arange(128) % 4 == 0])
def test_missing_values_are_not_repeats(known):
    assert measure(np.where(known, noisy(SCENE, 0.2), np.nan)).coarseness == (1,)
