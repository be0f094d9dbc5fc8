"""What R, λ_C and the two witnesses do to the regions of a guided run."""

from dataclasses import replace

import numpy as np
import pytest
from made_results import ideal_result
from mosaics import found_share, noisy, tissue
from skimage.segmentation import find_boundaries

import napari_foj as foj
from napari_foj import pipeline
from napari_foj.model.solution import GuideMaps
from napari_foj.regions.overlap import cell_f

CELLS = tissue(3, 128, 20)
GUIDED = foj.Parameters(patch_size=11, structure="bright_lines", guide=True, cell_size=20)


def sizes(image, parameters):
    return np.bincount(foj.analyze(image, parameters).regions().ravel())[1:]


def test_a_threefold_r_drops_the_small_regions_and_keeps_the_rest():
    image = noisy(CELLS.membranes(), 0.2)
    usual, coarse = sizes(image, GUIDED), sizes(image, replace(GUIDED, patch_size=33))
    assert 0.4 * len(usual) < len(coarse) <= 0.9 * len(usual)
    assert coarse.min() > np.quantile(usual, 0.1)


def test_a_lower_r_shows_small_cells_among_large():
    large, small = tissue(1, 160, 70), tissue(2, 160, 10)
    nest = large.labels == large.labels[80, 80]
    image = noisy(np.maximum(large.membranes(2), 0.6 * small.membranes(2) * nest), 0.15)
    base = replace(GUIDED, cell_size=70, line_width=2)
    coarse, fine = (foj.analyze(image, replace(base, patch_size=size)).regions() for size in (39, 11))
    assert found_share(fine, small.labels * nest) > found_share(coarse, small.labels * nest) + 0.3


@pytest.mark.parametrize(("color_weight", "expected"), [(0.1, [1, 2, 2]), (100, [1, 1, 2])])
def test_shade_joins_like_regions_and_parts_unlike_ones(color_weight, expected):
    """The guide believes in the wall between the two stripes of one shade, and doubts the one at the step."""
    columns = np.arange(90) * np.ones((30, 1))
    wall = (0.55 * np.exp(-((columns - 29.5) ** 2)) + 0.16 * np.exp(-((columns - 59.5) ** 2))).astype(np.float32)
    parameters = foj.Parameters(patch_size=27, cell_size=48, guide=True, color_weight=color_weight)
    guide = GuideMaps(wall, 1 - 1.8 * wall, 0 * wall)
    result = ideal_result(columns > 59.5, np.full(wall.shape, 99), parameters=parameters, guide=guide)
    assert result.regions()[15, [15, 45, 75]].tolist() == expected


@pytest.mark.parametrize("structure", ["bright_lines", "edges"])
def test_plain_walls_stay_though_the_guide_sees_none(monkeypatch, structure):
    """Laths, whose steps are half the range or more."""
    rows, columns = np.indices((96, 96))
    row, column = rows // 16, (columns + rows // 16 % 2 * 24) // 48
    labels = 1 + 3 * row + column
    steps = (column + row % 2) % 3 / 2
    image = steps if structure == "edges" else find_boundaries(labels).astype(float)
    blind = GuideMaps(*(np.full((96, 96), value, np.float32) for value in (0, 1, 0)))
    monkeypatch.setattr(pipeline, "find_walls", lambda *_: blind)
    parameters = replace(GUIDED, structure=structure, cell_size=30, patch_size=17)
    assert found_share(foj.analyze(noisy(image, 0.03), parameters).regions(), labels) > 0.85


def test_confidence_follows_the_true_score_and_ignores_corrections():
    results = [foj.analyze(noisy(CELLS.membranes(), sigma), GUIDED) for sigma in (0.1, 1.4, 3)]
    estimates = [foj.summary(result)["confidence"][0] for result in results]
    scores = [cell_f(result.regions(), CELLS.labels) for result in results]
    assert estimates[0] > 0.8 > 0.6 > estimates[2]
    assert estimates[0] > estimates[1] > estimates[2]
    assert np.abs(np.subtract(estimates, scores)).mean() < 0.15

    joined = results[0].regions()
    joined[joined == 2] = 1
    assert foj.summary(results[0].with_regions(joined))["confidence"][0] == pytest.approx(estimates[0], abs=1e-12)


def test_cell_f_counts_the_cells_that_share_seven_tenths():
    truth = np.repeat([1, 2, 3, 0], 10)[None]
    assert cell_f(np.repeat([5, 6, 7], [12, 18, 10])[None], truth) == pytest.approx(2 * 1 / 6)
    assert cell_f(np.repeat([5, 6, 7, 0], [12, 9, 9, 10])[None], truth) == 1
