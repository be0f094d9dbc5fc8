"""The table of a movie's events, linked to the canvas."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ....measure.event_table import review_event
from ....result import Result
from ...documents.session import Session
from ...layers.marks import Marks
from ...layers.track_layers import Tracked, own_pixels
from ...parts.navigation import centre_on
from ...parts.table import Table, heading
from ..regions.editor import Editor

if TYPE_CHECKING:
    from napari import Viewer

_COLUMNS = ("kind", "t", "review", "reason", "label_1", "label_2", "label_3", "label_4", "suspect", "z", "y", "x")


class EventTable(Table):
    def __init__(self, viewer: "Viewer", session: Session, editor: Editor, marks: Marks) -> None:
        super().__init__()
        self._viewer, self._session, self._marks = viewer, session, marks
        self._editor = editor
        self._tracked: Tracked | None = None
        self.setToolTip("Pick an event to go to it. A reason says why it is suspect. Ctrl+C copies the selected rows.")
        self.picked.connect(self._go)
        session.result_changed.connect(self._refresh)

    def confirm(self) -> None:
        self._review(True, "Confirmed.")

    def reject(self) -> None:
        self._review(False, "Rejected. The regions stay as they are; a rejected division is in no lineage.")

    def _review(self, confirmed: bool, done: str) -> None:
        if self._tracked is None or not len(self._selected):
            self._session.status.emit("Pick one or more events in the table first.", True)
            return
        events = self._tracked.events.iloc[self._selected]

        def reviewed(result: Result) -> Result:
            for _, event in events.iterrows():
                result = review_event(result, event, confirmed)
            return result

        self._editor.apply(reviewed, done)

    def _refresh(self) -> None:
        if (tracked := self._session.view.tracked) is self._tracked:
            return
        self._tracked = tracked
        self._marks.clear(self)
        if tracked is None:
            self.set_frame(pd.DataFrame())
        else:
            self.set_frame(tracked.events.filter(_COLUMNS).rename(columns=lambda name: heading(name, tracked.result)))

    def _go(self, _: np.ndarray, current: int) -> None:
        if current >= 0 and self._tracked is not None and (layers := self._session.view.layers.all):
            position = own_pixels(self._tracked.events, self._tracked.result)[current]
            centre_on(self._viewer, layers[0], position)
            self._session.ignore_moves()
            self._marks.ring(self, self._tracked.result, position)
