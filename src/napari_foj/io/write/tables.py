"""Tables as CSV that pandas, spreadsheets and napari all read."""

import pandas as pd

from ...measure.vertex_table import free_name
from ...model.axes import ascii_unit, axis_names, named_source, unit_symbols
from ...model.source import Source
from ...result import Result
from ..atomic import StrPath, atomic_file
from ..provenance import status
from ..text import cell_text


def write_csv(table: pd.DataFrame, path: StrPath, *, overwrite: bool = False) -> None:
    """Write UTF-8 in which no cell or heading is a formula."""
    safe = table.reset_index(drop=True)
    for name, column in safe.items():
        if not pd.api.types.is_numeric_dtype(column):
            safe[name] = column.map(lambda value: cell_text(value) if isinstance(value, str) else value)
    safe.columns = [cell_text(str(name)) for name in safe.columns]
    with atomic_file(path, overwrite=overwrite) as temporary:
        # napari would take a column with an empty cell for text.
        safe.to_csv(temporary, index=False, na_rep="NaN", lineterminator="\n", encoding="utf-8", compression=None)


def labelled(table: pd.DataFrame, result: Result) -> pd.DataFrame:
    """With the units, the image's name and the status in every row, so that they survive when tables are joined."""
    units = unit_columns(named_source(result), result.boundaries.ndim)
    labels = units | {"image": result.source.name, "status": status(result)}
    names = {name: free_name(name, [*table]) for name in labels if name in table}
    return table.rename(columns=names).assign(**labels)


def unit_columns(source: Source, ndim: int) -> dict[str, str]:
    """The unit of each world coordinate, such as {"y_unit": "um", "x_unit": "um"}."""
    units = map(ascii_unit, unit_symbols(source, ndim))
    return {f"{name}_unit": unit for name, unit in zip(axis_names(source, ndim), units, strict=True)}
