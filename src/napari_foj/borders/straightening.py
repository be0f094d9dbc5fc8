"""The stiffness that λ_B gives to the borders of found regions.

Each border is smoothed between its vertices by a cubic smoothing spline, applied as a Fourier filter, and the labels
are redrawn from the smoothed borders.
"""

import numpy as np
from skimage.measure import label as components
from skimage.segmentation import watershed

from ..model.execution import Check, never_cancel
from ..model.solution import Solution
from .cracks import trace
from .curves import Curves, Mesh
from .label_mesh import chain_curves, chain_nodes, cut_at_corners, field_corners, missing, wall_scale

# Between these values of λ_B, which are those that Auto chooses, walls are as stiff as is most accurate.
_NEUTRAL = 0.003, 0.02
_STRAIGHT = 10.0  # the λ_B at which walls run straight
_LENGTH_AT_ONE = 7.0  # pixels: the smoothing length at λ_B = 1, for cells 30 pixels across
# A closed border, or one against the background, is smoothed over at most this share of its length: it gets rounder
# and keeps its area.
_ROUNDING = 0.05
_LEAST_AREA = 1 / 3  # of a region's own; walls that would leave it less are straightened less
_ATTEMPTS = 6


def smoothing_length(result: Solution) -> float:
    """Return the length in pixels over which λ_B smooths walls. Waves 2π times as long lose half their height."""
    weight = result.parameters.boundary_weight
    excess = max(weight - _NEUTRAL[1], 0) / max(1 - weight / _STRAIGHT, 1e-6)
    return float(_LENGTH_AT_ONE * wall_scale(result) ** 2 * np.sqrt(excess))


def slackness(result: Solution) -> float:
    """Return how far λ_B is below its neutral range: from 0 within or above it, to 1 at λ_B = 0."""
    return max(1 - result.parameters.boundary_weight / _NEUTRAL[0], 0.0)


def straighten(labels: np.ndarray, result: Solution, check: Check = never_cancel) -> np.ndarray:
    """Smooth the borders of each plane of `labels` in place, as far as λ_B asks, and return them.

    Junctions and corners stay where they are, and no region is lost or divided.
    """
    if length := smoothing_length(result):
        for plane in np.ndindex(labels.shape[:-2]):
            check()
            if labels[plane].any():
                labels[plane] = _straightened(labels[plane], result, plane, length, check)
    return labels


def _straightened(
    labels: np.ndarray, result: Solution, plane: tuple[int, ...], length: float, check: Check
) -> np.ndarray:
    parts = components(np.where((labels == 0) & missing(result, plane), -1, labels), background=-1, connectivity=1)
    names = np.zeros(parts.max() + 1, labels.dtype)
    names[parts] = labels
    chains = trace(parts, check)
    walls = np.flatnonzero(chains.right > 0)
    if not len(walls):
        return labels
    nodes, ends = chain_nodes(chains)
    stairs, sides = chain_curves(chains, walls, 0.5), np.stack([chains.left[walls], chains.right[walls]], axis=1)
    even = Mesh(stairs.smoothed(1).resampled(1.0, 4), ends[walls], nodes)
    mesh, parents, _ = cut_at_corners(even, field_corners(result, plane), wall_scale(result), check)
    drawn = parts.astype(np.int64) ** np.array([1, 2])[:, None, None] - _scanline_sums(stairs, sides, labels.shape)
    sides, areas, curves = sides[parents], np.bincount(parts.ravel()), mesh.curves
    is_round = (mesh.ends[:, 0] == mesh.ends[:, 1]) | (names[sides] == 0).any(axis=1)
    lengths = np.minimum(length, curves.lengths * np.where(is_round, _ROUNDING, 4))
    for _ in range(_ATTEMPTS):
        check()
        smooth = _low_pass(mesh, lengths)
        redrawn, squares = drawn + _scanline_sums(smooth, sides, labels.shape)
        # Where walls have crossed, a pixel holds a signed sum of several labels, whose square gives it away.
        is_crossed = (squares != redrawn**2) | ((redrawn == 0) != (parts == 0))
        redrawn = _largest_pieces(np.where(is_crossed, parts, redrawn))
        is_harmed = np.bincount(redrawn.ravel(), minlength=len(areas)) < _LEAST_AREA * areas
        is_harmed[parts[is_crossed]] = True
        if not is_harmed[1:].any():
            break
        moves = np.maximum.reduceat(np.abs(smooth.points - curves.points), curves.bounds[:-1])
        furthest = np.zeros(len(areas))
        np.maximum.at(furthest, sides, moves[:, None])
        is_eased = (is_harmed[sides] & (moves[:, None] >= 0.7 * furthest[sides])).any(axis=1)
        lengths[is_eased] = np.minimum(lengths / 2, curves.lengths / 3)[is_eased]
    is_lost = np.bincount(redrawn.ravel(), minlength=len(areas)) < _LEAST_AREA * areas
    if is_lost[1:].any():
        redrawn = _largest_pieces(np.where(is_lost[parts], parts, redrawn))
    return names[watershed(np.zeros(labels.shape, np.uint8), redrawn, mask=parts > 0)]


