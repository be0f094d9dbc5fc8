from itertools import combinations

import angle_search
import numpy as np
import pytest
import shapely
from harness import accuracy, noises, peers, scenes, scoring
from scipy import ndimage


def test_a_rectangle_is_drawn_where_its_truth_says():
    scene = scenes.draw([shapely.box(9.5, 19.5, 30, 49.5)], [0.8], 60)
    expected = np.zeros((60, 60))
    expected[10:30, 20:50], expected[30, 20:50] = 0.8, 0.4
    np.testing.assert_allclose(scene.image, expected)
    rays = {tuple(vertex): list(np.degrees(own)) for vertex, own in zip(scene.vertices, scene.rays, strict=True)}
    assert rays == {(9.5, 19.5): [0, 90], (9.5, 49.5): [90, 180], (30, 19.5): [0, 270], (30, 49.5): [180, 270]}
    assert len(scene.boundary) == 2 * (20.5 + 30)


@pytest.mark.parametrize("seed", range(3))
def test_the_three_kinds_have_their_vertices_and_greys(seed):
    junctions, squares, curves = scenes.generate(3, seed)
    assert [list(map(len, scene.rays)) for scene in (junctions, squares, curves)] == [[3] * 2, [2] * 8, []]
    for scene, greys in ((junctions, (0, 85, 170, 255)), (squares, (0, 128, 255)), (curves, (0, 128, 255))):
        values, counts = np.unique(np.round(255 * scene.image), return_counts=True)
        assert tuple(values[counts > 150]) == greys


def test_three_cells_meet_at_each_vertex_of_a_mosaic():
    scene = scenes.cells(np.random.default_rng(0), 64, 16)
    assert {len(rays) for rays in scene.rays} == {3}
    assert len(scene.vertices) == pytest.approx(2 * 16, abs=6)


def test_clean_scenes_score_almost_perfectly():
    truth = scenes.generate(3, 0)
    images = [scene.image for scene in truth]
    ridges = [scoring.ridge_points(ndimage.gaussian_gradient_magnitude(image, 1)) for image in images]
    assert accuracy.boundary_f(truth, ridges) > 0.97
    assert accuracy.canny_f(truth, images) > 0.97
    assert accuracy.vertex_f(truth, list(map(peers.VERTEX_PEERS["Harris"][0], images)))[0] == 1
    for vertex, rays in zip(truth[0].vertices, truth[0].rays, strict=True):
        np.testing.assert_allclose(peers.polar_rays(images[0], vertex, 4, 0.2), rays, atol=np.radians(3))


def test_noise_has_the_stated_strength_and_correlation():
    blank = [np.zeros((128, 128))]
    (white,), (perlin,) = noises.white(blank, 0.3, 0), noises.perlin(blank, 0.3, 0, period=6)
    for noisy, correlation in ((white, 0), (perlin, 0.87)):
        assert noisy.image.std() == pytest.approx(0.3, rel=0.02)
        assert np.mean(noisy.image[1:] * noisy.image[:-1]) / 0.3**2 == pytest.approx(correlation, abs=0.05)
    assert perlin.level.mean() == pytest.approx(0.3**2 * 128**2)
    assert noises.photons([np.tri(128)], 5, 0)[0].mean() == pytest.approx(5, rel=0.02)


def test_exhaustive_search_equals_a_plain_loop():
    rng = np.random.default_rng(0)
    patch, bins = rng.random((9, 9)), rng.integers(0, 12, (9, 9))
    best = max(combinations(range(12), 3), key=lambda cuts: angle_search.explained(patch, bins, cuts))
    assert tuple(angle_search.exhaustive(patch, bins, 12)) == best


def test_one_greedy_pass_is_optimal_without_noise():
    assert angle_search.measure(20, 0, seed=0)["One pass (Algorithm 1)"][angle_search.OPTIMAL] == 1
