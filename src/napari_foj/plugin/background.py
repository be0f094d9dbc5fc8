"""Work that cannot be interrupted, done where neither Stop nor quitting has to wait for it."""

import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

from ..model.execution import Cancelled

T = TypeVar("T")

_POLL_SECONDS = 0.02
# Importing and compiling hold the interpreter, and a repaint asks for it hundreds of times. At Python's usual
# 5 ms a turn, the window would seem frozen.
_SWITCH_SECONDS = 0.0002
_one_at_a_time = threading.Lock()


def wait_for(work: Callable[[], T], cancel: threading.Event) -> T:
    """Call `work` on a daemon thread. On `cancel`, raise `Cancelled` and leave it to end by itself."""
    future: Future[T] = Future()
    # Taking the lock here, not on the new thread, means that abandoned waits leave no threads behind.
    while not _one_at_a_time.acquire(timeout=_POLL_SECONDS):
        if cancel.is_set():
            raise Cancelled
    threading.Thread(target=_fulfil, args=(future, work), name="napari-foj background", daemon=True).start()
    while not wait([future], _POLL_SECONDS).done:
        if cancel.is_set():
            raise Cancelled
    return future.result()


def _fulfil(future: "Future[T]", work: Callable[[], T]) -> None:
    usual = sys.getswitchinterval()
    sys.setswitchinterval(_SWITCH_SECONDS)
    try:
        future.set_result(work())
    except Exception as error:
        future.set_exception(error)
    finally:
        sys.setswitchinterval(usual)
        _one_at_a_time.release()
