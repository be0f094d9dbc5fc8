"""Polylines on the crest of the boundary map, which meet at the solver's vertices.

These are the borders of a result that keeps no regions, such as a photograph's. They lie on the boundaries that are on
show, whereas the splines of `fitting` follow the pixels.
"""

from collections import Counter
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import ndimage
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ..borders.cracks import Chains
from ..model.vertices import DEFAULT_THRESHOLD, Vertices

# How far, in pixels, a crack looks to each side for the crest of the boundary map.
_RIDGE_REACH = 2.0
# How far a vertex may lie from a meeting of regions, or from a border, and still be a node of it.
_JUNCTION_REACH = 4.0
_CORNER_REACH = 2.5
# Where three regions meet there is a junction, so a weaker vertex is believed there than along a border.
_JUNCTION_SCORE = DEFAULT_THRESHOLD / 3
# Ridges blur into one another this close to a node, so a polyline runs straight to the node from there.
_NODE_RADIUS = 3.5
_SHORT_LINK = 24  # cracks
# Two junctions joined by no more cracks than this are one crossing that the pixel grid has split.
_SPLIT_CROSSING = 2


@dataclass(frozen=True, eq=False)
class Link:
    start: int
    end: int
    left: int
    right: int  # 0 for a stretch of the image's frame or of the rim of missing data
    path: np.ndarray  # (k, 2)


@dataclass(eq=False)
class Nodes:
    positions: list[np.ndarray]
    vertices: list[int]  # the vertex that each node is, or -1

    def add(self, position: np.ndarray, vertex: int = -1) -> int:
        self.positions.append(position)
        self.vertices.append(vertex)
        return len(self.vertices) - 1


def follow_crests(chains: Chains, boundaries: np.ndarray, vertices: Vertices) -> tuple[Nodes, list[Link]]:
    """Join the chains at junctions and cut them at corners. `vertices` are those of this plane."""
    points = _on_ridge(chains, boundaries)
    nodes, ends, kept = _junctions(chains, vertices)
    _slide_along_frame(nodes, ends, chains, points, boundaries.shape)
    corners = _corners(chains, points, vertices, nodes)
    links = []
    for chain in np.flatnonzero(kept).tolist():
        cracks = slice(*chains.bounds[chain : chain + 2])
        left, right = int(chains.left[chain]), int(chains.right[chain])
        course = points[cracks] if right else chains.tails[cracks]
        cuts = [(at, nodes.add(vertices.positions[vertex, -2:], vertex)) for at, vertex in corners.get(chain, [])]
        if chains.closed[chain]:
            cuts = cuts or [(0, nodes.add(course[0]))]
            cuts.append((cuts[0][0] + len(course), cuts[0][1]))
        else:
            cuts = [(0, ends[chain, 0]), *cuts, (len(course), ends[chain, 1])]
        for (first, start), (last, end) in pairwise(cuts):
            inner = course.take(np.arange(first, last), axis=0, mode="wrap")
            links.append(Link(start, end, left, right, inner if right else _turns(inner, chains.heads[cracks][-1])))
    return nodes, _joined(links, nodes)


def _joined(links: list[Link], nodes: Nodes) -> list[Link]:
    """Return the links with each path extended to its two nodes."""
    uses = Counter(frozenset((link.start, link.end)) for link in links)
    joined = []
    for link in links:
        # A short loop, or two short links between the same nodes, enclose a region that straightening would crush.
        encloses = link.start == link.end or uses[frozenset((link.start, link.end))] > 1
        as_it_is = not link.right or (encloses and len(link.path) < _SHORT_LINK)
        inner = link.path if as_it_is else _clear_of(link.path, nodes, link.start, link.end)
        joined.append(replace(link, path=np.vstack([nodes.positions[link.start], inner, nodes.positions[link.end]])))
    return joined


def _on_ridge(chains: Chains, boundaries: np.ndarray) -> np.ndarray:
    """Return each crack's midpoint, moved across its chain to the centroid of the top half of the ridge."""
    before, after = chains.neighbours()

    def smooth(points: np.ndarray, passes: int) -> np.ndarray:
        is_inner = ((before != np.arange(len(points))) & (after != np.arange(len(points))))[:, None]
        for _ in range(passes):
            points = np.where(is_inner, (points[before] + 2 * points + points[after]) / 4, points)
        return points

    middles = (chains.tails + chains.heads) / 2
    course = smooth(middles, 8)
    tangents = course[after] - course[before] + 1e-3 * (chains.heads - chains.tails)
    normals = tangents[:, ::-1] * [-1, 1] / np.linalg.norm(tangents, axis=1, keepdims=True).clip(1e-9)
    offsets = np.linspace(-_RIDGE_REACH, _RIDGE_REACH, 17)
    probes = middles.T[..., None] + normals.T[..., None] * offsets
    profiles = ndimage.map_coordinates(boundaries, probes, order=1, mode="nearest")
    floor = np.maximum(profiles.max(axis=1) / 2, profiles[:, [0, -1]].max(axis=1))
    weights = (profiles - floor[:, None]).clip(0)
    shifts = weights @ offsets / weights.sum(axis=1).clip(1e-12)
    return smooth(middles + shifts[:, None] * normals, 3).clip(-0.5, np.array(boundaries.shape) - 0.5)


