"""Frame-to-frame linking by overlap, after the motion of the tissue, with a memory that bridges gaps."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from ..model.numbering import numbered
from .drift import Drift, drift
from .movie import FrameCells, Movie, best_pairs

# A cell is remembered as it was in this many frames, so one that is lost or misshapen for a while is found again.
MEMORY = 6
# What an overlap is worth for each frame of its age.
_FADING = 0.9
# The least intersection over union of a link.
LEAST_OVERLAP = 0.2
# Cells are sampled at about this many points across.
_SAMPLES = 10
# Of the share of cells that are plainly found again: what unrelated tissues reach by chance; and, as parts of what the
# movie reached last, that below which a frame may be a bad one, and that below which it shows another tissue.
_CHANCE, _DOUBT, _BREAK = 0.25, 0.7, 0.45
# How many diameters an object on a background may move beyond the motion around it.
_LEAP = 2.0


@dataclass(frozen=True, eq=False)
class _CellPoints:
    """The cells of one frame as points, moved with the tissue to the latest frame."""

    points: np.ndarray  # (2, n)
    owners: np.ndarray  # (n,) labels
    weights: np.ndarray  # (n,) the area that a point stands for

    @classmethod
    def of(cls, labels: np.ndarray, cells: FrameCells) -> "_CellPoints":
        stride = max(1, int(cells.diameter / _SAMPLES))
        chosen = np.isin(labels, cells.labels[cells.areas < (4 * stride) ** 2])
        chosen[::stride, ::stride] = True
        points = np.array(np.nonzero(chosen & (labels > 0)))
        owners = labels[tuple(points)]
        index = np.searchsorted(cells.labels, owners)
        return cls(points.astype(float), owners, cells.areas[index] / np.bincount(index)[index])

    def moved(self, moved: Drift) -> "_CellPoints":
        return replace(self, points=moved.move(self.points))

    def overlaps(self, labels: np.ndarray, cells: FrameCells) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return pairs of a remembered label and one of `labels`, and their intersection over union in view."""
        pixels = np.rint(self.points).astype(int)
        inside = ((pixels >= 0) & (pixels < np.array(labels.shape)[:, None])).all(axis=0)
        names, owners = np.unique(self.owners[inside], return_inverse=True)
        found, weights, count = labels[tuple(pixels[:, inside])], self.weights[inside], max(1, len(cells.labels))
        keys, pairs = np.unique((owners * count + np.searchsorted(cells.labels, found))[found > 0], return_inverse=True)
        old, new = np.divmod(keys, count)
        areas = np.bincount(owners, weights)[old], cells.areas[new]
        shared = np.minimum(np.bincount(pairs, weights[found > 0]), areas[1])
        return names[old], cells.labels[new], shared / (areas[0] + areas[1] - shared)


def match_frames(movie: Movie, count: int) -> int:
    """Relabel the frames in place, from `count` + 1. Returns the highest label."""
    history: list[_CellPoints] = []
    latest, usual = 0, 0.8
    for frame in range(len(movie)):
        labels, cells = movie.frames[frame], movie[frame]
        names, remember = np.zeros(len(cells.labels), int), _has_walls(labels)
        if remember and history:
            moved, agreement = _compare(movie, latest, frame, history[0])
            enough = max(_DOUBT * usual, agreement + _CHANCE)
            if agreement < _DOUBT * usual and _cells_reappear(movie, latest, frame, history[0], enough):
                remember = False
            elif agreement < max(_CHANCE, _BREAK * usual) and not _is_sparse(labels):
                history, usual = [], (usual + agreement) / 2
            else:
                history, usual = [each.moved(moved) for each in history], (usual + agreement) / 2
                names = _assign_labels(history, labels, cells)
        new = names == 0
        names[new] = count + 1 + np.arange(new.sum())
        count += int(new.sum())
        labels[:] = np.append(0, names)[numbered(labels)[1]]
        movie.invalidate(frame)
        if remember:
            history, latest = [_CellPoints.of(labels, movie[frame]), *history[: MEMORY - 1]], frame
    return count


def _has_walls(labels: np.ndarray) -> bool:
    return bool(labels.min() != labels.max())


def _compare(movie: Movie, earlier: int, later: int, latest: _CellPoints) -> tuple[Drift, float]:
    """Estimate the motion, and the share of the cells that then overlap one of the later frame by over half."""
    movie.check()
    moved = drift(movie.frames[earlier], movie.frames[later], movie[earlier].diameter)
    movie.check()
    old, _, overlaps = latest.moved(moved).overlaps(movie.frames[later], movie[later])
    # Cells that leave the frame, or land where nothing was solved, do not count.
    return moved, np.count_nonzero(overlaps > 0.5) / max(1, len(np.unique(old)))


def _cells_reappear(movie: Movie, latest: int, frame: int, known: _CellPoints, enough: float) -> bool:
    """Say whether the known cells are seen again soon after a frame, which then holds only noise or something else."""
    ahead = (later for later in range(frame + 1, len(movie))[:MEMORY] if _has_walls(movie.frames[later]))
    return any(_compare(movie, latest, later, known)[1] >= enough for later in ahead)


def _is_sparse(labels: np.ndarray) -> bool:
    return bool(np.count_nonzero(labels) < labels.size / 2)


def _assign_labels(history: list[_CellPoints], labels: np.ndarray, cells: FrameCells) -> np.ndarray:
    """Return the remembered label that each region takes, or 0."""
    parts = [each.overlaps(labels, cells) for each in history]
    old, new, overlaps = map(np.concatenate, zip(*parts, strict=True))
    ages = np.repeat(np.arange(len(parts)), [len(part[0]) for part in parts])
    # A cell that has been lost must fit well to be found again, or it would take the place of a new one. One that
    # the frame cuts cannot fit well, because it grows and shrinks as it crosses.
    is_expected = np.isin(old, history[0].owners) | np.isin(new, cells.labels[cells.cut])
    good = overlaps >= np.where(is_expected, LEAST_OVERLAP, 2 * LEAST_OVERLAP)
    old, new = best_pairs(old[good], new[good], (overlaps * _FADING**ages)[good] ** 2)
    names = np.zeros(len(cells.labels), int)
    names[np.searchsorted(cells.labels, new)] = old
    if _is_sparse(labels):
        _match_by_distance(names, history[0], cells, _LEAP * cells.diameter)
    return names


def _match_by_distance(names: np.ndarray, latest: _CellPoints, cells: FrameCells, reach: float) -> None:
    """Pair what is left with the nearest of its size: free objects can move too far to overlap."""
    lost, free = ~np.isin(latest.owners, names), np.flatnonzero(names == 0)
    if not lost.any() or not len(free):
        return
    old, owners = np.unique(latest.owners[lost], return_inverse=True)
    areas = np.bincount(owners, latest.weights[lost])
    centres = np.stack([np.bincount(owners, axis) for axis in latest.points[:, lost]], 1) / np.bincount(owners)[:, None]
    near = KDTree(centres).sparse_distance_matrix(KDTree(cells.centres[free]), reach, output_type="ndarray")
    gains = 1 - (near["v"] / reach) ** 2 - np.abs(np.log(areas[near["i"]] / cells.areas[free][near["j"]])) / 2
    ones, others = best_pairs(near["i"][gains > 0], near["j"][gains > 0], gains[gains > 0])
    names[free[others]] = old[ones]
