"""The results that undo and redo lead to."""

from dataclasses import dataclass, replace

import numpy as np

from ...result import Result


@dataclass(frozen=True)
class _Revision:
    """A result, less the labels that it shares with the next one. A movie's would fill the memory in a few edits."""

    result: Result
    where: np.ndarray | None = None  # flat indices
    values: np.ndarray | None = None

    @classmethod
    def to(cls, result: Result, start: Result) -> "_Revision":
        if result.labels is None or start.labels is None or result.labels is start.labels:
            return cls(result)
        where = np.flatnonzero(result.labels != start.labels)
        if 3 * len(where) > result.labels.size:  # an index and a value take three times the room of a label
            return cls(result)
        return cls(replace(result, labels=None), where, result.labels.flat[where])

    def taken(self, start: Result) -> Result:
        if self.where is None or start.labels is None:
            return self.result
        labels = start.labels.copy()
        labels.flat[self.where] = self.values
        return replace(self.result, labels=labels)


class History:
    def __init__(self) -> None:
        self._back: list[_Revision] = []
        self._forth: list[_Revision] = []

    @property
    def can_undo(self) -> bool:
        return bool(self._back)

    @property
    def can_redo(self) -> bool:
        return bool(self._forth)

    def record(self, before: Result, after: Result) -> None:
        self._back.append(_Revision.to(before, after))
        self._forth.clear()

    def undo(self, present: Result) -> Result:
        return _travel(self._back, self._forth, present)

    def redo(self, present: Result) -> Result:
        return _travel(self._forth, self._back, present)


def _travel(ahead: list[_Revision], behind: list[_Revision], present: Result) -> Result:
    result = ahead.pop().taken(present)
    behind.append(_Revision.to(present, result))
    return result
