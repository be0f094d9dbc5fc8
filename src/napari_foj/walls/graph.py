"""Vertices joined by sub-pixel polylines."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import shapely

from ..borders.cracks import trace
from ..borders.curves import Curves, Mesh, to_complex, to_positions
from ..borders.straightening import smoothing_length
from ..model.axes import plane_metric
from ..model.numbering import by_plane
from ..model.solution import Solution
from ..model.vertices import Vertices
from ..segmentation import regions
from .cache import walls_of
from .corrections import corrections_of, found_positions, paired, vertex_edits
from .crests import follow_crests
from .junctions import SAME_VERTEX
from .offsets import trust
from .plane_walls import Walls
from .profiles import Profiles
from .tracing import contrasts

# Polylines along the crest of the boundary map drop the points that move them by less than this many pixels.
_TOLERANCE = 0.05
# A node is the solver's vertex if that lies within this many pixels. Beside a small region it must be nearer:
# half a pixel, and one more for so much of the region's area.
_VERTEX_REACH, _AREA_PER_PIXEL = 4.0, 40.0
_COLUMNS = {
    "start": int,
    "end": int,
    "left": int,
    "right": int,
    "length": float,
    "length_pixels": float,
    "contrast": float,
    "support": float,
}


@dataclass(frozen=True, eq=False, repr=False)
class Graph:
    """The borders between regions. Coordinates are (..., row, column) in the result's pixels.

    Attributes
    ----------
    nodes : ndarray
        (n, ndim) junctions, corners, the ends of edges at the image's frame, and one point of each smooth loop.
    node_vertices : ndarray
        (n,) the index in `Result.vertices` of the vertex that each node is, or -1.
    paths : list of ndarray
        One (k, ndim) polyline for each edge, from its start node to its end node.
    edges : DataFrame
        One row for each path: its `start` and `end` nodes; the regions on its `left` and `right`, as seen on screen;
        its `length` in physical units and `length_pixels`; its `contrast` in the image's units; and its `support` in
        the pixels, in units of the noise. Against a background or a deleted region, `right` is 0.
    labels : ndarray
        The label image that `left` and `right` refer to, equal to `Result.regions()`.
    rims : list of (int, ndarray)
        What closes the outlines besides the edges: a region and a polyline along the frame or along missing data,
        with the region on its left.
    """

    nodes: np.ndarray
    node_vertices: np.ndarray
    paths: list[np.ndarray]
    edges: pd.DataFrame
    labels: np.ndarray
    rims: list[tuple[int, np.ndarray]]

    def __repr__(self) -> str:
        return f"<Graph of {len(self.nodes)} nodes and {len(self.paths)} edges>"

    @property
    def degrees(self) -> np.ndarray:
        """(n,) how many ends of edges meet at each node."""
        return np.bincount(self.edges[["start", "end"]].to_numpy().ravel(), minlength=len(self.nodes))

    def marked_nodes(self) -> np.ndarray:
        """Return the indices of the junctions and corners, without the nodes that only end an edge or close a loop."""
        return np.flatnonzero((self.degrees > 2) | (self.node_vertices >= 0))


@dataclass(frozen=True, eq=False)
class _Borders:
    mesh: Mesh
    node_vertices: np.ndarray
    sides: np.ndarray
    contrasts: np.ndarray
    support: np.ndarray
    rims: Curves
    rim_labels: np.ndarray


_GRAPHS: WeakKeyDictionary[Solution, Graph] = WeakKeyDictionary()


def graph(result: Solution) -> Graph:
    """Return the graph of all planes; no edge joins two. It is cached for the result, so do not change it."""
    if result not in _GRAPHS:
        _GRAPHS[result] = _graph(result)
    return _GRAPHS[result]


def plane_outlines(graph: Graph) -> dict[tuple[tuple[int, ...], int], shapely.Geometry]:
    """Return a valid polygon in (row, column) for each plane and label. Neighbours share their edges exactly."""
    borders: dict[tuple[tuple[int, ...], int], list[shapely.Geometry]] = {}
    sides = [pair for name in ("left", "right") for pair in zip(graph.edges[name].tolist(), graph.paths, strict=True)]
    for label, path in sides + graph.rims:
        if label:
            plane = tuple(int(index) for index in path[0, :-2])
            borders.setdefault((plane, label), []).append(shapely.linestrings(path[:, -2:]))
    areas = {key: shapely.build_area(shapely.union_all(lines)) for key, lines in sorted(borders.items())}
    return {key: area for key, area in areas.items() if not area.is_empty}


def _graph(result: Solution) -> Graph:
    labels, found = regions(result), found_positions(result)
    is_found, in_plane = np.asarray(vertex_edits(result) != "added"), by_plane(found)
    metric = plane_metric(result.source, labels.ndim)
    nodes, node_vertices, rows = [np.empty((0, labels.ndim))], [np.empty(0, int)], [np.empty((0, len(_COLUMNS)))]
    paths: list[np.ndarray] = []
    rims: list[tuple[int, np.ndarray]] = []
    for plane in np.ndindex(labels.shape[:-2]):
        if not labels[plane].any():
            continue
        here = in_plane[plane]
        if result.labels is None and not result.parameters.objects and not smoothing_length(result):
            part = _along_crests(result, labels, plane, result.vertices[here])
        else:
            here = here[is_found[here]]
            part = _fitted(result, walls_of(result, labels, plane), plane, found[here], result.vertices.positions[here])
        mesh, curves = part.mesh, part.mesh.curves
        used, ends = np.unique(mesh.ends, return_inverse=True)
        steps = np.linalg.norm(to_positions(curves.steps) @ metric.T, axis=1)
        ends = ends.reshape(-1, 2) + sum(map(len, nodes))
        rows.append(
            np.column_stack([ends, part.sides, curves.sums(steps), curves.lengths, part.contrasts, part.support])
        )
        nodes.append(np.hstack([np.tile(plane, (len(used), 1)), to_positions(mesh.nodes[used])]))
        node_vertices.append(np.append(here, -1)[part.node_vertices[used]])
        paths += curves.split(plane)
        rims += zip(part.rim_labels.tolist(), part.rims.split(plane), strict=True)
    edges = pd.DataFrame(
        {name: column.astype(kind) for (name, kind), column in zip(_COLUMNS.items(), np.vstack(rows).T, strict=True)}
    )
    return Graph(np.vstack(nodes), np.concatenate(node_vertices), paths, edges, labels, rims)


def _fitted(result: Solution, walls: Walls, plane: tuple[int, ...], found: np.ndarray, now: np.ndarray) -> _Borders:
    """Return the fitted walls, bent so that each node lies where its vertex is `now`.

    A node's vertex is the one that was `found` nearest to it.
    """
    chosen, nodes = np.flatnonzero(walls.is_vertex), walls.mesh.nodes.copy()
    deleted = corrections_of(result).deleted
    known = np.vstack([found, deleted[(deleted[:, :-2].round() == plane).all(axis=1)]])[:, -2:]
    rows = paired(to_positions(nodes[chosen]), known, _VERTEX_REACH if result.labels is None else SAME_VERTEX)
    node_vertices = np.full(len(nodes), -1)
    node_vertices[chosen] = np.where(rows < len(found), rows, -1)
    if result.labels is None:  # these are the solver's vertices, and one that is far off would distort a small region
        leeway = np.full(len(nodes), np.inf)
        np.minimum.at(leeway, walls.mesh.ends, 0.5 + walls.areas[:, None] / _AREA_PER_PIXEL)
        is_far = np.abs(np.append(to_complex(found), 0)[node_vertices] - nodes) > leeway
        node_vertices[is_far] = -1
    is_paired, moved = node_vertices >= 0, nodes.copy()
    nodes[is_paired], moved[is_paired] = (to_complex(each[node_vertices[is_paired]]) for each in (found, now))
    mesh = walls.mesh.bent(nodes, _VERTEX_REACH + smoothing_length(result))  # a stiff wall follows its ends further
    mesh = mesh if np.array_equal(nodes, moved) else mesh.bent(moved)
    rims = walls.rims.curves
    return _Borders(mesh, node_vertices, walls.sides, walls.contrasts, walls.support, rims, walls.rim_labels)


def _along_crests(result: Solution, labels: np.ndarray, plane: tuple[int, ...], vertices: Vertices) -> _Borders:
    """Return the borders of regions that were found on demand, on the crest of the boundary map."""
    nodes, links = follow_crests(trace(labels[plane]), result.boundaries[plane], vertices)
    counts = np.array([len(link.path) for link in links])
    every = Curves.of(to_complex(np.vstack([link.path for link in links])), counts)
    table = np.array([(link.start, link.end, link.left, link.right) for link in links])
    is_edge = table[:, 3] > 0
    curves, ends, points = every.take(is_edge), table[is_edge, :2], to_complex(np.array(nodes.positions))
    heights = support = np.empty(0)
    if len(curves):
        heights, profiles = contrasts(curves, result, plane), Profiles.of(result, plane)
        even = Mesh(curves.resampled(1.0, 4), ends, points)
        support = profiles.support(even.curves, trust(even, profiles.blur))
        lines = shapely.linestrings(to_positions(curves.points), indices=curves.spread(np.arange(len(curves))))
        simple, owners = shapely.get_coordinates(shapely.simplify(lines, _TOLERANCE), return_index=True)
        curves = Curves.of(to_complex(simple), np.bincount(owners))
    mesh, rims = Mesh(curves, ends, points), every.take(~is_edge)
    return _Borders(mesh, np.array(nodes.vertices), table[is_edge, 2:], heights, support, rims, table[~is_edge, 2])
