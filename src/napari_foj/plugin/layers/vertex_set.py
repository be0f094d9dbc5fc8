"""Which of a result's vertices count: those that pass the threshold, as the user has edited them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ...measure.vertex_table import vertex_table
from ...model.axes import named_source
from ...model.vertices import DEFAULT_THRESHOLD, Vertices
from ...result import Result
from ...walls.corrections import corrections_of, vertex_columns, vertex_edits, with_vertices


@dataclass(frozen=True, eq=False)
class VertexSet:
    """The model behind a vertices layer. It is immutable, so a duplicated layer or a writing thread may share it."""

    result: Result  # with the user's edits
    threshold: float
    drawn: np.ndarray  # the index of the vertex behind each point of the layer
    began_edited: bool  # a file of version 1 says that it was edited, and not how

    @classmethod
    def of(cls, result: Result, threshold: float | None = None) -> "VertexSet":
        """Select a result's vertices by `threshold`, which defaults to the saved one, or else `DEFAULT_THRESHOLD`."""
        if threshold is None:
            saved = result.source.vertex_threshold
            threshold = DEFAULT_THRESHOLD if saved is None else saved
        # No threshold hides a vertex that the user placed.
        counted = (result.vertices.scores >= threshold) | (vertex_edits(result) != "none")
        return cls(result, threshold, np.flatnonzero(counted), result.source.vertices_edited)

    @property
    def vertices(self) -> Vertices:
        return self.result.vertices

    @property
    def edited(self) -> bool:
        return self.result.source.vertices_edited

    def at(self, threshold: float) -> "VertexSet":
        """Return the same vertices under another threshold."""
        return replace(self.of(self.result, threshold), began_edited=self.began_edited)

    @cached_property
    def measurements(self) -> pd.DataFrame:
        """One row for each point of the layer."""
        table = vertex_table(self.vertices[self.drawn], named_source(self.result))
        return table.assign(edit=vertex_edits(self.result)[self.drawn])

    @cached_property
    def _own_columns(self) -> pd.DataFrame:
        return vertex_columns(self.result).iloc[self.drawn].reset_index(drop=True)

    def table(self) -> pd.DataFrame:
        """Return the measurements, and the user's own columns."""
        return self.measurements.join(self._own_columns) if self._own_columns.shape[1] else self.measurements

    def edited_result(self) -> Result:
        """Return the result to save: it records the threshold, and keeps the vertices below it too."""
        source = replace(self.result.source, vertex_threshold=self.threshold)
        strongest_first = np.argsort(-self.vertices.scores, kind="stable")
        return replace(self.result, vertices=self.vertices[strongest_first], source=source)

    def absorb(self, positions: np.ndarray, features: pd.DataFrame) -> "VertexSet":
        """Return the set with the edits in a layer's positions and features, or itself if there are none."""
        positions, before = np.asarray(positions, float), self.vertices.positions[self.drawn]
        own = features.drop(columns=self.measurements.columns, errors="ignore").reset_index(drop=True)
        same_columns = own.equals(self._own_columns) or not (own.shape[1] or self._own_columns.shape[1])
        if np.array_equal(before, positions) and same_columns:
            return self
        rows = _origins(before, positions)
        unseen = np.delete(np.arange(len(self.vertices)), self.drawn)
        sources = np.concatenate([np.append(self.drawn, -1)[rows], unseen])
        vertices = _with_blank(self.vertices)[sources]
        vertices.positions[: len(positions)] = positions
        if len(unseen):
            own = pd.concat([own, vertex_columns(self.result).iloc[unseen].filter(own.columns)], ignore_index=True)
        source = replace(self.result.source, vertices_edited=self.began_edited)
        result = with_vertices(replace(self.result, source=source), vertices, sources, own)
        edited = result.source.vertices_edited or len(corrections_of(result).deleted) > 0
        result = replace(result, source=replace(source, vertices_edited=edited))
        return replace(self, result=result, drawn=_match(result.vertices.positions, positions))

    def complete(self) -> "VertexSet":
        """Return the set with every vertex that counts; during a run the layer draws only the strongest."""
        whole = self.at(self.threshold)
        return self if len(self.drawn) == len(whole.drawn) else whole


def _with_blank(vertices: Vertices) -> Vertices:
    """Append a vertex with no rays and a score of 1, the template for a point that the user adds."""
    return Vertices(
        np.pad(vertices.positions, ((0, 1), (0, 0))),
        np.pad(vertices.scores, (0, 1), constant_values=1),
        np.pad(vertices.directions, ((0, 1), (0, 0)), constant_values=np.nan),
        np.pad(vertices.contrasts, (0, 1), constant_values=np.nan),
    )


def _origins(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Return, for each point of `after`, its row in `before`, whether it has moved or not; -1 for a new point.

    Points are recognised by position, because napari's events do not say what a paste or an assignment to `data`
    changed, and a new point inherits the features of the one selected before it.
    """
    rows = _match(before, after)
    if len(before) == len(after):
        moved = np.flatnonzero((rows < 0) & ~np.isin(np.arange(len(before)), rows))
        rows[moved] = moved
    return rows


def _match(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Return, for each point of `after`, the row of `before` at the same position, or -1. No row is used twice."""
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
