"""Walls that a few frames missed or invented, put right from the frames around them unless the pixels object."""

from collections import Counter
from itertools import pairwise

import numpy as np
from scipy import ndimage
from skimage.segmentation import watershed

from ..model.solution import Solution
from .movie import Movie
from .wall_evidence import Hearing, distances_to

# The frames that vote on whether a cell exists, to each side.
_JURY = 3
# The share of a cell that must lie in one other cell for it to be a part of that cell.
_WITHIN = 0.6
# A cell is carried on into a frame that lost it if its wall stands out there by this many standard errors. The wall is
# tried where it is expected, and a pixel to either side at a small cost.
_SUPPORT = 2.0
_NUDGES = {0: 0.0, -1: 0.5, 1: 0.5}
# It is taken out of the cells that each hold this share of it.
_HOSTED = 0.35
# A wall that the frame cuts is often too short to show, and cells do not fuse. So unless the pixels object, a cell at
# the frame is carried on trust, for this many frames for each one in which it was found.
_CREDIT = 2


def mend(movie: Movie, result: Solution) -> None:
    """In place. A cell is taken out of a frame, or put into it, if most of the frames around disagree with it.

    Then each cell is carried on, forwards and backwards, for as long as the pixels bear that out.
    """
    frames = movie.linked()
    for act in (_remove_invented, _restore_missed):
        for at, frame in enumerate(frames):
            # Nearest first, and the same number on each side where the movie allows.
            around = sorted(frames[max(0, at - _JURY) : at + _JURY + 1], key=lambda other: abs(other - frame))[1:]
            jury = [other for other in around if movie.share_cells(frame, other)]
            if len(jury) >= 2:
                names, votes = np.unique(np.concatenate([movie[other].names for other in jury]), return_counts=True)
                act(movie, result, frame, jury, dict(zip(names.tolist(), votes.tolist(), strict=True)))
    sightings = Counter(label for frame in frames for label in movie[frame].names.tolist())
    for order in (frames, frames[::-1]):
        shown: dict[int, int] = {}
        for last, frame in pairwise(order):
            shown = _carry_lost(movie, result, last, frame, shown, sightings) if movie.share_cells(last, frame) else {}


def _remove_invented(movie: Movie, result: Solution, frame: int, jury: list[int], votes: dict[int, int]) -> None:
    labels, census, merged = movie.frames[frame], movie[frame], set()
    for label in census.names[np.argsort(-census.areas)].tolist():
        if votes.get(label, 0) + 1 >= (len(jury) + 1) / 2:
            continue
        witnesses = _witnesses(movie, frame, jury, label, present=False)
        hosts = {movie.host(label, frame, other, _WITHIN) for other in witnesses}
        if len(hosts) != 1 or (host := hosts.pop()) not in census or host in merged:
            continue
        window = movie.window(frame, [label, host], 1)
        part, rest = labels[window] == label, labels[window] == host
        touches = (ndimage.binary_dilation(part) & rest).any()
        if touches and not Hearing(movie, result, frame, witnesses, window, part | rest, part).testimony().appears():
            labels[window][part] = host
            merged.add(label)
    if merged:
        movie.changed(frame)


def _restore_missed(movie: Movie, result: Solution, frame: int, jury: list[int], votes: dict[int, int]) -> None:
    labels, census = movie.frames[frame], movie[frame]
    guests: dict[int, dict[int, list[int]]] = {}
    for label, count in votes.items():
        if count > (len(jury) + 1) / 2 and label not in census:
            witnesses = _witnesses(movie, frame, jury, label, present=True)
            hosts = {movie.host(label, other, frame, _WITHIN) for other in witnesses}
            if len(hosts) == 1 and (host := hosts.pop()) > 0:
                guests.setdefault(host, {})[label] = witnesses
    for host, missed in guests.items():
        missed[host] = _witnesses(movie, frame, jury, host, present=True)
        window = movie.window(frame, [host], 1)
        whole = labels[window] == host
        while len(missed) > 1 and missed[host]:
            parts = _divided(movie, frame, window, whole, missed)
            refused = [
                label
                for label, witnesses in missed.items()
                if label != host
                and (
                    _too_small(parts, (label, host), result)
                    or Hearing(movie, result, frame, witnesses, window, whole, parts == label).testimony().disappears()
                )
            ]
            if not refused:
                labels[window][parts > 0] = parts[parts > 0]
                break
            del missed[refused[0]]
    if guests:
        movie.changed(frame)


