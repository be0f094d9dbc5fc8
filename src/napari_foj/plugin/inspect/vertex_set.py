"""Which of a result's vertices count: those that pass the threshold, as the user has edited them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ...geometry.measurements import vertex_table
from ...model.vertices import DEFAULT_THRESHOLD, Vertices
from ...result import Result

_FOUND, _MOVED, _ADDED, _DELETED = range(4)
_STATUS = ("none", "moved", "added")


@dataclass(frozen=True, eq=False)
class VertexSet:
    """The model behind a vertices layer. It is immutable, so a duplicated layer or a writing thread may share it.

    Every vertex keeps one index for good: the result's come first, then those that the user added.
    """

    result: Result
    threshold: float
    vertices: Vertices
    status: np.ndarray  # (n,) int8
    drawn: np.ndarray  # the index of the vertex behind each point of the layer
    notes: pd.DataFrame  # columns that the user added to the layer's features, by vertex index

    @classmethod
    def of(cls, result: Result, threshold: float | None = None) -> "VertexSet":
        """A result's vertices, by default under the threshold that was saved with it or else the usual one."""
        if threshold is None:
            saved = result.source.vertex_threshold
            threshold = DEFAULT_THRESHOLD if saved is None else saved
        status = np.full(len(result.vertices), _FOUND, np.int8)
        return cls(result, threshold, result.vertices, status, np.empty(0, np.intp), pd.DataFrame()).at(threshold)

    def at(self, threshold: float) -> "VertexSet":
        """The same vertices under another threshold."""
        changed = replace(self, threshold=threshold)
        return replace(changed, drawn=changed.kept())

    @property
    def edited(self) -> bool:
        found = len(self.result.vertices)
        return bool(self.status[:found].any() or (self.status[found:] == _ADDED).any() or self.notes.shape[1])

    def kept(self) -> np.ndarray:
        """The indices of the vertices that count. No threshold hides one that the user placed."""
        passing = (self.status == _FOUND) & (self.vertices.scores >= self.threshold)
        return np.flatnonzero(passing | (self.status == _MOVED) | (self.status == _ADDED))

    @cached_property
    def measurements(self) -> pd.DataFrame:
        """One row for each point of the layer."""
        vertices = self.vertices[self.drawn]
        table = vertex_table(vertices, self.result.source)
        # A saved result does not say who placed a vertex, but the solver gives none without rays.
        status = np.where(np.isnan(vertices.directions).all(axis=1), _ADDED, self.status[self.drawn])
        table["edit"] = pd.Categorical.from_codes(status, _STATUS)
        return table

    def table(self) -> pd.DataFrame:
        """The measurements, and the user's own columns."""
        if not self.notes.shape[1]:
            return self.measurements
        return self.measurements.join(self.notes.reindex(self.drawn).reset_index(drop=True))

    def edited_result(self) -> Result:
        """The result as it is to be saved: edited, and with the threshold but also the vertices below it."""
        edited = self.edited or self.result.source.vertices_edited
        source = replace(self.result.source, vertex_threshold=self.threshold, vertices_edited=edited)
        remaining = self.vertices[self.status != _DELETED]
        return replace(self.result, vertices=remaining[np.argsort(-remaining.scores, kind="stable")], source=source)

    def absorb(self, positions: np.ndarray, features: pd.DataFrame) -> "VertexSet":
        """The set as the layer now has it: this very one if the user has changed nothing."""
        placed = self._with_points(np.asarray(positions, float))
        own = features.drop(columns=self.measurements.columns, errors="ignore").set_axis(placed.drawn)
        if not own.shape[1]:
            return replace(placed, notes=pd.DataFrame()) if placed.notes.shape[1] else placed
        if own.equals(placed.notes.reindex(placed.drawn)):
            return placed
        unseen = placed.notes.drop(index=placed.drawn, errors="ignore").reindex(columns=own.columns)
        return replace(placed, notes=pd.concat([own, unseen]) if len(unseen) else own)

    def complete(self) -> "VertexSet":
        """With every vertex that counts, even where the layer of a run in progress draws only the strongest."""
        return self if len(self.drawn) == len(self.kept()) else self.at(self.threshold)

    def _with_points(self, positions: np.ndarray) -> "VertexSet":
        # Points are recognised by position, because napari's events do not say what a paste or an assignment to
        # `data` changed, and a new point inherits the features of the one selected before it.
        before = self.vertices.positions[self.drawn]
        if np.array_equal(before, positions):
            return self
        rows = _match(before, positions)
        vanished = np.ones(len(before), bool)
        vanished[rows[rows >= 0]] = False
        status = self.status.copy()
        if len(before) == len(positions):
            moved = np.flatnonzero((rows < 0) & vanished)
            rows[moved], vanished[moved] = moved, False
            status[self.drawn[moved]] = np.maximum(status[self.drawn[moved]], _MOVED)
        status[self.drawn[vanished]] = _DELETED
        added = int((rows < 0).sum())
        drawn = np.empty(len(positions), np.intp)
        drawn[rows >= 0] = self.drawn[rows[rows >= 0]]
        drawn[rows < 0] = len(status) + np.arange(added)
        vertices = Vertices(
            np.pad(self.vertices.positions, ((0, added), (0, 0))),
            np.pad(self.vertices.scores, (0, added), constant_values=1),
            np.pad(self.vertices.directions, ((0, added), (0, 0)), constant_values=np.nan),
            np.pad(self.vertices.contrasts, (0, added), constant_values=np.nan),
        )
        vertices.positions[drawn] = positions
        return replace(self, vertices=vertices, status=np.pad(status, (0, added), constant_values=_ADDED), drawn=drawn)


def _match(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """For each point of `after`, the row of `before` at the same position, each used once, or −1."""
    rows = np.full(len(after), -1, np.intp)
    shared = min(len(before), len(after))
    still = np.flatnonzero((before[:shared] == after[:shared]).all(axis=1))
    rows[still] = still
    pairs = _keyed(after, np.flatnonzero(rows < 0), "after").merge(
        _keyed(before, np.delete(np.arange(len(before)), still), "before")
    )
    rows[pairs["after"]] = pairs["before"]
    return rows


def _keyed(positions: np.ndarray, rows: np.ndarray, name: str) -> pd.DataFrame:
    keys = pd.DataFrame(positions[rows], dtype=float)
    # Coincident points are paired in order.
    return keys.assign(repeat=keys.groupby(list(keys), dropna=False).cumcount(), **{name: rows})
