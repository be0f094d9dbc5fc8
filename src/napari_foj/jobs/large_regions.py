"""The rows of regions that are too large for any window, from sums over their pixels in each tile."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ..measure.intensities import intensity_readers, ratio
from ..measure.segments import Segments, cut_labels, gaps_of
from ..measure.vertex_table import axial_degrees, position_columns
from ..model.axes import plane_metric
from ..model.solution import Solution
from ..model.source import Source

_MOMENTS = "pixels", "y", "x", "yy", "yx", "xx"


def tile_sums(
    window: Solution, labels: np.ndarray, core: tuple[slice, slice], segments: Segments, large: range
) -> dict[str, np.ndarray]:
    """Sum what the core of a one-plane window holds of the `large` regions. `segments` are those in the core.

    Returns columns with a row for each such region, and `pairs`: (label, neighbour), with 0 for no region.
    """
    plane, ndim = (0,) * (window.boundaries.ndim - 2), window.boundaries.ndim
    own = np.zeros_like(labels)
    own[core] = np.where(labels[core] >= large.start, labels[core], 0)
    inside = own > 0
    names, indices = np.unique(own[inside], return_inverse=True)
    y, x = np.nonzero(inside) + window.source.origin(ndim)[-2:, None].astype(float)
    terms = None, y, x, y * y, y * x, x * x
    sums = {name: np.bincount(indices, term, len(names)) for name, term in zip(_MOMENTS, terms, strict=True)}
    for suffix, read in intensity_readers(window, None).items():
        values = read(plane)[inside]
        sums[f"total_intensity{suffix}"] = np.bincount(indices, np.nan_to_num(values), len(names))
        sums[f"known{suffix}"] = np.bincount(indices, np.isfinite(values), len(names))
    steps = (segments.heads - segments.tails) @ plane_metric(window.source, ndim).T
    sides = np.stack([np.r_[segments.left, segments.right], np.r_[segments.right, segments.left]], axis=1)
    lengths = pd.Series(np.tile(np.linalg.norm(steps, axis=1), 2)).groupby(sides[:, 0]).sum()
    return sums | {
        "label": names,
        "perimeter": lengths.reindex(names, fill_value=0.0).to_numpy(),
        "cut": np.isin(names, cut_labels(own, gaps_of(window, plane))),
        "corner": np.isin(names, own[[0, 0, -1, -1], [0, -1, 0, -1]]),
        "pairs": np.unique(sides[sides[:, 0] >= large.start], axis=0),
    }


def large_rows(parts: Sequence[Mapping[str, np.ndarray]], source: Source, plane: tuple[int, ...]) -> pd.DataFrame:
    """Join one plane's `tile_sums` into rows of the region table, with no medians, and with two more columns.

    `enclosed` says whether other regions surround it, and `share` is how much it counts as a grain.
    """
    pairs = np.unique(np.vstack([part["pairs"] for part in parts]), axis=0)
    frames = [pd.DataFrame({name: column for name, column in part.items() if name != "pairs"}) for part in parts]
    sums = pd.concat(frames).groupby("label").sum()
    metric = plane_metric(source, len(plane) + 2)
    y, x, yy, yx, xx = (sums[name].to_numpy(float) / sums["pixels"].to_numpy(float) for name in _MOMENTS[1:])
    spreads = np.moveaxis(np.array([[yy - y * y + 1 / 12, yx - y * x], [yx - y * x, xx - x * x + 1 / 12]]), 2, 0)
    variances, directions = np.linalg.eigh(metric @ spreads @ metric.T)
    area = sums["pixels"] * abs(np.linalg.det(metric))
    neighbours = pd.Series(pairs[pairs[:, 1] > 0, 0]).value_counts()
    columns = {
        **position_columns(np.column_stack([np.tile(plane, (len(sums), 1)), y, x]), source),
        "area": area,
        "perimeter": sums["perimeter"],
        "shape_index": sums["perimeter"] / np.sqrt(area),
        "equivalent_diameter": np.sqrt(4 * area / np.pi),
        "elongation": np.sqrt(variances[:, 1] / variances[:, 0]),
        "orientation": axial_degrees(np.arctan2(directions[:, 0, 1], directions[:, 1, 1])),
        "neighbors": neighbours.reindex(sums.index, fill_value=0),
        "touches_border": sums["cut"] > 0,
        "enclosed": ~sums.index.isin(pairs[pairs[:, 1] == 0, 0]),
        "share": np.select([sums["corner"] > 0, sums["cut"] > 0], [0.25, 0.5], 1.0),
    }
    for suffix in (name.removeprefix("known") for name in sums if name.startswith("known")):
        columns[f"total_intensity{suffix}"] = sums[f"total_intensity{suffix}"]
        columns[f"mean_intensity{suffix}"] = ratio(sums[f"total_intensity{suffix}"], sums[f"known{suffix}"])
    return pd.DataFrame(columns, index=sums.index).reset_index()
