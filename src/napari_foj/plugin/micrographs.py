"""Sample images that look like micrographs. They are made on the spot, with the same pixels every time."""

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree
from skimage import draw

from .samples import Sample

_SHAPE, _MOVIE_SHAPE, _FRAMES = (400, 400), (192, 192), 12


def tissue() -> Sample:
    """Make an epithelium with a stain in its junctions: uneven walls, vesicles, falling light and few photons."""
    rng = np.random.default_rng(5)
    sites, bends = _sites(rng, _SHAPE, 27, 0.3), _bends(rng, _SHAPE, 27)
    glow = _mean_photons(np.random.default_rng(6), *_cells(sites, bends))
    image = rng.poisson(glow * np.linspace(1.15, 0.7, _SHAPE[1]))
    return [(image.astype(np.uint16), {"name": "tissue", "contrast_limits": (0, 32)}, "image")]


def grains() -> Sample:
    """Simulate an etched metal: grains of many sizes and shades, boundaries of uneven depth, scratches and pits."""
    rng = np.random.default_rng(7)
    sites = _sites(rng, _SHAPE, 30, 0.45)
    sites = sites[rng.random(len(sites)) < 0.75]
    nearest, distances = _cells(sites, _bends(rng, _SHAPE, 36))
    depth = rng.uniform(0.2, 0.6, (len(sites),) * 2)[nearest.min(axis=-1), nearest.max(axis=-1)]
    marks = 3.5 * ndimage.gaussian_filter((rng.random(_SHAPE) < 8e-4) * 1.0, 1.1)
    for ends in rng.integers(0, _SHAPE[0], (5, 4)):
        rows, columns, weights = draw.line_aa(*ends)
        marks[rows, columns] += 0.12 * weights
    shade = rng.uniform(160, 200, len(sites))[nearest[..., 0]] * (1 + 0.02 * _smooth(rng, _SHAPE, 3))
    scene = ndimage.gaussian_filter(shade * (1 - depth * np.exp(-((distances / 1.3) ** 2))) * (1 - marks), 0.6)
    return [(rng.normal(scene, 8).clip(0, 255).astype(np.uint8), {"name": "grains"}, "image")]


def movie() -> Sample:
    """Make a tissue that flows, with a frame every 30 s. Two of its cells divide."""
    rng = np.random.default_rng(8)
    sites, bends = _sites(rng, _MOVIE_SHAPE, 28, 0.22), _bends(rng, _MOVIE_SHAPE, 28)
    drift = rng.normal((0.3, 0.6), 0.12, sites.shape)
    mothers = KDTree(sites).query([(70, 65), (120, 125)])[1]
    frames = []
    for frame in range(_FRAMES):
        moved = sites + frame * drift
        for mother, birth, way in zip(mothers, (4, 8), np.array([(1.0, 0.3), (-0.4, 1.0)]), strict=True):
            if frame >= birth:
                step = way * min(3 + frame - birth, 7)
                moved = np.vstack([moved, moved[mother] + step])
                moved[mother] -= step
        frames.append(rng.poisson(_mean_photons(np.random.default_rng(9), *_cells(moved, bends))))
    place = {"scale": (30, 0.3, 0.3), "units": ("s", "um", "um"), "axis_labels": ("t", "y", "x")}
    return [(np.array(frames, np.uint16), {"name": "movie", "contrast_limits": (0, 32), **place}, "image")]


def _sites(rng: np.random.Generator, shape: tuple[int, int], size: float, jitter: float) -> np.ndarray:
    """Return the centres of cells: a jittered hexagonal lattice that overhangs the image."""
    rows, columns = np.indices([int(side / size * 1.2) + 3 for side in shape]).reshape(2, -1) - 1
    lattice = np.column_stack([rows * 0.87, columns + rows % 2 / 2])
    return size * (lattice + rng.uniform(-jitter, jitter, lattice.shape))


def _smooth(rng: np.random.Generator, shape: tuple[int, ...], width: float) -> np.ndarray:
    """Return Gaussian-filtered noise with a standard deviation of 1. `width` is the filter's sigma in pixels."""
    noise = ndimage.gaussian_filter(rng.normal(size=shape), width, mode="wrap")
    return noise / noise.std()


def _bends(rng: np.random.Generator, shape: tuple[int, int], size: float) -> np.ndarray:
    """Return (H, W, 2) smoothly warped coordinates, which make straight walls curved and the cells uneven."""
    shifts = [size * (0.04 * _smooth(rng, shape, size / 3) + 0.25 * _smooth(rng, shape, 2 * size)) for _ in shape]
    return np.moveaxis(np.indices(shape) + shifts, 0, -1)


def _cells(sites: np.ndarray, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the numbers of each pixel's two nearest cells, and its distance from the wall between them."""
    reach, nearest = KDTree(sites).query(positions, k=2)
    apart = np.linalg.norm(sites[nearest[..., 0]] - sites[nearest[..., 1]], axis=-1)
    return nearest, (reach[..., 1] ** 2 - reach[..., 0] ** 2) / (2 * apart)


def _mean_photons(rng: np.random.Generator, nearest: np.ndarray, distances: np.ndarray) -> np.ndarray:
    """Return the mean photons in each pixel."""
    shape, brightness = distances.shape, rng.uniform(8, 24, 1009)
    by_wall = brightness[(31 * nearest.min(axis=-1) + nearest.max(axis=-1)) % len(brightness)]
    walls = by_wall * (1 + 0.25 * _smooth(rng, shape, 2)).clip(0) * np.exp(-((distances / 1.4) ** 2))
    vesicles = 110 * ndimage.gaussian_filter((rng.random(shape) < 8e-4) * 1.0, 1.2)
    return ndimage.gaussian_filter(walls, 0.6) + vesicles + (4 + 0.6 * _smooth(rng, shape, 5)).clip(0)
