"""Tiles' labels joined across their seams, against the connected components of the whole image."""

import numpy as np
import pytest
from scipy import ndimage
from skimage.measure import label
from tilings import voronoi

from napari_foj.jobs.stitching import describe, stitch
from napari_foj.jobs.tiles import Span, Tile, chunk_cuts, within


def stitched(view, shape, side=40, largest=50):
    """`view` gives a tile's own idea of the whole image, of which it sees its core and 16 pixels more."""
    spans = [
        [
            Span(core, *[range(max(core.start - 16, 0), min(core.stop + 16, length))] * 2)
            for core in chunk_cuts(length, side)
        ]
        for length in shape
    ]
    tiles = [Tile((), rows, columns) for rows in spans[0] for columns in spans[1]]
    own = {tile: label(view()[within(tile.rows.solved), within(tile.columns.solved)], connectivity=1) for tile in tiles}
    plan, labels = stitch(tiles, lambda tile: describe(tile, own[tile]), 7, largest), np.zeros(shape, int)
    for tile in tiles:
        labels[within(tile.rows.core), within(tile.columns.core)] = plan.tiles[tile].lookup[tile.crop(own[tile])]
    return labels, plan


@pytest.mark.parametrize("seed", range(4))
def test_winding_regions_of_any_size_get_one_label_and_one_window(seed):
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(121, 143)), 3)
    kinds = np.digitize(noise, [-0.02, 0.04])
    labels, plan = stitched(lambda: kinds, kinds.shape)
    np.testing.assert_array_equal(label(labels, connectivity=1), label(kinds, connectivity=1))
    owned = [name for each in plan.tiles.values() for name in each.owned]
    assert [*owned, *plan.large] == list(range(7, 7 + label(kinds, connectivity=1).max()))
    assert len(plan.large)
    for each in plan.tiles.values():
        assert np.isin(labels[tuple(map(within, each.window))], each.owned).sum() == np.isin(labels, each.owned).sum()


@pytest.mark.parametrize("seed", range(4))
def test_tiles_that_place_walls_a_little_apart_agree_on_the_cells(seed):
    random = np.random.default_rng(seed)
    sites = (np.indices((7, 7)).reshape(2, -1).T + random.uniform(0.2, 0.8, (49, 2))) * 120 / 7
    labels, _ = stitched(lambda: voronoi(sites + random.normal(0, 0.25, sites.shape), (120, 120))[0] + 1, (120, 120))
    assert len(np.unique(labels[tuple(sites.astype(int).T)])) == 49
    assert (np.bincount(labels.ravel()) > 3).sum() == 49
