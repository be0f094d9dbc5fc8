"""The walk through the doubtful walls and regions, and through a movie's suspect events."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import chain, zip_longest
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import shapely
from qtpy.QtCore import QObject, Signal

from ....editing import edits
from ....editing.doubts import doubtful_places
from ....measure.event_table import review_event
from ....model.planes import linked_axis
from ....result import Result
from ....walls.graph import graph
from ...documents.session import Session
from ...layers.marks import Marks, screen_pixel
from ...layers.track_layers import Tracked, own_pixels
from ...parts.navigation import centre_on, label_at
from .editor import Editor

if TYPE_CHECKING:
    from napari import Viewer

_MARGIN = 4  # pixels between a wall and the line around it, which must not hide the evidence
_CONTEXT = 160  # the fewest pixels across the view when the walk zooms in


@dataclass(frozen=True)
class Doubt:
    key: tuple[object, ...]  # the same in every revision of a result
    path: np.ndarray  # (k, ndim) where to look
    wall: int | None
    words: str
    event: pd.Series | None = field(default=None, compare=False)  # a row of the table of events


class Walk(QObject):
    changed = Signal()

    def __init__(self, viewer: "Viewer", session: Session, editor: Editor, marks: Marks, parent: Any) -> None:
        super().__init__(parent)
        self.doubt: Doubt | None = None
        self._viewer, self._session, self._editor, self._marks = viewer, session, editor, marks
        self._result: Result | None = None  # the revision that the doubt is of
        self._run: object = None
        self._passed: set[tuple[object, ...]] = set()
        self._decided: set[tuple[object, ...]] = set()  # events that their table still lists, since it lags behind
        session.result_changed.connect(self._result_changed)

    def next(self) -> None:
        """Go to the next doubt, and leave this one undecided."""
        if self.doubt is not None:
            self._passed.add(self.doubt.key)
        self._go("")

    def keep(self) -> None:
        self._decide(True)

    def remove(self) -> None:
        self._decide(False)

    def leave(self) -> None:
        self.doubt = self._result = None
        self._marks.clear(self)
        for view in self._session.documents.views:
            view.uncover(None)
        self.changed.emit()

    def _decide(self, right: bool) -> None:
        self._session.view.sync()  # which ends the walk if the regions have been painted meanwhile
        if (doubt := self.doubt) is None:
            self._session.say("No wall is marked. Press Next doubtful wall, or N.")
            return
        if doubt.event is None and doubt.wall is None:
            if right:
                self._passed.add(doubt.key)
                self._go("Left it whole. ", zoom=False)
            else:
                self._session.say("No wall is marked, but a region that may lack one. D draws it, and N goes on.")
            return
        if doubt.event is None:
            done = "Kept." if right else "Removed."
        else:
            done = "Confirmed." if right else "Rejected." if doubt.wall is None else "Removed the wall."
        if self._editor.apply(partial(_with_verdict, doubt, right), done):
            if doubt.event is not None:
                self._decided.add(doubt.key)
            self._go(done + " ", zoom=False)

    def _go(self, preface: str, *, zoom: bool = True) -> None:
        session = self._session
        if not session.settled or session.result is None or not session.view.layers.all:
            session.status.emit("There is no finished result to walk through. Press Run, or wait for it.", True)
            return
        self._editor.regions_needed.emit()
        session.view.sync()
        result, zoom = session.result, zoom and self.doubt is None
        if result.field is not self._run:
            self._run, self._passed = result.field, set()
        doubts = _doubts(result, session.view.tracked)
        doubt = next((each for each in doubts if each.key not in self._passed | self._decided), None)
        if doubt is None:
            self._passed.clear()
            self.leave()
            session.say(preface + "No doubtful wall is left.")
            return
        self.doubt, self._result = doubt, result
        session.view.uncover(doubt.wall)
        self.look_at(result, doubt.path, zoom=zoom)
        keys = "D draws one, K leaves it whole" if doubt.wall is None else "K keeps it, J removes it"
        if doubt.event is not None:
            keys = f"K confirms it, J {'rejects it' if doubt.wall is None else 'removes this wall'}"
        session.say(f"{preface}{doubt.words} {keys}, N goes on, and T shows the raw image.")
        self.changed.emit()

    def look_at(self, result: Result, path: np.ndarray, *, zoom: bool) -> None:
        """Centre the view on a path in the result's pixels, and draw a line round it."""
        viewer = self._viewer
        viewer.dims.ndisplay = 2
        centre_on(viewer, self._session.view.layers.all[0], (path.min(axis=0) + path.max(axis=0)) / 2)
        across = min(viewer.canvas.size) * screen_pixel(viewer, result)
        cell = result.parameters.cell_size if result.parameters.guide else 0
        wanted = max(_CONTEXT, 4 * cell, 1.5 * np.ptp(path, 0).max())
        if (zoom and across > wanted) or across < np.ptp(path, axis=0).max():
            viewer.scene.camera.zoom *= across / wanted
        self._session.ignore_moves()
        shape = shapely.linestrings(path[:, -2:]) if len(path) > 1 else shapely.points(path[0, -2:]).buffer(_MARGIN)
        outline = shapely.get_coordinates(shapely.get_exterior_ring(shape.buffer(_MARGIN, quad_segs=4)))
        self._marks.show(self, result, [np.hstack([np.tile(path[0, :-2], (len(outline), 1)), outline])])

    def _result_changed(self) -> None:
        if (tracked := self._session.view.tracked) is None or tracked.result is self._session.result:
            self._decided.clear()
        if self.doubt is not None and self._session.result is not self._result:
            self.leave()


def _with_verdict(doubt: Doubt, right: bool, result: Result) -> Result:
    """Record a verdict. A false event that one wall causes goes with that wall."""
    if doubt.wall is not None:
        result = (edits.keep_wall if right else edits.remove_wall)(result, doubt.wall)
    if doubt.event is not None and (right or doubt.wall is None):
        result = review_event(result, doubt.event, right)
    return result


def _doubts(result: Result, tracked: Tracked | None) -> Iterator[Doubt]:
    """List a movie's suspect events and the weak walls, taking turns."""
    places = (Doubt(place.key, place.path, place.wall, place.words) for place in doubtful_places(result))
    turns = zip_longest(() if tracked is None else _suspect_events(result, tracked), places)
    return filter(None, chain.from_iterable(turns))


def _suspect_events(result: Result, tracked: Tracked) -> Iterator[Doubt]:
    """Yield a `Doubt` for each suspect event that has not been reviewed.

    A division points to the wall between its daughters, and a new cell to its wall with the cell that it came from.
    """
    network, events = graph(result), tracked.events.query("suspect and review == ''")
    planes = network.nodes[network.edges["start"].to_numpy(), :-2]
    sides = network.edges[["left", "right"]]
    for (_, event), position in zip(events.iterrows(), own_pixels(events, result), strict=True):
        pair = []
        if event["kind"] == "division":
            pair = [event["label_2"], event["label_3"]]
        elif event["kind"] == "appearance":
            pair = [event["label_1"], label_at(network.labels, position - np.eye(len(position))[linked_axis(result)])]
        at_fault = sides.isin(pair).all(axis=1)
        walls = network.edges["support"][(planes == position[:-2]).all(axis=1) & at_fault]
        wall = int(walls.idxmin()) if len(walls) else None
        path = position[None] if wall is None else network.paths[wall]
        words = f"A suspect {event['kind']}: {event['reason']}."
        yield Doubt((event["kind"], *position.round()), path, wall, words, event)
