"""The solver's own threads, and keeping Torch's threads and defaults out of their way."""

import ctypes
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager, suppress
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
    """Return the thread pool of this process. Each has its own, since a fork does not inherit threads."""
    return ThreadPoolExecutor(max(32, os.cpu_count() or 1), thread_name_prefix="napari-foj")


@cache
def _openmp() -> Any:
    return ThreadpoolController().select(user_api="openmp")


@cache
def _mkl_limiter() -> Callable[[int], int]:
    """Return a function that sets this thread's MKL thread count and returns the old one.

    It does nothing if Torch's own MKL cannot be reached.
    """
    # Exact names only: loading any other file, such as torch_cpu.lib, opens a blocking dialog on Windows.
    for name in "libtorch_cpu.so", "libtorch_cpu.dylib", "torch_cpu.dll":
        if (library := Path(torch.__file__).parent / "lib" / name).is_file():
            with suppress(OSError, AttributeError):
                return ctypes.CDLL(str(library)).MKL_Set_Num_Threads_Local
    return lambda count: 0


class _Float32Default:
    """Hold Torch's default dtype at float32 while any thread is inside. Torch has only one for the whole process."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._inside = 0
        self._users_dtype: torch.dtype | None = None

    def __enter__(self) -> None:
        with self._lock:
            self._inside += 1
            if torch.get_default_dtype() != torch.float32:
                self._users_dtype = torch.get_default_dtype()
                torch.set_default_dtype(torch.float32)

    def __exit__(self, *failure: object) -> None:
        with self._lock:
            self._inside -= 1
            if not self._inside and self._users_dtype is not None:
                torch.set_default_dtype(self._users_dtype)
                self._users_dtype = None


_float32_default = _Float32Default()


@contextmanager
def standard_torch() -> Iterator[None]:
    """Make tensors float32 and on the CPU, without autocast, whatever defaults the user or another plugin has set."""
    with ExitStack() as stack:
        stack.enter_context(_float32_default)
        if torch.empty(0).device.type != "cpu":  # a device context slows every operation, so only then
            stack.enter_context(torch.device("cpu"))
        for device in "cpu", "cuda", "mps":
            if torch.is_autocast_enabled(device):
                stack.enter_context(torch.autocast(device, enabled=False))
        yield


@contextmanager
def serial_torch() -> Iterator[None]:
    """Keep Torch to the calling thread and to its standard defaults. Run all work on tensors inside this.

    Between the solver's small operations OpenMP's threads spin on the cores that ours need, and where another program
    holds a core each operation waits for it.
    """
    torch.get_num_threads()  # a thread's first call of Torch sets its count, which must not come after ours
    before = _mkl_limiter()(1)
    try:
        with _openmp().limit(limits=1), standard_torch():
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
