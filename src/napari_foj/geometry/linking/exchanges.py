"""Exchanges of neighbours (T1): two cells lose their wall, and the two at its ends gain one."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from .movie import Movie

# A wall that never grows to this share of a cell's diameter cannot be told from a point where four cells meet.
_SHORT = 0.15

_Pair = tuple[int, int]


@dataclass(frozen=True)
class Exchange:
    frame: int  # the first with the new wall
    position: np.ndarray
    parting: _Pair
    meeting: _Pair
    is_clear: bool  # both walls are at some time too long to be noise


def exchanges(movie: Movie, frames: list[int]) -> Iterator[Exchange]:
    """A wall that flickers about a point where four cells meet gives one exchange, or none if it ends as it began."""
    walls = [_walls(movie.frames[frame]) for frame in frames]
    every = {pair for here in walls for pair in here}
    rivals = {tuple(sorted((pair, wall.ends))) for here in walls for pair, wall in here.items() if wall.ends in every}
    seen: dict[_Pair, list[int]] = {pair: [] for both in rivals for pair in both}
    for at, here in enumerate(walls):
        for pair in here.keys() & seen.keys():
            seen[pair].append(at)
    for one, other in sorted(rivals):
        cells = (*one, *other)
        # Each sighting is an index in `frames`, and the length of the wall: that of `one`, or less that of `other`.
        sightings = [
            (at, walls[at][one].length if one in walls[at] else -walls[at][other].length)
            for at in sorted(set(seen[one]) ^ set(seen[other]))
            if all(cell in movie[frames[at]] for cell in cells)
        ]
        if not sightings:
            continue
        least = _SHORT * movie[frames[sightings[0][0]]].diameter
        for last, first, is_clear in _flips(sightings, least):
            old, new = (one, other) if one in walls[last] else (other, one)
            if walls[last][old].ends == new or walls[first][new].ends == old:
                yield Exchange(frames[first], walls[first][new].middle, old, new, is_clear)


def _flips(sightings: list[tuple[int, float]], least: float) -> Iterator[tuple[int, int, bool]]:
    """The sightings before and after each lasting change of sign, and whether it is clear."""
    runs = [list(run) for _, run in groupby(sightings, key=lambda sighting: sighting[1] > 0)]

    def lengths(index: int) -> list[float]:
        return [abs(length) for _, length in runs[index]]

    while flickers := [index for index in range(1, len(runs) - 1) if max(lengths(index)) < least]:
        weakest = min(flickers, key=lambda index: sum(lengths(index)))
        runs[weakest - 1 : weakest + 2] = [runs[weakest - 1] + runs[weakest + 1]]
    for index in range(1, len(runs)):
        is_fleeting = any(len(runs[each]) == 1 and 0 < each < len(runs) - 1 for each in (index - 1, index))
        is_clear = min(max(lengths(index - 1)), max(lengths(index))) >= least and not is_fleeting
        yield runs[index - 1][-1][0], runs[index][0][0], is_clear


@dataclass(frozen=True, slots=True)
class _Wall:
    ends: _Pair  # the cells at its two ends, or (0, 0) if it has not just two
    length: float
    middle: np.ndarray


def _walls(labels: np.ndarray) -> dict[_Pair, _Wall]:
    """The walls between two cells that end at a junction."""
    corners = [labels[:-1, :-1], labels[:-1, 1:], labels[1:, 1:], labels[1:, :-1]]  # clockwise
    differs = [corners[side] != corners[(side + 1) % 4] for side in range(4)]
    rows, columns = np.nonzero(np.sum(differs, axis=0, dtype=np.int8) >= 3)
    around = np.stack([corner[rows, columns] for corner in corners], axis=1)
    tips: dict[_Pair, list[tuple[int, np.ndarray]]] = {}
    for cells, point in zip(around.tolist(), np.column_stack([rows, columns]) + 0.5, strict=True):
        for side in range(4):
            one, other = sorted((cells[side - 1], cells[side]))
            if 0 < one < other:
                rest = set(cells) - {one, other}
                tips.setdefault((one, other), []).append((rest.pop() if len(rest) == 1 else 0, point))
    walls = {}
    for pair, ends in tips.items():
        (one, start), (other, end) = ends[0], ends[-1]
        cells = (min(one, other), max(one, other)) if len(ends) == 2 else (0, 0)
        walls[pair] = _Wall(cells, max(1.0, float(np.hypot(*(end - start)))), (start + end) / 2)
    return walls
