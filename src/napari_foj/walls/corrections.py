"""Reading and recording the user's own changes to vertices, and their own columns for vertices and regions."""

from dataclasses import replace
from functools import cache
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ..model.corrections import Corrections
from ..model.solution import Solution
from ..model.vertices import Vertices

AnySolution = TypeVar("AnySolution", bound=Solution)
EDITS = ("none", "moved", "added")
_EDIT = pd.CategoricalDtype(EDITS)
# Planes count as this many pixels apart, so that no point is ever near one in another plane.
_PLANE_GAP = 1e7
_no_corrections = cache(Corrections.none)


def corrections_of(result: Solution) -> Corrections:
    return result.corrections or _no_corrections(result.boundaries.ndim)


def corrected(result: AnySolution, **changes: Any) -> AnySolution:
    return replace(result, corrections=replace(corrections_of(result), **changes))


def regions_edited(result: Solution) -> bool:
    return corrections_of(result).regions_edited


def vertex_edits(result: Solution) -> pd.Categorical:
    """Return "none", "moved" or "added" for each vertex."""
    corrections, vertices = corrections_of(result), result.vertices
    is_moved, is_added = (rows_of(vertices.positions, own) >= 0 for own in (corrections.moved_to, corrections.added))
    # A file of version 1 does not say who placed a vertex, but the solver gives none without rays.
    is_added |= np.isnan(vertices.directions).all(axis=1)
    return pd.Categorical.from_codes(np.where(is_added, 2, is_moved), dtype=_EDIT)


def found_positions(result: Solution) -> np.ndarray:
    """Return where each vertex was before the user moved it."""
    corrections, positions = corrections_of(result), result.vertices.positions.copy()
    rows = rows_of(positions, corrections.moved_to)
    positions[rows >= 0] = corrections.moved_from[rows[rows >= 0]]
    return positions


def vertex_columns(result: Solution) -> pd.DataFrame:
    """Return the user's own columns, with one row for each vertex."""
    corrections = corrections_of(result)
    rows = rows_of(result.vertices.positions, corrections.noted_vertices)
    return corrections.vertex_columns.reindex(rows).reset_index(drop=True)


def region_columns(result: Solution) -> pd.DataFrame:
    """Return the user's own columns, indexed by label. A region may have no row."""
    corrections = corrections_of(result)
    return corrections.region_columns.set_axis(pd.Index(corrections.noted_regions, name="label"))


def with_region_columns(result: AnySolution, columns: pd.DataFrame) -> AnySolution:
    """Return the result with these as the user's columns for regions. They are indexed by label."""
    if len(columns) and not (pd.api.types.is_integer_dtype(columns.index) and columns.index.is_unique):
        raise ValueError("The columns for regions need one row for each label; index them with set_index('label').")
    return corrected(result, noted_regions=columns.index.to_numpy(int), region_columns=columns.reset_index(drop=True))


def following_regions(result: AnySolution, before: np.ndarray, after: np.ndarray) -> AnySolution:
    """Move the user's columns to new labels: each region of `after` takes the row of its largest part in `before`."""
    columns = region_columns(result)
    if not columns.shape[1]:
        return result
    shared = pd.DataFrame({"after": after.ravel(), "before": before.ravel()}).value_counts()
    largest = shared.index.to_frame(index=False).drop_duplicates("after").sort_values("after")
    largest = largest[(largest["after"] > 0) & largest["before"].isin(columns.index)]
    return with_region_columns(result, columns.loc[largest["before"]].set_axis(largest["after"].to_numpy()))


def following_renamed(result: AnySolution, before: np.ndarray, after: np.ndarray) -> AnySolution:
    """Copy the user's columns for renamed regions: a label that has no row takes that of its former one."""
    columns, renamed = region_columns(result), before != after
    if not columns.shape[1]:
        return result
    old, new = np.unique(np.stack([before[renamed], after[renamed]]), axis=1)
    wanted = np.isin(old, columns.index) & ~np.isin(new, columns.index)
    taken = columns.loc[old[wanted]].set_axis(new[wanted])
    return with_region_columns(result, pd.concat([columns, taken[~taken.index.duplicated()]]))


def with_vertices(
    result: AnySolution, vertices: Vertices, sources: np.ndarray, columns: pd.DataFrame | None = None
) -> AnySolution:
    """Return the result with the vertices as the user has left them.

    `sources` gives the index of each in `result.vertices`, or −1 for a new one. `columns` has a row for each, and by
    default holds what the result had.
    """
    sources = np.asarray(sources, int)
    if sources.shape != (len(vertices),) or (columns is not None and columns.shape[1] and len(columns) != len(sources)):
        raise ValueError(f"There are {len(vertices)} vertices; give one source and one row of columns for each.")
    was_added = np.append(vertex_edits(result) == "added", True)
    found, is_added = found_positions(result), was_added[sources]
    is_moved = ~is_added
    is_moved[~is_added] = (found[sources[~is_added]] != vertices.positions[~is_added]).any(axis=1)
    gone = np.setdiff1d(np.flatnonzero(~was_added[:-1]), sources)
    columns = vertex_columns(result).reindex(sources) if columns is None else columns
    noted = vertices.positions if columns.shape[1] else vertices.positions[:0]
    edited = bool(is_added.any() or is_moved.any() or len(gone) or columns.shape[1] or result.source.vertices_edited)
    return corrected(
        replace(result, vertices=vertices, source=replace(result.source, vertices_edited=edited)),
        moved_from=found[sources[is_moved]],
        moved_to=vertices.positions[is_moved],
        added=vertices.positions[is_added],
        deleted=np.vstack([corrections_of(result).deleted, found[gone]]),
        noted_vertices=noted.copy(),
        vertex_columns=columns.reset_index(drop=True) if len(noted) else columns.iloc[:0],
    )


def rows_of(positions: np.ndarray, among: np.ndarray, reach: float = 1e-9) -> np.ndarray:
    """Return for each position the nearest row of `among` in its plane and within reach, or −1."""
    if not len(positions) or not len(among):
        return np.full(len(positions), -1)
    distances, rows = KDTree(_apart(among), balanced_tree=False).query(_apart(positions), distance_upper_bound=reach)
    return np.where(np.isfinite(distances), rows, -1)


def paired(positions: np.ndarray, among: np.ndarray, reach: float) -> np.ndarray:
    """Match as `rows_of` does, but give each row only to the position that is nearest to it."""
    rows = rows_of(positions, among, reach)
    wanting = np.flatnonzero(rows >= 0)
    wanting = wanting[np.argsort(np.linalg.norm(positions[wanting] - among[rows[wanting]], axis=1), kind="stable")]
    rows[np.delete(wanting, np.unique(rows[wanting], return_index=True)[1])] = -1
    return rows


def _apart(positions: np.ndarray) -> np.ndarray:
    return np.hstack([positions[:, :-2].round() * _PLANE_GAP, positions[:, -2:]])
