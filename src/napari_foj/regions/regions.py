"""Closed regions: the basins of the boundary map, merged wherever the image does not bear a border out."""

from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
from scipy import ndimage
from skimage.measure import label
from skimage.morphology import local_minima
from skimage.segmentation import watershed

from ..model.planes import channels_of, linked_axis
from ..model.solution import GuideMaps, Solution
from .basins import guided_cells
from .evidence import line_evidence, step_evidence
from .merging import merge
from .volume import volume_cells

# The boundary map is blurred by this many pixels, so that ripples along a ridge make no basins.
_BLUR = 0.7
_SAME_GROUND = 0.25  # of the typical object's contrast


def label_regions(result: Solution, check: Callable[[], None] = lambda: None) -> np.ndarray:
    """int32 labels from 1, unique across planes unless those make a volume.

    They are 0 where nothing was solved or no patch sees a value, and on the background of separate objects.
    """
    labels, count, axis = np.zeros(result.boundaries.shape, np.int32), 0, linked_axis(result)
    whole = axis if result.parameters.planes == "depth" else None
    indices: list[Any] = [[slice(None)] if k == whole else range(n) for k, n in enumerate(result.boundaries.shape[:-2])]
    for part in product(*indices):
        check()
        solved = np.asarray(np.isfinite(channels_of(result.smoothed, result, part)).any(axis=0))
        if solved.any():
            own, found = label(_cells(result, part, solved, check), connectivity=1, return_num=True)
            labels[part] = np.where(own > 0, own + count, 0)
            count += found
    return labels


def _cells(result: Solution, part: tuple[Any, ...], solved: np.ndarray, check: Callable[[], None]) -> np.ndarray:
    """Of a plane or a volume."""
    p, guide = result.parameters, result.guide and GuideMaps(*(each[part] for each in vars(result.guide).values()))
    if solved.ndim == 3:
        cells = volume_cells(result.boundaries[part], guide, solved, p, check)
    elif guide is not None:
        cells = guided_cells(guide, solved, p, check)
    else:
        basins = _basins(result.boundaries[part], solved)
        cells = merge(*(step_evidence if p.structure == "edges" else line_evidence)(result, part, basins))[basins]
    return _without_background(cells, channels_of(result.smoothed, result, part)) if p.objects and not guide else cells


def _without_background(cells: np.ndarray, smoothed: np.ndarray) -> np.ndarray:
    """The largest region is background, and so is any gap between objects that has much the same colour."""
    areas = np.bincount(cells.ravel())
    areas[0] = 0
    sums = np.stack([np.bincount(cells.ravel(), np.nan_to_num(channel).ravel()) for channel in smoothed])
    means = sums / areas.clip(1)
    distances = np.linalg.norm(means - means[:, areas.argmax(), None], axis=0)
    others = distances[(areas > 0) & (distances > 0)]
    return np.where((distances <= _SAME_GROUND * np.median(others) if len(others) else distances == 0)[cells], 0, cells)


def _basins(boundaries: np.ndarray, solved: np.ndarray) -> np.ndarray:
    relief = ndimage.gaussian_filter(boundaries, _BLUR)
    # A wall round the solved pixels gives every island of them a minimum, even a flat one that fills the plane.
    walled = np.pad(np.where(solved, relief, np.inf), 1, constant_values=np.inf)
    markers = label(local_minima(walled, connectivity=1)[1:-1, 1:-1], connectivity=1)
    return watershed(relief, markers, mask=solved)
