"""The results that undo and redo lead to: earlier corrections, and earlier runs."""

from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from ...result import Result
from ..inputs.settings import Settings

# Earlier runs that were never revised can be solved again, so only the latest are held. The very last always is.
_MOST_RUNS, _MOST_BYTES = 20, 1 << 29


@dataclass(frozen=True)
class Step:
    result: Result
    settings: Settings  # those of its run


@dataclass(frozen=True)
class _Delta:
    """A step, less the labels that it shares with the next one. A movie's would fill the memory in a few edits."""

    step: Step
    where: np.ndarray | None = None  # flat indices
    values: np.ndarray | None = None

    @classmethod
    def between(cls, step: Step, start: Result) -> "_Delta":
        labels = step.result.labels
        if labels is None or start.labels is None or labels is start.labels or step.result.field is not start.field:
            return cls(step)
        where = np.flatnonzero(labels != start.labels)
        if 3 * len(where) > labels.size:  # an index and a value take three times the room of a label
            return cls(step)
        return cls(replace(step, result=replace(step.result, labels=None)), where, labels.flat[where])

    def applied_to(self, start: Result) -> Step:
        if self.where is None or start.labels is None:
            return self.step
        labels = start.labels.copy()
        labels.flat[self.where] = self.values
        return replace(self.step, result=replace(self.step.result, labels=labels))


class History:
    def __init__(self) -> None:
        self._back: list[_Delta] = []
        self._forth: list[_Delta] = []

    @property
    def can_undo(self) -> bool:
        return bool(self._back)

    @property
    def can_redo(self) -> bool:
        return bool(self._forth)

    def record(self, before: Step, after: Result) -> None:
        self._back.append(_Delta.between(before, after))
        self._forth.clear()
        if before.result.field is not after.field:
            self._drop_old_runs()

    def undo(self, present: Step) -> Step:
        return _move(self._back, self._forth, present)

    def redo(self, present: Step) -> Step:
        return _move(self._forth, self._back, present)

    def _drop_old_runs(self) -> None:
        runs = [list(deltas) for _, deltas in groupby(self._back, lambda delta: id(delta.step.result.field))]
        self._back, count, size = [], 0, 0
        for run in reversed(runs):
            if len(run) == 1:
                count += 1
                size += sum(getattr(part, "nbytes", 0) for part in vars(run[0].step.result).values())
            if len(run) > 1 or count == 1 or (count <= _MOST_RUNS and size <= _MOST_BYTES):
                self._back[:0] = run


def _move(ahead: list[_Delta], behind: list[_Delta], present: Step) -> Step:
    step = ahead.pop().applied_to(present.result)
    behind.append(_Delta.between(present, step.result))
    return step
