"""One row for a whole image: counts, sizes and the grain number."""

import math
from typing import Any

import numpy as np
import pandas as pd
from scipy import ndimage

from ..model.axes import METRES, ascii_unit, metric_of, named_source, plane_metric, unit_symbols
from ..model.solution import Solution
from ..regions.confidence import confidence
from ..segmentation import regions
from ..walls.corrections import corrections_of
from ..walls.graph import Graph
from ..walls.graph import graph as graph_of
from .intensities import Plane, ratio
from .region_table import section_table
from .segments import Segments, cut_labels, gaps_of, plane_segments
from .vertex_table import position_columns
from .volume_table import depth_axis, volume_table

# ASTM E112 asks for this many grains in a planimetric count.
_LEAST_GRAINS = 50
# A region may be empty ground if it fills this share of a plane, and is as large as so many whole regions.
_GROUND_SHARE, _GROUND_CELLS = 0.2, 15
# What is summed over the planes.
TOTALS = ("grains", "field_area", "grain_area", "outline")


def summary(result: Solution, *, each_plane: bool = False, graph: Graph | None = None) -> pd.DataFrame:
    """Count and size the regions, and give the grain number G after ASTM E112.

    Parameters
    ----------
    result : Result
    each_plane : bool
        Whether to give a row for each plane that has walls, rather than one row for them all.
    graph : Graph, optional
        `result.graph()`, if you have it already.

    Returns
    -------
    DataFrame
        Sizes and shapes are those of the whole regions, which touch neither the frame nor the mask. G and
        `density_per_mm2` need a pixel size. `notes` says why a figure is missing or weak. `confidence` estimates
        the cell F of the regions as they were found, from 0 to 1; it is NaN for labels that you gave. With
        `planes="depth"` the one row is about volumes, and `each_plane` gives the figures of the sections.
    """
    axis = depth_axis(result)
    if axis is not None and not each_plane:
        return pd.DataFrame([_volume_row(result, regions(result) if graph is None else graph.labels, axis)])
    graph = graph_of(result) if graph is None else graph
    ndim, source = graph.labels.ndim, named_source(result)
    table = section_table(result, graph, {})
    pixel_axes = [f"axis-{axis}" for axis in range(ndim - 2)]
    groups = [rows for _, rows in table.groupby(pixel_axes)] if pixel_axes else [table][: len(table)]
    planes, parts, totals = [], [], []
    for (plane, segments), rows in zip(plane_segments(graph), groups, strict=True):
        if (segments.paths < len(graph.paths)).any():  # without a wall, a plane shows no cell
            planes.append(plane)
            parts.append(rows.assign(enclosed=~rows["label"].isin(segments.left[segments.right == 0])))
            totals.append(plane_totals(result, plane, graph.labels[plane], segments, rows))
    confidences = _confidences(result)
    if not each_plane or not planes:
        pooled = pd.concat(parts) if parts else table[:0].assign(enclosed=False)
        weighted = [confidences[plane] * len(rows) for plane, rows in zip(planes, parts, strict=True)]
        mean = float(np.sum(weighted) / len(pooled) if planes else confidences.mean())
        return pd.DataFrame([summary_row(result, pooled, np.reshape(totals, (-1, len(TOTALS))), mean)])
    places = pd.DataFrame(position_columns(np.array([(*plane, 0, 0) for plane in planes], float), source))
    places = places.drop(columns=[f"axis-{ndim - 2}", f"axis-{ndim - 1}", "y", "x"])
    each = zip(parts, np.array(totals)[:, None], (float(confidences[plane]) for plane in planes), strict=True)
    return places.join(pd.DataFrame([summary_row(result, *arguments) for arguments in each]))


def plane_totals(
    result: Solution,
    plane: Plane,
    labels: np.ndarray,
    segments: Segments,
    rows: pd.DataFrame,
    core: tuple[slice, slice] = np.s_[:, :],
) -> list[float]:
    """Return one plane's `TOTALS`. Pixels of no region are no part of the field, unless the regions are objects.

    Of a tile, give the segments and rows that it owns, and the `core` in which its pixels count.
    """
    gaps, metric = gaps_of(result, plane), plane_metric(result.source, result.boundaries.ndim)
    pixel_area = abs(np.linalg.det(metric))
    outside = _without_pits(gaps, labels, rows["area"].median() / pixel_area)
    gaps = outside | (gaps & (labels == 0))
    seen = (labels > 0) & ~gaps
    shares = np.where(rows["label"].isin(cut_labels(labels, outside)), 0.5, 1.0)
    shares[rows["label"].isin(labels[[0, 0, -1, -1], [0, -1, 0, -1]])] = 0.25
    if gaps.any():
        shares[~rows["label"].isin(np.unique(labels[seen]))] = 0
    lengths = segments.lengths(metric)
    sides = np.where(segments.right > 0, 2, 1) * ~segments.beyond(gaps)
    field = ~gaps if result.parameters.objects else seen
    return [shares.sum(), field[core].sum() * pixel_area, seen[core].sum() * pixel_area, lengths @ sides]


