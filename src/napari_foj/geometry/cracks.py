"""The borders of a label image, traced along the cracks between its pixels."""

from dataclasses import dataclass

import numpy as np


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
    order, bounds = _walk(following.tolist(), np.flatnonzero(is_meeting[tail_ids]).tolist())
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


def _walk(following: list[int], starts: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """Follow the links from each start, and then round each loop that is left."""
    order, bounds, seen = [], [0], [False] * len(following)
    for crack in (*starts, *range(len(following))):
        while crack >= 0 and not seen[crack]:
            seen[crack] = True
            order.append(crack)
            crack = following[crack]
        if len(order) > bounds[-1]:
            bounds.append(len(order))
    return np.array(order), np.array(bounds)
