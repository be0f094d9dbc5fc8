"""Sample images, made on the spot. Each function returns napari's layer data, and the same pixels every time."""

from typing import Any

import numpy as np
from scipy.spatial import KDTree
from skimage import data, draw, transform

Sample = list[tuple[np.ndarray, dict[str, Any], str]]

_SIDE = 384
_FINE = 2  # samples along each side of a pixel, so that edges are anti-aliased as a camera's are

# (grey level, corners as fractions of the side), back to front: a cube gives Y-junctions and occlusions give Ts.
_POLYGONS = [
    (0.95, [(0.08, 0.29), (0.19, 0.49), (0.30, 0.29), (0.19, 0.09)]),
    (0.65, [(0.19, 0.09), (0.30, 0.29), (0.54, 0.29), (0.43, 0.09)]),
    (0.00, [(0.30, 0.29), (0.19, 0.49), (0.43, 0.49), (0.54, 0.29)]),
    (0.70, [(0.12, 0.60), (0.07, 0.86), (0.38, 0.92), (0.43, 0.66)]),
    (0.00, [(0.26, 0.77), (0.66, 0.94), (0.62, 0.54)]),
    (1.00, [(0.66, 0.10), (0.62, 0.38), (0.86, 0.42), (0.90, 0.14)]),
    (0.65, [(0.75, 0.27), (0.73, 0.72), (0.93, 0.60)]),
]


def shapes() -> Sample:
    """Draw overlapping polygons and a disc, in noise nearly as strong as their edges."""
    side = _SIDE * _FINE
    scene = np.full((side, side), 0.33)
    scene[draw.disk((0.80 * side, 0.78 * side), 0.13 * side)] = 1.0
    for grey, corners in _POLYGONS:
        scene[draw.polygon2mask(scene.shape, np.array(corners) * side)] = grey
    image = np.random.default_rng(0).normal(transform.downscale_local_mean(scene, _FINE), 0.25)
    return [(image.astype(np.float32), {"name": "shapes", "contrast_limits": (-0.2, 1.2)}, "image")]


def cells() -> Sample:
    """Make a mosaic of cells or grains that differ in brightness, at 4 to 28 photons a pixel."""
    _, nearest = _mosaic(_FINE)
    # Neighbours in the 7 × 7 lattice of centres never share a level.
    levels = 4 + 4 * ((3 * (nearest[..., 0] // 7) + nearest[..., 0]) % 7)
    image = np.random.default_rng(1).poisson(transform.downscale_local_mean(levels, _FINE))
    return [(image.astype(np.uint16), _micrograph("cells", 36), "image")]


def membranes() -> Sample:
    """Make the same mosaic with only its membranes stained: thin bright lines, at 3 to 10 photons a pixel."""
    distances, nearest = _mosaic(1)
    apart = np.linalg.norm(np.subtract(*_centres()[np.moveaxis(nearest, -1, 0)]), axis=-1)
    to_wall = (distances[..., 1] ** 2 - distances[..., 0] ** 2) / (2 * apart)
    image = np.random.default_rng(2).poisson(3 + 7 * 0.5 ** ((to_wall / 1.5) ** 2))
    return [(image.astype(np.uint16), _micrograph("membranes", 14), "image")]


def photograph() -> Sample:
    """Return a photograph of a cup of coffee (Rachel Michetti, CC0; installed with scikit-image) in heavy noise."""
    image = np.random.default_rng(3).normal(data.coffee(), 40).clip(0, 255).round()
    return [(image.astype(np.uint8), {"name": "photograph", "rgb": True}, "image")]


def _centres() -> np.ndarray:
    """Return a jittered hexagonal lattice, in pixels."""
    lattice = np.array([(row + 0.5, column + 0.25 + row % 2 / 2) for row in range(7) for column in range(7)])
    return (lattice + np.random.default_rng(4).uniform(-0.22, 0.22, lattice.shape)) * _SIDE / 7


def _mosaic(fine: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the distances to the two nearest centres, and their indices, at `fine` × `fine` samples per pixel."""
    samples = (np.moveaxis(np.indices((_SIDE * fine,) * 2), 0, -1) + 0.5) / fine
    return KDTree(_centres()).query(samples, k=2)


def _micrograph(name: str, brightest: int) -> dict[str, Any]:
    return {"name": name, "contrast_limits": (0, brightest)}
