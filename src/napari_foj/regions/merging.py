"""Agglomeration of neighbouring regions, many pairs at a time."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..model.execution import Check, never_cancel

_RUN = 2**20  # pixels whose cracks are summed at a time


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
        one, other = target[self.pairs.T]
        apart = np.flatnonzero(one != other)
        border, keys = pd.factorize((np.minimum(one, other) * count + np.maximum(one, other))[apart], sort=True)
        return Adjacency(
            np.bincount(target, self.areas, count),
            sum_by(target, self.region_sums, count),
            np.stack(np.divmod(keys, count), axis=1),
            sum_by(border, self.border_sums[apart], len(keys)),
        )


class Witness(NamedTuple):
    """One kind of evidence for borders: maps to sum, and a judge that turns the sums into support. 1 is enough."""

    region_maps: Iterable[np.ndarray]
    border_maps: Iterable[np.ndarray]
    judge: Callable[[Adjacency], np.ndarray]


def adjacency_of(
    basins: np.ndarray,
    region_maps: Iterable[np.ndarray],
    border_maps: Iterable[np.ndarray],
    check: Check = never_cancel,
) -> Adjacency:
    """Sum maps over each basin, and along each crack between two; a border's first sum is its length."""
    flat, maps = basins.ravel().astype(np.intp), [each.ravel() for each in border_maps]
    areas, pairs, border_sums = np.bincount(flat), [], []
    for start, axis in product(range(0, len(flat), _RUN), range(basins.ndim)):
        check()
        step = math.prod(basins.shape[axis + 1 :])
        ahead = flat[start + step : start + step + _RUN]
        first = start + np.flatnonzero(flat[start : start + len(ahead)] != ahead)
        if axis:  # the last pixel of a row is no neighbour of the first of the next
            first = first[first // step % basins.shape[axis] < basins.shape[axis] - 1]
        first = first[(flat[first] > 0) & (flat[first + step] > 0)]
        border, keys = pd.factorize(flat[first] * len(areas) + flat[first + step])
        pairs.append(np.stack(np.divmod(keys, len(areas)), axis=1))
        sums = [np.bincount(border, np.add(each[first], each[first + step], dtype=float)) / 2 for each in maps]
        border_sums.append(np.stack([np.bincount(border), *sums], axis=1))
    region_sums = []
    for each in region_maps:
        check()
        region_sums.append(np.bincount(flat, each.ravel()))
    return Adjacency(areas, np.reshape(region_sums, (-1, len(areas))).T, np.vstack(pairs), np.vstack(border_sums))


def sum_by(groups: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """(count, k) sums of the rows of (n, k) values."""
    return np.reshape([np.bincount(groups, column, count) for column in values.T], (values.shape[1], count)).T


def merge(adjacency: Adjacency, support: Callable[[Adjacency], np.ndarray], check: Check = never_cancel) -> np.ndarray:
    """Dissolve borders, the weakest first, until each has a `support` of 1 or more. Gives each region's final one.

    In a round, a region crosses its weakest border if the region there is larger and stays where it is. The weakest
    border of all always qualifies, and a background swallows all its specks at once.
    """
    count = len(adjacency.areas)
    final = np.arange(count)
    adjacency = adjacency.merged(final)
    while True:
        check()
        strengths = support(adjacency)
        weak = np.flatnonzero(strengths < 1)
        if not len(weak):
            return final
        pairs = adjacency.pairs[weak[np.argsort(strengths[weak], kind="stable")]]
        first = np.full(count, pairs.size)
        np.minimum.at(first, pairs.ravel(), np.arange(pairs.size))
        regions = np.flatnonzero(first < pairs.size)
        others = pairs.ravel()[first[regions] ^ 1]
        gain = adjacency.areas[others] - adjacency.areas[regions]
        wants = (gain > 0) | ((gain == 0) & (others < regions))
        moves = wants & ~np.isin(others, regions[wants], kind="table")
        target = np.arange(count)
        target[regions[moves]] = others[moves]
        final, adjacency = target[final], adjacency.merged(target)
