"""One napari worker at a time, always on the newest task."""

import atexit
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, field
from typing import Any
from weakref import WeakSet

from napari.qt.threading import GeneratorWorker
from qtpy.QtCore import QObject, QTimer, Signal

from ...model.execution import Cancelled


@dataclass(eq=False)
class Ticket:
    """What a task and the GUI thread know of each other. Each count is written by one side only."""

    cancel: threading.Event = field(default_factory=threading.Event)
    abandoned: bool = False  # nothing more will be shown
    sent: int = 0
    received: int = 0
    seconds: float = 0.0  # that the GUI thread has spent on what it received

    @property
    def caught_up(self) -> bool:
        """Whether the GUI has dealt with everything yielded so far. Qt's own queue has no limit."""
        return self.received == self.sent


@dataclass(frozen=True)
class Waiting:
    """Any task may yield this, to say what it is about to do."""

    text: str


Task = Callable[[Ticket], Iterator[Any]]
_ENDED = object()  # follows a task's last item
_TURN_MS = 5  # with none, a repaint and the user's input need not get their turn
_tickets: WeakSet[Ticket] = WeakSet()


@atexit.register
def _cancel_all() -> None:
    """Cancel every task at exit. Qt waits for its workers, even after a script that never ran the event loop."""
    for ticket in list(_tickets):
        ticket.cancel.set()


class _Worker(GeneratorWorker):
    """Not from `create_worker`, which keeps every worker and its arrays for as long as the window lives."""

    def __init__(self, task: Task, ticket: Ticket) -> None:
        super().__init__(_guarded, task, ticket)
        self._ticket = ticket

    def quit(self) -> None:
        """Cancel the task. napari calls this when it exits, and then waits for the worker."""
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

    idle = Signal()

    def __init__(self, handle: Callable[[object], Iterator[None]], parent: Any) -> None:
        """Set up an idle runner.

        `handle` takes each item, or the exception that ended the task, and yields to let the event loop run.
        """
        super().__init__(parent)
        self._handle = handle
        self._worker: _Worker | None = None
        self._ticket = Ticket()
        self._next: Task | None = None
        self._inbox: deque[object] = deque()
        self._stages: Iterator[None] | None = None  # what is left to do about the item at the head of the inbox
        self._turn = QTimer(self)
        self._turn.setSingleShot(True)
        self._turn.timeout.connect(self._deliver)

    @property
    def busy(self) -> bool:
        return self._worker is not None

    def submit(self, task: Task) -> None:
        self.abandon()
        self._next = task
        if self._worker is None:
            self._advance()

    def stop(self) -> None:
        """Cancel the task, but still deliver its partial results."""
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
        self._worker.finished.connect(self._ended)
        self._worker.start()

    def _receive(self, item: object) -> None:
        self._inbox.append(item)
        if len(self._inbox) == 1:
            self._deliver()

    def _ended(self) -> None:
        self._receive(_ENDED)

    def _deliver(self) -> None:
        if self._inbox[0] is _ENDED:
            self._inbox.popleft()
            self._advance()
            return
        if not self._ticket.abandoned:
            self._stages = self._stages or self._handle(self._inbox[0])
            start, ticket = time.perf_counter(), self._ticket
            paused = next(self._stages, _ENDED) is not _ENDED
            ticket.seconds += time.perf_counter() - start
            if paused:
                self._turn.start(_TURN_MS)
                return
        self._stages = None
        self._inbox.popleft()
        self._ticket.received += 1
        if self._inbox:
            self._turn.start(0)