def _carry_lost(
    movie: Movie, result: Solution, last: int, frame: int, shown: dict[int, int], sightings: Counter[int]
) -> dict[int, int]:
    """`shown`, which is also returned for this frame, has the last frame that showed each cell that is on trust."""
    lost, on_trust = np.setdiff1d(movie[last].names, movie[frame].names).tolist(), {}
    for label in lost:
        witness = shown.get(label, last)
        is_cut = bool(movie[witness].cut[movie[witness].index(label)])
        trusted = is_cut and abs(frame - witness) <= _CREDIT * sightings[label]
        if (is_cut or sightings[label] > 1) and not _carry_on(movie, result, label, witness, frame, trusted):
            on_trust[label] = witness
    if lost:
        movie.changed(frame)
    return on_trust


def _carry_on(movie: Movie, result: Solution, label: int, witness: int, frame: int, trusted: bool) -> bool:
    """Put a cell into a frame that lost it, if the pixels show its wall or it is `trusted`. Says whether they do."""
    labels, under = movie.frames[frame], movie.under(label, witness, frame)
    in_view = 1 - under.pop(-1, 0)
    hosts = [host for host, share in under.items() if share >= _HOSTED * in_view]
    if not hosts or not all(host in movie[witness] and host in movie[frame] for host in hosts):
        return False
    window = movie.window(frame, hosts, 1)
    whole, cells = np.isin(labels[window], hosts), {each: [witness] for each in (label, *hosts)}
    part = _divided(movie, frame, window, whole, cells) == label
    if not part.any():
        return False
    hearing = Hearing(movie, result, frame, [witness], window, labels[window] * whole, part)
    said = {nudge: hearing.testimony(nudge) for nudge in _NUDGES}
    support, nudge = max((said[nudge].support() - cost, nudge) for nudge, cost in _NUDGES.items())
    is_shown = support > _SUPPORT
    if is_shown and nudge:
        part = _divided(movie, frame, window, whole, cells, nudge) == label
    if is_shown or (trusted and not all(each.disappears() for each in said.values())):
        parts = np.where(part, label, labels[window])
        if not _too_small(parts, (label, *hosts), result) and _stay_whole(parts, hosts):
            labels[window] = parts
    return is_shown


def _stay_whole(parts: np.ndarray, labels: list[int]) -> bool:
    return all(ndimage.label(parts == label)[1] == 1 for label in labels)


def _too_small(parts: np.ndarray, labels: tuple[int, ...], result: Solution) -> bool:
    return bool(min(np.count_nonzero(parts == label) for label in labels) < result.parameters.min_area)


def _witnesses(movie: Movie, frame: int, jury: list[int], label: int, *, present: bool) -> list[int]:
    """The nearest frame on each side that agrees, or at an end of the movie the nearest two; else none."""
    sides = [side for side in ([o for o in jury if o < frame], [o for o in jury if o > frame]) if side]
    found = [[other for other in side if (label in movie[other]) == present][: 3 - len(sides)] for side in sides]
    return [other for side in found for other in side] if all(found) else []


def _divided(
    movie: Movie, frame: int, window: tuple[slice, ...], whole: np.ndarray, cells: dict[int, list[int]], nudge: int = 0
) -> np.ndarray:
    """`whole` shared out in connected parts among the cells, each where its witnesses show it on average.

    The first cell's wall is moved outwards by `nudge` pixels.
    """
    distances = np.zeros((len(cells), *whole.shape))
    for row, (label, witnesses) in zip(distances, cells.items(), strict=True):
        for other in witnesses:
            row += distances_to(movie.seen_in(other, frame, window) == label) / len(witnesses)
    distances[0] -= 1.5 * nudge  # the distances step by 1 or √2 for each pixel
    nearest, markers = distances.argmin(axis=0), np.zeros(whole.shape, int)
    for index, label in enumerate(cells):
        pieces, count = ndimage.label(whole & (nearest == index))
        if count:
            markers[pieces == np.bincount(pieces.ravel())[1:].argmax() + 1] = label
    return markers if markers[whole].all() else watershed(np.zeros(whole.shape), markers, mask=whole)
