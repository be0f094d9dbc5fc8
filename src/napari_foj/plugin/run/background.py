"""Work that cannot be interrupted, done where neither Stop nor quitting has to wait for it."""

import sys
import threading
from collections.abc import Callable
from typing import TypeVar

from ...model.execution import Cancelled, raise_first

T = TypeVar("T")

_POLL_SECONDS = 0.02
# Importing and compiling hold the interpreter, and a repaint asks for it hundreds of times. At Python's usual
# 5 ms a turn, the window would seem frozen.
_SWITCH_SECONDS = 0.0002
_one_at_a_time = threading.Lock()


def wait_for(work: Callable[[], T], cancel: threading.Event) -> T:
    """Call `work` on a daemon thread. On `cancel`, raise `Cancelled` and leave it to end by itself."""
    answers: list[T] = []
    failures: list[Exception] = []
    # Taking the lock here, not on the new thread, means that abandoned waits leave no threads behind.
    while not _one_at_a_time.acquire(timeout=_POLL_SECONDS):
        if cancel.is_set():
            raise Cancelled
    thread = threading.Thread(target=_fulfil, args=(work, answers, failures), name="napari-foj background", daemon=True)
    thread.start()
    while True:
        thread.join(_POLL_SECONDS)
        if not thread.is_alive():
            raise_first(failures)
            return answers[0]
        if cancel.is_set():
            raise Cancelled


def _fulfil(work: Callable[[], T], answers: list[T], failures: list[Exception]) -> None:
    usual = sys.getswitchinterval()
    sys.setswitchinterval(_SWITCH_SECONDS)
    try:
        answers.append(work())
    except Exception as error:
        failures.append(error)
    finally:
        sys.setswitchinterval(usual)
        _one_at_a_time.release()
