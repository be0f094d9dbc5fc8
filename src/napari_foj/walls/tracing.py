"""One plane's labels as sub-pixel walls between nodes, traced once for both the vertices and the graph."""

import zlib
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ..model.execution import Check, never_cancel
from ..model.field import Field
from ..model.numbering import by_plane
from ..model.planes import channels_of
from ..model.solution import Solution
from ..model.vertices import DEFAULT_THRESHOLD, Vertices
from .cracks import Chains, trace
from .curves import Curves, Mesh, to_complex, to_positions
from .fitting import Tracing, fit
from .offsets import trust
from .probes import Probes
from .profiles import Profiles, wall_scale

# Lengths are in pixels, times the walls' scale. The points of a wall are this far apart.
_SPACING = 1.6
# How near a corner of the field must be to a wall to be part of it, and how far from the wall's ends.
_CORNER_REACH, _CORNER_CLEARANCE = 2.5, 3.5
# Two meetings joined by no more cracks than this are one crossing that the pixel grid has split.
_SPLIT_CROSSING = 2
# A step is measured this many pixels to each side of its edge, clear of the blur.
_STEP_REACH = 2.5


@dataclass(frozen=True, eq=False)
class Walls:
    mesh: Mesh
    sides: np.ndarray  # (walls, 2) the labels on the left and on the right
    rays: np.ndarray  # (walls, 2) the direction in which each leaves its start and its end
    support: np.ndarray
    contrasts: np.ndarray
    is_vertex: np.ndarray  # (nodes,) meeting points and corners, but not the ends of walls at a rim
    corner_scores: np.ndarray  # (nodes,) the field's score of a corner, and NaN for other nodes
    rims: Curves  # along the frame and along missing data
    rim_labels: np.ndarray

    def named(self, names: np.ndarray) -> "Walls":
        """With `names[label]` for each label, and the larger one on each wall's left."""
        sides, rim_labels = names[self.sides], names[self.rim_labels]
        is_turned, has_region = sides[:, 0] < sides[:, 1], rim_labels > 0
        ends, sides, rays = (np.where(is_turned[:, None], a[:, ::-1], a) for a in (self.mesh.ends, sides, self.rays))
        mesh = Mesh(self.mesh.curves.reversed(is_turned), ends, self.mesh.nodes)
        rims = self.rims.take(has_region)
        return replace(self, mesh=mesh, sides=sides, rays=rays, rims=rims, rim_labels=rim_labels[has_region])


@dataclass(frozen=True, eq=False)
class _Traced:
    inputs: tuple[object, ...]  # held, so that nothing else can come to have their ids
    labels_key: object
    borders_key: object
    numbered: Walls
    named: Walls


# Every result that is derived from one run shares its field. Each plane has the last walls that were traced in it.
_TRACED: WeakKeyDictionary[Field, dict[tuple[int, ...], _Traced]] = WeakKeyDictionary()
_PLANES: WeakKeyDictionary[Vertices, dict[tuple[int, ...], np.ndarray]] = WeakKeyDictionary()


def walls_of(result: Solution, labels: np.ndarray, plane: tuple[int, ...], check: Check = never_cancel) -> Walls:
    """The walls of one plane of `labels`, which holds a region. They are not fitted again for a change of names."""
    flat, found = np.ascontiguousarray(labels[plane]), _field_vertices(result)
    inputs, parameters = (result.image, result.smoothed, result.boundaries, found), result.parameters
    settings = *map(id, inputs), result.calibration, parameters.structure, parameters.line_width, wall_scale(result)
    labels_key, planes = (zlib.crc32(flat.data), settings), _TRACED.setdefault(result.field, {})
    last = planes.get(plane)
    if last and last.labels_key == labels_key:
        return last.named
    check()
    numbers, names, areas = _in_order_met(
        flat if flat.all() else np.where((flat == 0) & missing(result, plane), -1, flat)
    )
    check()
    borders_key = zlib.crc32(numbers.data), settings
    check()
    walls = last.numbered if last and last.borders_key == borders_key else _trace(result, numbers, areas, plane, check)
    check()
    planes[plane] = traced = _Traced(inputs, labels_key, borders_key, walls, walls.named(names))
    return traced.named


