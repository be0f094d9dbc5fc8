"""Regions and graphs of what the solver really gives, with default parameters."""

import numpy as np
import pytest
import shapely
from mosaics import mosaic, noisy
from scipy import ndimage
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from skimage import data
from skimage.measure import label, regionprops
from skimage.metrics import adapted_rand_error

import napari_foj as foj
from napari_foj.regions.merging import Adjacency, merge
from napari_foj.walls.graph import plane_outlines

CELLS = mosaic(7, size=112, cell=34)
CLEAN = {"edges": CELLS.steps, "bright_lines": CELLS.membranes(), "dark_lines": 1 - CELLS.membranes()}


def analyzed(image, structure="edges", **options):
    return foj.analyze(image, foj.Parameters(structure=structure), **options)


def rand_error(labels):
    return adapted_rand_error(CELLS.labels, labels)[0]


@pytest.mark.parametrize(
    ("structure", "sigma"),
    [("edges", 0), ("edges", 0.1), ("edges", 0.3), ("bright_lines", 0), ("bright_lines", 0.6), ("dark_lines", 0.3)],
)
def test_cells_are_recovered_with_one_junction_where_three_meet(structure, sigma):
    graph = analyzed(noisy(CLEAN[structure], sigma), structure).graph()
    assert rand_error(graph.labels) < 0.1
    apart = KDTree(CELLS.junctions).query(CELLS.junctions, k=2)[0][:, 1] > 8
    clear = CELLS.junctions[apart & (abs(CELLS.junctions - 55.5) < 47).all(axis=1)]
    near = KDTree(graph.nodes).query_ball_point(clear, 3)
    assert np.mean([graph.degrees[nodes].tolist() == [3] for nodes in near]) >= 0.85
    points = np.vstack(graph.paths).T
    assert np.median(ndimage.map_coordinates(CELLS.distances, points, order=1, mode="nearest")) < 0.75


@pytest.mark.parametrize("structure", ["edges", "bright_lines"])
def test_photon_counts_need_no_tuning(structure):
    counts = np.random.default_rng(0).poisson(1 + 10 * CLEAN[structure]).astype(np.uint8)
    assert rand_error(analyzed(counts, structure).regions()) < 0.1


def test_a_border_in_any_one_channel_counts_whatever_its_units():
    channels = [noisy(0 * CELLS.steps, 500, 1), 1e-3 * noisy(CELLS.steps, 0.1) + 5, 0 * CELLS.steps]
    assert rand_error(analyzed(np.stack(channels), channel_axis=0).regions()) < 0.1


@pytest.mark.parametrize("structure", ["edges", "bright_lines"])
@pytest.mark.parametrize("kind", ["white", "photon", "correlated", "ramp"])
def test_nothing_is_invented(kind, structure):
    rng = np.random.default_rng(1)
    white = rng.normal(size=(96, 96))
    image = {
        "white": white,
        "photon": rng.poisson(2, white.shape),
        "correlated": ndimage.gaussian_filter(white, 0.7),
        "ramp": white + np.linspace(0, 30, 96),
    }[kind]
    assert (analyzed(image, structure).regions() == 1).all()


@pytest.mark.parametrize("seed", [0, 2, 3])
def test_auto_finds_no_reason_for_small_patches_and_no_island_in_noise_alone(seed):
    image = np.random.default_rng(seed).normal(0.5, 0.1, (256, 256))
    parameters = foj.suggest_parameters(image)
    assert parameters.patch_size == foj.Parameters().patch_size
    assert foj.analyze(image, parameters).regions().max() == 1


def test_tiles_split_no_region(monkeypatch):
    image = noisy(CELLS.steps, 0.1)
    whole = analyzed(image).regions()
    monkeypatch.setattr("napari_foj.jobs.job.tile_side", lambda *_: 56)
    tiled = analyzed(image).regions()
    assert tiled.max() == whole.max()
    assert adapted_rand_error(whole, tiled)[0] < 0.005


def test_a_stack_has_connected_labels_that_no_two_planes_share():
    stack = noisy(np.stack([CELLS.steps[:48, :64], np.full((48, 64), np.nan), CELLS.steps[64:, 48:]]), 0.1)
    labels = analyzed(stack).regions()
    assert (labels.dtype, labels[1].max(), labels[2].min()) == (np.int32, 0, labels[0].max() + 1)
    assert [region.label for region in regionprops(labels)] == list(range(1, label(labels, connectivity=1).max() + 1))


def test_the_outlines_of_a_photograph_are_valid_and_tile_it():
    graph = analyzed(data.camera()[100:200, 180:300]).graph()
    polygons = list(plane_outlines(graph).values())
    assert len(polygons) == graph.labels.max() > 5
    assert shapely.is_valid(polygons).all()
    assert shapely.area(polygons).sum() == pytest.approx(100 * 120, rel=0.002)
    assert (graph.edges["length"] > 0).all()


@pytest.mark.parametrize("seed", range(5))
def test_merging_by_the_weakest_crack_gives_connected_components(seed):
    rng = np.random.default_rng(seed)
    pairs, is_weak = rng.integers(0, 60, (150, 2)), rng.random(150) < 0.3
    adjacency = Adjacency(
        rng.integers(1, 4, 60), np.zeros((60, 0)), pairs, is_weak[:, None] * rng.uniform(1, 2, (150, 1))
    )
    final = merge(adjacency, lambda merged: 1 / (1 + merged.border_sums[:, 0]))
    _, expected = connected_components(coo_array((np.ones(is_weak.sum()), pairs[is_weak].T), (60, 60)), directed=False)
    np.testing.assert_array_equal(final[:, None] == final, expected[:, None] == expected)
