"""The frames of a label movie, each with the areas, centroids and boxes of its cells."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage
from scipy.sparse import coo_array
from scipy.sparse.csgraph import min_weight_full_bipartite_matching
from scipy.spatial import KDTree

from ..model.execution import Check, never_cancel
from ..model.numbering import numbered
from ..model.planes import linked_axis
from ..model.solution import Solution

# A cell's motion is the median of that of this many cells around it.
_NEIGHBORS = 7
# A cell whose area changes by a larger factor has split or merged, so its centroid says nothing about motion.
_STEADY = 1.3


@dataclass(frozen=True, eq=False)
class FrameCells:
    """One frame's n cells, by ascending label."""

    labels: np.ndarray
    areas: np.ndarray
    centres: np.ndarray  # (n, 2)
    boxes: np.ndarray  # (n, 2, 2) the first pixel, and one past the last
    cut: np.ndarray  # by the frame

    @classmethod
    def of(cls, labels: np.ndarray) -> "FrameCells":
        names, indices = numbered(labels)
        areas = np.bincount(indices.ravel())[1:]
        sums = [np.bincount(indices.ravel(), axis.ravel())[1:] for axis in np.indices(labels.shape, float)]
        spans = [(y.start, x.start, y.stop, x.stop) for y, x in ndimage.find_objects(indices)]
        boxes = np.array(spans, int).reshape(-1, 2, 2)
        cut = ((boxes[:, 0] == 0) | (boxes[:, 1] == labels.shape)).any(axis=1)
        return cls(names[1:], areas, np.stack(sums, axis=1) / areas[:, None], boxes, cut)

    def __contains__(self, label: int) -> bool:
        return self.labels[self.index(label) :][:1].tolist() == [label]

    def index(self, label: int) -> int:
        return int(np.searchsorted(self.labels, label))

    def area(self, label: int) -> int:
        return int(self.areas[self.index(label)]) if label in self else 0

    def is_cut(self, label: int) -> bool:
        return bool(self.cut[self.index(label)])

    @cached_property
    def diameter(self) -> float:
        """The diameter of a typical cell, swayed neither by specks nor by a few huge regions."""
        areas = np.sort(self.areas)
        if not len(areas):
            return 1.0
        by_area = areas[np.searchsorted(np.cumsum(areas), areas.sum() / 4)]
        return float(np.sqrt(4 / np.pi * min(by_area, areas[int(0.9 * (len(areas) - 1))])))


