"""The slow part of an image, which the model of a line on an even ground has no term for."""

import numpy as np
from scipy import ndimage

_CLIP_RANGE = -1.0, 2.0  # on the solver's scale; a bead beyond this must not darken its surroundings


def shading(values: np.ndarray, weights: np.ndarray, size: int) -> np.ndarray:
    """Return the local weighted mean of (K, H, W) values, under a triangular kernel of radius `size` pixels."""

    def tent(array: np.ndarray, axes: tuple[int, ...]) -> np.ndarray:
        for _ in range(2):
            array = ndimage.uniform_filter(array, size | 1, mode="constant", axes=axes)
        return array

    means = tent(values.clip(*_CLIP_RANGE) * weights, (1, 2)) / tent(weights, (1, 2)).clip(1e-4)
    # Near the border the window is off-centre, so a slope would leave a ridge. Extrapolate the means linearly there.
    for lines in means, means.swapaxes(1, 2):
        places = np.arange(lines.shape[2], dtype=float)
        centres = tent(places, (0,)) / tent(np.ones_like(places), (0,))
        if len(places) > 2 * size:
            for rim, inner in (np.s_[:size], size // 2), (np.s_[-size:], -1 - size // 2):
                outer = 0 if inner > 0 else -1
                slopes = (lines[..., inner] - lines[..., outer]) / (centres[inner] - centres[outer])
                lines[..., rim] += slopes[..., None] * (places - centres)[rim]
    return means
