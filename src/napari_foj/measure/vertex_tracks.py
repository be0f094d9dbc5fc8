"""Vertices followed from frame to frame."""

from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ..model.axes import named_source
from ..model.numbering import by_plane
from ..model.solution import Solution
from ..tracking.movie import Movie, best_pairs, movies, time_axis
from ..walls.graph import Graph
from ..walls.graph import graph as graph_of
from .velocities import velocity_columns
from .vertex_table import position_columns

# A vertex whose cells have changed, or that has none, is linked within this share of a cell's diameter,
# but never further than half a patch.
_REACH = 0.25


def vertex_tracks(result: Solution, *, graph: Graph | None = None) -> pd.DataFrame:
    """Follow the vertices of a movie that was analysed with `planes="time"`.

    A junction is the same for as long as the same cells meet in it. Any other vertex goes to the nearest one in the
    next frame, after the motion of the cells around it.

    Returns
    -------
    DataFrame
        A row for each of `result.vertices`: its `track`, its position in pixels (`axis-0`, …) and in the world, and
        its `velocity_y`, `velocity_x` and `speed`.
    """
    axis, positions = time_axis(result), result.vertices.positions
    graph = graph_of(result) if graph is None else graph
    cells = _cells_around(graph, len(positions))
    in_plane = by_plane(positions)
    tracks = np.arange(len(positions))
    for movie in movies(graph.labels, axis):
        for earlier, later in pairwise(movie.tracked_frames()):
            ones, others = in_plane[movie.plane(earlier)], in_plane[movie.plane(later)]
            if len(ones) and len(others) and movie.share_cells(earlier, later):
                reach = min(_REACH * movie[earlier].diameter, result.parameters.patch_size / 2)
                ones, others = _links(movie, earlier, later, ones, others, positions[:, -2:], cells, reach)
                tracks[others] = tracks[ones]
    tracks = np.unique(tracks, return_inverse=True)[1] + 1
    columns = position_columns(positions, named_source(result))
    velocities = velocity_columns(result, tracks, positions + result.source.origin(positions.shape[1]))
    return pd.DataFrame({"track": tracks, **columns, **velocities})


def _cells_around(graph: Graph, count: int) -> np.ndarray:
    """Number the set of three or more cells that meet in each vertex, with -1 for any other vertex."""
    around: list[set[int]] = [set() for _ in range(count)]
    sides = graph.edges[["left", "right"]].to_numpy().tolist()
    for end in ("start", "end"):
        for vertex, pair in zip(graph.node_vertices[graph.edges[end]].tolist(), sides, strict=True):
            if vertex >= 0:
                around[vertex].update(pair)
    numbers: dict[frozenset[int], int] = {}
    return np.array(
        [numbers.setdefault(frozenset(each), len(numbers)) if len(each) > 2 else -1 for each in around], int
    )


def _links(
    movie: Movie,
    earlier: int,
    later: int,
    ones: np.ndarray,
    others: np.ndarray,
    points: np.ndarray,
    cells: np.ndarray,
    reach: float,
) -> tuple[np.ndarray, np.ndarray]:
    expected = points[ones] + movie.shift(earlier, later, points[ones])
    widest = max(reach, movie[earlier].diameter)
    near = KDTree(expected).sparse_distance_matrix(KDTree(points[others]), widest, output_type="ndarray")
    ones, others = ones[near["i"]], others[near["j"]]
    same = (cells[ones] == cells[others]) & (cells[ones] >= 0)
    gains = np.where(same, 4 - near["v"] / widest, 1 - near["v"] / reach)
    return best_pairs(ones[gains > 0], others[gains > 0], gains[gains > 0])
