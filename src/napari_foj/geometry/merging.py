"""Agglomeration of neighbouring regions, many pairs at a time."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array


@dataclass(frozen=True, eq=False)
class Adjacency:
    """Regions and the borders between them, with sums that add up as they merge."""

    areas: np.ndarray  # (regions,) pixels
    region_sums: np.ndarray  # (regions, any)
    pairs: np.ndarray  # (borders, 2) the regions on the two sides
    border_sums: np.ndarray  # (borders, any)

    def merged(self, target: np.ndarray) -> "Adjacency":
        """After each region has joined its target. Regions keep their indices, and those that moved are empty."""
        count = len(self.areas)
        pairs = np.sort(target[self.pairs], axis=1)
        apart = pairs[:, 0] != pairs[:, 1]
        keys, border = np.unique(pairs[apart, 0] * count + pairs[apart, 1], return_inverse=True)
        return Adjacency(
            np.bincount(target, self.areas, count),
            sum_by(target, self.region_sums, count),
            np.stack(np.divmod(keys, count), axis=1),
            sum_by(border, self.border_sums[apart], len(keys)),
        )


def adjacency_of(
    basins: np.ndarray, region_maps: Iterable[Iterable[np.ndarray]], border_maps: Iterable[np.ndarray]
) -> Adjacency:
    """Sum maps over each basin, and along each crack between two; a border's first sum is its length."""
    flat, cracks = basins.ravel().astype(np.int64), []
    for axis in range(basins.ndim):
        first = np.ravel_multi_index(np.nonzero(np.diff(basins, axis=axis)), basins.shape)
        cracks.append(np.stack([first, first + math.prod(basins.shape[axis + 1 :])], axis=1))
    sides = np.concatenate(cracks)
    sides = sides[flat[sides].all(axis=1)]
    areas = np.bincount(flat)
    region_sums = np.array([np.bincount(flat, each.ravel()) for group in region_maps for each in group])
    border_sums = np.array([np.ones(len(sides)), *(each.ravel()[sides].mean(axis=1) for each in border_maps)])
    return Adjacency(areas, region_sums.reshape(-1, len(areas)).T, flat[sides], border_sums.T)


def sum_by(groups: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """(count, k) sums of the rows of (n, k) values."""
    return csr_array((np.ones(len(groups)), (groups, np.arange(len(groups)))), shape=(count, len(groups))) @ values


def merge(adjacency: Adjacency, support: Callable[[Adjacency], np.ndarray]) -> np.ndarray:
    """Dissolve borders, the weakest first, until each has a `support` of 1 or more. Gives each region's final one.

    In a round, a region crosses its weakest border if the region there is larger and stays where it is. The weakest
    border of all always qualifies, and a background swallows all its specks at once.
    """
    count = len(adjacency.areas)
    final = np.arange(count)
    adjacency = adjacency.merged(final)
    while True:
        strengths = support(adjacency)
        weak = np.flatnonzero(strengths < 1)
        if not len(weak):
            return final
        pairs = adjacency.pairs[weak[np.argsort(strengths[weak], kind="stable")]]
        regions, first = np.unique(pairs.ravel(), return_index=True)
        others = pairs[:, ::-1].ravel()[first]
        gain = adjacency.areas[others] - adjacency.areas[regions]
        wants = (gain > 0) | ((gain == 0) & (others < regions))
        moves = wants & ~np.isin(others, regions[wants])
        target = np.arange(count)
        target[regions[moves]] = others[moves]
        final, adjacency = target[final], adjacency.merged(target)
