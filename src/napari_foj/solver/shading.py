"""The slow part of an image, which the model of a line on an even ground has no term for."""

import numpy as np
from scipy import ndimage

_ORDINARY = -1.0, 2.0  # on the solver's scale; a bead beyond this must not darken its surroundings


def shading(values: np.ndarray, weights: np.ndarray, size: int) -> np.ndarray:
    """The local mean of (K, H, W) values, under a tent that reaches `size` pixels."""

    def tent(planes: np.ndarray) -> np.ndarray:
        for _ in range(2):
            planes = ndimage.uniform_filter(planes, size | 1, mode="reflect", axes=(1, 2))
        return planes

    sums = tent(values.clip(*_ORDINARY) * weights)
    return sums if weights.all() else sums / tent(weights).clip(1e-4)
