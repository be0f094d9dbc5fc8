"""λ_B as the stiffness of walls, on cells with lobes of a known shape."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from made_results import ideal_result
from scipy import ndimage
from skimage.measure import label

import napari_foj as foj
from napari_foj.borders.straightening import straighten
from napari_foj.walls.graph import plane_outlines
from napari_foj.walls.junctions import with_labels

ROWS, COLUMNS = np.indices((90, 96))


def stiffened(result, labels, weight):
    result = replace(result, parameters=replace(result.parameters, boundary_weight=weight))
    return with_labels(result, straighten(labels.astype(np.int32), result))


def test_walls_go_from_following_every_lobe_to_running_straight_and_the_labels_go_along():
    def off_the_walls(rows, columns):
        down, across = rows - 14.3 - 2 * np.sin(columns * np.pi / 8), columns - 15.6 - 2 * np.sin(rows * np.pi / 7.5)
        return down, across, np.minimum(abs((down + 15) % 30 - 15), abs((across + 16) % 32 - 16))

    down, across, distances = off_the_walls(ROWS, COLUMNS)
    labels = label(100 + 10 * (down // 30) + across // 32, connectivity=1)
    result = ideal_result(0.5 ** (distances**2 / 2), distances, parameters=foj.Parameters(structure="bright_lines"))
    windings, errors = [], []
    for weight in (0, 0.02, 0.1, 0.3, 10):
        graph = stiffened(result, labels, weight).graph()
        edges = graph.edges
        chords = np.linalg.norm(graph.nodes[edges["start"]] - graph.nodes[edges["end"]], axis=1)
        windings.append(edges["length"].sum() / chords.sum())
        errors.append(off_the_walls(*np.vstack(graph.paths).T)[2].mean())
        assert label(graph.labels, connectivity=1).max() == labels.max()
        for (_, name), outline in plane_outlines(graph).items():
            inside = shapely.contains_xy(outline, ROWS, COLUMNS)
            assert (
                shapely.distance(outline.boundary, shapely.points(np.argwhere(inside != (graph.labels == name)))).max(
                    initial=0
                )
                < 1
            )
        assert (weight > 0.02) == (graph.labels != labels).any()
    assert errors[0] < 0.2
    assert (np.diff(errors[:4]) > 0).all()
    assert (np.diff(windings[1:]) < 0).all()
    between_junctions = (graph.degrees[edges[["start", "end"]]] > 2).all(axis=1)
    assert (edges["length"] / chords)[between_junctions & (chords > 5)].max() < 1.002


def test_an_object_gets_rounder_and_keeps_its_area():
    offsets = COLUMNS - 47.2 + 1j * (ROWS - 44.6)
    distances = np.abs(offsets) - 25 - 4 * np.cos(7 * np.angle(offsets))
    result = ideal_result((0.5 - distances).clip(0, 1), abs(distances))
    lobed, round_ = (foj.region_table(stiffened(result, distances < 0, weight)).iloc[0] for weight in (0.02, 10))
    assert lobed["shape_index"] > 4.2
    assert round_["shape_index"] == pytest.approx(2 * np.pi**0.5, abs=0.01)
    assert round_["area"] == pytest.approx(lobed["area"], rel=0.06)


@pytest.mark.parametrize("seed", range(8))
def test_no_region_is_lost_or_divided_and_missing_pixels_stay_empty(seed):
    rng = np.random.default_rng(seed)
    blur = [1, 3][seed % 2]
    labels = label(ndimage.gaussian_filter(rng.normal(size=(4, 50, 60)), (0, blur, blur)).argmax(0), connectivity=1)
    image = np.where((labels == 0) & (seed < 4), np.nan, 1)
    result = ideal_result(image, np.full(image.shape, 9.0), parameters=foj.Parameters(boundary_weight=100))
    straight = straighten(labels.copy(), result)
    np.testing.assert_array_equal(np.unique(straight), np.unique(labels))
    assert label(straight, connectivity=1).max() == labels.max()
    assert (straight != labels).any()
    assert seed >= 4 or np.array_equal(straight == 0, labels == 0)
