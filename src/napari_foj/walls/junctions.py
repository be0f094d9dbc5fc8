"""The junctions and corners of kept regions, as a result's vertices."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ..borders.curves import to_positions
from ..model.execution import Check, never_cancel
from ..model.solution import Solution
from ..model.vertices import DEFAULT_THRESHOLD, Vertices
from .cache import walls_of
from .corrections import AnySolution, corrected, corrections_of, found_positions, paired, vertex_columns, vertex_edits
from .plane_walls import Walls

# A meeting point is the same one as before, or as a vertex of the field, within this many pixels.
SAME_VERTEX = 3.0
# It stays exactly where it was if a new fit would move it, in pixels, and its rays, in radians, by less than this.
_STILL = 2e-3
# A meeting point whose weakest wall has this support scores halfway from the least score to 1.
_HALF_SUPPORT, _LEAST_SCORE = 5.0, DEFAULT_THRESHOLD + 0.01


def with_labels(
    solution: AnySolution,
    labels: np.ndarray,
    planes: Iterable[tuple[int, ...]] | None = None,
    *,
    check: Check = never_cancel,
) -> AnySolution:
    """Return the solution with `labels` kept, and their meeting points as its vertices.

    `planes` names the only ones whose borders have changed. What the user did to a vertex holds until regions cease
    to meet there, and one that they added stays in any case. `check` is called often, and may raise to stop.
    """
    old, found, changed = solution.vertices, solution.field_vertices, np.zeros(labels.shape[:-2], bool)
    if found is None or planes is None:
        planes = np.ndindex(labels.shape[:-2])
    if found is None:
        found = replace(old, positions=found_positions(solution))[vertex_edits(solution) != "added"]
    labels = labels.astype(np.int32, copy=False)
    kept = replace(solution, labels=labels, field_vertices=found)
    parts = [Vertices.empty(labels.ndim, solution.parameters.wedges)]
    for plane in sorted(set(map(tuple, planes))):
        changed[plane] = True
        if labels[plane].any():
            parts.append(_junctions(walls_of(kept, labels, plane, check), plane))
        check()
    indices = old.positions[:, :-2].round().astype(int).clip(0, np.array(changed.shape, int) - 1)
    is_stale = np.broadcast_to(changed[tuple(indices.T)], len(old))
    vertices, sources = _updated(solution, labels, Vertices.joined(parts), is_stale)
    check()
    order = np.argsort(-vertices.scores, kind="stable")
    kept = replace(kept, vertices=vertices[order])
    if not corrections_of(solution).vertex_columns.shape[1]:
        return kept
    columns = vertex_columns(solution).reindex(sources[order]).reset_index(drop=True)
    return corrected(kept, noted_vertices=kept.vertices.positions.copy(), vertex_columns=columns)


def _junctions(walls: Walls, plane: tuple[int, ...]) -> Vertices:
    mesh, chosen = walls.mesh, np.flatnonzero(walls.is_vertex)
    nodes = mesh.ends.ravel()
    order = np.argsort(nodes, kind="stable")
    slots = np.arange(len(nodes)) - np.searchsorted(nodes[order], nodes[order])

    def by_node(values: np.ndarray) -> np.ndarray:
        table = np.full((len(mesh.nodes), mesh.degrees.max(initial=1)), np.nan, np.float32)
        table[nodes[order], slots] = np.broadcast_to(values, mesh.ends.shape).ravel()[order]
        return table[chosen]

    directions = by_node(walls.rays % (2 * np.pi))
    directions[directions >= 2 * np.pi] = 0
    weakest = np.fmin.reduce(by_node(walls.support[:, None]), axis=1)
    scores = _LEAST_SCORE + (1 - _LEAST_SCORE) * weakest / (weakest + _HALF_SUPPORT)
    return Vertices(
        np.hstack([np.tile(plane, (len(chosen), 1)), to_positions(mesh.nodes[chosen])]),
        np.where(np.isnan(walls.corner_scores[chosen]), scores, walls.corner_scores[chosen]).astype(np.float32),
        np.sort(directions, axis=1),
        np.fmax.reduce(by_node(walls.contrasts[:, None]), axis=1),
    )


def _updated(
    solution: Solution, labels: np.ndarray, new: Vertices, is_stale: np.ndarray
) -> tuple[Vertices, np.ndarray]:
    """Replace the stale vertices by `new` ones. Return all, and the index of each among the old, or −1."""
    old, edits, deleted = solution.vertices, vertex_edits(solution), corrections_of(solution).deleted
    candidates = np.flatnonzero(is_stale & (edits != "added"))
    rows = paired(new.positions, np.vstack([found_positions(solution)[candidates], deleted]), SAME_VERTEX)
    new, rows = new[rows < len(candidates)], rows[rows < len(candidates)]
    sources = np.append(candidates, -1)[rows]
    both = Vertices.joined([new, old])
    again = np.flatnonzero(sources >= 0)
    before, after = both[len(new) + sources[again]], both[again]
    is_still = np.isclose(before.positions, after.positions, rtol=0, atol=_STILL).all(axis=1)
    is_still &= np.isclose(before.directions, after.directions, rtol=0, atol=_STILL, equal_nan=True).all(axis=1)
    is_moved = np.asarray(edits == "moved")[sources[again]]
    both.positions[again[is_moved]] = before.positions[is_moved]
    chosen = np.arange(len(new))
    chosen[again[is_still]] = len(new) + sources[again[is_still]]
    others = np.setdiff1d(np.flatnonzero(~is_stale | (edits != "none")), sources)
    others = np.setdiff1d(others, _dissolved(solution, labels, others[np.asarray(edits == "moved")[others]]))
    vertices = both[np.append(chosen, len(new) + others)]
    columns = max(solution.parameters.wedges, np.isfinite(vertices.directions).sum(axis=1).max(initial=0))
    return replace(vertices, directions=vertices.directions[:, :columns]), np.append(sources, others)


def _dissolved(solution: Solution, labels: np.ndarray, vertices: np.ndarray) -> list[int]:
    """Return those of `vertices` whose junction is gone: fewer regions lie near it in `labels` than before."""
    if solution.labels is None or not len(vertices):
        return []
    dissolved, reach = [], round(SAME_VERTEX)
    for vertex, place in zip(vertices, found_positions(solution)[vertices].round().astype(int), strict=True):
        window = (
            *(slice(at, at + 1) for at in place[:-2]),
            *(slice(max(at - reach, 0), at + reach + 1) for at in place[-2:]),
        )
        if len(np.unique(labels[window])) < len(np.unique(solution.labels[window])):
            dissolved.append(vertex)
    return dissolved
