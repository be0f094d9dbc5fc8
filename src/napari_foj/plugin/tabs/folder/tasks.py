"""What the Folder tab's worker does. The batch is imported there, since it brings Torch."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from ....batch.options import Options
from ....solver.loading import load_torch
from ...work.background import wait_for
from ...work.runner import Ticket, Waiting


@dataclass(frozen=True)
class Row:
    """One field in the list."""

    name: str
    folder: Path | None  # None if it failed
    count: int | None
    confidence: float | None
    corrected: bool
    notes: str

    @classmethod
    def of(cls, summary: dict[Any, Any], out: Path) -> "Row":
        """Build a `Row` from a row of a batch's summary."""
        known = {name: value for name, value in summary.items() if not pd.isna(value)}
        folder = out / known["folder"] if known.get("folder") else None
        name = folder.name if folder else Path(known["file"]).name
        figures = known.get("count"), known.get("confidence"), bool(known.get("edited"))
        return cls(name, folder, *figures, in_widget_words(known.get("notes", "")))


@dataclass(frozen=True)
class Listing:
    """Every field in the results folder."""

    rows: list[Row]

    @classmethod
    def of(cls, summary: pd.DataFrame, out: Path) -> "Listing":
        return cls([Row.of(row, out) for row in summary.to_dict("records")])


@dataclass(frozen=True)
class Finished:
    text: str
    failed: bool


def in_widget_words(message: str) -> str:
    """Name the tab's controls in place of the command's flags."""
    message = message.replace("another --out", "another results folder").replace("pass --overwrite", "tick Overwrite")
    return message.replace("--overwrite", "Overwrite").replace("--pixel-size", "Pixel size")


def list_folder(out: Path, ticket: Ticket) -> Iterator[Listing]:
    from ....batch.pooling import list_fields

    yield Listing.of(list_fields(out), out)


def run_folder(
    images: Path, out: Path, options: Options, resume: bool, progress: Callable[[float], None], ticket: Ticket
) -> Iterator[Waiting | Row | Listing | Finished]:
    """Analyse and pool a folder. With `resume`, only how to execute and whether to overwrite come from `options`."""
    yield Waiting("Looking through the folder…")
    wait_for(load_torch, ticket.cancel, loading=True)
    from ....batch.pooled_tables import field_summary
    from ....batch.receipts import earlier_options
    from ....batch.run import Batch

    if resume:
        if (earlier := earlier_options(out)) is None:
            raise ValueError("The results folder holds no finished field to take settings from. Choose other settings.")
        options = replace(earlier, overwrite=options.overwrite, engine=options.engine, device=options.device)
    batch = Batch([images], out, options, ticket.cancel)
    yield Waiting(f"Analysing {len(batch.tasks)} field(s)…")
    for outcome in batch.run(progress):
        if outcome.state == "done" and outcome.folder:
            yield Row.of(field_summary(outcome.folder) | {"folder": outcome.folder.name}, batch.out)
        yield Waiting(f"{len(batch.outcomes)} of {len(batch.tasks)} fields are finished.")
    yield Waiting("Writing the tables and the report…")
    if pooled := batch.pool():
        yield Listing.of(pooled.summary, batch.out)

    failures = [outcome for outcome in batch.outcomes.values() if outcome.state == "failed"]
    parts = [f"{len(batch.outcomes) - len(failures)} of {len(batch.tasks)} fields are finished."]
    if len(batch.outcomes) < len(batch.tasks):
        parts.insert(0, "Stopped. Press Analyse folder to go on.")
    if failures:
        parts.append(f"{len(failures)} failed, such as {failures[0].field.path.name}: {failures[0].message}")
    yield Finished(in_widget_words(" ".join([*parts, *(pooled.notices if pooled else ())])), bool(failures))
