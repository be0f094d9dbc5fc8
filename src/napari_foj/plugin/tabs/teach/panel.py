"""The "Teach" tab: examples, Learn, and which guide is in use."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from napari.layers import Labels
from qtpy.QtCore import QSignalBlocker, Qt, QTimer, Signal
from qtpy.QtWidgets import QListWidget, QListWidgetItem, QVBoxLayout, QWidget

from ....editing.doubts import doubtful_places
from ....model.parameters import Parameters
from ...documents.session import Session
from ...inputs.placement import placement
from ...layers.layer_data import OUTLINE_COLOR, outline_color, role_of
from ...layers.marks import Marks
from ...parts.controls import Dropdown, Switch, button, plain_label, row, toggle_button
from ...parts.status import Lines
from ..regions.walk import Walk
from .examples import ImageExamples, count_cells, describe, examples_of
from .gestures import origin_of
from .learner import Learner
from .overlay import Overlay
from .patches import painted
from .tools import Tool, Tools

if TYPE_CHECKING:
    from napari import Viewer

_INVITATION = (
    "After a Run, show it about 15 whole cells of every kind and size, and any background. "
    "Your corrections count too. Then press Learn."
)
_LIST_HEIGHT = 48


class TeachPanel(QWidget):
    changed = Signal()

    def __init__(self, viewer: "Viewer", session: Session, walk: Walk, marks: Marks) -> None:
        super().__init__()
        self._viewer, self._session, self._walk = viewer, session, walk
        self.examples, self._overlay = examples_of(session.documents), Overlay(viewer)
        self.tools = Tools(viewer, session, self.examples, marks, self)
        self.learner = Learner(viewer, session, self.examples, self)
        self._active = False
        self._listed: list[ImageExamples] = []
        self._visited: set[tuple[object, ...]] = set()
        self._soon = QTimer(self)  # layers must not be added from inside napari's own events
        self._soon.setSingleShot(True)
        self._lay_out()
        self._connect()

    def set_active(self, active: bool) -> None:
        """Show the examples while the tab is the current one, and disarm its tools when it is left."""
        was_active, self._active = self._active, active
        if active:
            self._refresh()
        elif was_active:
            self.tools.disarm()
            self._walk.leave()
            self._draw()

    def shut_down(self) -> None:
        self.learner.end_preview()
        self.set_active(False)
        self._overlay.remove()

    def can(self, way: str) -> bool:
        """Tell whether "undo" or "redo" now acts on the examples."""
        return self._active and bool(getattr(self.tools, f"can_{way}"))

    def next_place(self) -> None:
        """Go to the most doubtful place that has no example yet."""
        session = self._session
        session.view.sync()
        result, image = session.result, self.examples.of(session.document)
        if not session.settled or result is None or image is None or not session.view.layers.all:
            session.status.emit("There is no finished result to look through. Press Run, or wait for it.", True)
            return
        origin, patches = origin_of(result, image.shape), image.patches
        for place in doubtful_places(result):
            key = id(result.field), *place.key
            if key not in self._visited and not any(each.holds(place.position + origin) for each in patches):
                if self.tools.tool is None:
                    self.tools.toggle(Tool.CELLS)
                self._walk.look_at(result, place.path, zoom=not self._visited)
                self._visited.add(key)
                session.say(f"{place.words} Outline the true cells here, or click them if they are right. N goes on.")
                return
        self._visited.clear()
        self._walk.leave()
        session.say("No doubtful place is left.")

    def _lay_out(self) -> None:
        self._tools = {
            tool: toggle_button(text, tool.value) for tool, text in zip(Tool, ("Cells", "Background"), strict=True)
        }
        self._snap = Switch("Snap", "An outline moves to the image’s boundary beside it.", checked=True)
        self._accept = button("Accept view", "All the whole cells in view are right, and so is the background.")
        self._next = button("Next place (N)", "Go to where an example would teach it most.")
        self.layers = Dropdown([], "Cells that you have painted, or from another program. 0 is unknown.")
        self._take = button("Add labels", "Take the cells of this Labels layer as examples.")
        self.images = QListWidget()
        self.images.setToolTip("The images that have examples. Learn takes those that are ticked.")
        self.images.setFixedHeight(_LIST_HEIGHT)
        self.images.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.images.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.images.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self._clear = button("Clear", "Remove the examples of the selected image, or else of the current one.")
        self._copy = button("Copy to layer", "Make a Labels layer of this image’s example cells, to save them.")
        self._learn = button("Learn", "Train the guide on the examples, and run with it. Stop keeps what it has.")
        lines = Lines(4)
        self.message, self.guide = lines.label, plain_label()
        self._use = button("Use taught guide", "Run this image with the latest taught guide and its settings.")
        self._drop = button("Drop it", "Run this image with the guide that ships. Undo goes back.")
        layout = QVBoxLayout(self)
        layout.setContentsMargins(4, 6, 4, 2)
        layout.setSpacing(4)
        tools = row(*self._tools.values(), self._snap)
        for place in range(len(self._tools)):
            tools.setStretch(place, 1)
        layout.addLayout(tools)
        layout.addLayout(row(self._accept, self._next))
        layout.addLayout(row(self.layers, self._take, stretch=self.layers))
        layout.addWidget(self.images)
        layout.addLayout(row(self._learn, self._clear, self._copy, stretch=self._learn))
        layout.addWidget(lines)
        layout.addWidget(self.guide)
        layout.addLayout(row(self._use, self._drop))
        layout.addStretch()

    def _connect(self) -> None:
        session, tools, events = self._session, self.tools, self._viewer.layers.events
        connections: list[tuple[Any, Any]] = [
            *((control.clicked, partial(_toggle, tools, tool)) for tool, control in self._tools.items()),
            (self._snap.changed, self._set_snap),
            (self._accept.clicked, tools.accept_view),
            (self._next.clicked, self.next_place),
            (self._take.clicked, self._take_layer),
            (self.images.itemChanged, self._ticked),
            (self._clear.clicked, self._clear_image),
            (self._copy.clicked, self._copy_to_layer),
            (self._learn.clicked, self._start),
            (self._use.clicked, self._use_guide),
            (self._drop.clicked, self._drop_guide),
            (self._soon.timeout, self._draw),
            (tools.changed, self.changed),
            *((signal, self._refresh) for signal in (tools.changed, self.learner.changed)),
            *((signal, self._refresh) for signal in (session.changed, session.result_changed)),
            *((signal, self._refresh) for signal in (events.inserted, events.removed, events.renamed)),
        ]
        for signal, slot in connections:
            signal.connect(slot)

    def _refresh(self) -> None:
        if self._active or self._overlay.layer is not None or self.learner.outlines is not None:
            self._soon.start(0)
        if not self._active:
            return
        session, document = self._session, self._session.document
        self.examples.follow(session.documents.all)
        self._list_images()
        own, ready = self.examples.of(document), session.settled and document.image is not None
        for tool, control in self._tools.items():
            control.setChecked(tool is self.tools.tool)
            control.setEnabled(session.result is not None)
        for control in (self._accept, self._next):
            control.setEnabled(ready and session.result is not None)
        names = [layer.name for layer in self._viewer.layers if isinstance(layer, Labels) and role_of(layer) is None]
        self.layers.relist([(name, name) for name in names] or [("no Labels layer", None)])
        self._take.setEnabled(ready and bool(names))
        self._learn.setEnabled(ready and any(each.used for each in self._listed))
        self._clear.setEnabled(bool(self._listed))
        self._copy.setEnabled(own is not None and count_cells(own.patches) > 0)
        self.message.setText(self.learner.message or _INVITATION)

        parameters, latest = document.settings.parameters, self._latest()
        guide = parameters.taught_guide if parameters.guide else None
        self.guide.setText(
            "No taught guide is in use." if guide is None else f"In use: a guide taught on {guide.cells:,} cells."
        )
        self._use.setEnabled(ready and latest is not None and latest.taught_guide != guide)
        self._drop.setEnabled(ready and guide is not None)

    def _list_images(self) -> None:
        self._listed = [each for each in self.examples.images if each.patches]
        with QSignalBlocker(self.images):
            while self.images.count() > len(self._listed):
                self.images.takeItem(self.images.count() - 1)
            for index, each in enumerate(self._listed):
                item = self.images.item(index) or QListWidgetItem(self.images)
                closed = "" if each.inputs.image in self._viewer.layers else " (closed)"
                item.setText(f"{each.inputs.image.name}{closed}: {describe(each.patches)}")
                item.setCheckState(Qt.CheckState.Checked if each.used else Qt.CheckState.Unchecked)

    def _draw(self) -> None:
        own, outlines = self.examples.of(self._session.document), self.learner.outlines
        if own is None or own.inputs.image not in self._viewer.layers or not (self._active or outlines):
            self._overlay.remove()
        elif (patches := own.patches) or outlines or self._overlay.layer is not None:
            result, looks = self._session.result, self._session.view.looks
            color = outline_color(result, looks) if outlines and result and looks else OUTLINE_COLOR
            self._overlay.show(own.inputs.source(), len(own.shape), patches, outlines, color)

    def _latest(self) -> Parameters | None:
        """Return the parameters from the last Learn, or else those of any taught result, as from a file."""
        results = (document.result for document in reversed(self._session.documents.all))
        taught = (result.parameters for result in results if result and result.parameters.taught_guide)
        return self.examples.taught or next(taught, None)

    def _set_snap(self) -> None:
        self.tools.snaps = self._snap.value()

    def _take_layer(self) -> None:
        self.tools.take_layer(self._viewer.layers[self.layers.value()])

    def _ticked(self, item: QListWidgetItem) -> None:
        self._listed[self.images.row(item)].used = item.checkState() == Qt.CheckState.Checked
        self._refresh()

    def _clear_image(self) -> None:
        selected = [self._listed[index.row()] for index in self.images.selectedIndexes()]
        self.images.clearSelection()
        if (image := selected[0] if selected else self.examples.of(self._session.document)) in self._listed and image:
            self.tools.clear(image)
        else:
            self._session.say("This image has no examples. To clear another’s, select it in the list.")

    def _copy_to_layer(self) -> None:
        if (own := self.examples.of(self._session.document)) is not None:
            cells, ndim = [patch for patch in own.patches if patch.is_cell], len(own.shape)
            try:
                labels, _ = painted(cells, np.zeros(ndim, int).tolist(), own.shape)
            except MemoryError:
                self._session.status.emit("This image is too large for a Labels layer in memory.", True)
                return
            source = own.inputs.source()
            self._viewer.add_labels(labels, name=f"{source.name} example cells", **placement(source, ndim))

    def _start(self) -> None:
        self._walk.leave()
        self.learner.start()

    def _use_guide(self) -> None:
        if (latest := self._latest()) is not None:
            self.learner.use(replace(latest, guide=True))

    def _drop_guide(self) -> None:
        self.examples.taught = self._latest()
        self.learner.use(replace(self._session.document.settings.parameters, taught_guide=None))


def _toggle(tools: Tools, tool: Tool, *_: object) -> None:
    tools.toggle(tool)
