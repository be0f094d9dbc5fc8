"""Labels of any size as consecutive indices."""

import numpy as np


def numbered(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """0 and the other labels in ascending order, and the image of their indices."""
    if labels.max(initial=0) > 8 * labels.size:
        names = np.union1d(labels, [0])
        return names, np.searchsorted(names, labels)
    present = np.bincount(labels.ravel(), minlength=1) > 0
    present[0] = True
    return np.flatnonzero(present), (np.cumsum(present) - 1)[labels]
