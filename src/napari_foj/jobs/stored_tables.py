"""A store's tables, from the receipts of its tiles."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..io.atomic import atomic_file
from ..io.write.ome_zarr import Store
from ..io.write.tables import labelled, labelled_summary, unit_columns, write_csv
from ..measure.intensities import ratio
from ..measure.summary import TOTALS, summary_row
from ..measure.vertex_table import vertex_table
from ..model.vertices import Vertices
from ..result import Result
from . import seams
from .large_regions import large_rows
from .stored_tiles import chunk_of, stored_vertices, unpacked
from .tiles import Tile

# All that is kept of a row once it is written.
_SUMMARISED = ["label", "area", "equivalent_diameter", "shape_index", "neighbors", "touches_border", "enclosed"]


def by_plane(tiles: list[Tile]) -> Iterator[list[Tile]]:
    return (list(group) for _, group in groupby(tiles, key=lambda tile: tile.plane))


def write_vertices(store: Store, tiles: list[Tile], threshold: float) -> None:
    stage, planes = "measured" if store.work else "solved", []
    for group in by_plane(tiles):
        vertices = seams.merge_plane([(tile, stored_vertices(store, stage, tile)) for tile in group], store.shape)
        planes.append(vertices[vertices.scores >= threshold])
    table = vertex_table(seams.strongest_first(Vertices.joined(planes)), store.source)
    write_csv(table.assign(**unit_columns(store.source, len(store.shape))), store.table("vertices"), overwrite=True)


def write_regions(store: Store, tiles: list[Tile], blank: Result) -> None:
    """Write regions.csv a tile at a time, and then summary.csv. `blank` has the job's parameters, source and notes."""
    none = pd.DataFrame(unpacked("rows", store.read_receipt("measured", chunk_of(tiles[0]))))[:0]
    with atomic_file(store.table("regions"), overwrite=True) as temporary, temporary.open("wb") as file:
        heading = _csv_bytes(none, blank, temporary)
        file.write(heading)

        def append(rows: pd.DataFrame) -> None:
            file.write(_csv_bytes(rows.reindex(columns=none.columns), blank, temporary).removeprefix(heading))

        planes = [_write_plane(store, group, append) for group in by_plane(tiles)]
    counted = [plane for plane in planes if plane.has_walls]
    table = pd.concat([plane.rows for plane in counted]) if counted else none
    totals = np.reshape([plane.totals for plane in counted], (-1, len(TOTALS)))
    confidences, counts = np.vstack([plane.confidences for plane in counted or planes]).T
    weights = (counts if counts.any() else 1.0) * np.isfinite(confidences)  # a masked tile has no confidence
    row = summary_row(blank, table, totals, float(ratio(np.nan_to_num(confidences) @ weights, weights.sum())))
    if large := sum(plane.large for plane in planes):
        note = f"Regions larger than a tile ({large}) were measured on whole pixels, and have no median intensity."
        blank = replace(blank, notes=(*blank.notes, note))
    write_csv(labelled_summary(pd.DataFrame([row]), blank), store.table("summary"), overwrite=True)


class _Plane(NamedTuple):
    """What the summary needs of one plane."""

    rows: pd.DataFrame
    totals: np.ndarray
    confidences: np.ndarray  # (tiles, 2): each one's confidence and count of regions
    has_walls: bool
    large: int  # how many of its regions are


def _write_plane(store: Store, tiles: list[Tile], append: Callable[[pd.DataFrame], None]) -> _Plane:
    kept, sums, confidences, totals, has_walls = [], [], [], np.zeros(len(TOTALS)), False
    for tile in tiles:
        receipt = store.read_receipt("measured", chunk_of(tile))
        rows = pd.DataFrame(unpacked("rows", receipt))
        append(rows)
        kept.append(rows[_SUMMARISED])
        sums.append(unpacked("large", receipt))
        confidences.append((receipt["confidence"], len(rows)))
        totals += receipt["totals"]
        has_walls |= bool(receipt["has_walls"])
    large = large_rows(sums, store.source, tiles[0].plane)
    if len(large):
        append(large)
        kept.append(large[_SUMMARISED])
        totals[TOTALS.index("grains")] += large["share"].sum()
    return _Plane(pd.concat(kept), totals, np.array(confidences), has_walls, len(large))


def _csv_bytes(rows: pd.DataFrame, blank: Result, beside: Path) -> bytes:
    """Return the rows as an export writes them, by way of a file beside another."""
    path = beside.with_suffix(".rows.partial")
    write_csv(labelled(rows.drop(columns="enclosed"), blank), path, overwrite=True)
    content = path.read_bytes()
    path.unlink()
    return content
