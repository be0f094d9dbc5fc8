"""Walls that a few frames missed or invented, put right from the frames around them unless the pixels object."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage
from skimage.segmentation import watershed

from ...model.solution import Solution
from .movie import Movie
from .testimony import testimony

# The frames that vote on whether a cell exists, to each side.
_JURY = 3
# The share of a cell that must lie in one other cell for it to be a part of that cell.
_WITHIN = 0.6
# A cell is carried on into a frame that lost it if its wall stands out there by this many standard errors. The wall is
# tried where it is expected, and a pixel to either side at a small cost.
_SUPPORT = 2.0
_NUDGES = {0: 0.0, -1: 0.5, 1: 0.5}


def mend(movie: Movie, result: Solution, check: Callable[[], object]) -> None:
    """In place. A cell is taken out of a frame, or put into it, if most of the frames around disagree with it.

    Then each cell is carried on, forwards and backwards, for as long as the pixels still show its wall.
    """
    frames = movie.linked()
    for act in (_remove_invented, _restore_missed):
        for at, frame in enumerate(frames):
            check()
            # Nearest first, and the same number on each side where the movie allows.
            around = sorted(frames[max(0, at - _JURY) : at + _JURY + 1], key=lambda other: abs(other - frame))[1:]
            jury = [other for other in around if movie.share_cells(frame, other)]
            if len(jury) >= 2:
                names, votes = np.unique(np.concatenate([movie[other].names for other in jury]), return_counts=True)
                act(movie, result, frame, jury, dict(zip(names.tolist(), votes.tolist(), strict=True)))
    for order in (frames, frames[::-1]):
        for older, last, frame in zip(order, order[1:], order[2:], strict=False):
            check()
            established = np.intersect1d(movie[older].names, movie[last].names)
            if movie.share_cells(last, frame):
                _carry_on(movie, result, last, frame, np.setdiff1d(established, movie[frame].names).tolist())


def _remove_invented(movie: Movie, result: Solution, frame: int, jury: list[int], votes: dict[int, int]) -> None:
    labels, census, merged = movie.frames[frame], movie[frame], set()
    for label in census.names[np.argsort(-census.areas)].tolist():
        if votes.get(label, 0) + 1 >= (len(jury) + 1) / 2:
            continue
        witnesses = _witnesses(movie, frame, jury, label, present=False)
        hosts = {movie.host(label, frame, other, _WITHIN) for other in witnesses}
        if len(hosts) != 1 or (host := hosts.pop()) not in census or host in merged:
            continue
        window = movie.window(frame, [label, host])
        part, rest = labels[window] == label, labels[window] == host
        touches = (ndimage.binary_dilation(part) & rest).any()
        if touches and not testimony(movie, result, frame, witnesses, window, part | rest, part).appears():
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
        window = movie.window(frame, [host])
        whole = labels[window] == host
        while len(missed) > 1 and missed[host]:
            parts = _divided(movie, frame, window, whole, missed)
            refused = [
                label
                for label, witnesses in missed.items()
                if label != host
                and (
                    _too_small(parts, (label, host), result)
                    or testimony(movie, result, frame, witnesses, window, whole, parts == label).disappears()
                )
            ]
            if not refused:
                labels[window][parts > 0] = parts[parts > 0]
                break
            del missed[refused[0]]
    if guests:
        movie.changed(frame)


def _carry_on(movie: Movie, result: Solution, last: int, frame: int, lost: list[int]) -> None:
    labels, changed = movie.frames[frame], False
    for label in lost:
        under = movie.under(label, last, frame)
        in_view = 1 - under.pop(-1, 0)
        host = next(iter(under), 0)
        if host not in movie[last] or host not in movie[frame] or under[host] < _WITHIN * in_view:
            continue
        window = movie.window(frame, [host])
        whole, best, most = labels[window] == host, None, _SUPPORT
        for nudge, cost in _NUDGES.items():
            parts = _divided(movie, frame, window, whole, {label: [last], host: [last]}, nudge)
            if not _too_small(parts, (label, host), result):
                support = testimony(movie, result, frame, [last], window, whole, parts == label).support() - cost
                if support > most:
                    best, most = parts == label, support
        if best is not None:
            labels[window][best], changed = label, True
    if changed:
        movie.changed(frame)


def _too_small(parts: np.ndarray, labels: tuple[int, int], result: Solution) -> bool:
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
            inside = movie.seen_in(other, frame, window) == label
            row += ndimage.distance_transform_edt(~inside) / len(witnesses) if inside.any() else np.inf
    distances[0] -= 1.5 * nudge  # the distances step by 1 or √2 for each pixel
    nearest, markers = distances.argmin(axis=0), np.zeros(whole.shape, int)
    for index, label in enumerate(cells):
        pieces, count = ndimage.label(whole & (nearest == index))
        if count:
            markers[pieces == np.bincount(pieces.ravel())[1:].argmax() + 1] = label
    return watershed(np.zeros(whole.shape), markers, mask=whole)
