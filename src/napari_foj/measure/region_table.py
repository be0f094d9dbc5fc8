"""What users measure on each region."""

from weakref import WeakKeyDictionary, ref

import numpy as np
import pandas as pd

from ..model.axes import named_source, plane_metric
from ..model.numbering import numbered
from ..model.solution import Solution
from ..segmentation import regions
from ..tracking.movie import is_movie
from ..walls.corrections import region_columns
from ..walls.graph import Graph
from ..walls.graph import graph as graph_of
from .intensities import Intensities, Plane, Readers, intensity_readers, plane_intensities, ratio
from .segments import Segments, cut_labels, gaps_of, plane_segments
from .velocities import velocity_columns
from .vertex_table import axial_degrees, position_columns, with_own_columns
from .volume_table import depth_axis, volume_table

_NOTHING = Segments(np.empty((0, 2)), np.empty((0, 2)), *(np.empty(0, int),) * 3)
# The shapes that were last measured on each graph, which the summary needs again, and the result that they are of.
_LATEST: WeakKeyDictionary[Graph, tuple[ref[Solution], pd.DataFrame]] = WeakKeyDictionary()


def region_table(result: Solution, intensities: Intensities = None, *, graph: Graph | None = None) -> pd.DataFrame:
    """Measure every region on its sub-pixel outline, in the unit of the image's x axis.

    Parameters
    ----------
    result : Result
    intensities : dict of str to array, optional
        Further images to measure in each region, such as `{"GFP": array}`. Each has the shape of the regions.
    graph : Graph, optional
        `result.graph()`, if you have it already.

    Returns
    -------
    DataFrame
        A row for each region in each plane: `label`, the centroid in pixels (`axis-0`, …) and in the world (…, `y`,
        `x`), `area`, `perimeter`, `shape_index`, `equivalent_diameter`, `elongation`, `orientation`, `neighbors`,
        `touches_border`, and for each channel the `mean_intensity`, `median_intensity` and `total_intensity` of the
        input as it was recorded. With `planes="time"`, also `velocity_y`, `velocity_x` and `speed`. With
        `planes="depth"`, a row for each cell of the volume, with its `volume`, `surface_area` and `sphericity` in place
        of the measures of an outline. Columns that you added in napari come last.
    """
    readers, axis = intensity_readers(result, intensities), depth_axis(result)
    if axis is not None:
        table = volume_table(result, regions(result) if graph is None else graph.labels, axis, readers)
    else:
        table = section_table(result, graph_of(result) if graph is None else graph, readers)
    if is_movie(result):
        positions = table[[f"axis-{index}" for index in range(result.boundaries.ndim)]].to_numpy(float)
        is_cut = table["touches_border"].to_numpy()
        table = table.assign(**velocity_columns(result, table["label"].to_numpy(), positions, is_cut))
    # These come after the columns of earlier releases, which keep their places.
    later = [name for name in table if name.startswith(("median_intensity", "total_intensity"))]
    table = table[[*table.columns.drop(later), *later]]
    return with_own_columns(table, region_columns(result).reindex(table["label"]))


def section_table(result: Solution, graph: Graph, readers: Readers) -> pd.DataFrame:
    """Return a row for each region in each of the graph's planes."""
    if not readers and graph in _LATEST and _LATEST[graph][0]() is result:
        return _LATEST[graph][1].copy()
    planes = [_plane_columns(result, graph.labels[at], at, lines, readers) for at, lines in plane_segments(graph)]
    if not planes:
        first = (0,) * (graph.labels.ndim - 2)
        planes = [_plane_columns(result, np.zeros_like(graph.labels[first]), first, _NOTHING, readers)]
    table = pd.DataFrame({name: np.concatenate([plane[name] for plane in planes]) for name in planes[0]})
    _LATEST[graph] = ref(result), table.loc[:, :"touches_border"].copy()
    return table


def _plane_columns(
    result: Solution, labels: np.ndarray, plane: Plane, segments: Segments, readers: Readers
) -> dict[str, np.ndarray]:
    names, indices = numbered(labels)
    count = len(names)
    left, right = np.searchsorted(names, segments.left), np.searchsorted(names, segments.right)
    starts = np.flatnonzero(np.diff(segments.paths, prepend=-1) * right)  # the first segment of each wall
    metric = plane_metric(result.source, result.boundaries.ndim)
    # Each wall bounds the region on its left and, run backwards, that on its right.
    owners = np.concatenate([left, right])
    tails, heads = np.concatenate([segments.tails, segments.heads]), np.concatenate([segments.heads, segments.tails])
    pixels, centres, spreads = _moments(tails, heads, owners, count)
    perimeter = np.bincount(owners, np.tile(segments.lengths(metric), 2), count)
    for crushed in np.flatnonzero(pixels[1:] <= 1e-6) + 1:  # a speck between two nodes has no outline of its own
        inside = np.argwhere(indices == crushed)
        pixels[crushed], centres[crushed], spreads[crushed], perimeter[crushed] = len(inside), inside.mean(0), 0, np.nan
    area = pixels * abs(np.linalg.det(metric))
    (yy, yx), (_, xx) = (metric @ spreads @ metric.T).transpose(1, 2, 0)
    mean, excess = (xx + yy) / 2, np.hypot((xx - yy) / 2, yx)
    pairs = np.unique(np.minimum(left, right)[starts] * count + np.maximum(left, right)[starts])
    positions = np.column_stack([np.tile(plane, (count, 1)), centres])
    with np.errstate(invalid="ignore"):  # row 0, which is no region, has a negative area
        columns = {
            "label": names,
            **position_columns(positions, named_source(result)),
            "area": area,
            "perimeter": perimeter,
            "shape_index": ratio(perimeter, np.sqrt(area)),
            "equivalent_diameter": np.sqrt(4 * area / np.pi),
            "elongation": np.sqrt(ratio(mean + excess, mean - excess)),
            "orientation": np.where(mean > 0, axial_degrees(np.arctan2(2 * yx, xx - yy) / 2), np.nan),
            "neighbors": np.bincount(np.concatenate(np.divmod(pairs, count)), minlength=count),
            "touches_border": np.isin(names, cut_labels(labels, gaps_of(result, plane))),
        }
    columns |= plane_intensities(result, plane, labels, names, indices, readers)
    return {name: column[1:] for name, column in columns.items()}


def _moments(tails: np.ndarray, heads: np.ndarray, owners: np.ndarray, count: int) -> tuple[np.ndarray, ...]:
    """Return each outline's area, centroid (count, 2) and covariance (count, 2, 2), by Green's theorem.

    They are sums over the signed triangles between each segment and one point of the outline, so holes subtract.
    """
    apexes = np.zeros((count, 2))
    apexes[owners] = tails
    own = apexes.take(owners, axis=0)
    a, b = (np.ascontiguousarray((ends - own).T) for ends in (tails, heads))
    triangles, both = (a[0] * b[1] - a[1] * b[0]) / 2, a + b
    area = np.bincount(owners, triangles, count).astype(float)

    def average(values: np.ndarray) -> np.ndarray:
        return ratio(np.bincount(owners, triangles * values, count), area)

    centres = np.stack([average(axis / 3) for axis in both], axis=1)
    spreads = np.empty((count, 2, 2))
    for i, j in ((0, 0), (0, 1), (1, 1)):
        second = average((a[i] * a[j] + b[i] * b[j] + both[i] * both[j]) / 12)
        spreads[:, i, j] = spreads[:, j, i] = second - centres[:, i] * centres[:, j]
    return area, apexes + centres, spreads
