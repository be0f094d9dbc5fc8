"""Cells in three dimensions."""

import numpy as np
from scipy import ndimage

from ..model.parameters import Parameters
from ..model.solution import GuideMaps
from .basins import cells_of
from .curves import Check

_BLUR = 0.7  # pixels
# A wall in a volume has so much area that it is sure to have a weak spot, so more than its lowest pass must count.
_SHARPNESS = 5.0
_FIELD, _RISE_ALONE, _RISE_GUIDED = 2.0, 0.3, 0.55


def volume_cells(
    boundaries: np.ndarray, guide: GuideMaps | None, solved: np.ndarray, parameters: Parameters, check: Check
) -> np.ndarray:
    """Labels that are not consecutive, from arrays of shape (planes, H, W)."""
    relief = np.float32(_FIELD) * boundaries
    if guide is not None:
        relief += guide.wall - guide.depth + 1
    ndimage.gaussian_filter(relief, (_BLUR / parameters.plane_spacing, _BLUR, _BLUR), output=relief, truncate=3)
    rise = _RISE_ALONE if guide is None else _RISE_GUIDED
    return cells_of(relief, None if guide is None else guide.background, solved, parameters, _SHARPNESS, rise, check)
