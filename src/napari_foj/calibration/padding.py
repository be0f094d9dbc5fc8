"""Padding of one colour round a convex field of view, as rotating an image or a round field stop leaves."""

import numpy as np
from scipy import ndimage
from scipy.spatial import ConvexHull

_BLEND = 2  # pixels of the specimen that cubic interpolation mixes with padding
_CORNERS = [0, 0, -1, -1], [0, -1, 0, -1]


def has_color(pixels: np.ndarray, color: np.ndarray) -> np.ndarray:
    """Return where (K, …) pixels have a colour, but for the rounding that interpolation leaves."""
    return np.all([np.abs(plane - value) <= 1e-6 * abs(value) for plane, value in zip(pixels, color, strict=True)], 0)


def with_blends(pixels: np.ndarray, padding: np.ndarray) -> np.ndarray:
    """Add to `padding` the pixels that were mixed with it: beside it, and where it thins out along the frame."""
    grown = ndimage.maximum_filter(padding, 2 * _BLEND + 1)
    inner = np.s_[_BLEND:-_BLEND, _BLEND:-_BLEND]
    for plane in pixels:
        specimen = plane[inner][~grown[inner] & np.isfinite(plane[inner])]
        if len(specimen) and not specimen.min() <= plane[padding][0] <= specimen.max():
            grown |= plane > specimen.max() if plane[padding][0] > specimen.max() else plane < specimen.min()
    return grown


def corner_colors(pixels: np.ndarray) -> np.ndarray:
    """Return the (n, K) colours that may be padding: those that go on for a few pixels from a corner of the frame."""
    colors = []
    for corner in pixels, pixels[:, ::-1], pixels[..., ::-1], pixels[:, ::-1, ::-1]:
        sides = corner[:, 0, :3], corner[:, :3, 0]
        if any(has_color(side, side[:, 0]).all() for side in sides):
            colors.append(corner[:, 0, 0])
    return np.unique(np.reshape(colors, (-1, len(pixels))), axis=0)


def outside_hull(mask: np.ndarray) -> np.ndarray:
    """Return the pixels outside the convex hull of a mask that is not empty."""
    rows = np.flatnonzero(mask.any(axis=1))
    left, right = mask[rows].argmax(axis=1), mask.shape[1] - 1 - mask[rows, ::-1].argmax(axis=1)
    # Each pixel counts as a small square, so that a mask of one row or column has a hull too.
    ends = [(rows + step, columns) for step in (-0.1, 0.1) for columns in (left - 0.1, right + 0.1)]
    down, across, offset = ConvexHull(np.concatenate(ends, axis=1).T).equations.T
    every_row, every_column = np.ogrid[: mask.shape[0], : mask.shape[1]]
    slanted = np.abs(across) > 1e-9
    limits = -(every_row * down[slanted] + offset[slanted]) / across[slanted]
    first = limits[:, across[slanted] < 0].max(axis=1, keepdims=True)
    last = limits[:, across[slanted] > 0].min(axis=1, keepdims=True)
    return (every_row < rows[0]) | (every_row > rows[-1]) | (every_column < first) | (every_column > last)


def ring(mask: np.ndarray, distance: int) -> np.ndarray:
    """Return the pixels that lie `distance` rows or columns outside a mask."""
    inner = ndimage.maximum_filter(mask, 2 * distance - 1)
    return ndimage.maximum_filter(inner, 3) & ~inner


def is_inscribed(padding: np.ndarray) -> bool:
    """Say whether the field reaches all four sides of the frame but not its corners, as a rotated one does."""
    sides = padding[:3], padding[-3:], padding[:, :3], padding[:, -3:]
    return bool(padding[_CORNERS].sum() >= 3 and not any(side.all() for side in sides))
