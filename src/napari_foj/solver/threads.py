"""The solver's own threads, and keeping Torch's out of their way."""

import ctypes
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import torch
from threadpoolctl import ThreadpoolController

from ..model.execution import raise_first

T = TypeVar("T")

_local = threading.local()


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One for each process, since a fork does not inherit threads."""
    return ThreadPoolExecutor(max(32, os.cpu_count() or 1), thread_name_prefix="napari-foj")


@cache
def _openmp() -> Any:
    return ThreadpoolController().select(user_api="openmp")


@cache
def _mkl_limiter() -> Callable[[int], int]:
    """Sets the calling thread's count in Torch's own MKL, where that can be reached, and returns the old one."""
    # By their whole names: Windows answers any other file, such as torch_cpu.lib, with a dialog that blocks.
    for name in "libtorch_cpu.so", "libtorch_cpu.dylib", "torch_cpu.dll":
        if (library := Path(torch.__file__).parent / "lib" / name).is_file():
            with suppress(OSError, AttributeError):
                return ctypes.CDLL(str(library)).MKL_Set_Num_Threads_Local
    return lambda count: 0


@contextmanager
def serial_torch() -> Iterator[None]:
    """Keep Torch to the calling thread, leaving other threads' settings alone.

    Between the solver's small operations OpenMP's threads spin on the cores that ours need, and where another program
    holds a core each operation waits for it.
    """
    torch.get_num_threads()  # a thread's first call of Torch sets its count, which must not come after ours
    before = _mkl_limiter()(1)
    try:
        with _openmp().limit(limits=1):
            yield
    finally:
        _mkl_limiter()(before)


def run_all(jobs: Sequence[Callable[[], T]], threads: int) -> list[T]:
    """Call the jobs on up to `threads` threads, this one included. Jobs that a job starts run in its own thread."""
    if threads == 1 or len(jobs) < 2 or getattr(_local, "busy", False):
        return [job() for job in jobs]
    waiting, results = iter(list(enumerate(jobs))), {}
    failures: list[Exception] = []

    def drain() -> None:
        _local.busy = True
        try:
            with serial_torch():
                for index, job in waiting:
                    results[index] = job()
        except Exception as failure:
            failures.append(failure)
        finally:
            _local.busy = False
            for _ in waiting:  # after a failure, leave the other threads nothing to start
                pass

    helpers = [_pool(os.getpid()).submit(drain) for _ in range(min(threads, len(jobs)) - 1)]
    try:
        drain()
    finally:
        wait([helper for helper in helpers if not helper.cancel()])
    raise_first(failures)
    return [results[index] for index in range(len(jobs))]


def even_slices(count: int, parts: int) -> list[slice]:
    parts = min(count, parts)
    return [slice(count * k // parts, count * (k + 1) // parts) for k in range(parts)]