def _low_pass(mesh: Mesh, lengths: np.ndarray) -> Curves:
    """Filter each curve by 1 / (1 + (wavenumber × its length)⁴). The ends of open curves stay."""
    curves, points = mesh.curves, mesh.curves.points.copy()
    for count, is_loop in np.unique(np.column_stack([curves.counts, mesh.loops]), axis=0):
        chosen = np.flatnonzero((curves.counts == count) & (mesh.loops == is_loop))
        rows = curves.bounds[chosen, None] + np.arange(count)
        chords = np.linspace(points[rows[:, 0]], points[rows[:, -1]], count, axis=1)
        offsets = points[rows] - chords
        period = offsets[:, :-1] if is_loop else np.hstack([offsets[:, :-1], -offsets[:, :0:-1]])
        steps = curves.lengths[chosen].clip(1e-9) / (count - 1)
        waves = np.outer(lengths[chosen] / steps, 2 * np.pi * np.fft.fftfreq(period.shape[1]))
        points[rows] = chords + np.fft.ifft(np.fft.fft(period) / (1 + waves**4)).take(range(count), 1, mode="wrap")
    tips = curves.tips
    points[tips] = np.where(mesh.loops[:, None], points[tips[:, :1]], curves.points[tips])
    return curves.moved(points)


def _scanline_sums(curves: Curves, sides: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Return (2, H, W): along each row, the running sums of the steps in label and in squared label at the curves.

    This is a scanline fill. The difference between two courses of the same walls is the change in the label image.
    """
    height, width = shape
    levels = np.ceil(curves.points.imag).clip(0, height).astype(int)
    rises = np.diff(levels, append=0)
    rises[curves.tips[:, 1]] = 0
    counts = np.abs(rises)
    steps = np.repeat(np.arange(len(rises)), counts)
    rows = (levels + rises.clip(max=0) - np.cumsum(counts) + counts)[steps] + np.arange(len(steps))
    starts, ways = curves.points[steps], curves.steps[steps]
    columns = np.ceil(starts.real + (rows - starts.imag) * ways.real / ways.imag).clip(0, width).astype(int)
    left, right = curves.spread(sides.T.astype(np.int64))[:, steps]
    jumps = np.zeros((2, height, width + 1), np.int64)
    for power, plane in enumerate(jumps, 1):
        np.add.at(plane, (rows, columns), np.sign(rises[steps]) * (left**power - right**power))
    return np.cumsum(jumps, axis=2, out=jumps)[..., :-1]


def _largest_pieces(labels: np.ndarray) -> np.ndarray:
    """Return the labels with 0 in all but the largest connected piece of each."""
    pieces = components(labels, connectivity=1)
    owners = np.zeros(pieces.max() + 1, labels.dtype)
    owners[pieces] = labels
    order = np.argsort(-np.bincount(pieces.ravel()), kind="stable")
    owners[np.delete(order, np.unique(owners[order], return_index=True)[1])] = 0
    return owners[pieces]
