"""The user's corrections, taken from one result to another of the same image."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import ndimage
from skimage.measure import label as components
from skimage.segmentation import expand_labels, watershed

from ..borders.curves import Curves, to_complex, to_positions
from ..borders.label_mesh import missing
from ..model.corrections import REASSIGNED
from ..model.execution import Check, never_cancel
from ..model.solution import Solution
from ..model.vertices import Vertices
from ..segmentation import find_regions, regions
from ..walls.corrections import (
    AnySolution,
    corrected,
    corrections_of,
    following_regions,
    found_positions,
    paired,
    region_columns,
    vertex_columns,
    vertex_edits,
    with_region_columns,
    with_vertices,
)
from ..walls.graph import graph
from ..walls.junctions import SAME_VERTEX, with_labels
from .edits import confirmed_walls, with_edited_labels
from .given import start_from_labels
from .relabelling import edit_flags, extent_of, extents, separate_pieces

# Two runs may put one wall this many pixels apart. What is left between them is a sliver, and no region.
_SLACK = 3


def can_carry_over(old: Solution, new: Solution) -> bool:
    """Tell whether `old` has corrections, and pixels in common with `new`."""
    if old.corrections is None or old.boundaries.ndim != new.boundaries.ndim:
        return False
    if old.boundaries.shape != new.boundaries.shape and not (old.source.region or new.source.region):
        return False
    return all(part.start < part.stop for part in _overlap(old, new))


def carry_over(old: Solution, new: AnySolution, check: Check = never_cancel) -> AnySolution:
    """Return `new` with the corrections of `old`, wherever the two cover the same pixels of the full image.

    The pixels that the user gave to a region go to its counterpart, a cell that they drew stays a cell, and a kept
    wall that `new` lacks brings the smaller of its cells along. All else is as `new` has it. Labels that the user gave
    are kept whole.
    """
    if not can_carry_over(old, new):
        return new
    corrections, labels = corrections_of(old), _shifted(regions(old), old, new)
    if corrections.labels_given and labels[_overlap(old, new)].size == labels.size:
        if new.parameters.planes != old.parameters.planes:
            labels = regions(start_from_labels(new, labels, check))
        flags = None if corrections.pixel_flags is None else _shifted(corrections.pixel_flags, old, new)
        given = corrected(new, labels_given=True, regions_edited=True, pixel_flags=flags)
        result = with_labels(given, labels, check=check)
    else:
        result = _with_regions(old, new, labels, check)
    if region_columns(old).shape[1]:
        columns = region_columns(following_regions(old, labels, regions(result)))
        result = with_region_columns(result, _filled(columns, region_columns(result)))
    if new.field is not old.field or new.corrections is None:  # or else it has them from `old` already
        result = _with_vertices(old, result)
    own = corrections_of(new)
    return corrected(
        result,
        confirmed=_merged(corrections.confirmed, own.confirmed, old, new),
        reviewed_events=_merged(corrections.reviewed_events, own.reviewed_events, old, new),
    )


def _filled(columns: pd.DataFrame, others: pd.DataFrame) -> pd.DataFrame:
    return columns.combine_first(others) if others.shape[1] else columns


def _merged(rows: np.ndarray | None, own: np.ndarray | None, old: Solution, new: Solution) -> np.ndarray | None:
    """Return the `rows` of `old` in the pixels of `new`, and those of its `own` that lie outside `old`."""
    if rows is None:
        return own
    outside = [] if own is None else [np.delete(own, _moved(own, new, old)[1], axis=0)]
    return np.vstack([_moved(rows, old, new)[0], *outside])


def _with_regions(old: Solution, new: AnySolution, edited: np.ndarray, check: Check) -> AnySolution:
    if not corrections_of(old).regions_edited and not len(corrections_of(old).confirmed):
        return new
    found, flags = regions(new), _shifted(_flags(old, check), old, new)
    for plane, label in _cells_of_lost_walls(old, new, found):
        extent = extent_of(new, plane)
        flags[extent][edited[extent] == label] |= REASSIGNED
    for plane in np.ndindex(flags.shape[:-2]):
        if flags[plane].any():
            flags[plane][missing(new, plane) & (found[plane] == 0)] = 0
    if not flags.any():
        return new
    labels, fresh = found.copy(), int(found.max()) + 1
    for extent in extents(new):
        check()
        if (chosen := flags[extent] & REASSIGNED > 0).any():
            fresh = _paste(labels[extent], edited[extent], chosen, fresh)
            fresh = separate_pieces(labels[extent], found[extent], fresh)
    if (own := corrections_of(new).pixel_flags) is not None:
        flags |= own
    return with_edited_labels(replace(new, labels=found), labels, flags, check)


def _flags(result: Solution, check: Check) -> np.ndarray:
    corrections, labels = corrections_of(result), regions(result)
    if corrections.labels_given:
        return np.full(labels.shape, REASSIGNED, np.uint8)
    if corrections.pixel_flags is not None:
        return corrections.pixel_flags
    if not corrections.regions_edited:
        return np.zeros(labels.shape, np.uint8)
    # A file of an earlier format does not say which pixels were edited.
    found = find_regions(result, check)
    shared = pd.DataFrame({"found": found.ravel(), "now": labels.ravel()}).value_counts().index.to_frame(index=False)
    same = shared[(shared > 0).all(axis=1)].drop_duplicates("found").drop_duplicates("now")
    names = -np.arange(found.max() + 1)
    names[same["found"]] = same["now"]
    return edit_flags(names[found], labels)


def _cells_of_lost_walls(old: Solution, new: Solution, found: np.ndarray) -> list[tuple[tuple[int, ...], int]]:
    """Return, for each confirmed wall that `found` lacks, its plane in `new` and its smaller cell's label in `old`."""
    if not len(corrections_of(old).confirmed):
        return []
    network, lost = graph(old), []
    for wall in confirmed_walls(old):
        path, _ = _moved(network.paths[wall], old, new)
        if len(path) < 2:
            continue
        plane = tuple(int(index) for index in path[0, :-2])
        curve = Curves.of(to_complex(path), np.array([len(path)]))
        left, right = (
            ndimage.map_coordinates(found[plane], to_positions(points).T, order=0, mode="nearest")
            for points in curve.points + np.outer([-1j, 1j], _SLACK * curve.tangents)
        )
        if (left == right).mean() > 0.5:
            own = network.labels[tuple(network.paths[wall][0, :-2].astype(int))]
            sides = [label for label in network.edges.loc[wall, ["left", "right"]] if label]
            lost.append((plane, int(min(sides, key=lambda label: np.count_nonzero(own == label)))))
    return lost