def _without_pits(gaps: np.ndarray, labels: np.ndarray, grain_pixels: float) -> np.ndarray:
    """Return the gaps that bound the test area. A pit does not: it is within one grain, or smaller than a grain."""
    if not gaps.any():
        return gaps
    patches, count = ndimage.label(gaps, np.ones((3, 3)))
    grown = ndimage.maximum_filter(patches, 3)
    beside = (grown > 0) & ~gaps
    neighbours = np.bincount(np.unique([grown[beside], labels[beside]], axis=1)[0], minlength=count + 1)
    is_pit = (np.bincount(patches.ravel()) < grain_pixels) | (neighbours == 1)
    is_pit[np.concatenate([patches[0], patches[-1], patches[:, 0], patches[:, -1]])] = False
    return gaps & ~is_pit[patches]


def _confidences(result: Solution) -> np.ndarray:
    """Return the confidence of each plane. Nothing is known of labels that the user gave."""
    return np.full(result.boundaries.shape[:-2], np.nan) if corrections_of(result).labels_given else confidence(result)


def summary_row(result: Solution, table: pd.DataFrame, totals: np.ndarray, confidence: float) -> dict[str, Any]:
    """Return the summary of these regions, given the (planes, 4) `TOTALS` of the planes that hold them."""
    grains, field_area, grain_area, outline = totals.sum(axis=0)
    y_unit, unit = unit_symbols(result.source, result.boundaries.ndim)[-2:]
    millimetres = 1e3 * METRES[unit] if unit in METRES and y_unit in METRES else np.nan
    whole = table[~table["touches_border"]]
    # Cauchy's formula: the mean intercept over all test lines, in all directions, is π area / perimeter.
    intercept = float(ratio(np.pi * grain_area, outline))
    notes = []
    if np.isnan(millimetres):
        notes.append("The grain number needs a pixel size with a unit of length.")
    elif table["label"].nunique() < _LEAST_GRAINS:
        notes.append(f"The grain number needs {_LEAST_GRAINS} grains or more to be reliable.")
    if table.empty:
        notes.append("No wall was found, so there is no region to count.")
    elif whole.empty:
        notes.append("The frame or the mask touches every region, so there are no mean sizes.")
    elif table["area"].max() > max(_GROUND_SHARE * grain_area / len(totals), _GROUND_CELLS * whole["area"].median()):
        largest = table["label"].iloc[table["area"].argmax()]
        notes.append(f"Region {largest} is far larger than the others. If it is background, delete it or mask it.")
    return {
        "count": table["label"].nunique(),
        "whole_count": whole["label"].nunique(),
        "planes": len(totals),
        "field_area": field_area,
        "density": float(ratio(grains, field_area)),
        "density_per_mm2": float(ratio(grains, field_area)) / millimetres**2,
        **_spread(whole["area"]),
        "mean_equivalent_diameter": whole["equivalent_diameter"].mean(),
        "mean_shape_index": whole["shape_index"].mean(),
        "six_neighbors_share": (whole["neighbors"][whole["enclosed"]] == 6).mean(),
        "mean_intercept": intercept,
        "grain_number_planimetric": 3.321928 * np.log10(ratio(grains, grain_area) / millimetres**2) - 2.954,
        "grain_number_intercept": -6.643856 * np.log10(intercept * millimetres) - 3.288,
        "unit": ascii_unit(unit),
        "notes": " ".join(notes),
        "confidence": confidence,
    }


def _volume_row(result: Solution, labels: np.ndarray, axis: int) -> dict[str, Any]:
    table, source, ndim = volume_table(result, labels, axis, {}), named_source(result), labels.ndim
    whole, voxels = table[~table["touches_border"]], 0
    confidences, cells = _confidences(result), np.count_nonzero(labels, axis=(-2, -1))
    filled = cells > 0
    for plane in map(tuple, np.argwhere(filled)):
        voxels += int(np.sum(~gaps_of(result, plane) & (result.parameters.objects | (labels[plane] > 0))))
    return {
        "count": len(table),
        "whole_count": len(whole),
        "planes": math.prod(labels.shape[:-2]),
        "field_volume": voxels * abs(np.linalg.det(metric_of(source, ndim, [axis, ndim - 2, ndim - 1]))),
        **_spread(whole["volume"]),
        **{f"mean_{name}": whole[name].mean() for name in ("surface_area", "equivalent_diameter", "neighbors")},
        "unit": ascii_unit(unit_symbols(source, ndim)[-1]),
        "notes": "" if len(whole) else "No cell lies wholly inside the volume.",
        "confidence": float(
            np.average(confidences[filled], weights=cells[filled]) if filled.any() else confidences.mean()
        ),
    }


def _spread(sizes: pd.Series) -> dict[str, float]:
    """Return the mean, the sample's standard deviation and their ratio."""
    mean, deviation = sizes.mean(), sizes.std()
    return {f"mean_{sizes.name}": mean, f"{sizes.name}_sd": deviation, f"{sizes.name}_cv": deviation / mean}
