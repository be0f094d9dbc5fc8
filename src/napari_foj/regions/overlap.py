"""How well two label images agree."""

import numpy as np
import pandas as pd

FOUND = 0.7  # the intersection over union at which two regions are the same cell


def best_overlaps(labels: np.ndarray, other: np.ndarray, sizes: np.ndarray | None = None) -> np.ndarray:
    """Give, for each label from 0 to the greatest, its best intersection over union with a region of `other`.

    What is labelled may be pieces of these `sizes`, rather than pixels.
    """
    areas, other_areas = np.bincount(labels.ravel(), sizes), np.bincount(other.ravel(), sizes)
    both = (labels > 0) & (other > 0)
    pairs, keys = pd.factorize(labels[both].astype(np.int64) * len(other_areas) + other[both])
    shared = np.bincount(pairs, None if sizes is None else sizes[both])
    own, others = np.divmod(keys, len(other_areas))
    best = np.zeros(len(areas))
    np.maximum.at(best, own, shared / (areas[own] + other_areas[others] - shared))
    return best


def cell_f(labels: np.ndarray, other: np.ndarray) -> float:
    """Give the F-score of the cells that two label images share, in which 0 is no cell."""
    count = sum(np.count_nonzero(np.bincount(each.ravel())[1:]) for each in (labels, other))
    return 2 * np.count_nonzero(best_overlaps(labels, other) >= FOUND) / max(count, 1)
