"""Many files: progress, failures and the exit status."""

import os
import sys
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ..io.text import printable
from ..jobs.scheduling import device_turn, torch_threads
from ..model.execution import Execution
from ..solver.engines import check_execution
from .arguments import Options
from .destinations import assign_folders, find_images
from .one_file import Outcome, process
from .summary import check_summary, write_summary

_BAR = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"


def run_batch(inputs: Sequence[Path], out: Path, settings: Options, scheduler: str | None) -> int:
    out = out.expanduser().resolve()
    with ExitStack() as resources:
        try:
            client = None if scheduler is None else resources.enter_context(_connect(scheduler))
            if client is None:
                check_execution(Execution(settings.engine, settings.device))
            out.mkdir(parents=True, exist_ok=True)
            if not os.access(out, os.W_OK):  # or each image would be solved before it failed
                raise ValueError(f"The folder {out} cannot be written to. Choose another --out.")
            if settings.geometry and not settings.overwrite:
                check_summary(out)
        except (OSError, ValueError) as error:
            cause = f"Cannot make the folder {out}: {error.strerror}." if isinstance(error, OSError) else error
            _say(f"napari-foj: error: {cause}", sys.stderr)
            return 2

        images, left_out = find_images(inputs, filter(None, (out, settings.mask)))
        folders = assign_folders(images, out)
        settings = replace(settings, batch=frozenset(folders))
        outcomes: list[Outcome] = []

        def record(outcome: Outcome) -> None:
            outcomes.append(outcome)
            count = f"[{len(outcomes)}/{len(folders) + len(left_out)}]"
            _say(f"{count} {outcome.state}: {outcome.image}: {outcome.message}", sys.stdout)

        for path, reason in left_out.items():
            record(Outcome(path, "skipped", reason))
        if client is not None and not client.nthreads():
            _say("The cluster has no workers yet; waiting for one.", sys.stderr)
        if client is not None and not settings.zarr:
            _run_on_cluster(client, folders, settings, record)
        else:
            for image, folder in folders.items():
                record(_run_here(image, folder, settings))

    order = {image: place for place, image in enumerate(images)}
    attempted = sorted((outcome for outcome in outcomes if outcome.image in order), key=lambda one: order[one.image])
    summarised = not settings.geometry or _summarise(attempted, out)
    counts = Counter(outcome.state for outcome in outcomes)
    _say(f"{counts['done']} done, {counts['skipped']} skipped, {counts['failed']} failed.", sys.stdout)
    for outcome in outcomes:
        if outcome.state == "failed":
            _say(f"Failed: {outcome.image}: {outcome.message}", sys.stderr)
    return 1 if counts["failed"] or not summarised else 0


def _summarise(outcomes: Sequence[Outcome], out: Path) -> bool:
    try:
        if path := write_summary(outcomes, out):
            _say(f"The summary is in {path}.", sys.stdout)
    except OSError as error:
        _say(f"Failed: the summary: {error} Finished images will not be analysed again.", sys.stderr)
        return False
    return True


def _run_here(image: Path, folder: Path, settings: Options) -> Outcome:
    # In a log file, a line a minute is enough.
    interval = 0.2 if sys.stderr.isatty() else 60
    options = {"bar_format": _BAR, "leave": False, "mininterval": interval, "delay": interval, "miniters": 0}
    with tqdm(total=1.0, desc=printable(image.name), **options) as bar:
        return process(image, folder, settings, lambda fraction: bar.update(fraction - bar.n))


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise ValueError("--scheduler needs Dask's distributed package: pip install 'napari-foj[cluster]'.") from error
    try:
        return Client(address)
    except (OSError, ValueError) as error:
        raise ValueError(f"No Dask scheduler answers at {address} ({error}). Check the address.") from error


def _run_on_cluster(
    client: Any, folders: dict[Path, Path], settings: Options, record: Callable[[Outcome], None]
) -> None:
    from distributed import KilledWorker, as_completed

    images = {
        client.submit(_on_worker, image, folder, settings, pure=False): image for image, folder in folders.items()
    }
    for future in as_completed(images):
        try:
            outcome = future.result()
        except KilledWorker:
            message = "Every worker that took it died, most likely for want of memory. Try --zarr."
            outcome = Outcome(images[future], "failed", message)
        except Exception as error:  # a file's own faults come back as outcomes, so this is the cluster's
            message = f"The cluster failed ({error!r}). Check that it is up, and that its workers have this napari-foj."
            outcome = Outcome(images[future], "failed", message)
        record(outcome)


def _on_worker(image: Path, folder: Path, settings: Options) -> Outcome:
    with torch_threads(1), device_turn(settings.device):  # a worker counts one core for each task
        return process(image, folder, settings)


def _say(text: str, stream: Any) -> None:
    """Print a line on a console of any encoding."""
    encoding = stream.encoding or "utf-8"
    print(printable(text).encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
