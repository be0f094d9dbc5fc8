import numpy as np
import pytest
from harness import peers, scoring
from harness.scoring import Points
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from skimage import feature
from viewpoint import shrunk

SHAPE = 60, 60
TRUTH = np.array([[10.0, 10], [30, 30], [50, 10]])


def points(*rows):
    table = np.reshape(np.array(rows, float), (-1, 3))
    return Points(table[:, :2], table[:, 2])


@pytest.mark.parametrize("seed", range(5))
def test_one_matching_is_the_largest_at_every_threshold(seed):
    found, truth = np.random.default_rng(seed).uniform(0, 12, (2, 30, 2))
    partners, near = scoring.match(found, truth, 2), cdist(found, truth) <= 2
    matched = np.flatnonzero(partners >= 0)
    assert near[matched, partners[matched]].all()
    assert len(set(partners[matched])) == len(matched)
    for count in range(1, len(found) + 1):
        assert (partners[:count] >= 0).sum() == near[linear_sum_assignment(near[:count], maximize=True)].sum()


def test_f_counts_a_double_as_false_and_ignores_the_frame():
    found = points((10, 10, 0.9), (10, 11, 0.8), (30, 32, 0.7), (40, 50, 0.1), (1, 30, 1.0))
    assert scoring.f_score([found], [TRUTH], SHAPE, 3) == pytest.approx((2 * 2 / (3 + 3), 0.7))
    assert scoring.f_score([found], [TRUTH], SHAPE, 3, threshold=0.75)[0] == pytest.approx(2 * 1 / (2 + 3))


def test_one_threshold_serves_the_set_and_cannot_part_a_tie():
    detections = [points((10, 10, 0.5)), points((20, 20, 0.5))]
    assert scoring.f_score(detections, [TRUTH[:1], TRUTH[:0]], SHAPE, 3)[0] == pytest.approx(2 / 3)
    assert scoring.f_score([points()], [TRUTH], SHAPE, 3)[0] == 0


def test_repeatability_compares_only_the_strongest():
    first, second = points((10, 10, 3), (20, 20, 2), (30, 30, 1)), points((10, 11, 3), (20, 20, 1), (30, 30, 2))
    assert [scoring.repeatability(first, second, count, 3) for count in (1, 2, 3)] == [1, 0.5, 1]


def test_ray_error_wraps_and_charges_for_a_missing_ray():
    assert scoring.ray_error(np.radians([358, 94]), np.radians([0, 90])) == pytest.approx(3)
    assert scoring.ray_error(np.radians([0]), np.radians([0, 90])) == pytest.approx(45)


def test_psnr():
    assert scoring.psnr([np.full(4, 0.1), np.full(4, 0.01)], [np.zeros(4)] * 2) == pytest.approx(30)


@pytest.mark.parametrize("high", [0.1, 0.2, 0.3])
def test_canny_strength_is_canny_at_every_threshold(high):
    image = np.random.default_rng(0).normal(np.tri(48), 0.4)
    expected = feature.canny(image, 2, high / 2, high, mode="reflect")
    assert expected.any()
    np.testing.assert_array_equal(peers.canny_strength(image, 2) >= high, expected)


def test_a_homography_follows_the_binning():
    double_x = np.diag([2.0, 1, 1])
    # Binned column 5 is centred on column 16, which goes to column 32.
    np.testing.assert_allclose(shrunk(double_x, 3)([[7, 5]]), [[7, 31 / 3]])
