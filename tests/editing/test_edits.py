"""Corrections to generated tissue, whose true regions are known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from made_results import ideal_result, tee_result, tissue_result, vertices_of
from mosaics import noisy, tissue
from scipy import ndimage
from skimage.measure import label

from napari_foj import Parameters
from napari_foj.editing import edits
from napari_foj.model.vertices import Vertices
from napari_foj.walls import corrections
from napari_foj.walls.junctions import with_labels

CELLS = tissue(2, 128)


@pytest.fixture(scope="module", params=["bright_lines", "edges"])
def result(request):
    return tissue_result(CELLS, 0.1, request.param)


@pytest.fixture(scope="module")
def lines():
    return tissue_result(CELLS, 0.1)


def inner_walls(result):
    """The long walls between two junctions."""
    graph = result.graph()
    are_junctions = (graph.degrees[graph.edges[["start", "end"]]] == 3).all(axis=1)
    return np.flatnonzero(are_junctions & (graph.edges["length"] > 15))


def middle(result, wall):
    path = result.graph().paths[wall]
    return path[len(path) // 2]


def sides(result, wall):
    return result.graph().edges.loc[wall, ["left", "right"]].astype(int).tolist()


def test_removing_a_wall_merges_two_regions_and_touches_no_other(result):
    wall, before = inner_walls(result)[0], result.regions()
    assert edits.wall_at(result, middle(result, wall) + 1) == wall
    assert edits.wall_at(result, (-30, -30), reach=5) is None
    merged, pair = edits.remove_wall(result, wall), np.isin(before, sides(result, wall))
    np.testing.assert_array_equal(merged.regions(), np.where(pair, np.bincount(before[pair]).argmax(), before))
    np.testing.assert_array_equal(result.regions(), before)
    assert len(merged.vertices) == len(result.vertices) - 2
    assert corrections.regions_edited(merged)
    assert not corrections.regions_edited(result)


@pytest.mark.parametrize("overshoot", [-3, 5])
def test_a_rough_stroke_brings_the_wall_back(result, overshoot):
    rng, before = np.random.default_rng(0), result.regions()
    for wall in inner_walls(result)[:6]:
        first, last = result.graph().paths[wall][[0, -1]]
        way = (last - first) / np.linalg.norm(last - first)
        stroke = np.linspace(first - overshoot * way, last + overshoot * way, 5) + 2.5 * way[::-1] * [1, -1]
        split = edits.draw_wall(edits.remove_wall(result, wall), stroke + rng.normal(0, 0.5, stroke.shape))
        after, pair = split.regions(), np.isin(before, sides(result, wall))
        np.testing.assert_array_equal(after[~pair], before[~pair])
        assert len(np.unique(after)) == len(np.unique(before))
        drawn = edits.wall_at(split, middle(result, wall), reach=0.5)
        assert edits.confirmed_walls(split).tolist() == [drawn]
        assert sum(np.bincount(after[before == side]).max() for side in sides(result, wall)) > 0.97 * pair.sum()


def test_a_closed_stroke_makes_an_object_on_the_background():
    distances = np.hypot(*(np.indices((48, 48)) - 23.3)) - 11
    image = noisy((0.5 - distances).clip(0, 1), 0.01)
    empty = ideal_result(image, abs(distances)).with_regions(np.zeros((48, 48), int), objects=True)
    turn = np.linspace(0, 5.9, 20)
    found = edits.draw_wall(empty, 23.3 + np.stack([13.5 * np.sin(turn), 9 * np.cos(turn)], axis=1))
    assert (found.regions() != (distances < 0)).sum() < 15
    assert found.graph().edges["length"].tolist() == pytest.approx([2 * np.pi * 11], rel=0.01)
    assert not edits.remove_wall(found, 0).regions().any()


def test_a_deleted_region_leaves_its_neighbours_walls_and_can_be_given_to_one(lines):
    doomed = int(lines.regions()[64, 64])
    deleted = edits.delete_region(lines, doomed)
    np.testing.assert_array_equal(deleted.regions(), lines.regions() * (lines.regions() != doomed))
    np.testing.assert_array_equal(np.sort(deleted.vertices.positions, 0), np.sort(lines.vertices.positions, 0))
    edges = deleted.graph().edges
    np.testing.assert_allclose(np.sort(edges["length"]), np.sort(lines.graph().edges["length"]), atol=1e-3)
    wall = edges["length"][edges["right"] == 0].idxmax()
    assert (edits.remove_wall(deleted, wall).regions()[lines.regions() == doomed] == edges["left"][wall]).all()


def test_painted_parts_get_labels_of_their_own(lines):
    painted, cell = lines.regions(), lines.regions()[64, 64]
    painted[round(ndimage.center_of_mass(painted == cell)[0]), :] *= painted[64, 64] != painted[64]
    painted[2, 2] = cell
    accepted = lines.with_regions(painted).regions()
    assert len(np.unique(accepted[accepted > 0])) == label(accepted, connectivity=1).max()
    np.testing.assert_array_equal(label(accepted, connectivity=1), label(painted, connectivity=1))
    assert accepted[2, 2] > painted.max()
    assert edits.accept_painted(lines, lines.regions()) is lines


def test_an_invented_wall_is_the_most_doubtful_until_it_is_kept(result):
    painted = result.regions()
    cell = painted == painted[64, 64]
    painted[cell & (np.arange(128) > ndimage.center_of_mass(cell)[1])] = 999
    invented = result.with_regions(painted)
    walls = edits.doubtful_walls(invented)
    edges = invented.graph().edges.loc[walls]
    assert edges["support"].is_monotonic_increasing
    false = edges.index[(edges["left"] == 999) & (edges["right"] == result.regions()[64, 64])]
    assert edges.index[edges["length"] > 8][0] == false[0]
    kept = edits.keep_wall(invented, false[0])
    assert edits.doubtful_walls(kept).tolist() == [wall for wall in walls if wall != false[0]]
    later = edits.delete_region(kept, int(painted[0, 0]))
    assert sides(later, edits.confirmed_walls(later)[0]) == sides(kept, false[0])


def test_the_users_vertices_outlast_an_edit_elsewhere(lines):
    wall = inner_walls(lines)[0]
    far = np.argsort(-np.linalg.norm(lines.vertices.positions - middle(lines, wall), axis=1))
    sources = np.append(far[1:], -1)
    vertices = Vertices.joined([lines.vertices[far[1:]], vertices_of([[7.5, 9.25]], [()])])
    vertices.positions[0] += 4.5
    names = pd.DataFrame({"name": [f"v{index}" for index in range(len(vertices))]})
    edited = edits.remove_wall(corrections.with_vertices(lines, vertices, sources, names), wall)

    table = corrections.vertex_columns(edited).assign(edit=corrections.vertex_edits(edited))
    rows = table["name"].str[1:].astype(int)
    assert len(table) == len(vertices) - 2
    assert dict(table.loc[table["edit"] != "none"].values.tolist()) == {"v0": "moved", f"v{len(far) - 1}": "added"}
    np.testing.assert_allclose(edited.vertices.positions, vertices.positions[rows], atol=0.3)
    placed = (table["edit"] != "none").to_numpy()
    np.testing.assert_array_equal(edited.vertices.positions[placed], vertices.positions[rows[placed]])
    graph = edited.graph()
    assert vertices.positions[0].tolist() in graph.nodes.tolist()
    assert (graph.node_vertices[graph.degrees > 2] < 0).sum() == 1


def test_a_moved_vertex_goes_with_the_wall_that_made_it():
    result = tee_result().with_regions()
    moved = corrections.with_vertices(result, replace(result.vertices, positions=np.array([[13.0, 17.0]])), [0])
    assert moved.source.vertices_edited
    assert not len(edits.remove_wall(moved, edits.wall_at(moved, (20, 15))).vertices)


def test_the_users_columns_follow_regions_that_are_found_afresh():
    result = tee_result().with_regions(10 * tee_result().regions())
    named = corrections.with_region_columns(result, pd.DataFrame({"name": ["top", "right"]}, index=[10, 30]))
    afresh = named.with_regions(detail=0.5)
    expected = {afresh.labels[0, 0]: "top", afresh.labels[-1, -1]: "right"}
    assert corrections.region_columns(afresh)["name"].to_dict() == expected
    assert not corrections.regions_edited(afresh)


def stack(planes):
    flat = tee_result((3,), parameters=Parameters(planes=planes))
    return flat.with_regions(tee_result().regions() + (3 * (planes == "apart") * np.arange(3))[:, None, None])


def counts(result):
    return [len(np.unique(plane[plane > 0])) for plane in result.regions()]


@pytest.mark.parametrize(("planes", "expected"), [("apart", [3, 2, 3]), ("time", [3, 2, 3]), ("depth", [2, 2, 2])])
def test_an_edit_acts_on_one_plane_or_on_the_whole_cell(planes, expected):
    result = stack(planes)
    merged = edits.remove_wall(result, edits.wall_at(result, (1, 20, 15)))
    assert counts(merged) == expected
    assert sorted(merged.vertices.positions[:, 0]) == [plane for plane in range(3) if expected[plane] == 3]
    assert counts(edits.delete_region(result, result.regions()[1, 0, 0], (1,))) == expected
    assert counts(edits.draw_wall(merged, [(1, 12, 17), (1, 23, 17)])) == [3, 3, 3]


def test_a_correction_mends_the_track_that_a_missing_wall_had_broken():
    whole = stack("time")
    broken = whole.regions()
    broken[1][broken[1] == 3], broken[2][broken[2] == 3] = 2, 7
    movie = corrections.with_region_columns(with_labels(whole, broken), pd.DataFrame({"name": ["late"]}, index=[7]))
    mended = edits.draw_wall(movie, [(1, 12, 17), (1, 23, 17)])
    np.testing.assert_array_equal(mended.regions(), whole.regions())
    assert mended.graph().edges["left"].max() == 3
    assert corrections.region_columns(mended)["name"][3] == "late"


def test_a_label_painted_into_an_unrelated_plane_is_a_new_region():
    result = stack("apart")
    painted = result.regions()
    painted[2, :5, :5] = painted[0, 0, 0]
    assert result.with_regions(painted).regions()[2, 0, 0] == 10


@pytest.mark.parametrize(
    ("edit", "arguments", "message"),
    [
        (edits.remove_wall, [99], "no wall 99"),
        (edits.keep_wall, [None], "no wall None"),
        (edits.delete_region, [0], "no region 0"),
        (edits.delete_region, [1, (7,)], "one plane"),
        (edits.draw_wall, [[(0, 5, 5), (1, 5, 20)]], "one plane"),
        (edits.draw_wall, [[(0, 5, 5), (0, 5, 8)]], "cuts no region"),
        (edits.draw_wall, [[(0, 5, 5)]], "cuts no region"),
        (edits.draw_wall, [[(0, -50, 5), (0, -50, 90)]], "cuts no region"),
        (edits.wall_at, [(5, 5)], "3 finite coordinates"),
        (edits.accept_painted, [np.ones((24, 32), int)], "shape"),
        (edits.accept_painted, [np.full((3, 24, 32), -1)], "from 0 up"),
    ],
)
def test_what_cannot_be_done_is_explained(edit, arguments, message):
    with pytest.raises(ValueError, match=message):
        edit(stack("apart"), *arguments)


def test_the_first_edit_of_an_unguided_result_keeps_its_corners():
    result = tee_result()
    result = replace(result, vertices=vertices_of([[11.5, 15.5], [11.5, 5]], [(0, 90, 180), (0, 170)]))
    merged = edits.remove_wall(result, edits.wall_at(result, (20, 15)))
    np.testing.assert_allclose(merged.vertices.positions, [[11.5, 5]], atol=0.5)
    assert len(merged.with_regions(result.regions()).vertices) == 2
