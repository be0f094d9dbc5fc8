"""The graph of ideal results, where every error is the graph's own."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from made_results import ideal_result, tee_result, vertices_of
from mosaics import mosaic
from scipy import ndimage
from scipy.spatial import KDTree
from skimage.measure import label

from napari_foj import Parameters
from napari_foj.borders.cracks import trace
from napari_foj.model.source import Source
from napari_foj.walls.crests import follow_crests
from napari_foj.walls.graph import plane_outlines


def drawn(shape, corners=(), rays=(0, 90)):
    """A bright Shapely polygon, in (row, column), on a dark 64 × 64 image."""
    pixels = shapely.points(np.indices((64, 64)).transpose(1, 2, 0))
    result = ideal_result(shapely.contains(shape, pixels), shapely.distance(shape.boundary, pixels))
    return replace(result, vertices=vertices_of(corners, [rays] * len(corners), wedges=4)) if len(corners) else result


def strays(graph, shape):
    return shapely.distance(shapely.points(np.vstack(graph.paths)), shape.boundary).max()


def test_a_disc_is_one_closed_loop():
    disc = shapely.Point(30.3, 33.6).buffer(18, quad_segs=64)
    graph = drawn(disc).graph()
    (edge,) = graph.edges.itertuples()
    assert edge.start == edge.end
    assert (edge.length, edge.contrast) == pytest.approx((2 * np.pi * 18, 1), rel=0.005)
    assert strays(graph, disc) < 0.15
    assert not len(graph.marked_nodes())
    assert sorted(len(polygon.interiors) for polygon in plane_outlines(graph).values()) == [0, 1]


def test_corners_stay_sharp():
    corners = np.array([[10.2, 14.7], [18.4, 55.1], [52.6, 27.3]])
    triangle = shapely.Polygon(corners)
    graph = drawn(triangle, corners).graph()
    np.testing.assert_array_equal(graph.nodes, corners[graph.node_vertices])
    assert graph.degrees.tolist() == [2, 2, 2]
    assert graph.edges["length"].sum() == pytest.approx(triangle.length, rel=0.005)
    assert strays(graph, triangle) < 0.35


def test_an_edge_ends_on_the_frame_and_has_its_physical_length():
    half = shapely.Polygon([(20.2, -0.5), (41.8, 63.5), (63.4, 127.5), (200, 0), (-1.4, -64.5)])
    graph = replace(drawn(half), source=Source(scale=(2.0, 0.5))).graph()
    np.testing.assert_allclose(sorted(graph.nodes.tolist()), [[20.2, -0.5], [41.8, 63.5]], atol=0.15)
    assert graph.edges["length"].tolist() == pytest.approx([np.hypot(2 * 21.6, 0.5 * 64)], rel=0.01)


def test_a_crossing_is_one_node():
    centre, arms = np.array([31.3, 32.4]), 200 * np.array([[0.4, 1], [1, -0.3]])
    bow_tie = shapely.MultiPolygon([shapely.Polygon([centre, *(centre + sign * arms)]) for sign in (1, -1)])
    graph = drawn(bow_tie, [centre], rays=(22, 107, 202, 287)).graph()
    assert sorted(graph.degrees) == [1, 1, 1, 1, 4]
    np.testing.assert_array_equal(graph.nodes[graph.degrees.argmax()], centre)


@pytest.mark.parametrize("structure", ["edges", "bright_lines"])
@pytest.mark.parametrize("seed", range(3))
def test_a_mosaic(seed, structure):
    cells = mosaic(seed)
    result = ideal_result(
        cells.steps if structure == "edges" else cells.membranes(),
        cells.distances,
        vertices=vertices_of(cells.junctions, [(0, 120, 240)] * len(cells.junctions)),
        parameters=Parameters(structure=structure),
    )
    graph = result.graph()
    apart = KDTree(cells.junctions).query(cells.junctions, k=2)[0][:, 1] > 6
    clear = np.flatnonzero(apart & (abs(cells.junctions - 47.5) < 42).all(axis=1))
    assert set(clear) <= set(graph.node_vertices[graph.degrees == 3])
    for path, edge in zip(graph.paths, graph.edges.itertuples(), strict=True):
        np.testing.assert_array_equal(path[[0, -1]], graph.nodes[[edge.start, edge.end]])
        if edge.length > 12 and (abs(path[[0, -1]].mean(axis=0) - 47.5) < 45).all():
            down, east = 2 * (path[-1] - path[0]) / edge.length
            sides = path[[0, -1]].mean(axis=0) + np.array([[-east, down], [east, -down]])
            found = ndimage.map_coordinates(graph.labels, sides.T, order=0, mode="nearest")
            assert found.tolist() == [edge.left, edge.right]
            assert edge.length < 1.02 * np.linalg.norm(path[-1] - path[0])
            assert structure == "edges" or edge.contrast == pytest.approx(1, abs=0.12)
    polygons = list(plane_outlines(graph).values())
    assert len(polygons) == graph.labels.max()
    assert shapely.area(polygons).sum() == pytest.approx(shapely.union_all(polygons).area) == 96**2


def test_planes_are_separate_and_unsolved_ones_are_empty():
    result = tee_result((3,), channel_axis=1)
    result.smoothed[1] = np.nan
    graph = result.graph()
    assert [np.unique(plane).tolist() for plane in graph.labels] == [[1, 2, 3], [0], [4, 5, 6]]
    assert [set(path[:, 0]) for path in graph.paths] == [{0}] * 3 + [{2}] * 3
    assert graph.nodes[graph.node_vertices == 0].tolist() == [[2, 11.5, 15.5]]


@pytest.mark.parametrize("value", [0.5, np.nan])
def test_a_blank_image_has_no_edges(value):
    graph = ideal_result(np.full((20, 20), value), np.full((20, 20), 99)).graph()
    assert (graph.nodes.shape, graph.paths, len(graph.edges), len(graph.degrees)) == ((0, 2), [], 0, 0)
    assert (graph.labels == np.isfinite(value)).all()


def test_missing_data_ends_edges_but_is_no_edge():
    result = tee_result()
    result.smoothed[8:16, 4:10] = result.image[8:16, 4:10] = np.nan
    graph = result.graph()
    assert graph.edges["length"].sum() == pytest.approx(44 - 6)
    assert sum(polygon.area for polygon in plane_outlines(graph).values()) == pytest.approx(24 * 32 - 8 * 6)


@pytest.mark.parametrize("seed", range(5))
def test_traced_cracks_enclose_each_region_exactly(seed):
    labels = label(np.random.default_rng(seed).integers(0, 3, (9, 12)), connectivity=1)
    chains = trace(labels)
    before, after = chains.neighbours()
    linked = after != np.arange(len(after))
    np.testing.assert_array_equal(chains.heads[linked], chains.tails[after[linked]])
    np.testing.assert_array_equal(before[after[linked]], np.flatnonzero(linked))
    shoelace = (chains.tails[:, 0] * chains.heads[:, 1] - chains.tails[:, 1] * chains.heads[:, 0]) / 2
    swept = np.add.reduceat(shoelace, chains.bounds[:-1])
    areas = np.bincount(chains.left, swept) - np.bincount(chains.right, swept, labels.max() + 1)
    np.testing.assert_array_equal(areas[1:], np.bincount(labels.ravel())[1:])


def test_a_small_cell_between_two_corners_keeps_its_area():
    cell = shapely.Point(30.5, 30.5).buffer(2.9)
    graph = drawn(cell, [[27.8, 30.5], [33.2, 30.5]]).graph()
    assert len(graph.paths) == 2
    assert min(polygon.area for polygon in plane_outlines(graph).values()) == pytest.approx(cell.area, rel=0.3)


def test_a_small_cell_on_a_crossing_is_not_swallowed_by_it():
    labels = 1 + np.add.outer(2 * (np.arange(20) > 9), np.arange(20) > 9)
    labels[8:12, 8:12] = 5
    crossing = vertices_of([[9.5, 9.5]], [(0, 90, 180, 270)], wedges=4)
    _, links = follow_crests(trace(labels), np.zeros(labels.shape), crossing)
    assert sorted(link.right for link in links if link.left == 5) == [1, 2, 3, 4]