class Movie:
    """A (T, H, W) view of labels. Call `invalidate` after writing to a frame.

    It calls `check` whenever it looks at a frame or a cell anew, so whatever works on it can be stopped.
    """

    def __init__(
        self, frames: np.ndarray, place: tuple[int, ...] = (), axis: int = 0, check: Check = never_cancel
    ) -> None:
        self.frames, self._place, self._axis, self.check = frames, place, axis, check
        self._cells: dict[int, FrameCells] = {}
        self._steps: dict[tuple[int, int], tuple[KDTree, np.ndarray]] = {}
        self._last_shift: tuple[object, np.ndarray] = None, np.zeros(2, int)  # one window is asked for many times

    def __len__(self) -> int:
        return len(self.frames)

    def __getitem__(self, frame: int) -> FrameCells:
        if frame not in self._cells:
            self.check()
            self._cells[frame] = FrameCells.of(self.frames[frame])
        return self._cells[frame]

    def invalidate(self, frame: int) -> None:
        self._cells.pop(frame, None)

    def plane(self, frame: int) -> tuple[int, ...]:
        """Return a frame's index along the leading axes of the whole array."""
        return (*self._place[: self._axis], frame, *self._place[self._axis :])

    def tracked_frames(self) -> list[int]:
        """Return the frames that share a cell with another. The rest are blank, or show something else."""
        names = [self[frame].labels for frame in range(len(self))]
        every, counts = np.unique(np.concatenate(names), return_counts=True)
        return [frame for frame, here in enumerate(names) if (counts[np.searchsorted(every, here)] > 1).any()]

    def share_cells(self, one: int, other: int) -> bool:
        return bool(len(np.intersect1d(self[one].labels, self[other].labels, assume_unique=True)))

    def shift(self, start: int, end: int, position: np.ndarray) -> np.ndarray:
        """Return the median step, from frame `start` to `end`, of the cells around a position or each of (n, 2)."""
        if (start, end) not in self._steps:
            if len(self._steps) > 64:
                self._steps.clear()
            self._steps[start, end] = _steady_steps(self[start], self[end])
        origins, steps = self._steps[start, end]
        if not len(steps):
            return np.zeros_like(position, float)
        count = min(_NEIGHBORS, len(steps))
        near = np.sort(steps[origins.query(position, range(1, count + 1))[1]], axis=-2)
        return (near[..., (count - 1) // 2, :] + near[..., count // 2, :]) / 2

    def window(self, frame: int, labels: list[int], margin: int = 0) -> tuple[slice, ...]:
        boxes = self[frame].boxes[np.searchsorted(self[frame].labels, labels)]
        first, last = boxes[:, 0].min(axis=0) - margin, boxes[:, 1].max(axis=0) + margin
        return tuple(map(slice, first.clip(0).tolist(), np.minimum(last, self.frames.shape[1:]).tolist()))

    def aligned(self, other: int, frame: int, window: tuple[slice, ...]) -> np.ndarray:
        """Return the labels of frame `other`, moved with the tissue onto a window of `frame`; -1 beyond the image."""
        self.check()
        corners = np.array([(span.start, span.stop) for span in window]).T
        if self._last_shift[0] != (asked := (frame, other, window)):
            self._last_shift = asked, np.rint(self.shift(frame, other, corners.mean(axis=0))).astype(int)
        corners += self._last_shift[1]
        seen = np.full(corners[1] - corners[0], -1)
        first, last = corners.clip(0, self.frames.shape[1:])
        if (last > first).all():
            (top, left), (bottom, right) = first - corners[0], last - corners[0]
            seen[top:bottom, left:right] = self.frames[other, first[0] : last[0], first[1] : last[1]]
        return seen

    def overlap_shares(self, label: int, frame: int, other: int) -> dict[int, float]:
        """Return the share of a cell of `frame` that lies on each label of frame `other`, the largest first."""
        window = self.window(frame, [label])
        covered = self.aligned(other, frame, window)[self.frames[frame][window] == label]
        names, counts = np.unique(covered, return_counts=True)
        order = np.argsort(-counts, kind="stable")
        return dict(zip(names[order].tolist(), (counts[order] / counts.sum()).tolist(), strict=True))

    def host(self, label: int, frame: int, other: int, share: float) -> int:
        """Return the label of frame `other` that holds at least this share of a cell, or else -1."""
        name, held = next(iter(self.overlap_shares(label, frame, other).items()))
        return name if held >= share else -1


def is_movie(result: Solution) -> bool:
    return result.parameters.planes == "time" and linked_axis(result) is not None


def time_axis(result: Solution) -> int:
    if (axis := linked_axis(result)) is None or not is_movie(result):
        raise ValueError("This result is no movie; analyse a stack of frames with Parameters(planes='time').")
    return axis


def movies(labels: np.ndarray, axis: int, check: Check = never_cancel) -> Iterator[Movie]:
    """Split labels into one movie along `axis` for each index along the other leading axes."""
    if not 0 <= axis < labels.ndim - 2:
        raise ValueError(f"axis is {axis}; give one of the axes before the rows of labels of shape {labels.shape}.")
    stacked = np.moveaxis(labels, axis, -3)
    return (Movie(stacked[place], place, axis, check) for place in np.ndindex(stacked.shape[:-3]))


def best_pairs(ones: np.ndarray, others: np.ndarray, gains: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Solve the assignment problem: of pairs with positive gains, return the best set that uses nothing twice."""
    if not len(gains):
        return ones, others
    order = np.argsort(-gains, kind="stable")
    (row_names, rows), (column_names, columns) = (
        np.unique(each[order], return_inverse=True) for each in (ones, others)
    )
    first = np.unique(rows * len(column_names) + columns, return_index=True)[1]
    # Each row has a column of its own to fall back on, which gains nothing.
    alone, top = np.arange(len(row_names)), gains.max() + 1
    costs = np.concatenate([top - gains[order][first], np.full(len(alone), top)])
    places = np.concatenate([rows[first], alone]), np.concatenate([columns[first], len(column_names) + alone])
    rows, columns = min_weight_full_bipartite_matching(coo_array((costs, places)).tocsr())
    paired = columns < len(column_names)
    return row_names[rows[paired]], column_names[columns[paired]]


def beside_walls(labels: np.ndarray) -> np.ndarray:
    """Mark the pixels beside another label, as scikit-image's `find_boundaries` does, but several times faster."""
    beside = np.zeros(labels.shape, bool)
    for early, late in (np.s_[:-1], np.s_[1:]), (np.s_[:, :-1], np.s_[:, 1:]):
        differs = labels[early] != labels[late]
        beside[early] |= differs
        beside[late] |= differs
    return beside


def renamed(labels: np.ndarray, names: dict[int, int]) -> np.ndarray:
    present, indices = numbered(labels)
    return np.array([names.get(name, name) for name in present.tolist()], labels.dtype)[indices]


def _steady_steps(start: FrameCells, end: FrameCells) -> tuple[KDTree, np.ndarray]:
    _, here, there = np.intersect1d(start.labels, end.labels, assume_unique=True, return_indices=True)
    steady = np.abs(np.log(start.areas[here] / end.areas[there])) < np.log(_STEADY)
    for good in (steady & ~start.cut[here] & ~end.cut[there], steady):
        if good.sum() >= 3:
            here, there = here[good], there[good]
            break
    return KDTree(start.centres[here]), end.centres[there] - start.centres[here]
