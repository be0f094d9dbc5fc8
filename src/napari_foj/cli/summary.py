"""One table over all the inputs, with a row for each image."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import pandas as pd

from ..io.text import printable
from ..io.write.tables import write_csv
from .destinations import SUMMARY, read_summary
from .one_file import Outcome

_FIRST_COLUMNS = ["image", "file", "folder"]
_LAST_COLUMNS = ("unit", "guided", "edited", "status", "notes")  # after the figures of planes and of volumes alike


def check_summary(out: Path) -> None:
    """Raise if a table that is someone else's has the summary's name."""
    if not (path := out / SUMMARY).exists():
        return
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        heading = file.readline(1024)
    if not heading.startswith(",".join(_FIRST_COLUMNS)):
        raise ValueError(f"{path} is no summary of this command's. Move it, choose another --out, or pass --overwrite.")


def write_summary(outcomes: Sequence[Outcome], out: Path) -> Path | None:
    """Join the images' own summaries. An image without one gets a row to say why."""
    rows = [_row(outcome) for outcome in outcomes if outcome.folder or outcome.state == "failed"]
    if not any(outcome.folder for outcome in outcomes):
        return None
    columns = dict.fromkeys([*_FIRST_COLUMNS, *(name for row in sorted(rows, key=len, reverse=True) for name in row)])
    ordered = sorted(columns, key=lambda name: name in _LAST_COLUMNS)
    table = pd.DataFrame(rows, columns=ordered).convert_dtypes()  # counts stay whole beside a missing one
    write_csv(table, out / SUMMARY, overwrite=True)
    return out / SUMMARY


def _row(outcome: Outcome) -> dict[str, object]:
    known: dict[str, object]
    known = {"image": printable(outcome.image.name), "file": printable(str(outcome.image)), "folder": ""}
    if outcome.folder is None:
        return known | {"status": "failed", "notes": printable(outcome.message)}
    known["folder"] = outcome.folder.name
    if row := read_summary(outcome.folder):
        return known | {name: cell if name == "image" else _number(cell) for name, cell in row.items()}
    return known | {"status": "no summary", "notes": printable(outcome.message)}


def _number(cell: str) -> object:
    """As text, a negative figure would be guarded as a formula is."""
    for kind in int, float:
        with suppress(ValueError):
            return kind(cell)
    return cell
