"""Many polylines stored end to end, so that they are all worked on at once.

A point is the complex number column + i × row. Its angle then runs from +column towards +row, as a ray's does, and
i × a tangent is the normal that points to the curve's right on screen.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from ..model.execution import Check

# Curves are worked on about this many points at a time, which fit in the processor's cache.
_BATCH = 30_000
# The cached properties of curves that moving their points does not change.
_INDICES = ("counts", "tips", "ranks", "shares")


def to_complex(positions: np.ndarray) -> np.ndarray:
    return positions[..., -1] + 1j * positions[..., -2]


def to_positions(points: np.ndarray) -> np.ndarray:
    return np.stack([points.imag, points.real], axis=-1)


@dataclass(frozen=True, eq=False)
class Curves:
    points: np.ndarray  # (points,) complex
    bounds: np.ndarray  # (curves + 1,) curve i is points[bounds[i]:bounds[i + 1]], at least two of them

    @classmethod
    def of(cls, points: np.ndarray, counts: np.ndarray) -> "Curves":
        return cls(points, np.append(0, np.cumsum(counts)))

    def __len__(self) -> int:
        return len(self.bounds) - 1

    @cached_property
    def counts(self) -> np.ndarray:
        return np.diff(self.bounds)

    @cached_property
    def tips(self) -> np.ndarray:
        """(curves, 2) the index of each curve's first and last point."""
        return np.stack([self.bounds[:-1], self.bounds[1:] - 1], axis=1)

    @cached_property
    def ranks(self) -> np.ndarray:
        """Each point's index in its own curve."""
        return np.arange(len(self.points)) - self.spread(self.bounds[:-1])

    @cached_property
    def shares(self) -> np.ndarray:
        """The same, from 0 to 1."""
        return self.ranks / self.spread(self.counts - 1)

    @cached_property
    def steps(self) -> np.ndarray:
        """From each point to the next; 0 at the end of a curve."""
        steps = np.diff(self.points, append=0)
        steps[self.tips[:, 1]] = 0
        return steps

    @cached_property
    def lengths(self) -> np.ndarray:
        return self.sums(np.abs(self.steps))

    @cached_property
    def turns(self) -> np.ndarray:
        """The angle by which the curve turns to its right at each point; 0 at its ends."""
        turns = np.angle(self.steps * np.roll(self.steps, 1).conj())
        turns[self.tips] = 0
        return turns

    @cached_property
    def tangents(self) -> np.ndarray:
        """Unit vectors. At an end the curve is taken to go on turning as it does next to it."""
        chords = self.steps + np.roll(self.steps, 1)
        first, last = self.tips.T
        chords[first] *= np.exp(-0.5j * self.turns[first + 1])
        chords[last] *= np.exp(0.5j * self.turns[last - 1])
        return chords / np.abs(chords).clip(1e-12)

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Repeat one value for each curve, along the last axis, for each of its points."""
        return np.repeat(values, self.counts, axis=-1)

    def sums(self, values: np.ndarray) -> np.ndarray:
        """Sum one value for each point, along the last axis, over each curve."""
        return np.add.reduceat(values, self.bounds[:-1], axis=-1)

    def moved(self, points: np.ndarray) -> "Curves":
        moved = Curves(points, self.bounds)
        vars(moved).update({name: value for name, value in vars(self).items() if name in _INDICES})
        return moved

    def run(self, curves: slice) -> "Curves":
        """Return consecutive curves, without a copy."""
        bounds = self.bounds[curves.start : curves.stop + 1]
        return (
            self if len(bounds) == len(self.bounds) else Curves(self.points[bounds[0] : bounds[-1]], bounds - bounds[0])
        )

    def take(self, curves: np.ndarray) -> "Curves":
        counts = self.counts[curves]
        shifts = self.bounds[:-1][curves] - (np.cumsum(counts) - counts)
        return Curves.of(self.points[np.arange(counts.sum()) + np.repeat(shifts, counts)], counts)

    def reversed(self, chosen: np.ndarray) -> "Curves":
        indices = np.arange(len(self.points))
        return self.moved(self.points[np.where(self.spread(chosen), self.spread(self.tips.sum(1)) - indices, indices)])

    def keep(self, chosen: np.ndarray) -> "Curves":
        """Return the curves with only the chosen points and their ends."""
        chosen = chosen.copy()
        chosen[self.tips] = True
        return Curves.of(self.points[chosen], self.sums(chosen.astype(int)))

    def smoothed(self, passes: int) -> "Curves":
        """Apply the binomial filter [1, 2, 1] / 4 this many times. The ends stay where they are."""
        points = self.points.copy()
        for _ in range(passes):
            points[1:-1] = (points[:-2] + 2 * points[1:-1] + points[2:]) / 4
            points[self.tips] = self.points[self.tips]
        return self.moved(points)

    def resampled(self, spacing: float, fewest: int) -> "Curves":
        """Return the curves with evenly spaced points, about `spacing` apart, and at least `fewest` of them."""
        if not len(self):
            return self
        counts = np.maximum(np.ceil(self.lengths / spacing - 1e-3).astype(int) + 1, fewest)
        even = Curves.of(np.empty(counts.sum(), complex), counts)
        steps = np.abs(self.steps)
        steps[self.tips[:, 1]] = 1
        along = np.cumsum(steps) - steps
        wanted = even.spread(along[self.tips[:, 0]]) + even.ranks * even.spread(self.lengths / (counts - 1))
        points = np.interp(wanted, along, self.points)
        points[even.tips] = self.points[self.tips]
        return even.moved(points)

    def split(self, plane: tuple[int, ...] = ()) -> list[np.ndarray]:
        """Return one (k, ndim) array of (..., row, column) for each curve."""
        positions = np.empty((len(self.points), len(plane) + 2))
        positions[:, :-2], positions[:, -2:] = plane, to_positions(self.points)
        bounds = self.bounds.tolist()
        return [positions[first:stop] for first, stop in pairwise(bounds)]


@dataclass(frozen=True, eq=False)
class Mesh:
    """Curves that share their ends."""

    curves: Curves
    ends: np.ndarray  # (curves, 2) the nodes at which each starts and ends
    nodes: np.ndarray  # (nodes,) complex
    whole: "Mesh | None" = None  # of which these curves are a batch

    @cached_property
    def degrees(self) -> np.ndarray:
        return self.whole.degrees if self.whole else np.bincount(self.ends.ravel(), minlength=len(self.nodes))

    @cached_property
    def loops(self) -> np.ndarray:
        """Which curves close on themselves and meet no other."""
        return (self.ends[:, 0] == self.ends[:, 1]) & (self.degrees[self.ends[:, 0]] == 2)

    def in_batches(self, work: Callable[["Mesh", slice], tuple[np.ndarray, ...]], check: Check) -> list[np.ndarray]:
        """Call `work` on each run of curves and its slice, and join the results along the first axis."""
        bounds, parts = self.curves.bounds, []
        stops = np.searchsorted(bounds, np.arange(_BATCH, bounds[-1], _BATCH))
        for first, stop in pairwise(sorted({0, *stops.tolist(), len(self.curves)})):
            check()
            chosen = slice(first, stop)
            batch = Mesh(self.curves.run(chosen), self.ends[chosen], self.nodes, self)
            parts.append(work(batch, chosen))
        return [np.concatenate(each) for each in zip(*parts, strict=True)]

    def take(self, curves: np.ndarray) -> "Mesh":
        return Mesh(self.curves.take(curves), self.ends[curves], self.nodes)

    def at(self, nodes: np.ndarray) -> "Mesh":
        """Move the ends of the curves to these nodes, and no other point."""
        points = self.curves.points.copy()
        points[self.curves.tips] = nodes[self.ends]
        return Mesh(self.curves.moved(points), self.ends, nodes)

    def bent(self, nodes: np.ndarray, reach: float = np.inf) -> "Mesh":
        """Move the ends to these nodes. The points within `reach` of an end follow it in proportion."""
        curves = self.curves
        first, last = curves.spread((nodes[self.ends] - curves.points[curves.tips]).T)
        fading = curves.spread((curves.lengths / reach).clip(1))
        shifts = first * (1 - fading * curves.shares).clip(0) + last * (1 - fading * (1 - curves.shares)).clip(0)
        return Mesh(curves.moved(curves.points + shifts), self.ends, self.nodes).at(nodes)

    def cut(self, at: np.ndarray, reopened: np.ndarray) -> tuple["Mesh", np.ndarray, np.ndarray]:
        """Put a node at each of these ascending inner points. Return the mesh, those nodes, and each curve's parent.

        The loops that may be `reopened` move their one node to their first cut.
        """
        curves, nodes = self.curves, self.nodes.copy()
        owners = np.searchsorted(curves.bounds, at, "right") - 1
        opens = reopened[owners] & (np.diff(owners, prepend=-1) > 0)
        shifts = np.zeros(len(curves), int)
        shifts[owners[opens]] = curves.ranks[at[opens]]
        ranks, shift = curves.ranks, curves.spread(shifts)
        turned = np.where(shift > 0, (ranks + shift) % curves.spread(curves.counts - 1), ranks)
        points = curves.points[np.arange(len(ranks)) - ranks + turned]
        made = np.where(opens, self.ends[owners, 0], len(nodes) + np.cumsum(~opens) - 1)
        nodes[made[opens]] = curves.points[at[opens]]
        at, owners = (at - shifts[owners])[~opens], owners[~opens]
        starts = np.insert(self.ends[:, 0], owners + 1, made[~opens])
        stops = np.insert(self.ends[:, 1], owners, made[~opens])
        bounds = np.insert(curves.bounds + np.searchsorted(at, curves.bounds), owners + 1, at + np.arange(len(at)) + 1)
        pieces = Curves(np.insert(points, at, points[at]), bounds)
        parents = np.insert(np.arange(len(curves)), owners, owners)
        return Mesh(pieces, np.stack([starts, stops], axis=1), np.append(nodes, points[at])), made, parents

    def rejoined(self, parents: np.ndarray) -> "Mesh":
        """Join the pieces that `cut` made of each curve."""
        is_first, curves = np.diff(parents, prepend=-1) > 0, self.curves
        counts = np.bincount(parents, curves.counts - 1).astype(int) + 1
        ends = np.stack([self.ends[is_first, 0], self.ends[np.roll(is_first, -1), 1]], axis=1)
        return Mesh(Curves.of(np.delete(curves.points, curves.tips[~is_first, 0]), counts), ends, self.nodes)
