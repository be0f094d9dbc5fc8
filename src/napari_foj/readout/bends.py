"""Whether two rays meet in a corner or only stand in for a rounded bend.

The model has no curves, so it draws every tight bend as a corner. The pixels can tell the two apart: a corner is
compared with circles that pass through its arms. Wide discs see through more noise, but one that reaches a shape's
next corner takes the shape for round, so discs of several sizes each have a limited say.
"""

import numpy as np

from ..solver.problem import Problem

# The discs' radii as shares of the patch size, on the image and on the halved image, and the least in pixels of either.
_RADII, _HALVED_RADII, _LEAST_RADIUS = (0.3, 0.45), (0.32, 0.48), 3.5
_INSET = 0.2  # of the radius: how far the disc's centre lies inside the corner
# Corners as (shift of the tip in pixels, change of the half angle in radians).
_CORNERS = np.array([(0, 0), (-0.5, -0.08), (0.5, 0.08)], np.float32)
# Circles as (how far along the arms they pass, in radii; how much of the depth there is cut from the tip; bulge).
_CIRCLES = np.array([(a, cut, b) for a in (0.75, 1.1) for cut in (0.15, 0.3, 0.45) for b in (1, 0.85)], np.float32)
# The limits of one disc's evidence, in noise variances, and the total at which a corner is e times the likelier.
_EVIDENCE_LIMITS, _TEMPERATURE = (-12.0, 24.0), 7.0
_PIXELS_PER_CHUNK = 8000


def corner_odds(problem: Problem, positions: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return (n,) scores in [0, 1] for how likely each vertex is a sharp corner rather than a smooth bend.

    `positions` is (n, 2), and `first` and `second` are the directions of the two rays in radians.
    """
    lead = np.zeros(len(positions), np.float32)
    for own, tips, shares in ((problem, positions, _RADII), (problem.halved, (positions - 0.5) / 2, _HALVED_RADII)):
        for share in shares:
            radius = max(share * problem.parameters.patch_size, _LEAST_RADIUS)
            lead += _corner_evidence(own, tips, first, second, radius).clip(*_EVIDENCE_LIMITS)
    return 0.5 + 0.5 * np.tanh(lead / (2 * _TEMPERATURE))


def _corner_evidence(
    problem: Problem, tips: np.ndarray, first: np.ndarray, second: np.ndarray, radius: float
) -> np.ndarray:
    """Return (n,) how much better a corner fits the disc at each vertex than an arc does, in noise variances."""
    disc = np.argwhere(np.hypot(*np.ogrid[-int(radius) : int(radius) + 1, -int(radius) : int(radius) + 1]) <= radius)
    disc -= int(radius)
    image, weights = problem.image.cpu().numpy(), problem.weights.cpu().numpy()
    line_width = problem.objective(problem.parameters.patch_size).delta * 2 * (problem.parameters.structure != "edges")
    opening = (second - first + np.pi) % (2 * np.pi) - np.pi
    bisector, half = first + opening / 2, np.abs(opening / 2).astype(np.float32)
    inward = np.stack([np.sin(bisector), np.cos(bisector)], 1)
    centres = np.rint(tips + _INSET * radius * inward).astype(int)

    leads, chunk = np.empty(len(tips), np.float32), max(1, _PIXELS_PER_CHUNK // len(disc))
    for s in (slice(start, start + chunk) for start in range(0, len(tips), chunk)):
        problem.engine.check()
        pixels = centres[s, None] + disc  # (n, P, 2)
        held = np.clip(pixels, 0, np.array(problem.shape) - 1)
        known = weights[:, held[..., 0], held[..., 1]] * (held == pixels).all(2)
        y, x = (pixels - tips[s, None]).astype(np.float32).transpose(2, 0, 1)
        sin, cos = inward[s].T[..., None].astype(np.float32)
        depths = _signed_distances(y * sin + x * cos, np.abs(y * cos - x * sin), half[s, None], radius)
        shapes = np.clip(1 - np.abs(depths) / line_width if line_width else depths + 0.5, 0, 1)
        gains, variance = _regress(shapes, image[:, held[..., 0], held[..., 1]], known)
        lead = gains[: len(_CORNERS)].max(0) - gains[len(_CORNERS) :].max(0)
        leads[s] = lead / np.maximum(variance, problem.noise**2)
    return leads


def _signed_distances(along: np.ndarray, across: np.ndarray, half: np.ndarray, radius: float) -> np.ndarray:
    """Return (shapes, n, P) signed distances in pixels to each template corner and circle, positive inside."""
    shift, change = _CORNERS.T[..., None, None]
    corners = (along - shift) * np.sin(half + change) - across * np.cos(half + change)
    arm, cut, bulge = _CIRCLES.T[..., None, None]
    depth, width = arm * np.float32(radius) * np.cos(half), arm * np.float32(radius) * np.sin(half)
    sagitta = np.maximum(depth * (bulge - cut), 0.05)
    curve = (width * width + sagitta * sagitta) / (2 * sagitta)
    return np.concatenate([corners, curve - np.sqrt((along - (depth * cut + curve)) ** 2 + across * across)])


def _regress(shapes: np.ndarray, values: np.ndarray, known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Fit each template to `values` (K, n, P) by least squares.

    Return the squared error (shapes, n) that each explains, and the mean squared residual (n,) of the best.
    """
    count = np.maximum(known.sum(2), 1e-6)
    centred = values - ((values * known).sum(2) / count)[..., None]
    area, energy = (np.einsum("snp,gnp->gsn", own, known) for own in (shapes, shapes * shapes))
    covariance = np.einsum("snp,knp->ksn", shapes, centred * known)
    gains = (covariance**2 / (energy - area**2 / count[:, None] + 0.5)).sum(0)
    return gains, ((centred * centred * known).sum((0, 2)) - gains.max(0)) / (count.mean(0) * len(values))
