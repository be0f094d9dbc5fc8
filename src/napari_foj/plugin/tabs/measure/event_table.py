"""The table of a movie's events, linked to the canvas."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...documents.session import Session
from ...layers.marks import Marks
from ...layers.track_layers import Tracked, own_pixels
from ...parts.navigation import centre_on
from ...parts.table import Table, heading

if TYPE_CHECKING:
    from napari import Viewer

_COLUMNS = ("kind", "t", "reason", "label_1", "label_2", "label_3", "label_4", "suspect", "z", "y", "x")


class EventTable(Table):
    def __init__(self, viewer: "Viewer", session: Session, marks: Marks) -> None:
        super().__init__()
        self._viewer, self._session, self._marks = viewer, session, marks
        self._tracked: Tracked | None = None
        self.setToolTip("Pick an event to go to it. A reason says why it is suspect. Ctrl+C copies the selected rows.")
        self.picked.connect(self._go)
        session.results.changed.connect(self._refresh)

    def _refresh(self) -> None:
        if (tracked := self._session.display.tracked) is self._tracked:
            return
        self._tracked = tracked
        self._marks.clear(self)
        if tracked is None:
            self.set_frame(pd.DataFrame())
        else:
            self.set_frame(tracked.events.filter(_COLUMNS).rename(columns=lambda name: heading(name, tracked.result)))

    def _go(self, _: np.ndarray, current: int) -> None:
        if current >= 0 and self._tracked is not None and (layers := self._session.display.outputs.layers):
            position = own_pixels(self._tracked.events, self._tracked.result)[current]
            centre_on(self._viewer, layers[0], position)
            self._session.ignore_moves()
            self._marks.ring(self, self._tracked.result, position)
