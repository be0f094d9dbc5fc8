"""Corrections that outlast a new run."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from made_results import tee_result, tissue_result, vertices_of
from mosaics import found_share, tissue
from scipy import ndimage
from skimage.measure import label

from napari_foj import Parameters
from napari_foj.editing import edits
from napari_foj.editing.carry_over import carry_over
from napari_foj.editing.given import start_from_labels
from napari_foj.model.source import Source
from napari_foj.model.vertices import Vertices
from napari_foj.walls import corrections
from napari_foj.walls.junctions import with_labels

CELLS = tissue(2, 128)
FIRST = tissue_result(CELLS, 0.1)


def pairs_of_cells(count):
    """The middles of long walls, of which no two have a cell in common, and the labels on their sides."""
    graph, used = FIRST.graph(), set()
    for wall, edge in graph.edges.query("length > 17").iterrows():
        sides = {int(edge["left"]), int(edge["right"])}
        if len(used) < 2 * count and not sides & used and min(np.sum(graph.labels == side) for side in sides) > 300:
            used |= sides
            yield graph.paths[wall][len(graph.paths[wall]) // 2], sorted(sides)


(REMOVED, MERGED), (KEPT, PARTED), (_, (DELETED, SPLIT)), (_, UNTOUCHED) = pairs_of_cells(4)


@pytest.fixture(scope="module")
def edited():
    result = edits.remove_wall(FIRST, edits.wall_at(FIRST, REMOVED))
    result = edits.delete_region(edits.keep_wall(result, edits.wall_at(result, KEPT)), DELETED)
    painted, cell = result.regions(), result.labels == SPLIT
    painted[cell & (np.arange(128) > ndimage.center_of_mass(cell)[1] + 3)] = 999
    return result.with_regions(painted)


def test_the_same_run_again_gets_the_same_regions(edited):
    from_old_file = corrections.corrected(edited, pixel_flags=None)
    np.testing.assert_array_equal(label(carry_over(edited, FIRST).labels), label(edited.labels))
    assert found_share(carry_over(from_old_file, FIRST).labels, edited.labels, 0.9, least_area=200) == 1
    assert carry_over(FIRST, edited) is edited


def test_corrections_hold_through_new_runs_and_the_rest_follows_them(edited):
    moved = np.pad(CELLS.labels, ((1, 0), (1, 0)), mode="edge")[:-1, :-1]
    coarse, expected = moved.copy(), edited.regions()
    for one, other in PARTED, UNTOUCHED:
        coarse[moved == one] = other
    expected[expected == UNTOUCHED[0]] = UNTOUCHED[1]
    second = carry_over(edited, with_labels(FIRST, coarse))
    assert found_share(second.labels, expected, 0.75, least_area=200) == 1
    assert np.count_nonzero(np.bincount(second.labels.ravel()) > 2) == len(np.unique(expected))
    np.testing.assert_array_equal(second.labels == 0, edited.labels == 0)
    np.testing.assert_array_equal(second.labels == second.labels[edited.labels == 999][0], edited.labels == 999)
    assert edits.confirmed_walls(second).tolist() == [edits.wall_at(second, KEPT)]
    # A run that agrees with the user does not make the result forget.
    agreeing = carry_over(second, with_labels(FIRST, edited.labels))
    assert found_share(carry_over(agreeing, FIRST).labels, edited.labels, 0.85, least_area=200) == 1


def test_vertices_and_columns_go_along():
    vertices = Vertices.joined([FIRST.vertices[1:], vertices_of([[7.5, 9.25]], [()])])
    vertices.positions[0] += 1.5
    names = pd.DataFrame({"name": [f"v{index}" for index in range(len(vertices))]})
    old = corrections.with_vertices(FIRST, vertices, [*range(1, len(vertices)), -1], names)
    old = corrections.with_region_columns(old, pd.DataFrame({"kind": ["mutant"]}, index=[SPLIT]))
    new = carry_over(old, with_labels(FIRST, FIRST.labels + 100))
    np.testing.assert_array_equal(new.vertices.positions, vertices.positions)
    assert corrections.vertex_columns(new).equals(names)
    assert list(corrections.vertex_edits(new)) == list(corrections.vertex_edits(old))
    assert corrections.region_columns(new)["kind"].to_dict() == {SPLIT + 100: "mutant"}


def test_one_frames_correction_reaches_that_frame_of_the_whole_movie():
    frame = tee_result((1,), source=Source(region=((1, 2), (0, 24), (0, 32)))).with_regions()
    merged = edits.remove_wall(frame, edits.wall_at(frame, (0, 20, 15)))
    movie = carry_over(merged, tee_result((3,), parameters=Parameters(planes="time")))
    assert [len(np.unique(plane)) for plane in movie.labels] == [3, 2, 3]
    assert len(np.unique(movie.labels[:, 0, 0])) == 1
    first = replace(merged, source=Source(region=((0, 1), (0, 24), (0, 32))))
    both = carry_over(first, movie)
    assert [len(np.unique(plane)) for plane in carry_over(both, tee_result((3,))).labels] == [2, 2, 3]
    elsewhere = replace(frame, source=Source(region=((2, 3), (0, 24), (0, 32))))
    assert carry_over(merged, elsewhere) is elsewhere


def test_given_labels_are_kept_whole_with_their_corrections():
    given = start_from_labels(FIRST, CELLS.labels + 50)
    painted = given.regions()
    painted[64] = 0
    for old in given, edits.accept_painted(given, painted):
        new = carry_over(old, FIRST)
        np.testing.assert_array_equal(new.labels, old.labels)
        assert new.corrections.labels_given
