"""Writing what an output folder says of all its fields, without erasing what a user added to it."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from ..io.atomic import atomic_file
from ..io.write.export import WORKBOOK
from ..io.write.tables import read_spreadsheet_text, write_csv
from ..io.write.workbook import write_workbook
from .field_folder import FIELDS_LOCK, follow_saved_result
from .pooled_tables import FIRST_COLUMNS, Entry, Key, regions_table, summary_table
from .receipts import read_json, read_receipts, write_json
from .report import write_report
from .statistics import pooled_figures
from .user_edits import keep_copy, stamp, was_edited

SUMMARY, REGIONS, FIGURES, REPORT = "summary.csv", "regions.csv", "pooled.csv", "report.html"
# The order of the fields, the failures, and the stamp and columns of each file as it was written.
_STATE = ".batch.json"
POOLED_FILES = (SUMMARY, REGIONS, FIGURES, WORKBOOK, REPORT, _STATE)


@dataclass(frozen=True)
class Pooled:
    summary: pd.DataFrame
    notices: tuple[str, ...]  # on the user's own edits, and on fields that could not be pooled


def check_summary(out: Path) -> None:
    """Raise if a table that is someone else's has the summary's name."""
    if not (path := out / SUMMARY).exists() or SUMMARY in read_json(out / _STATE).get("written", {}):
        return
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        heading = file.readline(1024)
    if not heading.startswith(",".join(FIRST_COLUMNS[:3])):
        raise ValueError(f"{path} is no summary of this command's. Move it, choose another --out, or pass --overwrite.")


def list_fields(out: Path) -> pd.DataFrame:
    """Return the summary of the fields in `out` as they are now, without writing anything."""
    return summary_table(_entries(out, read_json(out / _STATE), (), {}))


def pool(out: Path, keys: Sequence[Key] = (), failures: Mapping[Key, str] | None = None) -> Pooled | None:
    """Write the summary, regions, pooled figures, workbook and report of every field in `out`, if there is any.

    `keys` are the fields of the latest run in their order, and `failures` say why some of them have no results.
    A file that the user changed is copied before it is replaced, and columns added to the tables are carried over.
    """
    with FIELDS_LOCK:
        state = read_json(out / _STATE)
        entries = _entries(out, state, keys, failures or {})
        if not any(entry.folder for entry in entries):
            return None
        notices = _follow_saved_results(entries)
        summary = summary_table(entries)
        regions, unread = regions_table(summary, out)
        figures = pooled_figures(summary)
        notices += unread
        report = partial(write_report, out, summary, regions, figures, entries, tuple(notices))
        state["order"] = [entry.key for entry in entries]
        state["failures"] = [[*entry.key, entry.failure] for entry in entries if not entry.folder]
        own, columns = {SUMMARY: summary, FIGURES: figures, REGIONS: regions}, state.get("columns", {})
        tables = {name: _with_added_columns(table, out / name, columns.get(name, ())) for name, table in own.items()}
        writers: dict[str, Callable[[Path], None]] = {name: partial(write_csv, table) for name, table in tables.items()}
        writers[WORKBOOK] = partial(write_workbook, {Path(name).stem: table for name, table in tables.items()})
        writers[REPORT] = report
        errors = []
        for name, write in writers.items():
            try:
                notices += _replace(out / name, write, state, list(own.get(name, ())))
            except OSError as error:  # one file that is open in Excel must not hold up the others
                errors.append(error)
        write_json(state, out / _STATE)
        if errors:
            raise errors[0]
        return Pooled(tables[SUMMARY], tuple(notices))


def _entries(out: Path, state: dict[str, Any], keys: Sequence[Key], failures: Mapping[Key, str]) -> list[Entry]:
    """List the finished and the failed fields. A run that adds any puts its own last."""
    found = {}
    for path, series, message in state.get("failures", ()):
        if Path(path).is_file() and (path, series) not in keys:
            found[path, series] = Entry((path, series), None, {}, message)
    found |= {key: Entry(key, None, {}, message) for key, message in failures.items()}
    for folder, receipt in read_receipts(out).items():
        if "settings" in receipt:
            key = receipt["path"], receipt["series"]
            found[key] = Entry(key, folder, receipt)
    order = [(path, series) for path, series in state.get("order", ())]
    latest = set(keys)
    if not latest & found.keys() <= set(order):
        order = [key for key in dict.fromkeys([*order, *found]) if key not in latest] + list(keys)
    return [found[key] for key in dict.fromkeys([*order, *found]) if key in found]


def _follow_saved_results(entries: list[Entry]) -> list[str]:
    notices = []
    for entry in entries:
        try:
            if entry.folder:
                follow_saved_result(entry.folder, entry.receipt)
        except (OSError, ValueError) as error:
            notices.append(f"The tables of {entry.folder} are older than its result: {error}")
    return notices


def _with_added_columns(table: pd.DataFrame, path: Path, written: Sequence[str]) -> pd.DataFrame:
    """Add the columns that the user gave the earlier table at `path`, to the rows that are still the same."""
    with suppress(OSError, ValueError, KeyError):
        added = [name for name in read_spreadsheet_text(path, heading_only=True) if name not in (*written, *table)]
        if added:
            earlier = read_spreadsheet_text(path)
            identity = _identity(earlier, table)
            values = earlier[added].set_axis(identity)[~identity.duplicated()].reindex(_identity(table, earlier))
            return pd.concat([table, values.set_axis(table.index).apply(_typed)], axis=1)
    return table


def _identity(table: pd.DataFrame, other: pd.DataFrame) -> pd.MultiIndex:
    """Identify a row by its field or measure, and a region also by its label and the pixel of its centroid."""
    names = [name for name in table if name in other]
    texts = ["subfolder", "measure", "unit"] if "measure" in names else ["file"]
    numbers = [name for name in names if name in ("series", "label") or name.startswith("axis-")]
    parts = [table[name].astype(str) for name in texts]
    for name in sorted(numbers):
        parts.append(pd.to_numeric(table[name].astype(str).str.replace(",", "."), errors="coerce").round().fillna(-1))
    return pd.MultiIndex.from_arrays(parts)


def _typed(column: pd.Series) -> pd.Series:
    """Read a user's column as numbers only if writing them gives back what they typed."""
    cells = column.mask(column.isin(["", "NaN"]))
    numbers = pd.to_numeric(cells, errors="coerce").convert_dtypes()
    typed = cells.dropna().str.removesuffix(".0")
    return numbers if typed.equals(numbers[typed.index].map(str).astype(typed.dtype).str.removesuffix(".0")) else cells


def _replace(path: Path, write: Callable[[Path], None], state: dict[str, Any], columns: list[str]) -> list[str]:
    written = state.setdefault("written", {})
    notices = []
    with atomic_file(path, overwrite=True) as temporary:
        write(temporary)
        if was_edited(path, written.get(path.name)):
            notices.append(f"{path.name} was not as it was last written, so it is kept as {keep_copy(path).name}.")
    written[path.name] = stamp(path)
    state.setdefault("columns", {})[path.name] = columns
    return notices
