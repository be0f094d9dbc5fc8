"""Repair of segmentation errors in a tracked movie: walls that a few frames missed or invented.

Cells neither fuse nor take back a division, so a merger or a split that does not last is an error.
"""

from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import ndimage
from skimage.segmentation import watershed

from ..model.solution import Solution
from .movie import Movie, beside_walls

# A cell that is seen in no more frames than this, and lies within one other cell before and after, is a part of it.
_TRANSIENT = 4
_WITHIN = 0.6  # the share of a cell that must lie in another to be within it
_HOSTED = 0.3  # a lost cell is cut out of each cell that holds this share of it
_MERGED = 0.6  # intersection over union, of a region with the cells that it stands for in the frames before and after
# The image shows a wall if `boundaries` along it reaches this share of that on the walls around it.
_SUPPORT = 0.15
_CLEARANCE = 2  # pixels from other walls, within which `boundaries` says nothing about a new one


@dataclass(frozen=True, eq=False)
class _Candidate:
    """Where a lost cell would lie in a frame."""

    frame: int
    window: tuple[slice, ...]
    mask: np.ndarray
    hosts: list[int]  # the cells that it would be cut out of


def repair(movie: Movie, result: Solution) -> None:
    """Merge transient splits, close gaps in tracks, and extend tracks while the image shows their walls, in place."""
    frames = movie.tracked_frames()
    _merge_transient(movie, frames)
    _close_gaps(movie, frames, result)
    for order in frames, frames[::-1]:
        _extend_tracks(movie, order, result)


def _frames_by_label(movie: Movie, frames: list[int]) -> dict[int, list[int]]:
    """Return, for each label, the indices in `frames` at which it is seen."""
    seen = defaultdict(list)
    for at, frame in enumerate(frames):
        for label in movie[frame].labels.tolist():
            seen[label].append(at)
    return seen


def _merge_transient(movie: Movie, frames: list[int]) -> None:
    for label, seen in _frames_by_label(movie, frames).items():
        if len(seen) > _TRANSIENT or seen[0] == 0 or seen[-1] == len(frames) - 1:
            continue
        ends = (seen[0], seen[0] - 1), (seen[-1], seen[-1] + 1)
        hosts = {movie.host(label, frames[at], frames[other], _WITHIN) for at, other in ends}
        if len(hosts) > 1 or (host := hosts.pop()) <= 0:
            continue
        for frame in (frames[at] for at in seen):
            if host in movie[frame]:
                labels = movie.frames[frame][movie.window(frame, [label], 1)]
                if (labels[ndimage.binary_dilation(labels == label)] == host).any():
                    labels[labels == label] = host
                    movie.invalidate(frame)


def _close_gaps(movie: Movie, frames: list[int], result: Solution) -> None:
    for label, seen in _frames_by_label(movie, frames).items():
        for last, returns in pairwise(seen):
            references = [frames[last], frames[returns]]
            for frame in frames[last + 1 : returns]:
                found = _locate(movie, label, frame, references, result.parameters.min_area)
                if found and (_is_merger(movie, label, found, references) or _is_shown(movie, found, result)):
                    _insert(movie, label, found)


def _extend_tracks(movie: Movie, frames: list[int], result: Solution) -> None:
    sightings = _frames_by_label(movie, frames)
    for last, frame in pairwise(frames):
        lost = np.setdiff1d(movie[last].labels, movie[frame].labels).tolist() if movie.share_cells(last, frame) else []
        for label in lost:
            found = _locate(movie, label, frame, [last], result.parameters.min_area)
            if found and len(sightings[label]) > 1 and _is_shown(movie, found, result):
                _insert(movie, label, found)


def _insert(movie: Movie, label: int, found: _Candidate) -> None:
    movie.frames[found.frame][found.window][found.mask] = label
    movie.invalidate(found.frame)


def _is_merger(movie: Movie, label: int, found: _Candidate, references: list[int]) -> bool:
    """Say whether the hosts cover just what they and the lost cell cover in each reference frame."""
    window = movie.window(found.frame, found.hosts, int(movie[found.frame].diameter))
    merged = np.isin(movie.frames[found.frame][window], found.hosts)
    for other in references:
        moved = movie.aligned(other, found.frame, window)
        apart = np.isin(moved, [label, *found.hosts])
        # A cell that the frame cuts may have left the view.
        if movie[other].is_cut(label) or (merged & apart).sum() < _MERGED * (merged | apart).sum():
            return False
    return True


def _is_shown(movie: Movie, found: _Candidate, result: Solution) -> bool:
    """Say whether the boundary map bears out the new wall, give or take a pixel."""
    labels = movie.frames[found.frame][found.window]
    strength = ndimage.maximum_filter(result.boundaries[movie.plane(found.frame)][found.window], 3)
    old = beside_walls(labels)
    new = beside_walls(found.mask) & ~ndimage.binary_dilation(old, iterations=_CLEARANCE)
    return bool(new.any() and old.any() and np.median(strength[new]) > _SUPPORT * np.median(strength[old]))


def _locate(movie: Movie, label: int, frame: int, references: list[int], min_area: int) -> _Candidate | None:
    """Find where a cell of the reference frames lies in a frame that lost it.

    Return None unless it fits into cells that it lay beside, and leaves each of them in one piece.
    """
    hosts: set[int] = set()
    for other in references:
        shares = movie.overlap_shares(label, other, frame)
        in_view = 1 - shares.pop(-1, 0)
        hosts.update(host for host, share in shares.items() if share >= _HOSTED * in_view)
    references_of = {host: [other for other in references if host in movie[other]] for host in sorted(hosts)}
    if not hosts or not all(references_of.values()) or not all(host in movie[frame] for host in hosts):
        return None
    window = movie.window(frame, list(hosts), 1)
    labels = movie.frames[frame][window]
    part = _partition(movie, frame, window, np.isin(labels, list(hosts)), {label: references} | references_of) == label
    rests = [(labels == host) & ~part for host in hosts]
    if min(mask.sum() for mask in (part, *rests)) < min_area or any(ndimage.label(rest)[1] > 1 for rest in rests):
        return None
    return _Candidate(frame, window, part, sorted(hosts))


def _partition(
    movie: Movie, frame: int, window: tuple[slice, ...], whole: np.ndarray, cells: dict[int, list[int]]
) -> np.ndarray:
    """Share the mask `whole` out in connected parts, giving each pixel to the cell that is nearest in its frames."""
    distances = np.zeros((len(cells), *whole.shape))
    for row, (label, references) in zip(distances, cells.items(), strict=True):
        for other in references:
            own = movie.aligned(other, frame, window) == label
            row += ndimage.distance_transform_edt(~own) / len(references) if own.any() else np.inf
    nearest, markers = distances.argmin(axis=0), np.zeros(whole.shape, int)
    for index, label in enumerate(cells):
        pieces, count = ndimage.label(whole & (nearest == index))
        if count:
            markers[pieces == np.bincount(pieces.ravel())[1:].argmax() + 1] = label
    return markers if markers[whole].all() else watershed(np.zeros(whole.shape), markers, mask=whole)
