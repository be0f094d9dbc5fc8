"""A volume, solved once more in the two kinds of section that cut across its planes.

Those see the walls that lie in the planes, and their errors are not the planes' own, so the mean has less of them.
"""

from collections import deque
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from .. import pipeline
from ..model.calibration import Calibration
from ..model.execution import Execution
from ..model.parameters import LIMITS, Parameters, reach_in_planes
from ..model.solution import GuideMaps
from ..result import Result

DEPTH, HALO = 48, 8  # planes: the most in a brick, and those beyond it that it sees
_PATCH = 0.62  # of the planes' patch. Sections that have borrowed need less, and a second size is a second opinion.
_SHEET = 1 << 18  # sections are laid side by side up to this many pixels, and solved as one image


@dataclass(frozen=True, eq=False)
class Across:
    """Means over the two kinds of section."""

    maps: np.ndarray  # (planes, 1 or 4, h, w): the square of `boundaries`, then the guide's maps
    smoothed: np.ndarray | None  # (planes, K, h, w), unless the sections were binned
    binning: int

    def add_to(self, result: Result, plane: int, rows: slice, columns: slice) -> Result:
        """`result` is of one of the brick's planes, and the brick lies at `rows` and `columns` in it."""
        maps, place = self.maps[plane], (..., rows, columns)
        if self.binning > 1:
            maps = maps.repeat(self.binning, 1).repeat(self.binning, 2)
            maps = ndimage.uniform_filter(maps, self.binning | 1, axes=(1, 2)).clip(0)
        maps = maps[:, : rows.stop - rows.start, : columns.stop - columns.start]
        # An upright wall shows in two of the three sections, and so does a level one.
        strength = result.boundaries.copy()
        strength[place] = np.sqrt(strength[place] ** 2 / 2 + maps[0]).clip(max=1)
        strength *= np.isfinite(result.smoothed).any(axis=0)

        def blended(own: np.ndarray, others: np.ndarray) -> np.ndarray:
            mean = own.copy()
            mean[place] += np.nan_to_num(others - own[place]) * np.float32(2 / 3)
            return mean

        smoothed = result.smoothed if self.smoothed is None else blended(result.smoothed, self.smoothed[plane])
        guide = result.guide and GuideMaps(*map(blended, vars(result.guide).values(), maps[1:]))
        return replace(result, boundaries=strength, smoothed=smoothed, guide=guide)


def solve_across(brick: np.ndarray, parameters: Parameters, calibration: Calibration, execution: Execution) -> Across:
    """`brick` is (planes, K, h, w) with NaN for missing values. Its planes are binned to make voxels near cubes."""
    binning = max(1, min(round(parameters.plane_spacing), min(brick.shape[2:]) // 2))
    if binning > 1:
        brick, calibration = _binned(brick, binning), calibration.binned(binning)
    sizes = {"patch_size": round(_PATCH * parameters.patch_size / binning)}
    sizes |= {name: getattr(parameters, name) / binning for name in ("line_width", "cell_size")}
    sizes = {name: max(size, LIMITS[name][0]) for name, size in sizes.items()}  # type: ignore[misc]
    quality = "balanced" if parameters.quality == "best" else "draft"
    own = replace(parameters, **sizes, quality=quality, stride=None, plane_spacing=1.0)  # type: ignore[arg-type]
    execution = replace(execution, cache=None)
    total = np.zeros((len(brick), 1 + 3 * own.guide + brick.shape[1], *brick.shape[2:]), np.float32)
    for order in (1, 2, 0, 3), (1, 3, 0, 2):
        _add_sections(brick.transpose(order), total.transpose(order), own, calibration, execution)
    maps, smoothed = np.split(total, [1 + 3 * own.guide], axis=1)
    return Across(maps, smoothed if binning == 1 else None, binning)


def _binned(brick: np.ndarray, binning: int) -> np.ndarray:
    padded = np.pad(brick, [(0, 0)] * 2 + [(0, -side % binning) for side in brick.shape[2:]], constant_values=np.nan)
    squares = padded.reshape(*brick.shape[:2], -1, binning, padded.shape[3] // binning, binning)
    counts = np.isfinite(squares).sum(axis=(3, 5))
    return np.nansum(squares, axis=(3, 5)) / np.where(counts > 0, counts, np.nan)


def _add_sections(
    sections: np.ndarray, total: np.ndarray, parameters: Parameters, calibration: Calibration, execution: Execution
) -> None:
    """Add half of what is found in (K, sections, planes, width) to `total`, which is laid out likewise."""
    channels, count, height, width = sections.shape
    pitch, reach = height + parameters.patch_size // 2 + 1, reach_in_planes(parameters)
    calibration = calibration.without_banding()
    at_once = max(1, _SHEET // (pitch * width))
    for first in range(0, count, at_once):
        chosen = np.arange(first, min(first + at_once, count))
        sheets = {}
        for offset in range(-reach, reach + 1):
            sheet, inside = np.full((channels, len(chosen), pitch, width), np.nan), chosen + offset
            exists = (inside >= 0) & (inside < count)
            sheet[:, exists, :height] = sections[:, inside[exists]]
            sheets[offset] = sheet.reshape(channels, -1, width)
        moments = pipeline.solve_plane(sheets.pop(0), parameters, calibration, execution, neighbours=sheets)
        solved = deque(moments, maxlen=1).pop().result()
        guide = [] if solved.guide is None else vars(solved.guide).values()
        found = np.stack([solved.boundaries**2, *guide, *solved.smoothed])
        total[:, first : first + at_once] += found.reshape(len(found), -1, pitch, width)[:, :, :height] / 2
