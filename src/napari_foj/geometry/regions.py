"""Closed regions: the basins of the boundary map, merged wherever the image does not bear a border out."""

import numpy as np
from scipy import ndimage
from skimage.measure import label
from skimage.morphology import local_minima
from skimage.segmentation import watershed

from ..model.planes import channels_of
from ..model.solution import Solution
from .evidence import line_evidence, step_evidence
from .merging import merge

# The boundary map is blurred by this many pixels, so that ripples along a ridge make no basins.
_BLUR = 0.7


def regions(result: Solution) -> np.ndarray:
    """The regions that the result keeps, or else those that its parameters give."""
    return find_regions(result) if result.labels is None else result.labels


def find_regions(result: Solution) -> np.ndarray:
    """int32 labels from 1, unique across planes; 0 where nothing was solved or no patch sees a value."""
    labels = np.zeros(result.boundaries.shape, np.int32)
    evidence = step_evidence if result.parameters.structure == "edges" else line_evidence
    count = 0
    for plane in np.ndindex(labels.shape[:-2]):
        solved = np.isfinite(channels_of(result.smoothed, result, plane)).any(axis=0)
        if solved.any():
            basins = _basins(result.boundaries[plane], solved)
            merged = merge(*evidence(result, plane, basins))
            labels[plane], found = label(merged[basins], connectivity=1, return_num=True)
            labels[plane][solved] += count
            count += found
    return labels


def _basins(boundaries: np.ndarray, solved: np.ndarray) -> np.ndarray:
    relief = ndimage.gaussian_filter(boundaries, _BLUR)
    # A wall round the solved pixels gives every island of them a minimum, even a flat one that fills the plane.
    walled = np.pad(np.where(solved, relief, np.inf), 1, constant_values=np.inf)
    markers = label(local_minima(walled, connectivity=1)[1:-1, 1:-1], connectivity=1)
    return watershed(relief, markers, mask=solved)
