"""The relief that the field and the guide raise together, and the height of the passes between its basins."""

import numpy as np
from scipy import ndimage

from ..model.parameters import Parameters
from ..model.solution import GuideMaps
from .merging import Adjacency, Witness

# Pixels by which the field's map is blurred, and any relief in a volume, so that ripples on a ridge make no basins.
_BLUR = 0.7
# The field's weight beside the guide, which rises by 2 on a sure wall. A plain wall clears the least rise by it alone.
# Steps count for less than lines, because cells hold steps of their own: nuclei, cores and shadows.
_FIELD_WEIGHTS = {"steps": 1.0, "lines": 2.0}
# How far a pass must rise by default, and the factors of that at a `region_detail` of 0, 0.5 and 1.
_LEAST_RISES, _BY_DETAIL = {"steps": 0.55, "lines": 0.95}, (2.8, 1.0, 0.15)
# The logarithm of a mean of exponentials stands in for the lowest value, because it adds up as regions merge.
_SHARPNESS = 20.0
# A wall in a volume has so much area that it is sure to have a weak spot, so more than its lowest pass must count.
_VOLUME_SHARPNESS = 10.0
# There a pass must rise by these shares of the usual. Stained walls and steps fade somewhere; dark lines are mostly
# those of electron micrographs, whose organelles have closed walls too.
_VOLUME_RISES = {"alone": 0.11, "edges": 0.24, "bright_lines": 0.35, "dark_lines": 1.25}


def wall_kind(parameters: Parameters) -> str:
    return "steps" if parameters.structure == "edges" else "lines"


def relief_of(boundaries: np.ndarray, guide: GuideMaps | None, parameters: Parameters) -> np.ndarray:
    """Add the guide's walls, less its depth, to the field's boundaries. The relief is near 0 well inside a cell."""
    relief = np.float32(_FIELD_WEIGHTS[wall_kind(parameters)]) * boundaries
    if guide is not None:
        relief += guide.wall - guide.depth + 1
    if relief.ndim == 3:
        return ndimage.gaussian_filter(relief, (_BLUR / parameters.plane_spacing, _BLUR, _BLUR), truncate=3)
    return ndimage.gaussian_filter(relief, _BLUR) if guide is None else relief


def pass_heights(relief: np.ndarray, parameters: Parameters) -> Witness:
    """A border holds if its lowest pass rises far enough above the floor of the shallower basin: its dynamics."""
    kind, sharpness = wall_kind(parameters), _SHARPNESS
    least = _LEAST_RISES[kind] * np.interp(parameters.region_detail, (0, 0.5, 1), _BY_DETAIL)
    lowness = at_pass = np.exp(np.float32(-_SHARPNESS) * relief)
    if relief.ndim == 3:
        least, sharpness = (
            least * _VOLUME_RISES[parameters.structure if parameters.guide else "alone"],
            _VOLUME_SHARPNESS,
        )
        at_pass = np.exp(np.float32(-sharpness) * relief)

    def judge(adjacency: Adjacency) -> np.ndarray:
        floors = (adjacency.region_sums[adjacency.pairs, 0] / adjacency.areas[adjacency.pairs]).min(axis=1)
        lengths, passes = adjacency.border_sums.T
        rises = np.log(floors + 1e-300) / _SHARPNESS - np.log(passes / lengths + 1e-300) / sharpness
        return rises.clip(0) / least

    return Witness([lowness], [at_pass], judge)
