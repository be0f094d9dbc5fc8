"""Starting from labels that another program or a painter made."""

from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..model.execution import Check, never_cancel
from ..model.planes import linked_axis
from ..regions.given_labels import normalise_labels
from ..segmentation import regions
from ..tracking.frames import link_frames
from ..walls.corrections import AnySolution, corrected, following_regions, region_columns
from ..walls.junctions import with_labels
from .edits import accept_painted
from .relabelling import extents, separate_pieces

# So many cells may be reshaped in an edit even if they are all that there are.
_FEW_CELLS = 8
# Labels are tracks already if this share of the cells that stay in place keep their label, and no more than this
# share take that of another cell.
_LEAST_KEPT, _MOST_SWAPPED = 0.7, 0.01


def with_any_labels(result: AnySolution, labels: ArrayLike) -> AnySolution:
    """Take `labels` as a correction if most regions are as they were, and otherwise start from them."""
    values, normalised = np.asarray(labels), normalise_labels(labels, result.boundaries.shape)
    if values.shape == normalised.shape and _is_edit(regions(result), values.astype(np.int32), normalised):
        return accept_painted(result, values.astype(np.int32))
    return _started(result, normalised, never_cancel)


def start_from_labels(result: AnySolution, labels: ArrayLike, check: Check = never_cancel) -> AnySolution:
    """Return the result with these regions in place of its own, and with their walls fitted to its pixels.

    `labels` is anything that `normalise_labels` takes. They keep their numbers where those tell the regions apart.
    In a movie or a volume, labels that were numbered plane by plane are linked.
    """
    return _started(result, normalise_labels(labels, result.boundaries.shape), check)


def _started(result: AnySolution, labels: np.ndarray, check: Check) -> AnySolution:
    axis = linked_axis(result)
    if axis is not None and not _are_tracks(np.moveaxis(labels, axis, 0)):
        _separate(labels, list(np.ndindex(labels.shape[:-2])), check)
        link_frames(labels, axis, None, check)
    else:
        _make_labels_unique(labels, axis)
        _separate(labels, extents(result), check)
    if region_columns(result).shape[1]:
        result = following_regions(result, regions(result), labels)
    given = corrected(result, labels_given=True, regions_edited=True, pixel_flags=None)
    return with_labels(given, labels, check=check)


def _is_edit(before: np.ndarray, after: np.ndarray, normalised: np.ndarray) -> bool:
    cells = reshaped = 0
    for plane in np.ndindex(before.shape[:-2]):
        changed, present = before[plane] != after[plane], pd.unique(after[plane][after[plane] > 0])
        cells += len(present)
        reshaped += int(np.isin(present, np.union1d(before[plane][changed], after[plane][changed])).sum())
    if 2 * reshaped <= cells:
        return True
    keeps_names = 2 * np.count_nonzero((before == after) & (after > 0)) >= np.count_nonzero(after)
    return bool(reshaped <= _FEW_CELLS and keeps_names and np.array_equal(after > 0, normalised > 0))


def _are_tracks(frames: np.ndarray) -> bool:
    """Tell whether cells that overlap by more than half from frame to frame have one label in both."""
    pairs = kept = swapped = 0
    for earlier, later in pairwise(frames):
        shared = pd.DataFrame({"earlier": earlier.ravel(), "later": later.ravel()}).value_counts()
        union = shared.groupby("earlier").transform("sum") + shared.groupby("later").transform("sum") - shared
        names = shared.index.to_frame(index=False)
        same = names[(2 * shared > union).to_numpy() & (names > 0).all(axis=1)]
        renamed = same[same["earlier"] != same["later"]]
        pairs += len(same)
        kept += len(same) - len(renamed)
        swapped += int((renamed["earlier"].isin(names["later"]) | renamed["later"].isin(names["earlier"])).sum())
    return len(frames) == 1 or (kept > _LEAST_KEPT * pairs and swapped <= _MOST_SWAPPED * pairs)


def _make_labels_unique(labels: np.ndarray, axis: int | None) -> None:
    """Raise the labels of planes that are not linked, in place, where they would share one."""
    families = labels[..., None, :, :] if axis is None else np.moveaxis(labels, axis, -3)
    names = [pd.unique(families[at][families[at] > 0]) for at in np.ndindex(families.shape[:-3])]
    if pd.Index(np.concatenate(names)).is_unique:
        return
    count = 0
    for at, own in zip(np.ndindex(families.shape[:-3]), names, strict=True):
        inside = families[at] > 0
        families[at][inside] = count + 1 + np.searchsorted(np.sort(own), families[at][inside])
        count += len(own)


def _separate(labels: np.ndarray, parts: list[tuple[int | slice, ...]], check: Check) -> None:
    fresh = int(labels.max()) + 1
    for part in parts:
        check()
        fresh = separate_pieces(labels[part], np.zeros_like(labels[part]), fresh)
