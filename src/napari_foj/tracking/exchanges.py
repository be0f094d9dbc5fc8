"""Exchanges of neighbours (T1): two cells lose their wall, and the two at its ends gain one."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from .movie import Movie

# A wall that never grows to this share of a cell's diameter cannot be told from a point where four cells meet.
_SHORT = 0.15

_Pair = tuple[int, int]
# Two labels are kept as one number: the lower times this, plus the higher.
_BASE = 2**31
# `ends` are the cells at a wall's two ends, or 0 if it has not just two.
_WALL = np.dtype([("pair", np.int64), ("ends", np.int64), ("length", np.float32), ("middle", np.float32, 2)])


@dataclass(frozen=True)
class Exchange:
    frame: int  # the first with the new wall
    position: np.ndarray
    parting: _Pair
    meeting: _Pair
    is_clear: bool  # one of the two walls is at some time too long to be noise


def exchanges(movie: Movie, frames: list[int]) -> Iterator[Exchange]:
    """Find the exchanges in these frames.

    A wall that flickers about a point where four cells meet gives one exchange, or none if it ends as it began.
    """
    tables = [_walls(movie.frames[frame]) for frame in frames]
    if not tables:
        return
    every, times = np.concatenate(tables), np.repeat(np.arange(len(tables)), list(map(len, tables)))
    crossed = every[np.isin(every["ends"], every["pair"])]
    crossing = {(min(both), max(both)) for both in crossed[["pair", "ends"]].tolist()}
    # For each wall that another crosses at some time: its rows, by the index in `frames`.
    walls: dict[int, dict[int, np.void]] = {pair: {} for both in crossing for pair in both}
    is_crossed = np.isin(every["pair"], list(walls))
    for at, row in zip(times[is_crossed].tolist(), every[is_crossed], strict=True):
        walls[int(row["pair"])][at] = row
    for one, other in sorted(crossing):
        cells = (*divmod(one, _BASE), *divmod(other, _BASE))
        # Each sighting is an index in `frames`, and the length of the wall: that of `one`, or less that of `other`.
        sightings = [
            (at, float(walls[one][at]["length"] if at in walls[one] else -walls[other][at]["length"]))
            for at in sorted(walls[one].keys() ^ walls[other].keys())
            if all(cell in movie[frames[at]] for cell in cells)
        ]
        if not sightings:
            continue
        least = _SHORT * movie[frames[sightings[0][0]]].diameter
        for last, first, is_clear in _flips(sightings, least):
            old, new = (one, other) if last in walls[one] else (other, one)
            if walls[old][last]["ends"] == new or walls[new][first]["ends"] == old:
                middle = walls[new][first]["middle"]
                yield Exchange(frames[first], middle, divmod(old, _BASE), divmod(new, _BASE), is_clear)


def _flips(sightings: list[tuple[int, float]], least: float) -> Iterator[tuple[int, int, bool]]:
    """Yield the sightings before and after each lasting change of sign, and whether it is clear."""
    runs = [list(run) for _, run in groupby(sightings, key=lambda sighting: sighting[1] > 0)]

    def lengths(index: int) -> list[float]:
        return [abs(length) for _, length in runs[index]]

    while flickers := [at for at in range(1, len(runs) - 1) if len(runs[at]) == 1 or max(lengths(at)) < least]:
        weakest = min(flickers, key=lambda index: sum(lengths(index)))
        runs[weakest - 1 : weakest + 2] = [runs[weakest - 1] + runs[weakest + 1]]
    for index in range(1, len(runs)):
        yield runs[index - 1][-1][0], runs[index][0][0], max(*lengths(index - 1), *lengths(index)) >= least


def _walls(labels: np.ndarray) -> np.ndarray:
    """List the walls between two cells that end at a junction."""
    corners = [labels[:-1, :-1], labels[:-1, 1:], labels[1:, 1:], labels[1:, :-1]]  # clockwise
    differs = [corners[side] != corners[side - 1] for side in range(4)]
    rows, columns = np.nonzero(np.sum(differs, axis=0, dtype=np.int8) >= 3)
    around = np.stack([corner[rows, columns] for corner in corners]).astype(np.int64)
    # Each of a junction's four cracks, with the two pixels beside it and the two beyond.
    one, other, *beyond = (np.roll(around, turn, axis=0).ravel() for turn in range(4))
    third, fourth = (np.where((cell == one) | (cell == other), 0, cell) for cell in beyond)
    end = np.where((third > 0) & (fourth > 0) & (third != fourth), 0, np.maximum(third, fourth))
    tips = np.flatnonzero((one != other) & (one > 0) & (other > 0))
    keys = _joined(one, other)[tips]
    pairs, first, counts = np.unique(keys, return_index=True, return_counts=True)
    first, last = tips[first], tips[::-1][np.unique(keys[::-1], return_index=True)[1]]
    points = np.tile(np.column_stack([rows, columns]) + 0.5, (4, 1))
    walls = np.empty(len(pairs), _WALL)
    walls["pair"], walls["ends"] = pairs, np.where(counts == 2, _joined(end[first], end[last]), 0)
    walls["length"] = np.linalg.norm(points[first] - points[last], axis=1).clip(1)
    walls["middle"] = (points[first] + points[last]) / 2
    return walls


def _joined(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.minimum(one, other) * _BASE + np.maximum(one, other)
