"""The two boundary maps."""

import numpy as np
from scipy import ndimage

from ..calibration.prepared import IntensityScale
from ..model.parameters import Parameters, guide_binning, guide_cell_size
from ..solver.level import Level, Tier
from ..solver.paper import paper_patches
from ..solver.problem import Problem
from .maps import Maps

_GRADIENT_WIDTH, _SHADING_WIDTH = 1.5, 3.0  # pixels
_SHADING_GAIN = 1.9  # restores the height of a step after its slope has been taken from itself
# Votes below this are mostly the long tails of boundaries nearby, and fade out.
_TAIL = 0.1
_FLANKS = 0.6  # of the image's blur
# A wall of the guide's is drawn this strongly before any patch holds it. Away from those walls the patches' votes fade.
_GUIDE_INK, _NEAR_WALL = 0.5, 5.0
# They stay from the first of these shares of the usual wall's strength, and in full from the second. The usual wall is
# the mean within so many cells, which fades to the least where walls cover less than the given share.
_PLAIN, _SURROUNDINGS, _LEAST_USUAL, _FEW_WALLS = (0.7, 0.95), 2.5, 0.4, 1e-4


def boundary_votes(problem: Problem, tier: Tier) -> np.ndarray:
    """The paper's global boundary map, its equation 7."""
    grid, published = tier.grid, problem.parameters.quality == "paper"
    level = Level(paper_patches(problem, grid) if published else problem.patches(grid.size, grid.corners), grid)
    level.junctions = tier.junctions
    return level.boundary_map().clamp(max=1).cpu().numpy()


def boundaries(problem: Problem, scale: IntensityScale, maps: Maps) -> np.ndarray:
    """The geometric mean of the votes and the contrast.

    Contrast is read from the smoothed image, where the steps of patches that disagree have cancelled.
    """
    p, squares, sure = problem.parameters, np.zeros_like(maps.sure), np.clip(maps.sure, 0, 1)
    if p.structure == "edges" and scale.blur:  # patches put rays on both flanks of a soft edge
        sure = ndimage.gaussian_filter(sure, _FLANKS * scale.blur, mode="nearest", truncate=3)
    for plane in scale.stabilise(maps.smoothed):
        problem.engine.check()
        if p.structure == "edges":
            squares += _step_squared(plane, shaded=p.color_model == "linear")
        else:
            squares += _crest_squared(plane, p.line_width, p.structure)
    problem.engine.check()
    contrast = np.tanh(np.sqrt(squares / len(maps.smoothed)) / np.float32(scale.signal))
    strength = np.sqrt(contrast / (sure + _TAIL)) * sure
    if problem.walls is not None:
        strength = _with_guide(strength, problem.walls.cpu().numpy(), p)
    return strength * maps.seen.any(0)


def _with_guide(strength: np.ndarray, walls: np.ndarray, parameters: Parameters) -> np.ndarray:
    """Keep the field's boundaries on the guide's walls, and elsewhere if they are plain.

    A taught guide has the last word, since the user has shown it which of the plain lines are walls.
    """
    kept = ndimage.uniform_filter(walls, 4 * guide_binning(parameters) + 1) * np.float32(_NEAR_WALL)
    if parameters.taught_guide is None:
        kept = np.maximum(kept, _plainness(strength, walls, guide_cell_size(parameters)))
    return 1 - (1 - np.float32(_GUIDE_INK) * walls) * (1 - strength * kept.clip(0, 1))


def _plainness(strength: np.ndarray, walls: np.ndarray, cell_size: float) -> np.ndarray:
    """Give 1 or more where a boundary is as strong as the walls around it, and 0 or less where it is far weaker."""
    side, weights = round(_SURROUNDINGS * cell_size) | 1, np.square(walls * walls)
    total, count = (ndimage.uniform_filter(each, side) for each in (strength * weights, weights))
    usual = np.maximum(total / (count + np.float32(_FEW_WALLS)), np.float32(_LEAST_USUAL))
    return ndimage.maximum_filter((strength / usual - np.float32(_PLAIN[0])) / np.float32(_PLAIN[1] - _PLAIN[0]), 3)


def _step_squared(plane: np.ndarray, *, shaded: bool) -> np.ndarray:
    """On a step edge, the square of its height. If `shaded`, a slope that goes on and on counts for nothing."""
    blurred = ndimage.gaussian_filter(plane, _GRADIENT_WIDTH, mode="nearest", truncate=3)
    down, right = np.gradient(blurred)
    squares = down * down + right * right
    if shaded:
        wide = np.gradient(ndimage.gaussian_filter(blurred, _SHADING_WIDTH, mode="nearest", truncate=3))
        squares = np.clip((squares - down * wide[0] - right * wide[1]) * np.float32(_SHADING_GAIN), 0, squares)
    return squares * np.float32(2 * np.pi * (_GRADIENT_WIDTH**2 + 0.4))


def _crest_squared(plane: np.ndarray, width: float, structure: str) -> np.ndarray:
    """On a thin line, about the square of its height above its surroundings."""
    crest = plane - ndimage.gaussian_filter(plane, 1.5 * width, mode="nearest", truncate=3)
    return np.maximum(crest if structure == "bright_lines" else -crest, 0) ** 2 * np.float32(2)