def _paste(labels: np.ndarray, edited: np.ndarray, chosen: np.ndarray, fresh: int) -> int:
    """Give the `chosen` pixels of `labels`, in place, to the regions that they have in `edited`.

    Labels for new regions count up from `fresh`, and the next free one is returned.
    """
    # A region's counterpart is what lies on the rest of it, next to the chosen pixels.
    near = (expand_labels(edited * chosen, 3 * _SLACK) == edited) & (edited > 0) & ~chosen
    counterparts = _commonest(edited[near], labels[near])
    chosen = chosen | np.isin(edited, counterparts.index[counterparts == 0])
    names = counterparts[counterparts > 0].to_dict() | {0: 0}
    slivers = _slivers(labels, chosen)
    # A region that replaces another takes its label, which in a movie is its track.
    taken = {0, *pd.unique(labels[~chosen & ~slivers]).tolist(), *names.values()}
    for label, replaced in _commonest(edited[chosen], labels[chosen]).items():
        if label not in names:
            names[label] = fresh if replaced in taken else replaced
            fresh += replaced in taken
            taken.add(replaced)
    labels[chosen] = pd.Series(names).loc[edited[chosen]]
    # Slivers go to their unedited neighbours, so that what the user made keeps its shape.
    for seeds in ~chosen & ~slivers, chosen:
        if slivers.any():
            flooded = watershed(np.zeros(labels.shape, np.uint8), (labels + 1) * seeds, mask=seeds | slivers)
            reached = slivers & (flooded > 0)
            labels[reached] = flooded[reached] - 1
            slivers &= ~reached
    return fresh


