"""One napari worker at a time, always on the newest task."""

import atexit
import threading
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, field
from typing import Any
from weakref import WeakSet

from napari.qt.threading import GeneratorWorker
from qtpy.QtCore import QObject, Signal

from ..model.execution import Cancelled


@dataclass(eq=False)
class Ticket:
    """What a task and the GUI thread know of each other. Each count is written by one side only."""

    cancel: threading.Event = field(default_factory=threading.Event)
    abandoned: bool = False  # nothing more will be shown
    sent: int = 0
    received: int = 0

    @property
    def caught_up(self) -> bool:
        """Whether the GUI has dealt with everything yielded so far. Qt's own queue has no limit."""
        return self.received == self.sent


Task = Callable[[Ticket], Iterator[Any]]
_tickets: WeakSet[Ticket] = WeakSet()


@atexit.register
def _cancel_all() -> None:
    """Qt waits for its workers at exit, even after a script that never ran the event loop."""
    for ticket in list(_tickets):
        ticket.cancel.set()


class _Worker(GeneratorWorker):
    """Not from `create_worker`, which keeps every worker and its arrays for as long as the window lives."""

    def __init__(self, task: Task, ticket: Ticket) -> None:
        super().__init__(_guarded, task, ticket)
        self._ticket = ticket

    def quit(self) -> None:
        """napari calls this when it exits, and then waits."""
        self._ticket.cancel.set()
        super().quit()


def _guarded(task: Task, ticket: Ticket) -> Generator[Any, None, None]:
    """Yield a failure rather than raise it: the worker would swallow a `RuntimeError`, and never finish."""
    try:
        for item in task(ticket):
            ticket.sent += 1
            yield item
    except Cancelled:
        pass
    except Exception as error:
        yield error


class Runner(QObject):
    """Runs tasks off the GUI thread. A new task replaces the one in flight, of which nothing more is heard."""

    produced = Signal(object)  # what the task yielded, or the exception that ended it
    idle = Signal()

    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        self._worker: _Worker | None = None
        self._ticket = Ticket()
        self._next: Task | None = None

    @property
    def busy(self) -> bool:
        return self._worker is not None

    def submit(self, task: Task) -> None:
        self.abandon()
        self._next = task
        if self._worker is None:
            self._advance()

    def stop(self) -> None:
        """End the task, but hear what it has to show for itself."""
        self._next = None
        self._ticket.cancel.set()

    def abandon(self) -> None:
        self.stop()
        self._ticket.abandoned = True

    def _advance(self) -> None:
        task, self._next, self._worker = self._next, None, None
        if task is None:
            self.idle.emit()
            return
        self._ticket = Ticket()
        _tickets.add(self._ticket)
        self._worker = _Worker(task, self._ticket)
        self._worker.yielded.connect(self._receive)
        self._worker.finished.connect(self._advance)
        self._worker.start()

    def _receive(self, item: object) -> None:
        ticket = self._ticket
        if not ticket.abandoned:
            self.produced.emit(item)
        ticket.received += 1
