"""Examples as small masks with a place, so that a few cells of a slide or a movie take little memory."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

_SAME = 0.5  # of the smaller patch: two that share more are two outlines of one cell


@dataclass(frozen=True, eq=False)
class Patch:
    """One cell, or a piece of background."""

    start: tuple[int, ...]  # the plane, row and column of the mask's first pixel in the whole image
    mask: np.ndarray  # (h, w)
    is_cell: bool

    @property
    def stop(self) -> tuple[int, ...]:
        lengths = (1,) * (len(self.start) - 2) + self.mask.shape
        return tuple(np.add(self.start, lengths).tolist())

    def holds(self, position: np.ndarray) -> bool:
        index = np.rint(position).astype(int)
        inside = (index >= self.start).all() and (index < self.stop).all()
        return bool(inside and self.mask[*(index - self.start)[-2:]])

    def within(self, start: np.ndarray, stop: np.ndarray) -> np.ndarray:
        """Return a view of the part of the mask between two corners that lie in it."""
        return self.mask[*map(slice, (start - self.start)[-2:], (stop - self.start)[-2:])]


def patches_of(labels: np.ndarray, start: Sequence[int], *, is_cell: bool = True) -> list[Patch]:
    """Return a patch for each label of a plane, or one for a mask, whose first pixel is at `start`."""
    names, labels = np.unique(labels, return_inverse=True)
    labels = labels + (names[0] != 0)
    *plane, top, left = map(int, start)
    return [
        Patch((*plane, top + rows.start, left + columns.start), labels[rows, columns] == label, is_cell)
        for label, (rows, columns) in enumerate(ndimage.find_objects(labels), 1)
    ]


def unmatched(patches: Sequence[Patch], others: Sequence[Patch]) -> list[Patch]:
    """Return the patches for which `others` hold no second outline. Background gives way only to background."""
    if not others:
        return list(patches)
    starts, stops = np.array([each.start for each in others]), np.array([each.stop for each in others])

    def is_matched(patch: Patch) -> bool:
        firsts, lasts = np.maximum(starts, patch.start), np.minimum(stops, patch.stop)
        for index in np.flatnonzero((firsts < lasts).all(axis=1)).tolist():
            other, box = others[index], (firsts[index], lasts[index])
            shared = np.count_nonzero(patch.within(*box) & other.within(*box))
            if patch.is_cell and other.is_cell:
                if shared > _SAME * min(patch.mask.sum(), other.mask.sum()):
                    return True
            elif patch.is_cell == other.is_cell and shared == patch.mask.sum():
                return True
        return False

    return [patch for patch in patches if not is_matched(patch)]


def painted(
    patches: Iterable[Patch], start: Sequence[int] | np.ndarray, shape: Sequence[int] | np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the labels and the background of a block that holds the patches.

    Where they overlap, a cell prevails over background, and an earlier cell over a later one.
    """
    labels, background = np.zeros(shape, np.int32), np.zeros(shape, bool)
    for label, patch in enumerate(patches, 1):
        first, last = np.subtract(patch.start, start), np.subtract(patch.stop, start)
        box = (*first[:-2], *map(slice, first[-2:], last[-2:]))
        if patch.is_cell:
            labels[box][patch.mask & (labels[box] == 0)] = label
        else:
            background[box] |= patch.mask
    return labels, background & (labels == 0)


def bounds(patches: Sequence[Patch]) -> tuple[np.ndarray, np.ndarray]:
    """Return the start and the stop of the least block that holds the patches."""
    return np.min([each.start for each in patches], axis=0), np.max([each.stop for each in patches], axis=0)