def _junctions(chains: Chains, vertices: Vertices) -> tuple[Nodes, np.ndarray, np.ndarray]:
    """Return the nodes where chains meet, each open chain's two, and which chains do not vanish inside a node."""
    is_open = ~chains.closed
    tips = np.stack([chains.tails[chains.bounds[:-1]], chains.heads[chains.bounds[1:] - 1]], axis=1)
    junctions, ids = np.unique(tips[is_open].reshape(-1, 2), axis=0, return_inverse=True)
    ends, kept = np.full((len(is_open), 2), -1), np.ones(len(is_open), bool)
    if not len(junctions):
        return Nodes([], []), ends, kept
    pairs = ids.reshape(-1, 2)
    on_rim = np.isin(np.arange(len(junctions)), pairs[chains.right[is_open] == 0])
    distances, nearest = _nearest_vertex(junctions, vertices)
    nearest[on_rim] = -1

    lengths = np.diff(chains.bounds)[is_open]
    is_crossing = np.append(np.isfinite(vertices.directions).sum(axis=1) > 3, False)[nearest[pairs[:, 0]]]
    is_crossing &= (nearest[pairs[:, 0]] == nearest[pairs[:, 1]]) & (lengths <= 2 * _JUNCTION_REACH)
    inside = (is_crossing | (lengths <= _SPLIT_CROSSING)) & ~on_rim[pairs].any(axis=1)
    # Only lone pairs are joined, or a small region's whole outline could vanish.
    inside &= (np.bincount(pairs[inside].ravel(), minlength=len(junctions))[pairs] == 1).all(axis=1)
    joins = coo_array((np.ones(inside.sum()), pairs[inside].T), shape=(len(junctions),) * 2)
    count, node_of = connected_components(joins, directed=False)
    ends[is_open], kept[is_open] = node_of[pairs], ~inside

    centres = np.stack([np.bincount(node_of, axis) for axis in junctions.T], axis=1) / np.bincount(node_of)[:, None]
    nodes, taken = Nodes(list(centres), [-1] * count), {-1}
    for meeting in np.argsort(distances, kind="stable"):
        node, vertex = node_of[meeting], int(nearest[meeting])
        if vertex not in taken and nodes.vertices[node] < 0:
            taken.add(vertex)
            nodes.positions[node], nodes.vertices[node] = vertices.positions[vertex, -2:], vertex
    return nodes, ends, kept


def _nearest_vertex(junctions: np.ndarray, vertices: Vertices) -> tuple[np.ndarray, np.ndarray]:
    believed = np.flatnonzero(vertices.scores >= _JUNCTION_SCORE)
    distances, found = KDTree(vertices.positions[believed, -2:]).query(junctions, distance_upper_bound=_JUNCTION_REACH)
    return distances, np.append(believed, -1)[found]


def _slide_along_frame(
    nodes: Nodes, ends: np.ndarray, chains: Chains, points: np.ndarray, shape: tuple[int, ...]
) -> None:
    """Move each node on the image's frame from its pixel corner to where its extended polyline meets the frame."""
    limits = np.array(shape) - 0.5
    long_enough = np.diff(chains.bounds) > 8
    for chain in np.flatnonzero(~chains.closed & (chains.right > 0) & long_enough):
        course = points[slice(*chains.bounds[chain : chain + 2])]
        for node, (near, far) in zip(ends[chain], (course[[3, 7]], course[[-4, -8]]), strict=True):
            position = nodes.positions[node]
            for across in np.flatnonzero((position == -0.5) | (position == limits)):
                if abs(near[across] - far[across]) > 1:
                    reached = near + (near - far) * (position[across] - near[across]) / (near[across] - far[across])
                    along = 1 - across
                    position[along] = reached.clip(position - 1, position + 1).clip(0, limits - 0.5)[along]


def _corners(chains: Chains, points: np.ndarray, vertices: Vertices, nodes: Nodes) -> dict[int, list[tuple[int, int]]]:
    """Return for each chain the vertices along it, in order, each after the index of its nearest point."""
    chain_of = np.repeat(np.arange(len(chains.left)), np.diff(chains.bounds))
    inner = np.flatnonzero(chains.right[chain_of] > 0)
    free = np.setdiff1d(np.flatnonzero(vertices.scores >= DEFAULT_THRESHOLD), nodes.vertices)
    positions = vertices.positions[free, -2:]
    distances, nearest = KDTree(points[inner]).query(positions)
    clearances, _ = KDTree(np.reshape(nodes.positions, (-1, 2))).query(positions)
    chosen = (distances <= _CORNER_REACH) & (clearances > _NODE_RADIUS)
    cracks, first = np.unique(inner[nearest[chosen]], return_index=True)
    corners: dict[int, list[tuple[int, int]]] = {}
    for crack, vertex in zip(cracks, free[chosen][first], strict=True):
        corners.setdefault(chain_of[crack], []).append((crack - chains.bounds[chain_of[crack]], int(vertex)))
    return corners


def _clear_of(points: np.ndarray, nodes: Nodes, start: int, end: int) -> np.ndarray:
    """Drop the points at either end that are within a node's radius or on the far side of it."""
    for node in (start, end):
        distances = np.linalg.norm(points[: int(4 * _JUNCTION_REACH)] - nodes.positions[node], axis=1)
        near = np.flatnonzero(distances[: (len(points) + 1) // 2 if start == end else None] < _NODE_RADIUS)
        points = points[near[-1] + 1 if len(near) else 0 :][::-1]
    return points


def _turns(tails: np.ndarray, last: np.ndarray) -> np.ndarray:
    """Return the corners of a staircase, without its ends."""
    steps = np.diff(np.vstack([tails, last]), axis=0)
    return tails[1:][(steps[1:] != steps[:-1]).any(axis=1)]
