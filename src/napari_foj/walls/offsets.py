"""Where the pixels and the field put each point of the walls, and what that shows of their bends and corners."""

import numpy as np

from ..borders.curves import Mesh
from .profiles import Offsets, Profiles

# Other walls blur into the profile near a node, so it is trusted in full only from this many blurs away.
_NODE_BLURS = 2.5
# How many blurs they draw a step aside at the node itself.
_CROSSTALK = 1.4
# A corner turns this much more, in radians, than the stretches this many points to either side; and beyond their noise.
_LEAST_KINK, _ARM, _KINK_SIGMAS = 0.15, 2, 2.0


def trust(mesh: Mesh, blur: float) -> np.ndarray:
    """Return each point's weight: near 0 at a node, and 1 where no other wall blurs into its profile."""
    return (_clearances(mesh) / (_NODE_BLURS * blur)).clip(0.02, 1)


def measure_offsets(mesh: Mesh, profiles: Profiles) -> tuple[Offsets, Offsets]:
    """Return the offsets from each point to its wall: by the pixels alone, and by the pixels and the field."""
    curves, trusted = mesh.curves, trust(mesh, profiles.blur)
    pulled, (by_field, second) = profiles.locate(curves, trusted)
    by_pixels, first = pulled
    if profiles.is_step:
        # However clean the image, other steps draw a step aside near a node. The field knows of junctions.
        aside = _CROSSTALK * profiles.blur * np.exp(-((_clearances(mesh) / (_NODE_BLURS * profiles.blur)) ** 2))
        first = first / (1 + first * aside**2)
    precisions = (first + second).clip(1e-9)
    # Points on a bend would enclose less than the bend does, unless they stand a little outside it.
    outside = curves.turns * np.abs(curves.steps) / 12
    return pulled, Offsets((first * by_pixels + second * by_field) / precisions - outside, precisions)


def bends(mesh: Mesh, offsets: Offsets, blur: float, longest: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the curvature of a parabola through each stretch of wall, and its variance."""
    curves = mesh.curves
    steps = curves.spread(curves.lengths / (curves.counts - 1))
    # Each point's distance from a straight line, which one is of no account.
    heights = np.append(0, np.cumsum(np.cumsum(curves.turns) * steps)[:-1]) + offsets.shifts
    counts = np.ceil(curves.lengths / longest).astype(int).clip(1)
    places = curves.shares.clip(max=1 - 1e-9) * curves.spread(counts)
    stretches = places.astype(int) + curves.spread(np.cumsum(counts) - counts)
    along = (places - places.astype(int) - 0.5) * curves.spread(curves.lengths / counts)
    weights = offsets.precisions * steps + 1e-9

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(stretches, weights * values)

    def without(values: np.ndarray, part: np.ndarray) -> np.ndarray:
        return values - part * (total(values * part) / total(part**2).clip(1e-30))[stretches]

    level = np.ones(len(along))
    slope = without(along, level)
    bow = without(without(along**2 / 2, level), slope)
    energies = total(bow**2).clip(1e-9)
    return total(bow * heights) / energies, total(trust(mesh, blur) * bow**2).clip(1e-9) / energies**2


def kinks(mesh: Mesh, offsets: Offsets) -> np.ndarray:
    """Tell for each point whether the wall turns a corner there, between two much straighter stretches."""
    curves = mesh.curves
    points, lasts = curves.points + 1j * curves.tangents * offsets.shifts, curves.spread(curves.counts - 1)
    is_loop, firsts = curves.spread(mesh.loops), curves.spread(curves.bounds[:-1])

    def onward(count: int, chosen: np.ndarray | slice) -> np.ndarray:
        ranks, last = curves.ranks[chosen] + count, lasts[chosen]
        return firsts[chosen] + np.where(is_loop[chosen], ranks % last, ranks.clip(0, last))

    before, after = onward(-_ARM, slice(None)), onward(_ARM, slice(None))
    turns = np.abs(np.angle((points[after] - points) * (points - points[before]).conj()))
    spacing = curves.spread(curves.lengths) / lasts
    noise = np.sqrt(6 / (offsets.precisions * spacing).clip(1e-9)) / (_ARM * spacing).clip(1e-9)
    excess = turns - _LEAST_KINK - _KINK_SIGMAS * noise
    # Every piece must be left with four points.
    has_room = np.where(is_loop, curves.ranks < lasts, (curves.ranks >= 3) & (curves.ranks <= lasts - 3))
    is_kink = has_room & (excess > 0)
    sharp = np.flatnonzero(is_kink)
    for way, outdoes in (-1, np.greater), (1, np.greater_equal):
        next_to, at_arm, beyond = (turns[onward(way * count, sharp)] for count in (1, _ARM, _ARM + 1))
        is_peak = outdoes(turns[sharp], np.maximum(next_to, at_arm))
        is_kink[sharp] &= is_peak & (excess[sharp] > np.minimum(at_arm, beyond))
    return is_kink


def _clearances(mesh: Mesh) -> np.ndarray:
    """Return how far along its wall each point is from a node at which walls meet or turn."""
    curves = mesh.curves
    return (0.5 - np.abs(curves.shares - 0.5)) * curves.spread(curves.lengths) + curves.spread(mesh.loops * 1e3)
