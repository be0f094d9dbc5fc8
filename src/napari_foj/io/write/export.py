"""A result as a folder of files that other programs read."""

from pathlib import Path

import numpy as np
import pandas as pd

from ...measure.event_table import event_table
from ...measure.intensities import Intensities, intensity_readers
from ...measure.lineage import track_table
from ...measure.region_table import region_table
from ...measure.summary import summary
from ...measure.vertex_table import free_name, vertex_table, with_own_columns
from ...measure.vertex_tracks import vertex_tracks
from ...measure.wall_table import wall_table
from ...model.axes import named_source
from ...model.vertices import DEFAULT_THRESHOLD
from ...result import Result
from ...tracking.movie import is_movie, time_axis
from ...walls.corrections import regions_edited, rows_of, vertex_columns, vertex_edits
from ...walls.graph import plane_outlines
from ..atomic import StrPath, atomic_folder
from ..provenance import status, taught_cells
from ..records import to_record
from ..settings import write_parameters
from .ctc import write_ctc
from .geojson import write_geojson
from .ome_tiff import write_ome_tiff
from .rois import write_rois
from .svg import write_svg
from .tables import labelled, labelled_summary, write_csv
from .workbook import write_workbook

# The record comes last, so a folder that has it is whole.
RECORD = "parameters.json"
WORKBOOK = "tables.xlsx"
FILES = (
    "boundaries.ome.tif",
    "smoothed.ome.tif",
    "vertices.csv",
    "regions.ome.tif",
    "regions.csv",
    "edges.csv",
    "summary.csv",
    "graph.svg",
    "graph.geojson",
    "RoiSet.zip",
    WORKBOOK,
    RECORD,
)
NAMES = ("events.csv", "tracks_ctc/", *FILES)  # with those of a movie


def existing_files(folder: StrPath) -> list[Path]:
    """List the files that an export to `folder` would replace or remove."""
    return [path for name in NAMES if (path := Path(folder).expanduser() / name).exists()]


def export(
    result: Result,
    folder: StrPath,
    *,
    overwrite: bool = False,
    threshold: float | None = None,
    table: pd.DataFrame | None = None,
    geometry: bool = True,
    intensities: Intensities = None,
) -> None:
    """Write `FILES` into a folder, all of them or none.

    Parameters
    ----------
    overwrite : bool
        Whether to replace an earlier export. If not, it raises `FileExistsError`.
    threshold : float, optional
        The lowest score of a vertex in the table. By default it is the one saved with the result, or the usual one.
    table : DataFrame, optional
        The user's own vertex table, which is written whole in place of the result's.
    geometry : bool
        Whether to write the regions and the graph too.
    intensities : dict of str to array, optional
        Further images to average in each region and along each wall.
    """
    with atomic_folder(folder, NAMES, overwrite=overwrite) as staging:
        write_export(result, staging, threshold=threshold, table=table, geometry=geometry, intensities=intensities)


def write_export(
    result: Result,
    folder: Path,
    *,
    threshold: float | None = None,
    table: pd.DataFrame | None = None,
    geometry: bool = True,
    intensities: Intensities = None,
    workbook: bool = True,
) -> None:
    """Write the files of `export` into an empty folder. A batch leaves out the workbook, since it has one for all."""
    source = named_source(result)
    intensity_readers(result, intensities)  # an image that does not fit is refused before anything is written
    if threshold is None:
        threshold = DEFAULT_THRESHOLD if source.vertex_threshold is None else source.vertex_threshold
    if not 0 <= threshold <= 1:
        raise ValueError(f"threshold is {threshold}; give a score from 0 to 1.")
    edited = source.vertices_edited or table is not None
    if table is None:
        table = _vertex_rows(result, threshold)
    if geometry and is_movie(result):
        table = _with_tracks(table, result)
    record = {
        "status": status(result),
        "finished": bool(result.progress >= 1),
        "view_only": bool(source.region),
        "progress": float(result.progress),
        "shape": result.smoothed.shape,
        "channel_axis": result.channel_axis,
        "vertex_threshold": float(threshold),
        "vertices_edited": edited,
        "regions_edited": regions_edited(result),
        "geometry": geometry,
        "guided": result.guide is not None,
        "taught_cells": taught_cells(result),
        "notes": result.notes,
    }
    _write_image(result, "boundaries", result.boundaries, folder)
    _write_image(result, "smoothed", result.smoothed, folder, result.channel_axis)
    tables = _write_geometry(result, folder, intensities) if geometry else {}
    tables["vertices"] = labelled(table, result)
    for name, rows in tables.items():
        write_csv(rows, folder / f"{name}.csv")
    if geometry:
        record["text_columns"] = list(map(str, tables["regions"].select_dtypes(exclude=["number", "bool", "boolean"])))
    if geometry and workbook:
        write_workbook(tables, folder / WORKBOOK)
    sections = {"result": record, "source": to_record(source, {}), "calibration": to_record(result.calibration, {})}
    write_parameters(result.parameters, folder / RECORD, overwrite=False, **sections)


def _vertex_rows(result: Result, threshold: float) -> pd.DataFrame:
    """Return the vertices that reach the threshold, and all that the user placed."""
    table = vertex_table(result.vertices, named_source(result)).assign(edit=vertex_edits(result))
    return with_own_columns(table, vertex_columns(result))[(table["score"] >= threshold) | (table["edit"] != "none")]


def _with_tracks(table: pd.DataFrame, result: Result) -> pd.DataFrame:
    """Add each vertex's track and velocity. Rows are matched by position, since the table may be the user's own."""
    ndim = result.boundaries.ndim
    positions = table[[f"axis-{axis}" for axis in range(ndim)]].to_numpy(float) - result.source.origin(ndim)
    tracks = vertex_tracks(result).reindex(rows_of(positions, result.vertices.positions, 1e-6))
    tracks = tracks[["track", "velocity_y", "velocity_x", "speed"]].astype({"track": "Int64"}).set_axis(table.index)
    names = {name: free_name(name, [*table]) for name in tracks if name in table}
    return table.rename(columns=names).join(tracks)


def _write_geometry(result: Result, folder: Path, intensities: Intensities) -> dict[str, pd.DataFrame]:
    """Write the regions as an image, as outlines and as tracks, and return their tables."""
    graph = result.graph()
    outlines = plane_outlines(graph)
    _write_image(result, "regions", graph.labels, folder)
    write_svg(result, folder / "graph.svg", graph)
    write_geojson(result, folder / "graph.geojson", graph, outlines)
    write_rois(result, folder / "RoiSet.zip", outlines)
    tables = {
        "summary": labelled_summary(summary(result, graph=graph), result),
        "regions": labelled(region_table(result, intensities, graph=graph), result),
        "edges": labelled(wall_table(result, intensities, graph=graph), result),
    }
    if is_movie(result):
        events = event_table(result)
        tables["events"] = labelled(events, result)
        write_ctc(graph.labels, time_axis(result), track_table(result, events), folder / "tracks_ctc")
    return tables


def _write_image(result: Result, name: str, array: np.ndarray, folder: Path, channel_axis: int | None = None) -> None:
    description = f"Field of Junctions {name}: {status(result)}"
    path = folder / f"{name}.ome.tif"
    write_ome_tiff(array, path, named_source(result), channel_axis=channel_axis, description=description)
