"""The "Field of Junctions" dock widget: the tabs and buttons, joined to a session."""

from functools import partial
from typing import TYPE_CHECKING, Any

from qtpy.QtCore import QEvent, QSignalBlocker, Qt, QTimer
from qtpy.QtWidgets import QFileDialog, QLabel, QTabWidget, QVBoxLayout, QWidget

from ..io.foj import load
from ..io.settings import read_parameters, read_pixel_sizes
from ..model.parameters import Parameters
from .documents.session import Activity, Session
from .files.dialogs import ExportDialog, SaveDialog
from .files.recover_button import RecoverButton
from .files.recovery import recovery_of
from .inputs.file_metadata import taken_for_labels
from .layers.layer_data import KEY, role_of
from .layers.marks import ROLE, Marks
from .layers.redraw import guard_removal
from .parts.controls import Switch, button, row
from .parts.keys import Keys
from .parts.status import StatusBar
from .tabs.analyse.form import Form
from .tabs.folder.panel import FolderPanel
from .tabs.measure.panel import MeasurePanel
from .tabs.regions.editor import Editor
from .tabs.regions.panel import RegionsPanel
from .tabs.regions.walk import Walk
from .tabs.teach.overlay import ROLE as EXAMPLES
from .tabs.teach.panel import TeachPanel
from .tabs.vertices.panel import VertexPanel
from .view_switch import ViewSwitch

if TYPE_CHECKING:
    from napari import Viewer

_DOCK_NAME = "Field of Junctions ("  # how napari's own names for the dock begin


