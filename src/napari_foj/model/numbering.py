"""Labels of any size as consecutive indices, and positions by their planes."""

from collections import defaultdict

import numpy as np


def numbered(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return 0 and the other labels in ascending order, and the image of their indices."""
    if labels.max(initial=0) > 8 * labels.size:
        names = np.union1d(labels, [0])
        return names, np.searchsorted(names, labels)
    flat, present = labels.ravel(), np.zeros(labels.max(initial=0) + 1, bool)
    present[0] = present[flat[:1]] = present[flat[1:][flat[1:] != flat[:-1]]] = True  # one pixel of each run
    return np.flatnonzero(present), (np.cumsum(present) - 1).take(labels)


def by_plane(positions: np.ndarray) -> dict[tuple[int, ...], np.ndarray]:
    """Map each plane's index to the ascending indices of the (n, ndim) positions in it. Other planes map to none."""
    planes = np.rint(positions[:, :-2]).astype(int)
    order = np.lexsort((np.arange(len(planes)), *planes.T))
    groups = np.split(order, np.flatnonzero(np.diff(planes[order], axis=0).any(axis=1)) + 1)
    return defaultdict(lambda: order[:0], {tuple(planes[group[0]].tolist()): group for group in groups if len(group)})


def changed_box(changed: np.ndarray) -> tuple[slice, slice] | None:
    """Return the rows and columns that hold all the true pixels of a plane, or None if it has none."""
    rows = np.flatnonzero(changed.any(axis=1))
    if not len(rows):
        return None
    columns = np.flatnonzero(changed[rows].any(axis=0))
    return slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)