def _slivers(labels: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """Return the mask of the thin and minor pieces that are left of regions without their `chosen` pixels."""
    rest = np.where(np.isin(labels, labels[chosen]) & ~chosen, labels, 0)
    pieces = components(rest, connectivity=1)
    window = (1,) * (labels.ndim - 2) + (_SLACK + 2,) * 2
    is_inner = ndimage.minimum_filter(pieces, window) == ndimage.maximum_filter(pieces, window)
    is_solid = np.bincount(pieces.ravel(), is_inner.ravel()) > 0
    owners = np.zeros(len(is_solid), labels.dtype)
    owners[pieces] = rest
    is_minor = 2 * np.bincount(pieces.ravel()) < np.bincount(labels.ravel())[owners]
    return (is_minor & ~is_solid & (owners > 0))[pieces]


def _commonest(groups: np.ndarray, values: np.ndarray) -> pd.Series:
    """Return the commonest value of each group, indexed by the group."""
    pairs = pd.DataFrame({"group": groups, "value": values}).value_counts().index.to_frame(index=False)
    return pairs.drop_duplicates("group").set_index("group")["value"]


def _with_vertices(old: Solution, new: AnySolution) -> AnySolution:
    """Return `new` with the vertices that the user moved, added and deleted in `old`, and with their columns."""
    edits, columns, deleted = np.asarray(vertex_edits(old)), vertex_columns(old), corrections_of(old).deleted
    if (edits == "none").all() and not columns.shape[1] and not len(deleted):
        return new
    positions = old.vertices.positions + _offset(old, new)
    found, rows = _moved(found_positions(old), old, new)
    is_added = edits[rows] == "added"
    known = np.vstack([found[~is_added], _moved(deleted, old, new)[0]])
    matches = paired(new.vertices.positions, known, SAME_VERTEX)
    kept = np.flatnonzero(matches < np.count_nonzero(~is_added))
    sources = np.append(np.append(rows[~is_added], -1)[matches[kept]], rows[is_added])
    vertices = Vertices.joined([new.vertices[kept], old.vertices[rows[is_added]]])
    is_placed = np.append(edits, "none")[sources] != "none"
    vertices.positions[is_placed] = positions[sources[is_placed]]
    origins = np.append(kept, np.full(is_added.sum(), -1))
    columns, own = (
        frame.reindex(at).reset_index(drop=True) for frame, at in ((columns, sources), (vertex_columns(new), origins))
    )
    return with_vertices(new, vertices, origins, _filled(columns, own))


def _offset(old: Solution, new: Solution) -> np.ndarray:
    """Return where the first pixel of `old` lies in `new`."""
    return old.source.origin(old.boundaries.ndim) - new.source.origin(new.boundaries.ndim)


def _overlap(old: Solution, new: Solution) -> tuple[slice, ...]:
    """Return the part of `new` that `old` covers."""
    starts = _offset(old, new)
    return tuple(map(slice, starts.clip(0), np.minimum(starts + old.boundaries.shape, new.boundaries.shape)))


def _shifted(array: np.ndarray, old: Solution, new: Solution) -> np.ndarray:
    """Return a map of `old` on the pixels of `new`, with 0 where it does not reach."""
    shifted = np.zeros(new.boundaries.shape, array.dtype)
    shifted[_overlap(old, new)] = array[_overlap(new, old)]
    return shifted


def _moved(rows: np.ndarray, old: Solution, new: Solution) -> tuple[np.ndarray, np.ndarray]:
    """Move rows that start with a position from the pixels of `old` to those of `new`.

    Return the rows that land inside `new`, and their indices.
    """
    moved, shape = rows.astype(float), np.array(new.boundaries.shape)
    positions = moved[:, : len(shape)]
    positions += _offset(old, new)
    inside = np.flatnonzero(((positions >= -0.5) & (positions <= shape - 0.5)).all(axis=1))
    return moved[inside], inside
