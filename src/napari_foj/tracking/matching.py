"""Each frame's regions matched to the cells of the frames before it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from ..model.numbering import numbered
from .drift import Drift, drift
from .movie import Census, Movie, best_pairs

# A cell is remembered as it was in this many frames, so one that is lost or misshapen for a while is found again.
MEMORY = 6
# What an overlap is worth for each frame of its age.
_FADING = 0.9
# The least intersection over union of a link.
LEAST_OVERLAP = 0.2
# Cells are sampled at about this many points across.
_SAMPLES = 10
# Of the share of cells that are plainly found again: what unrelated tissues reach by chance; and, as parts of what the
# movie reached last, that below which a frame may be an interlude, and that below which it shows another tissue.
_CHANCE, _DOUBT, _BREAK = 0.25, 0.7, 0.45
# How many diameters a cell may have moved beyond the motion around it: in a tissue, and alone on a background.
_SLIP, _LEAP = 0.3, 2.0


@dataclass(frozen=True, eq=False)
class _Print:
    """The cells of one frame as points, carried along to the latest frame."""

    points: np.ndarray  # (2, n)
    owners: np.ndarray  # (n,) labels
    weights: np.ndarray  # (n,) the area that a point stands for

    @classmethod
    def of(cls, labels: np.ndarray, census: Census) -> "_Print":
        stride = max(1, int(census.diameter / _SAMPLES))
        chosen = np.isin(labels, census.names[census.areas < (4 * stride) ** 2])
        chosen[::stride, ::stride] = True
        points = np.array(np.nonzero(chosen & (labels > 0)))
        owners = labels[tuple(points)]
        index = np.searchsorted(census.names, owners)
        return cls(points.astype(float), owners, census.areas[index] / np.bincount(index)[index])

    def carried(self, moved: Drift) -> "_Print":
        return replace(self, points=moved.carry(self.points))

    def overlaps(self, labels: np.ndarray, census: Census) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Pairs of a remembered label and one of `labels`, and their intersection over union within the frame."""
        pixels = np.rint(self.points).astype(int)
        inside = ((pixels >= 0) & (pixels < np.array(labels.shape)[:, None])).all(axis=0)
        names, owners = np.unique(self.owners[inside], return_inverse=True)
        found, weights, count = labels[tuple(pixels[:, inside])], self.weights[inside], max(1, len(census.names))
        keys, pairs = np.unique((owners * count + np.searchsorted(census.names, found))[found > 0], return_inverse=True)
        old, new = np.divmod(keys, count)
        areas = np.bincount(owners, weights)[old], census.areas[new]
        shared = np.minimum(np.bincount(pairs, weights[found > 0]), areas[1])
        return names[old], census.names[new], shared / (areas[0] + areas[1] - shared)


def match_frames(movie: Movie, count: int) -> int:
    """Relabel the frames in place, from `count` + 1. Returns the highest label."""
    prints: list[_Print] = []
    latest, usual = 0, 0.8
    for frame in range(len(movie)):
        labels, census = movie.frames[frame], movie[frame]
        names, remember = np.zeros(len(census.names), int), _has_walls(labels)
        if remember and prints:
            moved, agreement = _compare(movie, latest, frame, prints[0])
            enough = max(_DOUBT * usual, agreement + _CHANCE)
            if agreement < _DOUBT * usual and _comes_back(movie, latest, frame, prints[0], enough):
                remember = False
            elif agreement < max(_CHANCE, _BREAK * usual) and not _is_sparse(labels):
                prints, usual = [], (usual + agreement) / 2
            else:
                prints, usual = [each.carried(moved) for each in prints], (usual + agreement) / 2
                names = _names(prints, labels, census)
        new = names == 0
        names[new] = count + 1 + np.arange(new.sum())
        count += int(new.sum())
        labels[:] = np.append(0, names)[numbered(labels)[1]]
        movie.changed(frame)
        if remember:
            prints, latest = [_Print.of(labels, movie[frame]), *prints[: MEMORY - 1]], frame
    return count


def _has_walls(labels: np.ndarray) -> bool:
    return bool(labels.min() != labels.max())


def _compare(movie: Movie, earlier: int, later: int, latest: _Print) -> tuple[Drift, float]:
    """The motion, and the share of the cells that it lays plainly on one of the later frame."""
    movie.check()
    moved = drift(movie.frames[earlier], movie.frames[later], movie[earlier].diameter)
    movie.check()
    old, _, overlaps = latest.carried(moved).overlaps(movie.frames[later], movie[later])
    # Cells that leave the frame, or land where nothing was solved, do not count.
    return moved, np.count_nonzero(overlaps > 0.5) / max(1, len(np.unique(old)))


def _comes_back(movie: Movie, latest: int, frame: int, known: _Print, enough: float) -> bool:
    """Whether the known cells are seen again soon after a frame, which then holds only noise or something else."""
    ahead = (later for later in range(frame + 1, len(movie))[:MEMORY] if _has_walls(movie.frames[later]))
    return any(_compare(movie, latest, later, known)[1] >= enough for later in ahead)


def _is_sparse(labels: np.ndarray) -> bool:
    return bool(np.count_nonzero(labels) < labels.size / 2)


def _names(prints: list[_Print], labels: np.ndarray, census: Census) -> np.ndarray:
    """The remembered label of each region, or 0."""
    parts = [each.overlaps(labels, census) for each in prints]
    old, new, overlaps = map(np.concatenate, zip(*parts, strict=True))
    ages = np.repeat(np.arange(len(parts)), [len(part[0]) for part in parts])
    # A cell that has been lost must fit well to be found again, or it would take the place of a new one. One that
    # the frame cuts cannot fit well, because it grows and shrinks as it crosses.
    is_expected = np.isin(old, prints[0].owners) | np.isin(new, census.names[census.cut])
    good = overlaps >= np.where(is_expected, LEAST_OVERLAP, 2 * LEAST_OVERLAP)
    old, new = best_pairs(old[good], new[good], (overlaps * _FADING**ages)[good] ** 2)
    names = np.zeros(len(census.names), int)
    names[np.searchsorted(census.names, new)] = old
    _add_leaps(names, prints[0], census, (_LEAP if _is_sparse(labels) else _SLIP) * census.diameter)
    return names


def _add_leaps(names: np.ndarray, latest: _Print, census: Census, reach: float) -> None:
    """Pair what is left with the nearest of its size: slivers and free objects can move too far to overlap."""
    lost, free = ~np.isin(latest.owners, names), np.flatnonzero(names == 0)
    if not lost.any() or not len(free):
        return
    old, owners = np.unique(latest.owners[lost], return_inverse=True)
    areas = np.bincount(owners, latest.weights[lost])
    centres = np.stack([np.bincount(owners, axis) for axis in latest.points[:, lost]], 1) / np.bincount(owners)[:, None]
    near = KDTree(centres).sparse_distance_matrix(KDTree(census.centres[free]), reach, output_type="ndarray")
    gains = 1 - (near["v"] / reach) ** 2 - np.abs(np.log(areas[near["i"]] / census.areas[free][near["j"]])) / 2
    ones, others = best_pairs(near["i"][gains > 0], near["j"][gains > 0], gains[gains > 0])
    names[free[others]] = old[ones]
