"""Voronoi mosaics of cells, whose true regions and junctions are known exactly."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree, Voronoi
from scipy.stats import qmc
from skimage.measure import label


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
    grey = _greys(sites, levels, rng)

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


@dataclass(frozen=True)
class Tissue(Mosaic):
    rays: np.ndarray  # (n, 3) the directions in which the walls leave each junction, in radians, ascending


def tissue(seed, size=96, cell=28, bend=0.03):
    """A mosaic under a smooth warp, which gives its walls a curvature of about `bend` per pixel at `cell` = 28."""
    rng = np.random.default_rng(seed)
    sampler = qmc.PoissonDisk(2, radius=0.75 * cell / (size + 4 * cell), ncandidates=8, seed=rng)
    sites = sampler.fill_space() * (size + 4 * cell) - 2 * cell
    turns, phases = rng.uniform(0, 2 * np.pi, (2, 12))
    wavenumber = 2 * np.pi / (2 * cell)
    waves = wavenumber * np.stack([np.sin(turns), np.cos(turns)], axis=1)
    sways = 0.75 * bend * 28 / cell / wavenumber**3 * waves[:, ::-1] * [1, -1]

    def warp(points):
        """Where points of the image lie in the straight mosaic, and the map's Jacobian there."""
        angles = points @ waves.T + phases
        slopes = np.cos(angles) @ (sways[:, :, None] * waves[:, None]).reshape(-1, 4)
        return points + np.sin(angles) @ sways, np.eye(2) + slopes.reshape(-1, 2, 2)

    tree = KDTree(sites)
    warped, jacobians = warp(np.indices((size, size)).reshape(2, -1).T)
    reach, nearest = tree.query(warped, k=4)
    gaps = np.linalg.norm((sites[nearest[:, 1:]] - sites[nearest[:, :1]]) @ jacobians, axis=-1)
    borders = (reach[:, 1:] ** 2 - reach[:, :1] ** 2) / (2 * gaps)
    distances, across = borders.min(axis=1), nearest[np.arange(len(warped)), borders.argmin(axis=1) + 1]
    diagram, grey = Voronoi(sites), _greys(sites, 5, rng)
    own = (0.5 + distances).clip(max=1)
    steps = (own * grey[nearest[:, 0]] + (1 - own) * grey[across]) / 4

    corners = diagram.vertices[(abs(diagram.vertices - size / 2) < size / 2 + cell).all(axis=1)]
    junctions = corners.copy()
    for _ in range(60):
        warped, jacobians = warp(junctions)
        junctions -= 0.3 * np.linalg.solve(jacobians, (warped - corners)[..., None])[..., 0]
    around = sites[tree.query(corners, k=3)[1]]
    walls = (around - np.roll(around, 1, axis=1))[..., ::-1] * [1, -1]
    walls *= np.sign((walls * (around - np.roll(around, -1, axis=1))).sum(axis=2, keepdims=True))
    rays = np.sort(np.arctan2(*np.linalg.solve(jacobians, walls.swapaxes(1, 2)).swapaxes(0, 1)) % (2 * np.pi), axis=1)
    inside = ((junctions > -0.5) & (junctions < size - 0.5)).all(axis=1)
    labels = label(nearest[:, 0].reshape(size, size) + 1, connectivity=1)
    return Tissue(labels, junctions[inside], *(a.reshape(size, size) for a in (distances, steps)), rays[inside])


def junction_errors(vertices, cells, reach=3, wedges=True):
    """The share of junctions that have a vertex near; and the distances and errors in degrees of those with 3 rays.

    The errors are those of the angles between the rays, or if not `wedges` of the rays' own directions.
    """
    share = np.mean(KDTree(vertices.positions).query(cells.junctions)[0] < reach)
    triple = vertices[np.isfinite(vertices.directions).sum(axis=1) == 3]
    distances, nearest = KDTree(triple.positions).query(cells.junctions, distance_upper_bound=reach)
    hit = np.isfinite(distances)
    found, true = triple.directions[nearest[hit], :3], cells.rays[hit]
    turned = np.stack([np.angle(np.exp(1j * (np.roll(found, shift, axis=1) - true))) for shift in range(3)])
    errors = turned[abs(turned).sum(axis=2).argmin(axis=0), np.arange(len(true))]
    return share, distances[hit], np.degrees(abs(errors - wedges * np.roll(errors, 1, axis=1))).ravel()


def _greys(sites, levels, rng):
    """A level for each site, unlike its neighbours' where that can be."""
    ridges, grey = Voronoi(sites).ridge_points, np.full(len(sites), -1)
    for site in np.argsort(sites[:, 0]):
        neighbours = ridges[(ridges == site).any(axis=1)]
        uses = np.bincount(grey[neighbours].ravel() + 1, minlength=levels + 1)[1:]
        grey[site] = rng.choice(np.flatnonzero(uses == uses.min()))
    return grey


def found_share(regions, truth, overlap=0.7, least_area=40):
    """The share of the true cells, slivers aside, that one region overlaps so well (intersection over union)."""
    shares = []
    for cell in np.flatnonzero(np.bincount(truth.ravel()) >= least_area):
        inside = truth == cell
        best = regions == np.bincount(regions[inside]).argmax()
        shares.append((inside & best).sum() / (inside | best).sum())
    return np.mean(np.array(shares) >= overlap)
