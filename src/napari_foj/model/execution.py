"""Where and how a run executes. Nothing here changes what is being solved."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

ENGINES = ("auto", "torch", "numba")
# Called between the steps of long work. It may raise, to stop.
Check = Callable[[], None]


def never_cancel() -> None:
    """Do nothing: the default `Check`."""


class Cancelled(Exception):
    """Raised inside a run soon after its `Execution.cancel` is set."""


@dataclass(frozen=True)
class Execution:
    engine: str = "auto"
    device: Any = None  # a `torch.device` or its name; None is the CPU
    threads: int | None = None  # None is as many as Torch is set to use
    cancel: threading.Event = field(default_factory=threading.Event)
    # Pass one dictionary to successive runs, and one that differs from the last only in λ reuses its search and its
    # guide. It holds one plane's at a time, and recognises the pixels by their digest.
    cache: dict[Any, Any] | None = None

    def check(self) -> None:
        if self.cancel.is_set():
            raise Cancelled


def raise_first(failures: list[Exception]) -> None:
    """Raise the first of the failures that other threads have handed over, if any, and empty the list.

    A failure that is still held by a frame it has passed makes a cycle, which would keep a stopped run's arrays until
    the garbage collector next comes round. A `Future` holds it that way.
    """
    try:
        if failures:
            raise failures[0]
    finally:
        failures.clear()
