"""A result's label image: regions found in each plane or volume, and linked through a movie."""

import numpy as np

from .borders.straightening import straighten
from .model.execution import Check, never_cancel
from .model.planes import linked_axis
from .model.solution import Solution
from .regions.regions import label_regions
from .tracking.frames import link_frames


def regions(result: Solution) -> np.ndarray:
    """Return the regions that the result keeps, or else those that its parameters give."""
    return find_regions(result) if result.labels is None else result.labels


def find_regions(result: Solution, check: Check = never_cancel) -> np.ndarray:
    """Return int32 labels from 1, unique across planes unless those are linked.

    They are 0 where nothing was solved or no patch sees a value, and on the background of separate objects.
    """
    labels, axis = label_regions(result, check), linked_axis(result)
    if axis is not None and result.parameters.planes == "time":
        labels = link_frames(labels, axis, result, check)
    return straighten(labels, result, check)
