"""What every edit of a label image needs: how far a region reaches, its pieces, and a record of the change."""

import numpy as np
from numpy.typing import ArrayLike
from skimage.measure import label as components

from ..model.corrections import DRAWN, REASSIGNED
from ..model.planes import linked_axis
from ..model.solution import Solution

Extent = tuple[int | slice, ...]


def section_axis(result: Solution) -> int | None:
    """Return the axis along which the planes are the sections of a volume, if they are."""
    return linked_axis(result) if result.parameters.planes == "depth" else None


def extent_of(result: Solution, plane: tuple[int, ...]) -> Extent:
    """Return the index of all that a region of this plane may fill: the plane, or the volume that holds it."""
    return tuple(slice(None) if axis == section_axis(result) else index for axis, index in enumerate(plane))


def extents(result: Solution) -> list[Extent]:
    """Return the index of each plane, or of each volume."""
    axis = section_axis(result)
    return [extent_of(result, at) for at in np.ndindex(result.boundaries.shape[:-2]) if axis is None or not at[axis]]


def separate_pieces(labels: np.ndarray, before: np.ndarray, fresh: int, foreign: ArrayLike = ()) -> int:
    """Give each further piece of a changed region a label of its own, in place, and return the next free label.

    New labels count up from `fresh`. The piece that was most of the region `before` keeps its label, unless that is
    one of the `foreign` labels.
    """
    touched = np.union1d(labels[labels != before], before[labels != before])
    chosen = np.isin(labels, touched[touched > 0])
    parts = components(labels * chosen, connectivity=1)[chosen] - 1
    owners = np.zeros(parts.max(initial=-1) + 1, np.int32)
    owners[parts] = labels[chosen]
    order = np.lexsort([-np.bincount(parts), -np.bincount(parts, (labels == before)[chosen])])
    is_new = np.ones(len(owners), bool)
    is_new[order[np.unique(owners[order], return_index=True)[1]]] = False
    is_new |= np.isin(owners, foreign)
    owners[is_new] = fresh + np.arange(is_new.sum())
    labels[chosen] = owners[parts]
    return fresh + int(is_new.sum())


def edit_flags(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Return the `pixel_flags` of one edit: the pixels that changed their label, and those beside a new border."""
    flags = (before != after) * np.uint8(REASSIGNED)
    for one, other in (np.s_[..., :-1, :], np.s_[..., 1:, :]), (np.s_[..., :-1], np.s_[..., 1:]):
        drawn = ((after[one] != after[other]) & (before[one] == before[other])) * np.uint8(DRAWN)
        flags[one] |= drawn
        flags[other] |= drawn
    return flags
