"""The meeting points and the fitted walls of kept regions, against known geometry."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from made_results import ideal_result, tee_result, tissue_result, vertices_of
from mosaics import junction_errors, noisy, tissue
from scipy import ndimage
from skimage.measure import label

import napari_foj as foj
from napari_foj.model.calibration import Calibration
from napari_foj.model.source import Source
from napari_foj.model.vertices import DEFAULT_THRESHOLD
from napari_foj.walls.graph import plane_outlines
from napari_foj.walls.junctions import with_labels

PIXELS = shapely.points(np.indices((72, 72)).transpose(1, 2, 0))


def pictured(shape, structure, sigma=0.0, height=1.0):
    """A lone Shapely polygon on a background of 0, as a step or as a line."""
    inside, distances = shapely.contains(shape, PIXELS), shapely.distance(shape.boundary, PIXELS)
    step = (0.5 + np.where(inside, distances, -distances)).clip(0, 1)
    clean = {
        "edges": step,
        "bright_lines": 0.5 ** (4 * distances**2 / 9),
        "dark_lines": -(0.5 ** (4 * distances**2 / 9)),
    }
    parts = {
        "parameters": foj.Parameters(structure=structure),
        "calibration": Calibration((0,), (1,), (sigma,), (0,), (0,)),
    }
    return ideal_result(noisy(height * clean[structure], sigma), distances, **parts).with_regions(inside)


@pytest.mark.parametrize(("cell", "bend", "degrees"), [(28, 0.001, 3.0), (28, 0.02, 7.0), (45, 0.01, 4.0)])
def test_the_pixels_alone_place_junctions_and_tangents_in_noise(cell, bend, degrees):
    cells = tissue(5, 8 * cell, cell, bend)
    result = tissue_result(cells, 0.3)
    blind = with_labels(replace(result, boundaries=np.zeros_like(result.boundaries)), result.labels)
    share, distances, angles = junction_errors(blind.vertices, cells)
    assert share > 0.9
    assert np.median(distances) < 0.4
    assert np.median(angles) < degrees


def test_rays_are_tangents_and_not_chords():
    cells = tissue(5, 224, 45, 0.03)
    result = tissue_result(cells, 0.02)
    graph, chords = result.graph(), np.full_like(result.vertices.directions, np.nan)
    ends = graph.edges[["start", "end"]].to_numpy()
    for node in np.flatnonzero(graph.node_vertices >= 0):
        ways = graph.nodes[ends[:, ::-1][ends == node]] - graph.nodes[node]
        chords[graph.node_vertices[node], : len(ways)] = np.sort(np.arctan2(*ways.T) % (2 * np.pi))
    assert np.median(junction_errors(result.vertices, cells)[2]) < 4
    assert np.median(junction_errors(replace(result.vertices, directions=chords), cells)[2]) > 8


@pytest.mark.parametrize("structure", ["edges", "bright_lines"])
@pytest.mark.parametrize(("radius", "sides"), [(8, 6), (15, 6), (30, 6), (8, 360), (30, 360)])
def test_a_lone_hexagon_or_disc_has_its_area_and_shape_index(radius, sides, structure):
    turns = 0.3 + 2 * np.pi * np.arange(sides) / sides
    shape = shapely.Polygon((35.2, 35.6) + radius * np.stack([np.sin(turns), np.cos(turns)], axis=1))
    graph = pictured(shape, structure).graph()
    (found,) = plane_outlines(graph).values()
    assert found.area == pytest.approx(shape.area, rel=0.01)
    assert found.length / found.area**0.5 == pytest.approx(shape.length / shape.area**0.5, abs=0.03)
    assert (graph.edges[["left", "right"]].to_numpy().tolist(), graph.rims) == ([[1, 0]], [])


@pytest.mark.parametrize("structure", ["edges", "bright_lines", "dark_lines"])
@pytest.mark.parametrize(("height", "sigma"), [(1, 0.1), (1, 0.25), (0, 0.25)])
def test_support_is_the_walls_height_over_the_noise(structure, height, sigma):
    result = pictured(shapely.Point(35.2, 35.6).buffer(28, quad_segs=64), structure, sigma, height)
    assert result.graph().edges["support"].tolist() == pytest.approx([height / sigma], rel=0.12, abs=0.2)


@pytest.mark.parametrize("seed", range(12))
def test_whatever_the_labels_the_vertices_are_the_nodes_and_the_regions_keep_their_size(seed):
    rng = np.random.default_rng(seed)
    shape, blur = rng.integers(1, 50, 2), [0, 1, 2.5][seed % 3]
    labels = label(ndimage.gaussian_filter(rng.normal(size=(4, *shape)), (0, blur, blur)).argmax(0), connectivity=1)
    image = np.where((labels == 0) & (rng.random(shape) < seed % 2), np.nan, rng.normal(0, 0.01, shape))
    result = ideal_result(image, np.full(shape, 9.0)).with_regions(labels)
    graph, vertices = result.graph(), result.vertices
    nodes = np.flatnonzero(graph.node_vertices >= 0)
    chosen = vertices[graph.node_vertices[nodes]]
    assert sorted(graph.node_vertices[nodes]) == list(range(len(vertices)))
    assert seed % 2 or nodes.tolist() == np.flatnonzero(graph.degrees > 2).tolist()
    np.testing.assert_array_equal(graph.nodes[nodes], chosen.positions)
    np.testing.assert_array_equal(graph.degrees[nodes], np.isfinite(chosen.directions).sum(axis=1))
    assert (vertices.scores >= DEFAULT_THRESHOLD).all()
    table = foj.region_table(result)
    pixels = np.bincount(labels.ravel())[table["label"]]
    np.testing.assert_allclose(table["area"][pixels >= 12], pixels[pixels >= 12], rtol=0.35)


def test_a_crossing_has_more_rays_than_a_patch_has_wedges():
    rows, columns = np.indices((30, 30)) - np.array([14.3, 15.2])[:, None, None]
    distances = np.minimum(abs(rows), abs(columns))
    lines = ideal_result(0.5 ** (4 * distances**2 / 9), distances, parameters=foj.Parameters(structure="bright_lines"))
    vertices = lines.with_regions(1 + (rows > 0) + 2 * (columns > 0)).vertices
    np.testing.assert_allclose(vertices.positions, [[14.3, 15.2]], atol=0.1)
    np.testing.assert_allclose(np.sort((np.degrees(vertices.directions) + 45) % 360), [[45, 135, 225, 315]], atol=1)


def test_the_fields_corners_come_back_with_their_border():
    corners = np.array([[10.2, 14.7], [18.4, 55.1], [52.6, 27.3]])
    found = vertices_of([*corners, (66, 66)], [(0, 90)] * 4, scores=[0.9, 0.8, 0.7, 0.9])
    result = pictured(shapely.Polygon(corners), "edges")
    unkept = replace(result, labels=None, field_vertices=None, vertices=found)
    blank = unkept.with_regions(np.ones((72, 72), int))
    assert not len(blank.vertices)
    again = blank.with_regions(result.labels)
    np.testing.assert_allclose(again.vertices.positions, corners, atol=0.3)
    assert again.graph().degrees.tolist() == [2, 2, 2]


def test_the_graph_does_not_depend_on_what_was_traced_before():
    result = tissue_result(tissue(1), 0.2)
    renamed = result.with_regions(result.labels.max() - result.labels)
    afresh = replace(renamed, field=replace(renamed.field)).graph()
    assert renamed.graph().edges.equals(afresh.edges)
    assert (afresh.edges["left"] > afresh.edges["right"]).all()


@pytest.mark.parametrize("structure", ["edges", "bright_lines"])
def test_a_large_plane_is_fitted_in_batches_that_leave_no_trace_and_hear_a_stop(structure, monkeypatch):
    result, calls = tissue_result(tissue(1), 0.1, structure), []
    monkeypatch.setattr("napari_foj.borders.curves._BATCH", 50)
    monkeypatch.setattr("napari_foj.walls.profiles._STRIP", 1)

    def afresh(check):
        unkept = replace(result, field=replace(result.field), vertices=result.field_vertices, field_vertices=None)
        return with_labels(replace(unkept, labels=None), result.labels, check=check)

    batched = afresh(lambda: calls.append(None))
    np.testing.assert_allclose(batched.vertices.positions, result.vertices.positions, atol=1e-4)
    np.testing.assert_allclose(batched.graph().edges, result.graph().edges, atol=1e-4)
    with pytest.raises(IndexError):
        afresh(calls[: len(calls) // 2].pop)


def test_what_a_result_hands_out_is_the_callers_to_change():
    result = tee_result().with_regions()
    result.regions()[:] = result.graph().labels[:] = 0
    edges = result.graph().edges
    edges["length"] = 0
    assert result.regions().all()
    assert result.graph().edges["length"].sum() == pytest.approx(44, abs=0.1)


def test_a_pixel_size_makes_lengths_physical():
    result = tee_result((2,), source=Source(scale=(3.0, 2.0, 2.0), translate=(1.0, 4.0, 6.0), units=("s", "", "")))
    sized = result.with_pixel_size(0.5, "µm")
    assert sized.source == Source(scale=(3.0, 0.5, 0.5), translate=(1.0, 1.0, 1.5), units=("s", "µm", "µm"))
    assert sized.graph().edges["length"].sum() == pytest.approx(result.graph().edges["length_pixels"].sum() / 2)
    assert result.with_pixel_size((4, 1, 2), "nm").source.scale == (4, 1, 2)
    for size in (0, np.nan, (1,), (1, 1, 1, 1)):
        with pytest.raises(ValueError, match="above 0"):
            result.with_pixel_size(size, "µm")
