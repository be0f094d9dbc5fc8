"""Tables as one Excel workbook, which reads the same in every locale."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from ..text import printable

_SHEET_ROWS = 2**20 - 1  # Excel's limit, less the heading
_FLAGS, _NUMBERS = (bool, np.bool_), (float, int, np.floating, np.integer)


def write_workbook(tables: Mapping[str, pd.DataFrame], path: Path) -> None:
    """Write a sheet for each table, and go on in "name 2" where one is full. No text becomes a formula or a number."""
    try:
        with xlsxwriter.Workbook(str(path), {"constant_memory": True, "use_zip64": True}) as book:
            plain = book.add_format()
            for name, table in tables.items():
                for number, start in enumerate(range(0, max(1, len(table)), _SHEET_ROWS), 1):
                    sheet = book.add_worksheet(name if number == 1 else f"{name} {number}")
                    sheet.freeze_panes(1, 0)
                    rows = table.iloc[start : start + _SHEET_ROWS].itertuples(index=False, name=None)
                    _write_row(sheet, 0, tuple(map(str, table.columns)), plain)
                    for row, values in enumerate(rows, 1):
                        _write_row(sheet, row, values, plain)
    except FileCreateError as error:
        raise error.args[0] from None


def _write_row(sheet: Any, row: int, values: tuple[Any, ...], plain: Any) -> None:
    for column, value in enumerate(values):
        if isinstance(value, _FLAGS):
            sheet.write_boolean(row, column, bool(value))
        elif isinstance(value, _NUMBERS) and math.isfinite(value):
            sheet.write_number(row, column, value)
        elif pd.isna(value) is not True and (text := printable(str(value))):
            if text.startswith("<r>"):  # XlsxWriter would take it for the XML of rich text
                sheet.write_rich_string(row, column, text[:1], plain, text[1:])
            else:
                sheet.write_string(row, column, text)
