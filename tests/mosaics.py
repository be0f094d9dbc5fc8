"""Voronoi mosaics of cells, whose true regions and junctions are known exactly."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree, Voronoi
from scipy.stats import qmc


@dataclass(frozen=True)
class Mosaic:
    labels: np.ndarray  # from 1
    junctions: np.ndarray  # (n, 2) where three cells meet
    distances: np.ndarray  # from each pixel to the nearest border
    steps: np.ndarray  # an image in [0, 1] in which neighbouring cells differ

    def membranes(self, width=3.0):
        """An image of bright borders, `width` pixels wide at half their height of 1, between dark cells."""
        return 0.5 ** (4 * self.distances**2 / width**2)


def mosaic(seed, size=96, cell=28, levels=5):
    """Cells about `cell` pixels across, in as many grey `levels`."""
    rng = np.random.default_rng(seed)
    sampler = qmc.PoissonDisk(2, radius=0.75 * cell / (size + 2 * cell), ncandidates=8, seed=rng)
    sites = sampler.fill_space() * (size + 2 * cell) - cell
    diagram = Voronoi(sites)
    grey = np.full(len(sites), -1)
    for site in np.argsort(sites[:, 0]):
        neighbours = diagram.ridge_points[(diagram.ridge_points == site).any(axis=1)]
        uses = np.bincount(grey[neighbours].ravel() + 1, minlength=levels + 1)[1:]
        grey[site] = rng.choice(np.flatnonzero(uses == uses.min()))

    pixels = np.indices((size, size)).reshape(2, -1).T
    reach, nearest = KDTree(sites).query(pixels, k=4)
    gaps = np.linalg.norm(sites[nearest[:, 1:]] - sites[nearest[:, :1]], axis=-1)
    borders = (reach[:, 1:] ** 2 - reach[:, :1] ** 2) / (2 * gaps)
    distances, across = borders.min(axis=1), nearest[np.arange(len(pixels)), borders.argmin(axis=1) + 1]
    own = (0.5 + distances).clip(max=1)
    steps = (own * grey[nearest[:, 0]] + (1 - own) * grey[across]) / (levels - 1)
    inside = ((diagram.vertices > -0.5) & (diagram.vertices < size - 0.5)).all(axis=1)
    labels = np.unique(nearest[:, 0], return_inverse=True)[1] + 1
    return Mosaic(
        labels.reshape(size, size), diagram.vertices[inside], *(a.reshape(size, size) for a in (distances, steps))
    )


def noisy(image, sigma, seed=0):
    return image + np.random.default_rng(seed).normal(0, sigma, image.shape)
