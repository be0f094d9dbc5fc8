"""Vertices joined by sub-pixel polylines."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from scipy import ndimage

from ..model.axes import plane_metric
from ..model.parameters import Parameters
from ..model.planes import channels_of
from ..model.solution import Solution
from .cracks import trace
from .network import build_network
from .regions import regions

# Polylines drop the points that move them by less than this many pixels.
_TOLERANCE = 0.05
# A step is measured this many pixels to each side of its edge, clear of the blur.
_STEP_REACH = 2.5
_COLUMNS = {
    "start": int,
    "end": int,
    "left": int,
    "right": int,
    "length": float,
    "length_pixels": float,
    "contrast": float,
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
        its `length` in physical units and `length_pixels`; and its `contrast` in the image's units.
    labels : ndarray
        The label image that `left` and `right` refer to, equal to `Result.regions()`.
    rims : list of (int, ndarray)
        What closes the outlines besides the edges: a region and a polyline along the frame or along missing data.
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
        """The indices of the junctions and corners, leaving out the nodes that only end an edge or close a loop."""
        return np.flatnonzero((self.degrees > 2) | (self.node_vertices >= 0))


def graph(result: Solution) -> Graph:
    """The graph of every plane; no edge joins two planes."""
    labels, vertices = regions(result), result.vertices
    vertex_planes = vertices.positions[:, :-2].round()
    positions: list[tuple[float, ...]] = []
    node_vertices, paths, rows, rims = [], [], [], []
    for plane in np.ndindex(labels.shape[:-2]):
        if not labels[plane].any():
            continue
        here = np.flatnonzero((vertex_planes == plane).all(axis=1))
        nodes, links = build_network(trace(labels[plane]), result.boundaries[plane], vertices[here])
        rims += [(link.left, _in_plane(plane, link.path)) for link in links if not link.right]
        links = [link for link in links if link.right]
        number = {}
        for node in sorted({node for link in links for node in (link.start, link.end)}):
            number[node] = len(positions)
            positions.append((*plane, *nodes.positions[node]))
            node_vertices.append(here[nodes.vertices[node]] if nodes.vertices[node] >= 0 else -1)
        if links:
            simple, measures = _measure([link.path for link in links], result, plane)
            paths += [_in_plane(plane, path) for path in simple]
            rows += [
                (number[link.start], number[link.end], link.left, link.right, *measure)
                for link, measure in zip(links, measures.tolist(), strict=True)
            ]
    edges = pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)
    return Graph(np.reshape(positions, (-1, labels.ndim)), np.array(node_vertices, int), paths, edges, labels, rims)


def outlines(graph: Graph) -> dict[int, tuple[tuple[int, ...], shapely.Geometry]]:
    """Each region's plane, and its valid polygon in (row, column). Neighbours share their edges exactly."""
    borders: dict[int, list[np.ndarray]] = {}
    for side in (zip(graph.edges[name].tolist(), graph.paths, strict=True) for name in ("left", "right")):
        for label, path in side:
            borders.setdefault(label, []).append(path)
    for label, path in graph.rims:
        borders.setdefault(label, []).append(path)
    shapes = {}
    for label, lines in sorted(borders.items()):
        area = shapely.build_area(shapely.union_all([shapely.linestrings(line[:, -2:]) for line in lines]))
        if not area.is_empty:
            shapes[label] = tuple(int(index) for index in lines[0][0, :-2]), area
    return shapes


def _in_plane(plane: tuple[int, ...], path: np.ndarray) -> np.ndarray:
    return np.hstack([np.tile(plane, (len(path), 1)), path]) if plane else path


def _measure(paths: list[np.ndarray], result: Solution, plane: tuple[int, ...]) -> tuple[list[np.ndarray], np.ndarray]:
    """The paths simplified, and each one's physical length, length in pixels and contrast."""
    dense, owners = np.vstack(paths), np.repeat(np.arange(len(paths)), [len(path) for path in paths])
    middles, steps, owner = _segments(dense, owners)
    heights = _heights(middles, steps, channels_of(result.smoothed, result, plane), result.parameters)
    contrasts = pd.Series(heights).groupby(owner).median()
    lines = shapely.simplify(shapely.linestrings(dense, indices=owners), _TOLERANCE)
    points, owners = shapely.get_coordinates(lines, return_index=True)
    _, steps, owner = _segments(points, owners)
    metric = plane_metric(result.source, result.boundaries.ndim)
    lengths = [np.bincount(owner, np.linalg.norm(each, axis=1)) for each in (steps @ metric.T, steps)]
    return np.split(points, np.flatnonzero(np.diff(owners)) + 1), np.column_stack([*lengths, contrasts])


def _segments(points: np.ndarray, owners: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The middle, the step and the path of each segment of paths that are stored end to end."""
    first = np.flatnonzero(owners[1:] == owners[:-1])
    return (points[first] + points[first + 1]) / 2, points[first + 1] - points[first], owners[first]


def _heights(middles: np.ndarray, steps: np.ndarray, smoothed: np.ndarray, parameters: Parameters) -> np.ndarray:
    """The step across each segment, or a line's height over its sides, in the channel where it is largest."""
    normals = steps[:, ::-1] * [-1, 1] / np.linalg.norm(steps, axis=1, keepdims=True).clip(1e-9)
    is_step = parameters.structure == "edges"
    reach = _STEP_REACH if is_step else 1.5 * parameters.line_width + 1
    probes = middles.T[:, None] + normals.T[:, None] * np.array([[-reach], [0], [reach]])
    one, crest, other = np.stack(
        [ndimage.map_coordinates(channel, probes, order=1, mode="nearest") for channel in smoothed], axis=1
    )
    return np.fmax.reduce(np.abs(one - other if is_step else crest - (one + other) / 2), axis=0)
