import numpy as np
import pytest
from known_geometry import junction, noisy, psnr
from mosaics import mosaic
from scipy import ndimage

import napari_foj as foj
from napari_foj.model.vertices import DEFAULT_THRESHOLD

SCENE = junction((96, 96), (45, 50), (20, 140, 260), (0.1, 0.45, 0.8))


def test_noise_asks_for_larger_patches_and_small_cells_for_smaller():
    cells = np.kron(np.random.default_rng(0).random((12, 12)), np.ones((8, 8)))
    small, clean, rough = (foj.suggest_parameters(noisy(*pair)) for pair in [(cells, 0.05), (SCENE, 0.05), (SCENE, 1)])
    assert small.patch_size <= 13 < clean.patch_size < rough.patch_size
    assert rough.boundary_weight < clean.boundary_weight


def test_units_do_not_matter():
    image = noisy(SCENE, 0.3)
    assert foj.suggest_parameters(image) == foj.suggest_parameters(image * 1e-4 - 7)


def test_a_microscopes_soft_spots_are_drawn_better_than_by_the_defaults():
    random = np.random.default_rng(0)
    clean = 1 + 400 * ndimage.gaussian_filter((random.random((128, 128)) < 0.01) * 1.0, 2.5)
    counts = random.poisson(clean)
    suggested = foj.suggest_parameters(counts)
    assert suggested.color_model == "linear"
    assert psnr(foj.analyze(counts, suggested).smoothed, clean) > psnr(foj.analyze(counts).smoothed, clean) + 1


@pytest.mark.parametrize("counts", [5, 20])
def test_blurred_cells_under_photon_noise_keep_their_junctions(counts):
    cells = mosaic(0, 128, 30)
    image = np.random.default_rng(0).poisson(counts * (0.2 + 1.6 * ndimage.gaussian_filter(cells.steps, 1.2)))
    found = foj.analyze(image, foj.suggest_parameters(image)).vertices
    distances = np.linalg.norm(found.positions[found.scores > DEFAULT_THRESHOLD, None] - cells.junctions, axis=2)
    assert (distances.min(axis=0) < 3).mean() > 0.7


def test_uneven_illumination_gets_linear_colour_and_so_no_false_vertices():
    image = noisy(SCENE + np.linspace(0, 2, 96), 0.05)
    suggested = foj.suggest_parameters(image)
    assert suggested.color_model == "linear"
    found = foj.analyze(image, suggested).vertices
    (position,) = found.positions[found.scores > DEFAULT_THRESHOLD]
    assert np.hypot(*(position - (45, 50))) < 1


@pytest.mark.parametrize(("slope", "sigma"), [(0, 0), (0, 0.05), (0.3, 0.5)])
def test_shading_that_is_absent_or_lost_in_the_noise_keeps_constant_colour(slope, sigma):
    assert foj.suggest_parameters(noisy(SCENE + np.linspace(0, slope, 96), sigma)).color_model == "constant"


@pytest.mark.parametrize("counts", [2, 20, 100])
def test_sharp_edges_keep_constant_colour_under_photon_noise(counts):
    assert foj.suggest_parameters(np.random.default_rng(0).poisson(counts * SCENE)).color_model == "constant"


@pytest.mark.parametrize("image", [np.zeros((40, 40)), np.eye(6), np.tri(13, 200)])
def test_what_is_suggested_can_be_run(image):
    assert foj.analyze(image, foj.suggest_parameters(image)).smoothed.shape == image.shape
