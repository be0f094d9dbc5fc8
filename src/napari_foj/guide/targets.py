"""The maps that the guide should give for known cells, in training and in teaching."""

import numpy as np

_DEEP, _DEEPEST = 0.7, 20  # the depth is 1 from this share of a cell's radius on, and the radius counts up to here


def wall_and_depth(distance: np.ndarray, radius: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give both maps, from each pixel's distance to the nearest wall and the radius of its cell's largest circle."""
    wall = np.exp(-0.5 * np.maximum(distance - 0.2, 0) ** 2)
    return wall, np.minimum(distance / (_DEEP * radius.clip(max=_DEEPEST)), 1)
