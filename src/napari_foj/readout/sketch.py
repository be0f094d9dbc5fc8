"""The paper's line drawing."""

import numpy as np

from ..model.planes import channels_of
from ..model.solution import Solution

# Ink is darker than the darkest region by this share of the range, so that it shows there too.
_INK_DEPTH = 0.25


def sketch(result: Solution) -> np.ndarray:
    """Return the smoothed image, in its own shape and units, with its boundaries drawn as dark lines."""
    drawing = result.smoothed.copy()
    opacity = result.boundaries**2  # which thins the lines and leaves out the faintest
    for channel in channels_of(drawing, result, ()):
        darkest, brightest = np.fmin.reduce(channel, axis=None), np.fmax.reduce(channel, axis=None)
        ink = darkest - _INK_DEPTH * (brightest - darkest)
        if darkest >= 0:
            ink = max(ink, 0)
        channel += opacity * (ink - channel)
    return drawing
