"""Labels, masks and skeletons from other programs, as label images in which neighbours touch."""

from itertools import product

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage
from skimage.measure import label as components
from skimage.segmentation import watershed

_WHITE = 2**24 - 1
_WIDEST_LINE = 4  # pixels, in a skeleton
_MARGIN = 2  # a line that ends within this many pixels of the frame reaches it
_LARGEST_KNOT = 12  # pixels, where gaps cross
_SHORTEST_GAP = 3  # pixels; a shorter one that opens on the background is the notch between two objects
_RARE_GAPS = 0.1  # of the outlines on the background; fewer gaps are objects that happen to be close
# What surrounds a skeleton is background if it reaches three sides of the frame and is as large as so many cells.
_GROUND_CELLS = 4


def normalise_labels(labels: ArrayLike, shape: tuple[int, ...] | None = None) -> np.ndarray:
    """Return int32 labels without gaps between neighbours, and with 0 on the true background.

    `labels` is a label image, a binary mask, or a skeleton of bright lines, of any number of planes; RGB or RGBA may
    be its last axis. If `shape` is given, it must be that of the planes. Labels keep their numbers. The cells of a
    mask or a skeleton are numbered from 1 in each plane.
    """
    values = as_label_image(labels, shape)
    is_binary = ((values == 0) | (values == values.max())).all()
    for plane in np.ndindex(values.shape[:-2]):
        flat = values[plane]
        if is_binary and _is_line_drawing(flat > 0):
            flat[:] = _cells_of_skeleton(flat > 0)
        elif flat.any():
            flat[:] = close_gaps(_objects_of_mask(flat) if is_binary else flat)
    return values


def close_gaps(labels: np.ndarray) -> np.ndarray:
    """Return a plane's labels with each one-pixel line of 0 between two of them shared out.

    If the labels were made with gaps, so that hardly any touch, then the knots where gaps cross are closed too, and so
    are lines of two pixels if those hold most of the zeros.
    """
    empty = labels == 0
    # A pixel's highest and lowest neighbours differ between two cells.
    highest = ndimage.maximum_filter(labels, 3)
    lowest = ndimage.minimum_filter(np.where(empty, labels.max(), labels), 3)
    ground, wide_ground = _opened(empty, 2), _opened(empty, 3)
    has_gaps = np.count_nonzero(empty & ~wide_ground) > np.count_nonzero(~empty & (highest > lowest))
    if not has_gaps:
        ground |= empty & (highest <= lowest)
    else:
        ground = wide_ground if 2 * wide_ground.sum() < empty.sum() else ground
        patches = components(ground)
        ground &= (np.bincount(patches.ravel()) > _LARGEST_KNOT)[patches]
    gaps = components(empty & ~ground)
    between = np.bincount(gaps.ravel(), (highest > lowest).ravel())
    is_open = np.bincount(gaps.ravel(), ndimage.binary_dilation(ground).ravel()) > 0
    is_closed = between > np.where(is_open, _SHORTEST_GAP, 0)
    is_closed[0] = False
    outline = np.count_nonzero(ground & (highest > 0))
    if np.count_nonzero(is_closed[gaps]) < _RARE_GAPS * outline:
        return labels
    return _flooded(labels, is_closed[gaps])


def as_label_image(given: ArrayLike, shape: tuple[int, ...] | None) -> np.ndarray:
    """Check the labels, and return an int32 copy in which each colour is one number."""
    labels = np.asarray(given)
    has_colors = labels.ndim > 2 and labels.shape[-1] in (3, 4) and labels.shape != shape
    planes = labels.shape[:-1] if has_colors else labels.shape
    if shape is not None and planes != shape:
        raise ValueError(f"The labels have the shape {labels.shape}; give them that of the image's planes, {shape}.")
    if len(planes) < 2 or not labels.size:
        raise ValueError(f"The labels have the shape {labels.shape}; give an image with rows and columns.")
    if labels.dtype.kind not in "iubf" or (labels.dtype.kind == "f" and not (labels == labels.round()).all()):
        raise TypeError(f"The labels hold {labels.dtype}; give whole numbers, as with labels.astype(int).")
    if labels.min() < 0 or labels.max() >= 2**30:
        raise ValueError(f"The labels run from {labels.min()} to {labels.max()}; number them from 0 up, below 2**30.")
    if not has_colors:
        return labels.astype(np.int32)
    colors = labels[..., :3].astype(np.int32)
    if (colors == colors[..., :1]).all():
        return colors[..., 0].copy()
    if colors.max() > 255:
        raise ValueError("The labels are in colours of more than 8 bits; give a label image or an 8-bit RGB image.")
    packed = colors @ np.array([1 << 16, 1 << 8, 1], np.int32)
    for plane in np.ndindex(planes[:-2]):
        if _is_line_drawing(packed[plane] > 0):  # a skeleton, perhaps with its vertices in another colour
            packed[plane] = packed[plane] > 0
        elif _is_line_drawing(packed[plane] == _WHITE):  # a colour for each cell, between white walls
            packed[plane][packed[plane] == _WHITE] = 0
    return packed


def _objects_of_mask(mask: np.ndarray) -> np.ndarray:
    objects, count = ndimage.label(mask)
    return objects if count > 1 else mask


def _is_line_drawing(mask: np.ndarray) -> bool:
    """Tell whether a mask consists of thin lines that part the rest of its plane."""
    if (
        min(mask.shape) <= 3 * _MARGIN
        or not 0 < 2 * mask.sum() < mask.size
        or 10 * _opened(mask, _WIDEST_LINE + 1).sum() > mask.sum()
    ):
        return False
    return bool(ndimage.label(~mask[_MARGIN:-_MARGIN, _MARGIN:-_MARGIN])[1] > 1)


def _cells_of_skeleton(lines: np.ndarray) -> np.ndarray:
    # Thinning leaves lines a pixel or two short of the frame.
    is_end, lines = (
        lines & (ndimage.convolve(lines.astype(np.uint8), np.ones((3, 3)), mode="constant") <= 2),
        lines.copy(),
    )
    for turns, depth in product(range(4), range(1, _MARGIN + 1)):
        np.rot90(lines, turns)[:depth] |= np.rot90(is_end, turns)[depth]
    cells = components(~lines, connectivity=1)
    # A lone pixel that thick lines enclose is no cell.
    cells = _flooded(np.where(np.bincount(cells.ravel())[cells] > 1, cells, 0), np.ones(lines.shape, bool))
    areas = np.bincount(cells.ravel())
    sides = sum(np.bincount(side, minlength=len(areas)) > 0 for side in (cells[0], cells[-1], cells.T[0], cells.T[-1]))
    others = areas[(sides < 3) & (areas > 0)]
    if len(others):
        cells[((sides >= 3) & (areas > _GROUND_CELLS * np.median(others)))[cells]] = 0
    return cells


def _opened(mask: np.ndarray, side: int) -> np.ndarray:
    """Return the part of a mask that squares of this side cover. They must lie within the frame."""
    return ndimage.binary_opening(mask, np.ones((side, side), bool))


def _flooded(labels: np.ndarray, where: np.ndarray) -> np.ndarray:
    return watershed(np.zeros(labels.shape, np.uint8), labels, mask=where | (labels > 0))
