"""The borders of a label image, traced along the cracks between its pixels."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components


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
        """The index of the crack before and after each; at an open end, its own."""
        first, last = self.bounds[:-1], self.bounds[1:] - 1
        before, after = np.arange(len(self.tails)) - 1, np.arange(len(self.tails)) + 1
        before[first] = np.where(self.closed, last, first)
        after[last] = np.where(self.closed, first, last)
        return before, after


def trace(labels: np.ndarray) -> Chains:
    """The chains of a 2-D label image that is not all 0."""
    tails, heads, left, right = _cracks(labels)
    corners, ids = np.unique(np.concatenate([tails, heads]), return_inverse=True)
    tail_ids, head_ids = ids.reshape(2, -1)
    is_meeting = np.bincount(ids) > 2
    leaving = np.empty(len(corners), int)
    leaving[tail_ids] = np.arange(len(tails))
    following = np.where(is_meeting[head_ids], -1, leaving[head_ids])
    order, bounds = _walk(following, is_meeting[tail_ids])
    first = order[bounds[:-1]]
    tails, heads = (np.stack(np.divmod(ends[order], labels.shape[1] + 1), axis=1) - 0.5 for ends in (tails, heads))
    return Chains(tails, heads, bounds, left[first], right[first], closed=~is_meeting[tail_ids[first]])


def _cracks(labels: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each crack's two ends, as flat indices of pixel corners, and the labels on its left and right."""
    padded, width = np.pad(labels, 1), labels.shape[1] + 1
    eastward = padded[:-1, 1:-1], padded[1:, 1:-1], 1
    southward = padded[1:-1, 1:], padded[1:-1, :-1], width
    parts = []
    for left, right, step in (eastward, southward):
        rows, columns = np.nonzero(left != right)
        start = rows * width + columns
        cracks = np.stack([start, start + step, left[rows, columns], right[rows, columns]])
        parts.append(np.where(cracks[2] > cracks[3], cracks, cracks[[1, 0, 3, 2]]))
    return tuple(np.concatenate(parts, axis=1))


def _walk(following: np.ndarray, is_start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The cracks in order along the links from each start, and then round each loop that is left; and their bounds."""
    _, chain_of = connected_components(_links(following), connection="weak")
    by_rank = np.argsort(~is_start, kind="stable")
    firsts = by_rank[np.sort(np.unique(chain_of[by_rank], return_index=True)[1])]
    # With each chain's last crack linked to the next chain's first, one search passes through them all.
    onward = np.empty(len(firsts), int)
    onward[chain_of[firsts]] = np.append(firsts[1:], -1)
    is_last = (following < 0) | np.isin(following, firsts)
    order = breadth_first_order(_links(np.where(is_last, onward[chain_of], following)), firsts[0])[0]
    return order, np.append(0, np.flatnonzero(is_last[order]) + 1)


def _links(following: np.ndarray) -> csr_array:
    linked = following >= 0
    rows = np.append(0, np.cumsum(linked)).astype(np.int32)
    return csr_array((np.ones(rows[-1]), following[linked].astype(np.int32), rows), shape=(len(following),) * 2)
