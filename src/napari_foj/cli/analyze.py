"""`napari-foj analyze`: a batch's progress and failures on the console, and the exit status."""

import sys
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from ..batch.one_field import Outcome
from ..batch.options import Options
from ..batch.pooling import REPORT, SUMMARY
from ..batch.run import Batch, quiet_tifffile
from ..model.execution import Execution
from ..solver.engines import check_execution
from .console import progress_bar, say


def analyze(inputs: Sequence[Path], out: Path, options: Options, scheduler: str | None) -> int:
    quiet_tifffile()
    with ExitStack() as resources:
        try:
            client = None if scheduler is None else resources.enter_context(_connect(scheduler))
            if client is None:
                check_execution(Execution(options.engine, options.device))
            batch = Batch(inputs, out, options)
        except ValueError as error:
            say(f"napari-foj: error: {error}", sys.stderr)
            return 2
        outcomes = _run(batch, client)

    pooled = _pool(batch)
    counts = Counter(outcome.state for outcome in outcomes)
    say(f"{counts['done']} done, {counts['skipped']} skipped, {counts['failed']} failed.")
    for outcome in outcomes:
        if outcome.state == "failed":
            say(f"Failed: {outcome.field}: {outcome.message}", sys.stderr)
    return 1 if counts["failed"] or not pooled else 0


def _run(batch: Batch, client: Any) -> list[Outcome]:
    outcomes: list[Outcome] = []

    def report(outcome: Outcome) -> None:
        outcomes.append(outcome)
        count = f"[{len(outcomes)}/{len(batch.tasks) + len(batch.left_out)}]"
        say(f"{count} {outcome.state}: {outcome.field}: {outcome.message}")

    for outcome in batch.left_out:
        report(outcome)
    if client is not None and not client.nthreads():
        say("The cluster has no workers yet; waiting for one.", sys.stderr)
    with progress_bar() as progress, closing(batch.run(progress, client)) as running:
        for outcome in running:
            report(outcome)
    return outcomes


def _pool(batch: Batch) -> bool:
    try:
        pooled = batch.pool()
    except OSError as error:
        say(f"Failed: the summary: {error} Finished images will not be analysed again.", sys.stderr)
        return False
    if pooled:
        for notice in pooled.notices:
            say(notice)
        say(f"The summary is in {batch.out / SUMMARY}, and the report in {REPORT} beside it.")
    return True


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise ValueError("--scheduler needs Dask's distributed package: pip install 'napari-foj[cluster]'.") from error
    try:
        return Client(address)
    except (OSError, ValueError) as error:
        raise ValueError(f"No Dask scheduler answers at {address} ({error}). Check the address.") from error
