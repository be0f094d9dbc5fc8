"""What users measure on each wall."""

import numpy as np
import pandas as pd
from scipy import ndimage

from ..model.axes import named_source, plane_metric
from ..model.solution import Solution
from ..walls.graph import Graph
from ..walls.graph import graph as graph_of
from .intensities import Intensities, intensity_readers, ratio
from .segments import Segments, plane_segments
from .vertex_table import axial_degrees, position_columns

# Pixels between the points at which a wall's intensity is read, at most.
_SPACING = 1.0


def wall_table(result: Solution, intensities: Intensities = None, *, graph: Graph | None = None) -> pd.DataFrame:
    """Measure every edge of the graph. The arguments are those of `region_table`.

    Returns
    -------
    DataFrame
        `id`, the columns of `Graph.edges`, the coordinates of both ends, the `orientation` of the line between them,
        and for each channel the `mean_intensity` along the polyline.
    """
    readers = intensity_readers(result, intensities)
    graph = graph_of(result) if graph is None else graph
    table, count = graph.edges.rename_axis("id").reset_index(), len(graph.paths)
    for end in ("start", "end"):
        columns = position_columns(graph.nodes[table[end]], named_source(result))
        table = table.assign(**{f"{end}_{name}": column for name, column in columns.items()})
    metric = plane_metric(result.source, graph.labels.ndim)
    y, x = metric @ (graph.nodes[table["end"], -2:] - graph.nodes[table["start"], -2:]).T
    table["support"] = table.pop("support")  # the columns before it are where the first release put them
    table["orientation"] = np.where(table["start"] == table["end"], np.nan, axial_degrees(np.arctan2(y, x)))
    means = np.full((len(readers), count), np.nan)
    for plane, segments in plane_segments(graph):
        points, lengths, paths = _samples(segments, count, metric)
        walls, owners = np.unique(paths, return_inverse=True)
        for row, read in zip(means, readers.values(), strict=True):
            values, weights = _interpolated(read(plane), points)
            row[walls] = ratio(np.bincount(owners, values * lengths), np.bincount(owners, weights * lengths))
    return pd.concat([table, pd.DataFrame(means.T, columns=[f"mean_intensity{suffix}" for suffix in readers])], axis=1)


def _samples(segments: Segments, edges: int, metric: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return points along the edges, the length that each stands for, and its edge."""
    steps = segments.heads - segments.tails
    counts = np.ceil(np.linalg.norm(steps, axis=1) / _SPACING).astype(int) * (segments.paths < edges)
    owners = np.repeat(np.arange(len(steps)), counts)
    shares = (np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners] + 0.5) / counts[owners]
    lengths = np.linalg.norm(steps @ metric.T, axis=1)[owners] / counts[owners]
    return segments.tails[owners] + shares[:, None] * steps[owners], lengths, segments.paths[owners]


def _interpolated(image: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the bilinear sum of the finite pixels around each point, and the sum of their weights."""

    def at_points(values: np.ndarray) -> np.ndarray:
        return ndimage.map_coordinates(values, points.T, float, order=1, mode="nearest")

    known = np.isfinite(image)
    if known.all():
        return at_points(image), np.ones(len(points))
    return at_points(np.where(known, image, 0)), at_points(known.astype(np.float32))
