"""The tables over all the fields in an output folder, joined from those in the fields' own folders."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from ..io.text import printable
from ..io.write.tables import read_csv
from .field_folder import STORE
from .receipts import Receipt, read_json

Key = tuple[str, int]  # a field's file and series

_NULLABLE = {"i": "Int64", "b": "boolean"}
FIRST_COLUMNS = ["image", "file", "folder", "subfolder", "series", "series_name"]
_LAST_COLUMNS = ("unit", "guided", "taught_cells", "edited", "status", "notes")  # after those of planes and volumes
_TEXT_COLUMNS = ("image", "status", "notes", "unit")


@dataclass(frozen=True)
class Entry:
    """A finished field, or one that failed and has no folder."""

    key: Key
    folder: Path | None
    receipt: Receipt
    failure: str = ""


def field_table(folder: Path, name: str) -> pd.DataFrame:
    """Read one of a field's tables. Raise `OSError` if it is absent, and `ValueError` if it was saved otherwise."""
    tables = folder / STORE / "tables" if (folder / STORE).is_dir() else folder
    text = read_json(folder / "parameters.json").get("result", {}).get("text_columns", ())
    table = read_csv(tables / name, [*_TEXT_COLUMNS, *text])
    if not {"count", "label"} & set(table):
        raise ValueError("its columns are not separated by commas")
    return table


def field_summary(folder: Path) -> dict[str, Any]:
    """Return the row of a field's own summary, or one that says why it has none."""
    try:
        (row,) = field_table(folder, "summary.csv").to_dict("records")
    except FileNotFoundError:
        notes = f"{folder} holds no summary. Asking for regions with --overwrite redoes it."
        if (folder / STORE).is_dir():
            notes = "Its store has no regions: those need the guide, lines or objects, and planes that are not linked."
        return {"status": "no summary", "notes": notes}
    except (OSError, ValueError) as error:
        return {"status": "no summary", "notes": f"The summary in {folder} cannot be read: {error}."}
    return dict(row)


def summary_table(entries: list[Entry]) -> pd.DataFrame:
    """Return a row for each entry, with the columns that name it first."""
    subfolders = _subfolders([Path(entry.key[0]) for entry in entries], [bool(entry.folder) for entry in entries])
    rows = []
    for entry, subfolder in zip(entries, subfolders, strict=True):
        path, series = entry.key
        folder = entry.folder.name if entry.folder else ""
        names = (Path(path).name, path, folder, subfolder, series, entry.receipt.get("series_name", ""))
        row = {
            name: printable(cell) if isinstance(cell, str) else cell
            for name, cell in zip(FIRST_COLUMNS, names, strict=True)
        }
        figures = field_summary(entry.folder) if entry.folder else {"status": "failed", "notes": entry.failure}
        rows.append(row | figures)
    columns = dict.fromkeys([*FIRST_COLUMNS, *(name for row in sorted(rows, key=len, reverse=True) for name in row)])
    table = pd.DataFrame(rows, columns=sorted(columns, key=lambda name: name in _LAST_COLUMNS), dtype=object)
    return table.convert_dtypes()  # counts stay whole beside a missing one


def regions_table(summary: pd.DataFrame, out: Path) -> tuple[pd.DataFrame, list[str]]:
    """Join the fields' tables of regions. Also return a warning for each that cannot be read."""
    parts, warnings = [pd.DataFrame(columns=FIRST_COLUMNS)], []
    for names in summary.loc[~summary["status"].isin(["failed", "no summary"]), FIRST_COLUMNS].to_dict("records"):
        try:
            own = field_table(out / names["folder"], "regions.csv").drop(columns="image", errors="ignore")
        except (OSError, ValueError) as error:
            warnings.append(f"regions.csv lacks the regions of {names['folder']}, whose own cannot be read: {error}.")
            continue
        own = own.rename(columns={name: f"{name}_feature" for name in names})
        parts.append(pd.concat([pd.DataFrame(names, own.index), own], axis=1))
    filled = [part for part in parts if len(part)] or parts[-1:]
    if any(list(part) != list(filled[0]) for part in filled):  # whole numbers and flags must survive missing cells
        filled = [
            part.astype({name: _NULLABLE.get(kind.kind, kind) for name, kind in part.dtypes.items()}) for part in filled
        ]
    return pd.concat(filled, ignore_index=True), warnings


def _subfolders(paths: list[Path], finished: list[bool]) -> list[str]:
    """Name each file's folder from the one that holds all the finished fields. That one goes by its own name."""
    try:
        root = Path(os.path.commonpath([path.parent for path, done in zip(paths, finished, strict=True) if done]))
    except ValueError:  # they are on several drives
        return [path.parent.as_posix() for path in paths]
    folders = [path.parent.relative_to(root) if path.parent.is_relative_to(root) else path.parent for path in paths]
    own_name = "." if Path(root.name) in folders else root.name
    return [folder.as_posix() if folder.parts else own_name for folder in folders]
