"""Cells in three dimensions."""

import numpy as np
from scipy import ndimage

from ..model.execution import Check
from ..model.parameters import Parameters
from ..model.solution import GuideMaps
from .basins import cells_of

_BLUR = 0.7  # pixels
# A wall in a volume has so much area that it is sure to have a weak spot, so more than its lowest pass must count.
_SHARPNESS = 10.0
# The weight of `boundaries` in the relief, and how far a pass must rise as a share of that in a plane. A line shows on
# every wall, but a step fades where two cells are of much the same shade.
_ALONE, _GUIDED_STEPS, _GUIDED_LINES = (2.0, 0.18), (2.0, 0.4), (1.0, 1.0)


def volume_cells(
    boundaries: np.ndarray, guide: GuideMaps | None, solved: np.ndarray, parameters: Parameters, check: Check
) -> np.ndarray:
    """Labels that are not consecutive, from arrays of shape (planes, H, W)."""
    weight, rise = _ALONE if guide is None else _GUIDED_STEPS if parameters.structure == "edges" else _GUIDED_LINES
    relief = np.float32(weight) * boundaries
    if guide is not None:
        relief += guide.wall - guide.depth + 1
    ndimage.gaussian_filter(relief, (_BLUR / parameters.plane_spacing, _BLUR, _BLUR), output=relief, truncate=3)
    return cells_of(relief, None if guide is None else guide.background, solved, parameters, _SHARPNESS, rise, check)
