"""Independent tasks on whichever Dask scheduler is active, a few at a time so that memory stays bounded."""

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from itertools import islice
from typing import Any, TypeVar
from uuid import uuid4

import dask
import dask.local
import dask.threaded
import torch
from dask.base import get_scheduler
from dask.callbacks import Callback
from dask.delayed import Delayed
from dask.system import CPU_COUNT

T = TypeVar("T")

# A local batch ends with idle workers, and holds on to chunks that its tiles share. This balances the two.
_TASKS_PER_WORKER = 8
_device_lock = threading.RLock()


def task(name: str, function: Callable[..., Any], *inputs: Any) -> Delayed:
    """Return `function(*inputs)` as a Dask task.

    Lazy inputs are computed first; bind other arguments with `partial`.
    """
    return dask.delayed(function, name=f"{name}-{uuid4().hex}", traverse=False)(
        *inputs, dask_key_name=f"foj-{name}-{uuid4().hex}"
    )


class Scheduler:
    """The active scheduler. Make one for each job."""

    def __init__(self, most_at_once: int) -> None:
        get = get_scheduler() or dask.threaded.get
        self._client = getattr(get, "__self__", None)  # of dask.distributed
        self.in_process = get in (dask.threaded.get, dask.local.get_sync)
        self._threaded = get is dask.threaded.get
        # Set when `run` fails or is interrupted. Tasks in this process should then end soon, as it waits for them.
        self.stop = threading.Event()
        self._cores = int(dask.config.get("num_workers", None) or CPU_COUNT)
        self._workers = 1 if get is dask.local.get_sync else max(1, min(self._cores, most_at_once))

    def share_cores(self, items: list[T]) -> list[tuple[list[T], int]]:
        """Split items into groups to run one after the other, each with the threads for one of its items.

        A cluster's workers count one core for a task. Here, the last few tasks share the cores that would be idle.
        """
        if self._client:
            return [(items, 1)]
        odd = len(items) % self._workers
        threads, spare = (max(1, self._cores // count) for count in (self._workers, odd or self._workers))
        return [(items[:-odd], threads), (items[-odd:], spare)] if spare > threads else [(items, threads)]

    def on_every_worker(self, function: Callable[[], None]) -> None:
        """Call a function in each of a cluster's workers, if there is one, and raise what it raises."""
        if self._client:
            self._client.run(function)

    def run(self, tasks: Iterable[Delayed], on_done: Callable[[Any], None] = lambda result: None) -> None:
        """Compute the tasks, and pass on each one's result as it comes."""
        tasks = iter(tasks)
        with torch_threads(torch.get_num_threads()):  # tasks in this process change it
            if self._client:
                self._run_on_cluster(self._client, tasks, on_done)
                return
            # Dask's own pool would leave its tasks running, to write over whatever the caller does next.
            with ThreadPoolExecutor(self._workers, thread_name_prefix="napari-foj-tile") as pool:
                try:
                    while batch := list(islice(tasks, _TASKS_PER_WORKER * self._workers)):
                        self._run_batch(batch, on_done, {"pool": pool} if self._threaded else {})
                except BaseException:
                    self.stop.set()
                    raise

    def _run_batch(self, batch: list[Delayed], on_done: Callable[[Any], None], options: dict[str, Any]) -> None:
        waiting = {item.key for item in batch}

        def finished(key: Any, result: Any, *state: Any) -> None:
            if key in waiting:
                waiting.remove(key)
                on_done(result)

        callbacks = [*Callback.active, (None, None, None, finished, None)]
        results = dask.compute(*batch, num_workers=self._workers, chunksize=1, callbacks=callbacks, **options)
        for item, result in zip(batch, results, strict=True):  # schedulers may rename keys, or ignore callbacks
            finished(item.key, result)

    @staticmethod
    def _run_on_cluster(client: Any, tasks: Iterator[Delayed], on_done: Callable[[Any], None]) -> None:
        from distributed import as_completed

        pending: set[Any] = set()
        completed = as_completed(loop=client.loop)
        try:
            while True:
                room = 2 * max(2, sum(client.nthreads().values())) - len(pending)  # workers come and go
                for item in islice(tasks, max(0, room)):
                    pending.add(future := client.compute(item))
                    completed.add(future)
                if not pending:
                    return
                for future in completed.next_batch():
                    pending.remove(future)
                    on_done(future.result())
        finally:
            client.cancel(list(pending))


def is_cpu(device: Any) -> bool:
    return device is None or str(device).partition(":")[0] == "cpu"


def device_turn(device: Any) -> AbstractContextManager[Any]:
    """Return the lock to hold while solving on a GPU. Two threads on Apple's GPU at once crash the process."""
    return nullcontext() if is_cpu(device) else _device_lock


@contextmanager
def torch_threads(count: int) -> Iterator[None]:
    previous = torch.get_num_threads()
    torch.set_num_threads(count)
    try:
        yield
    finally:
        torch.set_num_threads(previous)
