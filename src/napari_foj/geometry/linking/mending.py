"""Walls that a few frames missed or invented, put right from the frames around them unless the pixels object."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage
from skimage.segmentation import watershed

from ...model.planes import channels_of
from ...model.solution import Solution
from .movie import Movie

# The frames that vote on whether a cell exists, to each side.
_JURY = 3
# The share of a cell that must lie in one other cell for it to be a part of that cell.
_WITHIN = 0.6
# The pixels object where a wall's contrast differs from that in the other frames by this many standard errors.
_OBJECTION = 3.0
# The pixels beside a wall that give its background, beyond the wall's own width.
_BAND = 4


def mend(movie: Movie, result: Solution, check: Callable[[], object]) -> None:
    """In place. A cell is taken out of a frame, or put into it, if most of the frames around disagree with it."""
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
        if (ndimage.binary_dilation(part) & rest).any() and not _objects(
            movie, result, frame, witnesses, window, part, rest, 1
        ):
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
                    min(np.count_nonzero(parts == each) for each in (label, host)) < result.parameters.min_area
                    or _objects(movie, result, frame, witnesses, window, parts == label, whole & (parts != label), -1)
                )
            ]
            if not refused:
                labels[window][parts > 0] = parts[parts > 0]
                break
            del missed[refused[0]]
    if guests:
        movie.changed(frame)


def _witnesses(movie: Movie, frame: int, jury: list[int], label: int, *, present: bool) -> list[int]:
    """The nearest frame on each side that agrees, or at an end of the movie the nearest two; else none."""
    sides = [side for side in ([o for o in jury if o < frame], [o for o in jury if o > frame]) if side]
    found = [[other for other in side if (label in movie[other]) == present][: 3 - len(sides)] for side in sides]
    return [other for side in found for other in side] if all(found) else []


def _divided(
    movie: Movie, frame: int, window: tuple[slice, ...], whole: np.ndarray, cells: dict[int, list[int]]
) -> np.ndarray:
    """`whole` shared out in connected parts among the cells, each where its witnesses show it on average."""
    distances = np.zeros((len(cells), *whole.shape))
    for row, (label, witnesses) in zip(distances, cells.items(), strict=True):
        for other in witnesses:
            inside = movie.seen_in(other, frame, window) == label
            row += ndimage.distance_transform_edt(~inside) / len(witnesses) if inside.any() else np.inf
    nearest, markers = distances.argmin(axis=0), np.zeros(whole.shape, int)
    for index, label in enumerate(cells):
        pieces, count = ndimage.label(whole & (nearest == index))
        if count:
            markers[pieces == np.bincount(pieces.ravel())[1:].argmax() + 1] = label
    return watershed(np.zeros(whole.shape), markers, mask=whole)


def _objects(
    movie: Movie,
    result: Solution,
    frame: int,
    witnesses: list[int],
    window: tuple[slice, ...],
    one: np.ndarray,
    other: np.ndarray,
    sign: int,
) -> bool:
    """Whether the wall between two parts is stronger (`sign` 1) or weaker (-1) than in the witnesses.

    It must differ by more than noise, and by half of its contrast, or a wall that only dims would count.
    """
    groups = _wall_and_sides(one, other, result)
    images = [channels_of(result.image, result, movie.plane(frame))[:, *window]]
    images += [movie.seen_in(t, frame, window, channels_of(result.image, result, movie.plane(t))) for t in witnesses]
    contrasts, variances = np.stack([_contrast(image, *groups) for image in images], axis=1)
    here, there = contrasts[0], contrasts[1:].mean(axis=0)
    error = np.sqrt(variances[0] + variances[1:].mean(axis=0) / len(witnesses))
    strong, weak = (here, there)[::sign]
    if result.parameters.structure == "edges":
        polarity = np.sign(strong)
    else:
        polarity = 1 if result.parameters.structure == "bright_lines" else -1
    change = polarity * (strong - weak)
    return bool(((change > _OBJECTION * error) & (change > polarity * strong / 2)).any())


def _wall_and_sides(one: np.ndarray, other: np.ndarray, result: Solution) -> tuple[np.ndarray, np.ndarray]:
    """The two groups of pixels whose means differ by a wall's contrast."""
    reach = np.where(one, ndimage.distance_transform_edt(~other), ndimage.distance_transform_edt(~one)) - 0.5
    if result.parameters.structure == "edges":
        return one & (reach < 2 * _BAND), other & (reach < 2 * _BAND)
    half = max(1, result.parameters.line_width / 2)
    # The walls around the two parts are no evidence for the one between them.
    clear = ndimage.distance_transform_edt(np.pad(one | other, 1))[1:-1, 1:-1] > half + 0.5
    return clear & (reach < half), clear & (reach > half + 1) & (reach < half + 1 + _BAND)


def _contrast(image: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """(2, K): each channel's difference between the means of two groups, and its variance. NaN if one is empty."""
    known = np.isfinite(image).all(axis=0)
    a, b = image[:, first & known].astype(float), image[:, second & known].astype(float)
    if min(a.shape[1], b.shape[1]) < 2:
        return np.full((2, len(image)), np.nan)
    variance = (a.var(axis=1) * a.shape[1] + b.var(axis=1) * b.shape[1]) / (a.shape[1] + b.shape[1] - 2)
    return np.stack([a.mean(axis=1) - b.mean(axis=1), variance * (1 / a.shape[1] + 1 / b.shape[1])])
