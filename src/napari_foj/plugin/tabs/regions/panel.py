"""The "Regions" tab: steering the regions, and correcting them."""

from functools import partial

from qtpy.QtWidgets import QGridLayout, QLabel, QVBoxLayout, QWidget

from ...documents.session import Session
from ...parts.controls import button, form_layout, plain_label, row
from ..analyse.parameter_controls import ParameterControls
from .editor import Editor, Tool
from .walk import Walk

_TOOLS = {Tool.REMOVE: "Remove wall (W)", Tool.DRAW: "Draw wall (D)", Tool.DELETE: "Delete region (R)"}


class RegionsPanel(QWidget):
    def __init__(self, session: Session, controls: ParameterControls, editor: Editor, walk: Walk) -> None:
        super().__init__()
        self._session, self._editor, self._walk = session, editor, walk
        self.count = plain_label()
        self.tools = {tool: button(text, tool.value) for tool, text in _TOOLS.items()}
        self.undo = button("Undo", "Take back the last change to the regions or the vertices (Ctrl+Z).")
        self.redo = button("Redo", "Make it again (Ctrl+Shift+Z).")
        self.next = button("Next doubtful wall (N)", "Go to the wall with the least support in the pixels.")
        self.keep = button("Keep wall (K)", "The marked wall is right. Go to the next.")
        self.remove = button("Remove it (J)", "Join the regions on the marked wall’s sides. Go to the next.")

        settings = form_layout()
        settings.addRow("Fewer – more", controls.region_detail)
        settings.addRow("Least size", row(controls.min_area, unit := QLabel("pixels"), stretch=unit))
        settings.addRow(controls.objects)
        tools = QGridLayout()
        tools.setSpacing(4)
        for place, (tool, control) in enumerate(self.tools.items()):
            control.setCheckable(True)
            control.setStyleSheet("QPushButton:checked { background: #4f6fe0; color: white; }")
            control.clicked.connect(partial(_toggle, editor, tool))
            tools.addWidget(control, *divmod(place, 2))
        tools.addLayout(row(self.undo, self.redo), 1, 1)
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
            (self.undo, editor.undo),
            (self.redo, editor.redo),
            (self.next, walk.next),
            (self.keep, walk.keep),
            (self.remove, walk.remove),
        ):
            control.clicked.connect(action)
        for signal in (session.changed, session.results.changed, editor.tool_changed, walk.changed):
            signal.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        display = self._session.display
        ready = display.result is not None and self._session.settled
        for tool, control in self.tools.items():
            control.setChecked(tool is self._editor.tool)
            control.setEnabled(display.result is not None)
        self.undo.setEnabled(ready and display.history.can_undo)
        self.redo.setEnabled(ready and display.history.can_redo)
        self.next.setEnabled(ready)
        for control in (self.keep, self.remove):
            control.setEnabled(ready and self._walk.doubt is not None)
        if display.measured is not None:
            count = int(display.measured.summary["count"])
            self.count.setText(f"{count:,} region{'s' * (count != 1)}{', with your corrections' * display.edited}")
        else:
            self.count.setText("Press Run, or open a .foj file." if display.result is None else "No regions yet.")


def _toggle(editor: Editor, tool: Tool, *_: object) -> None:
    editor.toggle(tool)
