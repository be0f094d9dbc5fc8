"""The "Regions" tab: steering the regions, and correcting them."""

from functools import partial
from typing import TYPE_CHECKING

from qtpy.QtWidgets import QGridLayout, QLabel, QVBoxLayout, QWidget

from ...documents.document import is_corrected
from ...documents.session import Session
from ...parts.controls import button, form_layout, plain_label, row, toggle_button
from ..analyse.parameter_controls import ParameterControls
from .editor import Editor, Tool
from .given_labels import GivenLabels
from .walk import Walk

if TYPE_CHECKING:
    from napari import Viewer

_TOOLS = {Tool.REMOVE: "Remove wall (W)", Tool.DRAW: "Draw wall (D)", Tool.DELETE: "Delete region (R)"}


class RegionsPanel(QWidget):
    def __init__(
        self, viewer: "Viewer", session: Session, controls: ParameterControls, editor: Editor, walk: Walk
    ) -> None:
        super().__init__()
        self._session, self._editor, self._walk = session, editor, walk
        self.count = plain_label()
        self.tools = {tool: toggle_button(text, tool.value) for tool, text in _TOOLS.items()}
        self.given = GivenLabels(viewer, session)
        self.clear = button("Clear corrections", "Run again without them. Undo brings them back.")
        self.next = button("Next doubtful wall (N)", "Go to a wall with little support, or a region that lacks one.")
        self.keep = button("Keep wall (K)", "The marked wall is right. Go to the next.")
        self.remove = button("Remove it (J)", "Join the regions on the marked wall’s sides. Go to the next.")

        settings = form_layout()
        settings.addRow("Fewer – more", controls.region_detail)
        settings.addRow("Least size", row(controls.min_area, unit := QLabel("pixels"), stretch=unit))
        settings.addRow(controls.objects)
        settings.addRow("Start from", self.given)
        tools = QGridLayout()
        tools.setSpacing(4)
        for place, (tool, control) in enumerate(self.tools.items()):
            control.clicked.connect(partial(_toggle, editor, tool))
            tools.addWidget(control, *divmod(place, 2))
        tools.addWidget(self.clear, 1, 1)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(4, 6, 4, 2)
        layout.setSpacing(4)
        layout.addWidget(self.count)
        layout.addLayout(settings)
        layout.addSpacing(8)
        layout.addWidget(QLabel("<b>Correct</b>"))
        layout.addLayout(tools)
        layout.addWidget(plain_label("napari’s paint, fill and erase tools on the regions layer count too."))
        layout.addSpacing(8)
        layout.addWidget(QLabel("<b>Check</b>"))
        layout.addWidget(self.next)
        layout.addLayout(row(self.keep, self.remove))
        layout.addStretch()

        for control, action in (
            (self.clear, session.run_afresh),
            (self.next, walk.next),
            (self.keep, walk.keep),
            (self.remove, walk.remove),
        ):
            control.clicked.connect(action)
        for signal in (session.changed, session.result_changed, editor.tool_changed, walk.changed):
            signal.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        result, measured = self._session.result, self._session.view.measured
        ready = result is not None and self._session.settled
        for tool, control in self.tools.items():
            control.setChecked(tool is self._editor.tool)
            control.setEnabled(result is not None)
        self.next.setEnabled(ready)
        self.clear.setEnabled(ready and bool(self._session.document.corrections_to_carry()))
        for control in (self.keep, self.remove):
            control.setEnabled(ready and self._walk.doubt is not None)
        if measured is not None:
            count = int(measured.summary["count"])
            text = "1 region" if count == 1 else f"{count:,} regions"
            self.count.setText(f"{text}, with your corrections" if is_corrected(measured.result) else text)
        else:
            self.count.setText("Press Run, or open a .foj file." if result is None else "No regions yet.")


def _toggle(editor: Editor, tool: Tool, *_: object) -> None:
    editor.toggle(tool)
