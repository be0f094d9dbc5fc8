"""Joining the vertices of neighbouring tiles, with none doubled or lost."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from ..model.vertices import Vertices
from .tiles import Tile

# Two tiles may place one vertex a little apart, even each on the other's side of their seam. So each reports the
# vertices this many pixels beyond its core, and reports this close together are one vertex.
_SLACK = 3.0


def tile_vertices(tile: Tile, vertices: Vertices, shape: tuple[int, ...]) -> Vertices:
    """Return the vertices that a solved tile reports, in the coordinates of the image, which has `shape`."""
    positions = np.empty((len(vertices), len(shape)))
    positions[:, :-2] = tile.plane
    positions[:, -2:] = vertices.positions + np.array([tile.rows.solved.start, tile.columns.solved.start])
    return replace(vertices, positions=positions)[depth(positions, tile.rows.core, tile.columns.core, shape) > -_SLACK]


def depth(positions: np.ndarray, rows: range, columns: range, shape: tuple[int, ...]) -> np.ndarray:
    """Measure how far inside a rectangle each position lies. Sides on the image's border are infinitely far."""
    depths = np.full(len(positions), np.inf)
    for axis, extent in (-2, rows), (-1, columns):
        if extent.start > 0:
            depths = np.minimum(depths, positions[:, axis] - (extent.start - 0.5))
        if extent.stop < shape[axis]:
            depths = np.minimum(depths, extent.stop - 0.5 - positions[:, axis])
    return depths


def merge_plane(reports: Sequence[tuple[Tile, Vertices]], shape: tuple[int, ...]) -> Vertices:
    """Join one plane's vertices from its tiles' reports. Of those that match, keep the one deepest in its tile."""
    vertices = Vertices.joined([found for _, found in reports])
    if len(reports) == 1:
        return vertices
    depths = np.concatenate([depth(v.positions, tile.rows.core, tile.columns.core, shape) for tile, v in reports])
    owners = np.repeat(np.arange(len(reports)), [len(found) for _, found in reports])
    near = np.flatnonzero(depths < 2 * _SLACK)
    pairs = near[KDTree(vertices.positions[near]).query_pairs(_SLACK, output_type="ndarray")]
    distances = np.linalg.norm(vertices.positions[pairs[:, 0]] - vertices.positions[pairs[:, 1]], axis=1)

    groups = {int(index): [int(index)] for index in near}
    for first, second in pairs[np.lexsort((*pairs.T, distances))]:
        joined = groups[first] + groups[second]
        if len(set(owners[joined])) == len(joined):  # a tile's own vertices are distinct, however close
            groups.update(dict.fromkeys(joined, joined))
    keep = np.ones(len(vertices), bool)
    for index, group in groups.items():
        keep[index] = index == max(group, key=depths.__getitem__)
    return vertices[keep]


def strongest_first(vertices: Vertices) -> Vertices:
    return vertices[np.argsort(-vertices.scores, kind="stable")]