class FieldOfJunctions(QWidget):
    def __init__(self, napari_viewer: "Viewer") -> None:
        super().__init__()
        # Layers that come through the proxy that napari gives to plugins cannot be compared by identity.
        self._viewer = viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        self.setObjectName(KEY)
        guard_removal(viewer)
        self.form, self.status, self.marks = Form(viewer), StatusBar(), Marks(viewer, self)
        self.session = Session(viewer, self.form.settings, self)
        self.editor = Editor(viewer, self.session, self.marks, self)
        self.walk = Walk(viewer, self.session, self.editor, self.marks, self)
        self.panel = VertexPanel(viewer, self.marks)
        self.regions = RegionsPanel(viewer, self.session, self.form.parameters, self.editor, self.walk)
        self.teach = TeachPanel(viewer, self.session, self.walk, self.marks)
        self.measure = MeasurePanel(viewer, self.session, self.editor, self.marks)
        self.folder = FolderPanel(viewer, self.session, self.form.settings)
        self.tabs = QTabWidget()
        self.tabs.addTab(self.form, "Analyse")
        self.tabs.addTab(self.panel, "Vertices")
        self.tabs.addTab(self.regions, "Regions")
        self.tabs.addTab(self.teach, "Teach")
        self.tabs.addTab(self.measure, "Measure")
        self.tabs.addTab(self.folder, "Folder")
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)  # a click on a button enters what is being typed in a box
        self._lay_out()
        self._connect()
        self._keys = self._bind_keys()
        self.session.prepare()
        self._resume()

    def run(self) -> None:
        self.session.run()

    def load_parameters(self, path: str) -> None:
        is_result = str(path).lower().endswith(".foj")
        try:
            parameters = load(path).parameters if is_result else read_parameters(path)
            sizes = {} if is_result else read_pixel_sizes(path)
        except (ValueError, OSError) as error:
            self.status.say(str(error), True)
            return
        self.status.say("Loaded the parameters.")
        self.form.parameters.set_value(parameters, vars(parameters))
        if self.form.take_sizes(sizes):
            self.session.say("Loaded the parameters, and their pixel size, since the image had none.")

    def event(self, event: QEvent | None) -> bool:
        # Closing a dock sends no close event; napari only takes the widget out of it.
        if event is not None and event.type() == QEvent.Type.ParentChange:
            if self.parent() is None:
                self._leave()
            else:
                self._docked.start(0)
        return super().event(event)

    def _lay_out(self) -> None:
        self.run_button = button("Run", "Solve, and show the result as it sharpens.")
        self.stop_button = button("Stop", "Stop, and keep the last frame or the finished planes.")
        self.live = Switch("Live", "After the first Run, solve again whenever a control changes.")
        self.unsaved = QLabel("● unsaved")
        self.unsaved.setToolTip("Your corrections are in no .foj file yet. Press Save….")
        self.unsaved.setStyleSheet("color: #e08a00;")
        self.recover_button = RecoverButton(self._viewer, self.session, self)
        self.view_switch = ViewSwitch(self.session, self.form.extras["regions"])
        self.undo_button = button("Undo", "Take back the last correction or run (Ctrl+Z).")
        self.redo_button = button("Redo", "Make it again (Ctrl+Shift+Z).")
        self.snapshot_button = button("Snapshot", "Leave these layers as they are, to compare with the next run.")
        self.export_button = button("Export…", "Write the images, the tables and the parameters to a folder.")
        self.save_button = button("Save…", "Write the whole result as one .foj file, which napari can open again.")
        self.tabs.setStyleSheet("QTabBar::tab { padding: 3px 4px; min-width: 0; }")
        layout = QVBoxLayout(self)
        layout.setContentsMargins(4, 4, 4, 4)
        layout.setSpacing(3)
        top = row(
            self.run_button, self.stop_button, self.live, self.unsaved, self.recover_button, stretch=self.run_button
        )
        top.setStretch(1, 1)
        layout.addLayout(top)
        layout.addWidget(self.view_switch)
        layout.addWidget(self.status)
        layout.addWidget(self.tabs, 1)
        layout.addLayout(
            row(self.undo_button, self.redo_button, self.snapshot_button, self.export_button, self.save_button)
        )

    def _connect(self) -> None:
        form, session, color_slider = self.form, self.session, self.form.parameters.color_weight.slider
        self._docked = QTimer(self)
        self._docked.setSingleShot(True)
        connections: list[tuple[Any, Any]] = [
            (self._docked.timeout, self._join_window),
            (self.run_button.clicked, session.run),
            (self.stop_button.clicked, self._stop),
            (self.folder.changed, self._update_buttons),
            (self.teach.changed, self._update_buttons),
            (self.live.toggled, self._set_live),
            (self.undo_button.clicked, self._undo),
            (self.redo_button.clicked, self._redo),
            (self.snapshot_button.clicked, self._snapshot),
            (self.export_button.clicked, self._export),
            (self.save_button.clicked, self._save),
            (self.tabs.currentChanged, self._tab_changed),
            (form.auto.clicked, session.suggest),
            (form.defaults.clicked, self._restore_defaults),
            (form.reuse.clicked, self._reuse_parameters),
            (form.load.clicked, self._ask_for_parameters),
            (form.changed, session.controls_changed),
            (form.extras_changed, self._set_extras),
            (form.resized, self._resized),
            (form.refused, self._refuse),
            (form.parameters.regions_changed, self._steer),
            (form.choosers.image_changed, self._image_changed),
            (color_slider.sliderPressed, self.view_switch.show_field),  # it may change nothing but the smoothed image
            (self.panel.centred, session.ignore_moves),
            (self.editor.tool_changed, self._tool_changed),
            (self.editor.regions_needed, self.view_switch.show_outlines),
            (session.status, self.status.say),
            (session.progress, self.status.set_progress),
            (session.changed, self._update_buttons),
            (session.devices_found, form.device.offer),
            (session.result_changed, self._result_changed),
            (session.settings_replaced, self._show_settings),
        ]
        for signal, slot in connections:
            signal.connect(slot)
        for emitter in self._layer_events():
            emitter.connect(self._layers_changed)
        session.documents.changed.connect(self._update_buttons)
        self.destroyed.connect(partial(_close, session))

    def _layer_events(self) -> list[Any]:
        events = self._viewer.layers.events
        return [events.inserted, events.removed, events.reordered, events.renamed]

    def _bind_keys(self) -> Keys:
        editor, walk = self.editor, self.walk
        tools = {"W": editor.toggle_remove, "D": editor.toggle_draw, "R": editor.toggle_delete, "Escape": self._escape}
        checks = {"T": self.view_switch.flip, "N": self._next, "K": walk.keep, "J": walk.remove}
        usual = {"Control-Z": self._undo, "Control-Shift-Z": self._redo, "Control-C": self.measure.copy}
        return Keys(self._viewer, tools | checks | usual)

    # The dock's life.

    def _resume(self) -> None:
        """Restore the state of the last dock, or show a file that was opened since it closed."""
        session = self.session
        with QSignalBlocker(self.live):
            self.live.setChecked(session.documents.live)
        if session.documents.views:
            session.select(session.documents.views[-1])
        else:
            self._image_changed()
        for advice in filter(None, (*map(taken_for_labels, self._viewer.layers), self.recover_button.offer)):
            session.say(advice)
        session.follow_layers()
        self._update_buttons()

    def _join_window(self) -> None:
        """Guard the window's closing, and take the place of an earlier dock.

        napari names a dock one way in its menu and another in `add_plugin_dock_widget`, and would show both.
        """
        if (window := getattr(self._viewer, "window", None)) is None or self.parent() is None:
            return
        recovery_of(self._viewer).guard(self.window())
        docks = [widget for name, widget in window.dock_widgets.items() if name.startswith(_DOCK_NAME)]
        for earlier in [widget for widget in docks if isinstance(widget, FieldOfJunctions)][:-1]:
            window.remove_dock_widget(earlier)

    def _leave(self) -> None:
        self._escape()
        self.marks.clear()
        self.folder.shut_down()
        self.teach.shut_down()
        self.session.release("Stopped.")
        self.session.close()
        self.session.documents.changed.disconnect(self._update_buttons)
        self._keys.release()
        for emitter in self._layer_events():  # or a closed dock would go on rescaling the images that are opened
            emitter.disconnect(self._layers_changed)

    # Images and their settings.

    def _layers_changed(self, event: Any) -> None:
        choosers, session = self.form.choosers, self.session
        opened = event.value if event.type == "inserted" and event.value.visible else None
        # An image that has just been opened is most likely the next to analyse, but must not end a run.
        choosers.refresh(opened if session.settled else None)
        if opened is not None and opened in choosers.image.choices and opened is not choosers.image.value:
            session.say(f"Auto and Run still act on “{choosers.image.value.name}”, not on “{opened.name}”.")
        elif opened is not None and (advice := taken_for_labels(opened)):
            session.say(advice)
        if session.view not in session.documents.views:  # its last layer has gone
            session.choose_image(self.form.inputs)
        if event.type == "removed" and not self._has_results():
            self.marks.clear()
        self._update_buttons()

    def _image_changed(self) -> None:
        was_settled, inputs = self.session.settled, self.form.inputs
        self.session.choose_image(inputs)
        if was_settled and inputs is not None:
            self.session.say(" ".join([f"Auto and Run act on “{inputs.image.name}”.", *self.form.choosers.news]))

    def _show_settings(self) -> None:
        self.form.restore(self.session.document.settings)

    def _set_live(self, live: bool) -> None:
        self.session.documents.live = live
        self.session.controls_changed()

    def _set_extras(self) -> None:
        self.session.set_extras(self.form.chosen_extras())

    def _stop(self) -> None:
        """Stop the run on the current image or, if there is none, the folder."""
        if self.session.busy:
            self.session.stop()
        else:
            self.folder.stop()

    def _steer(self) -> None:
        self.session.steer(self.form.parameters.region_settings())

    def _resized(self) -> None:
        self.session.ignore_moves()
        self.marks.clear()
        for view in self.session.documents.views:
            view.follow_image()

    def _refuse(self, text: str) -> None:
        self.status.say(text, True)

    def _restore_defaults(self) -> None:
        self.form.parameters.set_value(Parameters())

    def _reuse_parameters(self) -> None:
        if (parameters := self.session.documents.parameters_before(self.session.document.image)) is not None:
            self.form.parameters.set_value(parameters, vars(parameters))
            if parameters.guide:
                self.form.extras["regions"].setChecked(True)

    def _ask_for_parameters(self) -> None:
        folder = str(self.session.document.folder or "")
        path, _ = QFileDialog.getOpenFileName(
            self, "Load parameters", folder, "Parameters (*.json *.foj);;All files (*)"
        )
        if path:
            self.load_parameters(path)

    # The tabs and the tools.

    def _tab_changed(self) -> None:
        """Disarm every tool that the tab does not show, so that a click there cannot change the result."""
        tab = self.tabs.currentWidget()
        if tab is not self.regions:
            self.editor.disarm()
        self.teach.set_active(tab is self.teach)
        for layer in self.session.view.layers.all:
            if tab is not {"regions": self.regions, "vertices": self.panel}.get(role_of(layer) or ""):
                layer.mode = "pan_zoom"
        if tab in (self.regions, self.teach, self.measure):
            self.view_switch.show_outlines()
        elif tab is self.panel:
            self.view_switch.show_field()
        self._update_buttons()

    def _tool_changed(self) -> None:
        self.panel.clicks_pick = self.editor.tool is None
        if self.editor.tool is not None:
            self.tabs.setCurrentWidget(self.regions)

    def _next(self) -> None:
        """Go to the next doubtful wall, unless the tab has places of its own to visit."""
        getattr(self.tabs.currentWidget(), "next_place", self.walk.next)()

    def _escape(self) -> None:
        if self.walk.doubt is not None:
            self.session.say("Left the walk. N goes on with it.")
        self.editor.disarm()
        self.teach.tools.disarm()
        self.walk.leave()

    def _undo(self) -> None:
        (self.teach.tools if self.teach.can("undo") else self.session).undo()

    def _redo(self) -> None:
        (self.teach.tools if self.teach.can("redo") else self.session).redo()

    def _result_changed(self) -> None:
        view = self.session.view
        if view.layers.vertices.points is not None:
            self.panel.inspect(view.layers.vertices.points)
        self.panel.set_tracked(view.tracked)
        if view.document.result is None:
            self.editor.disarm()
        self._update_buttons()

    def _has_results(self) -> bool:
        return any(role_of(layer) not in (None, ROLE, EXAMPLES) for layer in self._viewer.layers)

    def _update_buttons(self) -> None:
        session, document = self.session, self.session.document
        ready = session.settled and self._has_results()
        self.run_button.setEnabled(session.activity not in (Activity.SOLVING, Activity.STOPPING))
        self.stop_button.setEnabled(session.busy or self.folder.running)
        self.unsaved.setVisible(any(each.unsaved for each in session.documents.all))
        self.undo_button.setEnabled(self.teach.can("undo") or (session.settled and document.history.can_undo))
        self.redo_button.setEnabled(self.teach.can("redo") or (session.settled and document.history.can_redo))
        self.snapshot_button.setEnabled(ready and bool(session.view.layers.all) and not document.is_snapshot)
        self.export_button.setEnabled(ready)
        self.save_button.setEnabled(ready)
        self.form.reuse.setEnabled(self.session.documents.parameters_before(self.session.document.image) is not None)

    # Keeping the result.

    def _snapshot(self) -> None:
        self.session.documents.snapshot(self.session.view)
        self.session.say("These layers stay as they are. The next run makes new ones.")
        self._update_buttons()

    def _export(self) -> None:
        self._offer(ExportDialog)

    def _save(self) -> None:
        self._offer(SaveDialog)

    def _offer(self, dialog: type[ExportDialog | SaveDialog]) -> None:
        for view in self.session.documents.views:
            view.sync()
        dialog.offer(self, self._viewer, self.panel.points, self.session.documents.all)


def _close(session: Session, *_: object) -> None:
    """Close a session. This is a function, because Qt calls no method of an object that it is deleting."""
    session.close()
