"""Tables as CSV that pandas, spreadsheets and napari all read."""

import io
import json
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path

import pandas as pd

from ...measure.vertex_table import free_name
from ...model.axes import ascii_unit, axis_names, named_source, unit_symbols
from ...model.source import Source
from ...result import Result
from ...walls.corrections import regions_edited
from ..atomic import StrPath, atomic_file
from ..provenance import status, taught_cells
from ..text import cell_text, unguarded


def write_csv(table: pd.DataFrame, path: StrPath, *, overwrite: bool = False) -> None:
    """Write UTF-8 in which no cell or heading is a formula."""
    safe = table.reset_index(drop=True)
    for name, column in safe.items():
        if not pd.api.types.is_numeric_dtype(column):
            safe[name] = _map_text(column, cell_text)
    safe.columns = [cell_text(str(name)) for name in safe.columns]
    with atomic_file(path, overwrite=overwrite) as temporary:
        # napari would take a column with an empty cell for text.
        safe.to_csv(temporary, index=False, na_rep="NaN", lineterminator="\n", encoding="utf-8", compression=None)


def read_csv(path: Path, text_columns: Iterable[str]) -> pd.DataFrame:
    """Read what `write_csv` wrote. The named columns stay text, even where they look like numbers."""
    converters = {cell_text(name): str for name in text_columns}
    options = {"keep_default_na": False, "na_values": ["NaN"], "low_memory": False}
    if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1):  # until then, the last digit is not read exactly
        options["float_precision"] = "round_trip"
    return _unguarded(pd.read_csv(path, converters=converters, encoding="utf-8-sig", **options))


def read_spreadsheet_text(path: Path, *, heading_only: bool = False) -> pd.DataFrame:
    """Read every cell as text from a CSV file that a spreadsheet may have saved in its own way."""
    with path.open("rb") as file:
        content = file.read(1 << 16 if heading_only else -1)
    try:
        text = content.decode(json.detect_encoding(content))
    except UnicodeDecodeError as error:
        cut_short = error.start >= len(content) - 4
        text = content.decode(json.detect_encoding(content) if cut_short else "cp1252", errors="replace")
    heading = text.partition("\n")[0]
    text = heading if heading_only else text
    return _unguarded(pd.read_csv(io.StringIO(text), sep=max(",;\t", key=heading.count), dtype=str, na_filter=False))


def _unguarded(table: pd.DataFrame) -> pd.DataFrame:
    for name, column in table.items():
        if not pd.api.types.is_numeric_dtype(column):
            table[name] = _map_text(column, unguarded)
    return table.rename(columns=unguarded)


def _map_text(column: pd.Series, function: Callable[[str], str]) -> pd.Series:
    cached = cache(function)  # most columns of text repeat a few values
    return column.map(lambda value: cached(value) if isinstance(value, str) else value)


def labelled(table: pd.DataFrame, result: Result) -> pd.DataFrame:
    """Add the units, the image's name and the status to every row, so that they survive when tables are joined."""
    units = unit_columns(named_source(result), result.boundaries.ndim)
    labels = units | {"image": result.source.name, "status": status(result)}
    names = {name: free_name(name, [*table]) for name in labels if name in table}
    return table.rename(columns=names).assign(**labels)


def labelled_summary(row: pd.DataFrame, result: Result) -> pd.DataFrame:
    """Add to a result's `summary` the image's name, how the result was made, and all its notes."""
    notes = " ".join([*result.notes, *row["notes"]]).strip()
    row = row.drop(columns="notes")
    row.insert(0, "image", result.source.name)
    made = {"guided": result.guide is not None, "taught_cells": taught_cells(result), "edited": regions_edited(result)}
    return row.assign(**made, status=status(result), notes=notes)


def unit_columns(source: Source, ndim: int) -> dict[str, str]:
    """Return the unit of each world coordinate, such as {"y_unit": "um", "x_unit": "um"}."""
    units = map(ascii_unit, unit_symbols(source, ndim))
    return {f"{name}_unit": unit for name, unit in zip(axis_names(source, ndim), units, strict=True)}
