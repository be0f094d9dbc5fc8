import numpy as np
import pytest
from harness import labelled
from mosaics import mosaic, noisy

BLOCKS = np.kron(np.arange(1, 10).reshape(3, 3), np.ones((20, 20), int))


def test_a_merged_pair_is_two_misses_and_one_false_cell():
    assert labelled.cell_f([np.where(BLOCKS == 2, 1, BLOCKS)], [BLOCKS]) == pytest.approx(2 * 7 / (8 + 9))


def test_regions_where_nothing_is_labelled_do_not_count():
    assert labelled.cell_f([BLOCKS], [np.where(BLOCKS > 6, 0, BLOCKS)]) == 1


def test_junctions_count_within_three_pixels():
    points = labelled.meeting_points(BLOCKS)
    np.testing.assert_array_equal(points, [(19.5, 19.5), (19.5, 39.5), (39.5, 19.5), (39.5, 39.5)])
    assert labelled.junction_f([points + np.outer([0, 1, 2.9, 3.1], (1, 0))], [BLOCKS]) == 0.75


def test_the_watershed_is_a_fair_peer():
    cells = mosaic(0)
    regions = labelled.tuned_watershed([noisy(-cells.membranes(), 0.3)], [cells.labels], -1)
    assert labelled.cell_f(regions, [cells.labels]) > 0.85