def _in_order_met(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The regions numbered as they first appear, and each number's label and area. −1 becomes 0, as beyond the frame.

    The background is then a region like any other.
    """
    flat = labels.ravel()
    starts = np.append(0, np.flatnonzero(flat[1:] != flat[:-1]) + 1)
    runs, names = pd.factorize(np.append(-1, flat[starts]))
    lengths = np.diff(starts, append=len(flat))
    return runs[1:].astype(np.int32).repeat(lengths).reshape(labels.shape), names, np.bincount(runs[1:], lengths)


def missing(result: Solution, plane: tuple[int, ...]) -> np.ndarray:
    """Where a label of 0 stands for masked or unsolved pixels, and not for a background or a deleted region."""
    image, smoothed = (channels_of(array, result, plane) for array in (result.image, result.smoothed))
    return ~(np.isfinite(image).any(axis=0) & np.isfinite(smoothed).any(axis=0))


def contrasts(curves: Curves, result: Solution, plane: tuple[int, ...]) -> np.ndarray:
    """The median along each curve of the step in `smoothed`, or of a line's height, in the channel that has most."""
    is_step = result.parameters.structure == "edges"
    reach = _STEP_REACH if is_step else 1.5 * result.parameters.line_width + 1
    inner = np.delete(np.arange(len(curves.points)), curves.tips[:, 1])
    steps = curves.steps[inner]
    smoothed, offsets = channels_of(result.smoothed, result, plane), [-reach, reach] if is_step else [-reach, reach, 0]
    probes = Probes(smoothed.shape, curves.points[inner] + steps / 2, 1j * steps / np.abs(steps).clip(1e-9), offsets)
    one, other, *crest = np.moveaxis(probes.read(smoothed), 1, 0)
    heights = np.fmax.reduce(np.abs(one - other if is_step else crest[0] - (one + other) / 2), axis=0)
    owners = np.repeat(np.arange(len(curves)), curves.counts - 1)
    order = np.argsort(heights)
    ordered = heights[order[np.argsort(owners[order], kind="stable")]].astype(float)
    firsts, counts = curves.bounds[:-1] - np.arange(len(curves)), np.bincount(owners, np.isfinite(heights)).astype(int)
    return (ordered[firsts + (counts - 1).clip(0) // 2] + ordered[firsts + counts // 2]) / 2


def _trace(result: Solution, labels: np.ndarray, areas: np.ndarray, plane: tuple[int, ...], check: Check) -> Walls:
    chains = trace(labels, check)
    check()
    nodes, ends, kept = _nodes(chains)
    is_rim = chains.right == 0
    pinned = _pinned(chains, ends, is_rim, len(nodes))
    walls, rims = np.flatnonzero(kept & ~is_rim), np.flatnonzero(is_rim)
    stairs = _along(chains, rims, 0)
    stairs = stairs.keep(stairs.turns != 0)
    sides = np.stack([chains.left[walls], chains.right[walls]], axis=1)
    check()
    mesh = Mesh(_along(chains, walls, 0.5), ends[walls], nodes).at(nodes)
    scores, rays, support, heights = np.full(len(nodes), np.nan), np.empty((0, 2)), np.empty(0), np.empty(0)
    if len(walls):
        scale, profiles = wall_scale(result), Profiles.of(result, plane, check)

        def even(batch: Mesh, _: slice) -> tuple[np.ndarray, ...]:
            curves = batch.curves.smoothed(1).resampled(_SPACING * scale, 4)
            return curves.points, curves.counts

        def read(batch: Mesh, _: slice) -> tuple[np.ndarray, ...]:
            curves = batch.curves
            rays = np.angle(curves.tangents[curves.tips] * [1, -1])
            return rays, profiles.support(curves, trust(batch, profiles.blur)), contrasts(curves, result, plane)

        drawn = Mesh(Curves.of(*mesh.in_batches(even, check)), mesh.ends, nodes)
        pieces, parents, scores = _cut_at_corners(drawn, _corners(result, plane), scale, check)
        tracing = Tracing(drawn, pinned, areas[sides].min(axis=1), scale).cut(pieces, parents)
        mesh, pinned, sides = _inside(fit(tracing, profiles, check), labels.shape), tracing.pinned, sides[parents]
        rays, support, heights = mesh.in_batches(read, check)
    is_vertex = ((mesh.degrees > 2) & ~pinned.any(axis=1)) | np.isfinite(scores)
    outer = Mesh(stairs, ends[rims], mesh.nodes).at(mesh.nodes).curves
    return Walls(mesh, sides, rays, support, heights, is_vertex, scores, outer, chains.left[rims])


def _along(chains: Chains, chosen: np.ndarray, share: float) -> Curves:
    """The chosen chains: the two ends of each, and between them a point at this share of each crack."""
    first, stop, lead = chains.bounds[chosen], chains.bounds[chosen + 1], int(share > 0)
    counts = stop - first + lead + 1
    curves = Curves.of(np.empty(counts.sum(), complex), counts)
    cracks = curves.spread(first - lead) + curves.ranks
    tails, heads = (ends.take(cracks, axis=0, mode="clip") for ends in (chains.tails, chains.heads))
    curves.points[:] = to_complex(tails + share * (heads - tails))
    curves.points[curves.tips] = to_complex(np.stack([chains.tails[first], chains.heads[stop - 1]], axis=1))
    return curves


def _nodes(chains: Chains) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The nodes, each chain's two, and which chains do not vanish inside one."""
    tips = np.stack([chains.tails[chains.bounds[:-1]], chains.heads[chains.bounds[1:] - 1]], axis=1)
    swapped, ends = np.unique(tips[..., 0] + 1j * tips[..., 1], return_inverse=True)
    nodes, ends = 1j * swapped.conj(), ends.reshape(-1, 2)
    on_rim = np.isin(ends, ends[chains.right == 0], kind="table").any(axis=1)
    inside = (np.diff(chains.bounds) <= _SPLIT_CROSSING) & ~on_rim
    # Only lone pairs are joined, or a small region's whole outline could vanish.
    inside &= (np.bincount(ends[inside].ravel(), minlength=len(nodes))[ends] == 1).all(axis=1)
    target = np.arange(len(nodes))
    target[ends[inside, 1]] = ends[inside, 0]
    nodes[ends[inside, 0]] = nodes[ends[inside]].mean(axis=1)
    return nodes, target[ends], ~inside


def _pinned(chains: Chains, ends: np.ndarray, is_rim: np.ndarray, count: int) -> np.ndarray:
    """(nodes, 2): whether a node's column and its row are fixed. On a rim, a node may only slide along it."""
    cracks = np.stack([chains.bounds[:-1], chains.bounds[1:] - 1], axis=1)[is_rim]
    is_level = chains.tails[cracks, 0] == chains.heads[cracks, 0]
    pinned = np.zeros((count, 2), bool)
    pinned[ends[is_rim], is_level.astype(int)] = True
    return pinned


def _field_vertices(result: Solution) -> Vertices:
    return result.vertices if result.field_vertices is None else result.field_vertices


def _corners(result: Solution, plane: tuple[int, ...]) -> Vertices:
    """The corners that the field found in this plane. Thin lines only meet."""
    found = _field_vertices(result)
    if found not in _PLANES:
        _PLANES[found] = by_plane(found.positions)
    found = found[_PLANES[found][plane]]
    is_corner = (np.isfinite(found.directions).sum(axis=1) == 2) & (found.scores >= DEFAULT_THRESHOLD)
    return found[is_corner & (result.parameters.structure == "edges")]


def _cut_at_corners(mesh: Mesh, corners: Vertices, scale: float, check: Check) -> tuple[Mesh, np.ndarray, np.ndarray]:
    """The mesh with a node at each corner that lies on it, each curve's parent, and each node's score as a corner."""
    if not len(corners):
        return mesh, np.arange(len(mesh.curves)), np.full(len(mesh.nodes), np.nan)
    curves, places = mesh.curves, corners.positions[:, -2:]
    inner = np.delete(np.arange(len(curves.points)), curves.tips)
    distances, nearest = KDTree(to_positions(curves.points[inner]), balanced_tree=False).query(places)
    check()
    clearances, _ = KDTree(to_positions(mesh.nodes[mesh.ends[~mesh.loops].ravel()])).query(places)
    chosen = np.flatnonzero((distances <= _CORNER_REACH * scale) & (clearances > _CORNER_CLEARANCE * scale))
    at, first = np.unique(inner[nearest[chosen]], return_index=True)
    check()
    mesh, made, parents = mesh.cut(at, mesh.loops)
    check()
    nodes, scores = mesh.nodes.copy(), np.full(len(mesh.nodes), np.nan)
    nodes[made], scores[made] = to_complex(places[chosen[first]]), corners.scores[chosen[first]]
    return Mesh(mesh.at(nodes).curves.resampled(_SPACING * scale, 4), mesh.ends, nodes), parents, scores


def _inside(mesh: Mesh, shape: tuple[int, ...]) -> Mesh:
    def held(points: np.ndarray) -> np.ndarray:
        return points.real.clip(-0.5, shape[1] - 0.5) + 1j * points.imag.clip(-0.5, shape[0] - 0.5)

    return Mesh(mesh.curves.moved(held(mesh.curves.points)), mesh.ends, held(mesh.nodes))
