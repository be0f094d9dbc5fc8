"""The borders of a label image, traced along the cracks between its pixels."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from ..model.execution import Check, never_cancel


@dataclass(frozen=True, eq=False)
class Chains:
    """Runs of cracks that have the same two labels on their sides, stored end to end.

    Left and right are as seen on screen, with rows running down. The left label is the larger, and beyond the image
    the label is 0. A chain ends where three or four cracks meet; one that meets no other is closed.
    """

    tails: np.ndarray  # (cracks, 2) where each crack starts, as (row, column) with pixel centres on integers
    heads: np.ndarray  # (cracks, 2) where it ends
    bounds: np.ndarray  # (chains + 1,) chain i is the cracks bounds[i]:bounds[i + 1]
    left: np.ndarray  # (chains,)
    right: np.ndarray
    closed: np.ndarray

    def neighbours(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the index of the crack before and after each; at an open end, its own."""
        first, last = self.bounds[:-1], self.bounds[1:] - 1
        before, after = np.arange(len(self.tails)) - 1, np.arange(len(self.tails)) + 1
        before[first] = np.where(self.closed, last, first)
        after[last] = np.where(self.closed, first, last)
        return before, after

    def keys(self, origin: complex = 0) -> np.ndarray:
        """Return a number that identifies each chain, in whatever window of the plane and direction it was traced.

        It is the exact sum of the cracks' midpoints, from the window's `origin`, plus a large number for each crack.
        """
        midpoints = (self.tails + self.heads) / 2 @ [1j, 1]
        return np.add.reduceat(midpoints + (origin + 2**24), self.bounds[:-1])


def trace(labels: np.ndarray, check: Check = never_cancel) -> Chains:
    """Return the chains of a 2-D label image that is not all 0."""
    tails, heads, left, right, degrees = _cracks(labels, check)
    is_start = degrees[tails] > 2
    check()
    leaving = np.empty(len(degrees), np.int32)
    leaving[tails] = np.arange(len(tails))
    following = np.where(degrees[heads] > 2, -1, leaving[heads])
    order, bounds = _walk(following, is_start, check)
    first, places = order[bounds[:-1]], []
    for corners in tails, heads:
        check()
        places.append(np.stack(np.divmod(corners[order], labels.shape[1] + 2), axis=1) - 0.5)
    return Chains(places[0], places[1], bounds, left[first], right[first], ~is_start[first])


def _cracks(labels: np.ndarray, check: Check) -> tuple[np.ndarray, ...]:
    """Return each crack's two ends and its left and right labels, and the number of cracks at each pixel corner.

    A corner has the flat index, in the labels with a border of 0, of the pixel above it and to its left.
    """
    padded, width = np.pad(labels, 1).ravel(), labels.shape[1] + 2
    degrees, parts = np.zeros(len(padded), np.uint8), []
    for apart, along in (width, 1), (1, width):
        check()
        pixels = np.flatnonzero(padded[:-apart] != padded[apart:])
        first, second, start, stop = padded[pixels], padded[pixels + apart], pixels - along, pixels
        check()
        degrees[start] += 1
        degrees[stop] += 1
        forwards = first > second if along == 1 else second > first
        ends = np.where(forwards, start, stop), np.where(forwards, stop, start)
        parts.append((*ends, np.maximum(first, second), np.minimum(first, second)))
    return *map(np.concatenate, zip(*parts, strict=True)), degrees


def _walk(following: np.ndarray, is_start: np.ndarray, check: Check) -> tuple[np.ndarray, np.ndarray]:
    """Order the cracks along the links from each start, and then round each loop. Return that, and their bounds."""
    check()
    count, chain_of = connected_components(_links(following), connection="weak")
    check()
    ranks = np.full(count, 2 * len(following))
    np.minimum.at(ranks, chain_of, np.arange(len(following)) + len(following) * ~is_start)
    firsts = np.sort(ranks) % len(following)
    # With each chain's last crack linked to the next chain's first, one search passes through them all.
    onward, is_first = np.empty(count, int), np.zeros(len(following), bool)
    onward[chain_of[firsts]], is_first[firsts] = np.append(firsts[1:], -1), True
    is_last = (following < 0) | is_first[following]
    links = _links(np.where(is_last, onward[chain_of], following))
    check()
    order = breadth_first_order(links, firsts[0])[0]
    return order, np.append(0, np.flatnonzero(is_last[order]) + 1)


def _links(following: np.ndarray) -> csr_array:
    linked = following >= 0
    rows = np.append(0, np.cumsum(linked)).astype(np.int32)
    return csr_array((np.ones(rows[-1]), following[linked].astype(np.int32), rows), shape=(len(following),) * 2)
