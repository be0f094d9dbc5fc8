"""A batch from start to end: its fields, a core for each, progress and Stop."""

import logging
import os
import threading
import warnings
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from typing import Any

import torch

from ..io.free_memory import available_memory
from ..model.execution import Cancelled, Execution
from ..solver.threads import serial_torch
from .inputs import FieldOfView, fields_of, find_images, without_labels
from .one_field import Outcome, Progress, Task, process
from .options import Options
from .pooling import POOLED_FILES, Pooled, check_summary, pool
from .receipts import assign_folders, read_receipts

# Fields of up to this many values run side by side, each with this much memory. Larger ones get every core in turn.
_SMALL_VALUES, _SMALL_BYTES = 2048**2, 2 * 10**9


class Batch:
    """The fields of view under `inputs`, and the folder in `out` of each.

    It raises a `ValueError` if `out` cannot be used. Setting `stop` ends the listing, with `Cancelled`, or the run.
    """

    def __init__(self, inputs: Sequence[Path], out: Path, options: Options, stop: threading.Event | None = None):
        self.out, self.options, self._stop = out.expanduser().resolve(), options, stop or threading.Event()
        _prepare(self.out, options)
        others = [path for path in (self.out, options.mask, options.labels) if path]
        images, left_out = find_images(inputs, others, subfolders=options.subfolders)
        if options.mask or options.labels:
            images = without_labels(images)
        self.left_out = [Outcome(FieldOfView(path), "skipped", reason) for path, reason in left_out.items()]
        fields = []
        for path, subfolder in images.items():
            Execution(cancel=self._stop).check()
            fields += fields_of(path, subfolder, options.series)
        done = [Path(receipt["path"]) for receipt in read_receipts(self.out).values()]
        paths = frozenset([*images, *done])
        folders = assign_folders(fields, self.out, POOLED_FILES)
        self.tasks = [Task(field, folder, options, paths) for field, folder in folders.items()]
        self.outcomes: dict[FieldOfView, Outcome] = {}
        self._fractions: dict[FieldOfView, float] = {}

    def run(self, progress: Progress = lambda fraction: None, client: Any = None) -> Generator[Outcome, None, None]:
        """Yield each field's outcome as it comes. `progress` gets the share of the whole, from any thread.

        A Dask `client`'s workers take a field each, or tiles if the results go to stores.
        """
        on_cluster = client is not None and not self.options.zarr
        outcomes = _on_cluster(self.tasks, client) if on_cluster else self._here(progress)
        with suppress(Cancelled), closing(outcomes):
            for outcome in outcomes:
                self.outcomes[outcome.field] = outcome
                self._advance(outcome.field, progress, 1.0)
                yield outcome

    def pool(self) -> Pooled | None:
        """Write the tables and the report over everything in `out`, from this run or an earlier one."""
        outcomes = [self.outcomes[task.field] for task in self.tasks if task.field in self.outcomes]
        failures = {outcome.field.key: outcome.message for outcome in outcomes if outcome.state == "failed"}
        return pool(self.out, [outcome.field.key for outcome in outcomes], failures) if self.options.geometry else None

    def _here(self, progress: Progress) -> Generator[Outcome, None, None]:
        small = [task for task in self.tasks if task.field.values <= _SMALL_VALUES]
        workers = min(torch.get_num_threads(), len(small), available_memory() // _SMALL_BYTES)
        if workers > 1 and not self.options.zarr and self.options.device is None:
            yield from self._side_by_side(small, workers, progress)
        for task in self.tasks:
            if task.field not in self.outcomes:
                yield self._process(task, None, progress)

    def _side_by_side(self, tasks: list[Task], workers: int, progress: Progress) -> Iterator[Outcome]:
        threads = torch.get_num_threads() // workers

        def work(task: Task) -> Outcome | None:
            with suppress(Cancelled), serial_torch():
                return self._process(task, threads, progress)
            return None

        with ThreadPoolExecutor(workers, thread_name_prefix="napari-foj-field") as executor:
            try:
                futures = as_completed([executor.submit(work, task) for task in tasks])
                yield from filter(None, (future.result() for future in futures))
            except BaseException:  # such as Ctrl-C, which reaches only this thread
                self._stop.set()
                raise

    def _process(self, task: Task, threads: int | None, progress: Progress) -> Outcome:
        execution = Execution(self.options.engine, self.options.device, threads, self._stop)
        execution.check()
        return process(task, execution, partial(self._advance, task.field, progress))

    def _advance(self, field: FieldOfView, progress: Progress, fraction: float) -> None:
        self._fractions[field] = fraction
        progress(sum(list(self._fractions.values())) / len(self.tasks))


def quiet_tifffile() -> None:
    """Silence tifffile's remarks on every odd tag. The readers themselves report what affects the pixels."""
    logging.getLogger("tifffile").setLevel(logging.CRITICAL)
    warnings.filterwarnings("ignore", module="tifffile")


def _prepare(out: Path, options: Options) -> None:
    try:
        out.mkdir(parents=True, exist_ok=True)
        if not os.access(out, os.W_OK):  # or each image would be solved before it failed
            raise ValueError(f"The folder {out} cannot be written to. Choose another --out.")
        if options.geometry and not options.overwrite:
            check_summary(out)
    except OSError as error:
        raise ValueError(f"Cannot make the folder {out}: {error.strerror}.") from error


def _on_cluster(tasks: list[Task], client: Any) -> Generator[Outcome, None, None]:
    import distributed

    fields = {client.submit(partial(_on_worker, task), pure=False): task.field for task in tasks}
    for future in distributed.as_completed(fields):
        try:
            outcome = future.result()
        except distributed.KilledWorker:
            message = "Every worker that took it died, most likely for want of memory. Try --zarr."
            outcome = Outcome(fields[future], "failed", message)
        except Exception as error:  # a file's own faults come back as outcomes, so this is the cluster's
            message = f"The cluster failed ({error!r}). Check that it is up, and that its workers have this napari-foj."
            outcome = Outcome(fields[future], "failed", message)
        yield outcome


def _on_worker(task: Task) -> Outcome:
    from ..jobs.scheduling import device_turn, torch_threads  # Dask is slow to import

    quiet_tifffile()
    with torch_threads(1), device_turn(task.options.device):  # a worker counts one core for each task
        return process(task, Execution(task.options.engine, task.options.device))
