"""Solving a stack's planes on a core each, which is faster than sharing the cores within one plane."""

import threading
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace

from ..model.execution import Cancelled, Execution
from ..pipeline import Moment
from ..result import Result
from .linked import TileSolver
from .tiles import Tile


class _EitherEvent(threading.Event):
    """Is set when it has been set itself, or another event has."""

    def __init__(self, other: threading.Event) -> None:
        super().__init__()
        self._other = other

    def is_set(self) -> bool:
        return super().is_set() or self._other.is_set()


class SideBySide:
    """Solves tiles in rounds: the first in the calling thread, which shows its progress, and the others beside it.

    Ask for the tiles in their order. All reading is done in the calling thread, since few files allow more.
    """

    def __init__(self, solver: TileSolver, tiles: list[Tile], execution: Execution, cores: int, at_once: int) -> None:
        self._solver, self._execution, self._cores = solver, execution, cores
        rounds = (tiles[start : start + at_once] for start in range(0, len(tiles), at_once))
        self._others = {first: others for first, *others in rounds}
        self._pending: dict[Tile, Future[Result | None]] = {}
        self._stop = _EitherEvent(execution.cancel)
        self._pool = ThreadPoolExecutor(at_once, thread_name_prefix="napari-foj-plane")

    def __enter__(self) -> "SideBySide":
        return self

    def __exit__(self, *failure: object) -> None:
        self._stop.set()
        self._pool.shutdown()
        self._pending.clear()

    def solve(self, tile: Tile) -> Iterator[Moment]:
        if tile in self._pending:
            result = self._pending.pop(tile).result()
            if result is None:
                raise Cancelled
            return iter([Moment(1.0, lambda: result)])
        if not (others := self._others.get(tile)):
            return self._solver.solve(tile)
        own = replace(self._execution, threads=self._cores // (1 + len(others)))
        moments = self._solver.solve(tile, own)
        for other in others:  # the cache holds one plane, and is not for sharing
            beside = self._solver.solve(other, replace(own, cancel=self._stop, cache=None))
            self._pending[other] = self._pool.submit(_finish, beside)
        return moments


def _finish(moments: Iterator[Moment]) -> Result | None:
    """Return None for a stop: in a future, its traceback would keep the solver's arrays."""
    try:
        return deque(moments, maxlen=1).pop().result()
    except Cancelled:
        return None
