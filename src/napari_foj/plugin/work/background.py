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
_SWITCH_SECONDS, _USUAL_SWITCH_SECONDS = 0.0002, sys.getswitchinterval()
_loading, _working = threading.Lock(), threading.Lock()  # one of each kind at a time


def wait_for(work: Callable[[], T], cancel: threading.Event, *, loading: bool = False) -> T:
    """Call `work` on a daemon thread. On `cancel`, raise `Cancelled` and leave it to end by itself.

    `loading` is for importing and compiling, which the other work need not wait for.
    """
    answers: list[T] = []
    failures: list[Exception] = []
    lock = _loading if loading else _working
    # Taking the lock here, not on the new thread, means that abandoned waits leave no threads behind.
    while not lock.acquire(timeout=_POLL_SECONDS):
        if cancel.is_set():
            raise Cancelled
    arguments = (work, answers, failures, lock)
    thread = threading.Thread(target=_run_and_release, args=arguments, name="napari-foj background", daemon=True)
    thread.start()
    while True:
        thread.join(_POLL_SECONDS)
        if not thread.is_alive():
            raise_first(failures)
            return answers[0]
        if cancel.is_set():
            raise Cancelled


def _run_and_release(work: Callable[[], T], answers: list[T], failures: list[Exception], lock: threading.Lock) -> None:
    sys.setswitchinterval(_SWITCH_SECONDS)
    try:
        answers.append(work())
    except Exception as error:
        failures.append(error)
    finally:
        lock.release()
        if not (_loading.locked() or _working.locked()):
            sys.setswitchinterval(_USUAL_SWITCH_SECONDS)
