"""The relief that the field and the guide raise together, and the height of the passes between its basins."""

import numpy as np
from scipy import ndimage

from ..model.parameters import Parameters
from ..model.solution import GuideMaps
from .merging import Adjacency, Witness

# Pixels by which the field's map is blurred, and any relief in a volume, so that ripples on a ridge make no basins.
_BLUR = 0.7
# The field's weight beside the guide, which rises by 2 on a sure wall. A plain wall clears `_LEAST_RISE` by it alone.
_FIELD_WEIGHT = 1.0
# How far a pass must rise, at a `region_detail` of 0, 0.5 and 1.
_LEAST_RISE = 1.9, 0.65, 0.1
# The logarithm of a mean of exponentials stands in for the lowest value, because it adds up as regions merge.
_SHARPNESS = 20.0
# A wall in a volume has so much area that it is sure to have a weak spot, so more than its lowest pass must count.
_VOLUME_SHARPNESS = 10.0
# There a pass rises by these shares: a line shows in every section, but a step fades between cells of like shade.
_VOLUME_RISES = {"alone": 0.08, "steps": 0.3, "lines": 0.85}


def relief_of(boundaries: np.ndarray, guide: GuideMaps | None, parameters: Parameters) -> np.ndarray:
    """Add the guide's walls, less its depth, to the field's boundaries. The relief is near 0 well inside a cell."""
    relief = np.float32(_FIELD_WEIGHT) * boundaries
    if guide is not None:
        relief += guide.wall - guide.depth + 1
    if relief.ndim == 3:
        return ndimage.gaussian_filter(relief, (_BLUR / parameters.plane_spacing, _BLUR, _BLUR), truncate=3)
    return ndimage.gaussian_filter(relief, _BLUR) if guide is None else relief


def pass_heights(relief: np.ndarray, parameters: Parameters) -> Witness:
    """A border holds if its lowest pass rises far enough above the floor of the shallower basin: its dynamics."""
    least, sharpness = np.interp(parameters.region_detail, (0, 0.5, 1), _LEAST_RISE), _SHARPNESS
    lowness = at_pass = np.exp(np.float32(-_SHARPNESS) * relief)
    if relief.ndim == 3:
        kind = "steps" if parameters.structure == "edges" else "lines"
        least, sharpness = least * _VOLUME_RISES[kind if parameters.guide else "alone"], _VOLUME_SHARPNESS
        at_pass = np.exp(np.float32(-sharpness) * relief)

    def judge(adjacency: Adjacency) -> np.ndarray:
        floors = (adjacency.region_sums[adjacency.pairs, 0] / adjacency.areas[adjacency.pairs]).min(axis=1)
        lengths, passes = adjacency.border_sums.T
        rises = np.log(floors + 1e-300) / _SHARPNESS - np.log(passes / lengths + 1e-300) / sharpness
        return rises.clip(0) / least

    return Witness([lowness], [at_pass], judge)
