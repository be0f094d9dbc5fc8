"""Tilings whose cells are known exactly, and the results that a perfect solver would give for them."""

import numpy as np
from made_results import ideal_result, vertices_of
from scipy.spatial import KDTree, Voronoi

from napari_foj import Parameters


def hexagon_sites(radius, side, turn=0.3):
    rows, columns = np.indices((2 * (count := int(side / radius) + 2),) * 2).reshape(2, -1) - count
    sites = radius * (1.5j * rows + 3**0.5 * (columns + rows % 2 / 2)) * np.exp(1j * turn)
    return np.column_stack([sites.imag, sites.real]) + side / 2 + (0.21, 0.37)


def voronoi(sites, shape, scale=(1.0, 1.0)):
    """Each pixel's nearest site, and its distance in pixels from a wall. The sites are in units of `scale`."""
    reach, nearest = KDTree(sites).query(np.indices(shape).reshape(2, -1).T * scale, 4)
    apart = np.linalg.norm((sites[nearest[:, 1:]] - sites[nearest[:, :1]]) * scale, axis=-1)
    distances = ((reach[:, 1:] ** 2 - reach[:, :1] ** 2) / (2 * apart)).min(axis=1)
    return nearest[:, 0].reshape(shape), distances.reshape(shape)


def tiled_result(sites, shape, scale=(1.0, 1.0), **changes):
    """Bright walls between the sites' cells, with a vertex at each junction. Site i has the label i + 1."""
    nearest, distances = voronoi(sites, shape, scale)
    corners = Voronoi(sites).vertices / scale
    corners = corners[((corners > 0) & (corners < np.array(shape) - 1)).all(axis=1)]
    vertices = vertices_of(corners, [(0, 120, 240)] * len(corners))
    lines = Parameters(patch_size=11, structure="bright_lines", line_width=2.4)
    parts = {"parameters": lines, "vertices": vertices, "labels": (nearest + 1).astype(np.int32)} | changes
    return ideal_result(np.exp(-(distances**2) / 2), distances, **parts)
