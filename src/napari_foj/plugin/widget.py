"""The "Field of Junctions" dock widget: the controls, joined to a session."""

from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any

from qtpy.QtCore import QEvent, QSignalBlocker, Qt
from qtpy.QtWidgets import QFileDialog, QTabWidget, QVBoxLayout, QWidget

from ..io.foj import load
from ..io.settings import read_parameters
from ..model.parameters import REGION_SETTINGS, Parameters
from .documents.session import Activity, Session
from .files.dialogs import ExportDialog, SaveDialog
from .inputs.file_metadata import taken_for_labels
from .layers.layer_data import KEY, has_planes, role_of
from .layers.marks import ROLE, Marks
from .layers.redraw import guard_removal
from .parts.controls import Switch, button, row
from .parts.keys import Keys
from .parts.status import StatusBar
from .tabs.analyse.form import Form
from .tabs.measure.panel import MeasurePanel
from .tabs.regions.editor import Editor
from .tabs.regions.panel import RegionsPanel
from .tabs.regions.walk import Walk
from .tabs.vertices.panel import VertexPanel

if TYPE_CHECKING:
    from napari import Viewer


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
        self.regions = RegionsPanel(self.session, self.form.parameters, self.editor, self.walk)
        self.measure = MeasurePanel(viewer, self.session, self.editor, self.marks)
        self._shown: object = None  # the parameters of the result in hand, when the controls last followed them
        self._regions_decided = False  # whether the user has ticked or cleared "Regions"
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)  # a click on a button enters what is being typed in a box
        self._lay_out()
        self._connect()
        self._keys = self._bind_keys()
        self.session.prepare()
        self._resume()

    def run(self) -> None:
        self.session.run()

    def load_parameters(self, path: str) -> None:
        try:
            parameters = load(path).parameters if str(path).lower().endswith(".foj") else read_parameters(path)
        except (ValueError, OSError) as error:
            self.status.say(str(error), True)
        else:
            self.status.say("Loaded the parameters.")
            self.form.parameters.set_value(parameters, vars(parameters))

    def event(self, event: QEvent | None) -> bool:
        # Closing a dock sends no close event; napari only takes the widget out of it.
        if event is not None and event.type() == QEvent.Type.ParentChange and self.parent() is None:
            self._leave()
        return super().event(event)

    def _lay_out(self) -> None:
        self.run_button = button("Run", "Solve, and show the result as it sharpens.")
        self.stop_button = button("Stop", "Stop, and keep the last frame or the finished planes.")
        self.live = Switch("Live", "After the first Run, solve again whenever a control changes.", checked=True)
        self.flip_button = button("Raw (T)", "Flip between the raw image and the result.")
        self.keep_button = button("Keep", "Freeze these layers under a name that states the parameters, to compare.")
        self.previous_button = button("Previous", "Bring back the corrected result, or the stack, that a run replaced.")
        self.export_button = button("Export…", "Write the images, the tables and the parameters to a folder.")
        self.save_button = button("Save…", "Write the whole result as one .foj file, which napari can open again.")
        self.tabs = QTabWidget()
        for page, name in (
            (self.form, "Analyse"),
            (self.panel, "Vertices"),
            (self.regions, "Regions"),
            (self.measure, "Measure"),
        ):
            self.tabs.addTab(page, name)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(4, 4, 4, 4)
        layout.setSpacing(4)
        top = row(self.run_button, self.stop_button, self.live, self.flip_button, stretch=self.run_button)
        top.setStretch(1, 1)
        layout.addLayout(top)
        layout.addWidget(self.status)
        layout.addWidget(self.tabs, 1)
        layout.addLayout(row(self.keep_button, self.previous_button, self.export_button, self.save_button))

    def _connect(self) -> None:
        form, session, results = self.form, self.session, self.session.results
        connections: list[tuple[Any, Any]] = [
            (self.run_button.clicked, session.run),
            (self.stop_button.clicked, session.stop),
            (self.flip_button.clicked, self._flip),
            (self.keep_button.clicked, self._keep),
            (self.previous_button.clicked, self._previous),
            (self.export_button.clicked, self._export),
            (self.save_button.clicked, self._save),
            (self.live.toggled, self._set_live),
            (self.tabs.currentChanged, self._serve_tab),
            (form.auto.clicked, session.suggest),
            (form.defaults.clicked, self._restore_defaults),
            (form.load.clicked, self._ask_for_parameters),
            (form.changed, session.settings_changed),
            (form.extras_changed, self._set_extras),
            (form.extras["regions"].toggled, self._regions_toggled),
            (form.resized, self._resized),
            (form.pixel_size.refused, self._refuse),
            (form.parameters.regions_changed, self._steer),
            (form.choosers.image_changed, self._image_changed),
            (self.panel.centred, session.ignore_moves),
            (self.editor.tool_changed, self._tool_changed),
            (self.editor.regions_needed, self._need_regions),
            (session.status, self.status.say),
            (session.progress, self.status.set_progress),
            (session.changed, self._update_buttons),
            (session.devices_found, form.device.offer),
            (session.suggested, self._suggested),
            (results.changed, self._result_changed),
            (results.taken, self._serve_tab),
            (results.resumed, self._take_settings),
        ]
        for signal, slot in connections:
            signal.connect(slot)
        for emitter in self._layer_events():
            emitter.connect(self._layers_changed)
        self.destroyed.connect(partial(_close, session))

    def _layer_events(self) -> list[Any]:
        events = self._viewer.layers.events
        return [events.inserted, events.removed, events.reordered, events.renamed]

    def _bind_keys(self) -> Keys:
        editor, walk = self.editor, self.walk
        tools = {"W": editor.take_remover, "D": editor.take_pen, "R": editor.take_deleter, "Escape": self._put_down}
        checks = {"T": self._flip, "N": walk.next, "K": walk.keep, "J": walk.remove}
        usual = {"Control-Z": editor.undo, "Control-Shift-Z": editor.redo, "Control-C": self.measure.copy}
        return Keys(self._viewer, tools | checks | usual)

    def _tool_changed(self) -> None:
        self.panel.clicks_pick = self.editor.tool is None

    def _put_down(self) -> None:
        if self.walk.doubt is not None:
            self.session.say("Left the walk. N goes on with it.")
        self.editor.toggle(None)
        self.walk.leave()

    def _resume(self) -> None:
        """Go on from where the last dock left off, or from a file that was opened meanwhile."""
        session, shelf = self.session, self.session.results.shelf
        if shelf.left is not None:
            _, (settings, extras, tuned_for, live) = shelf.left
            shelf.left = None
            self.form.restore(settings)
            self.live.setChecked(live)
            self._tick(extras)
            session.tuned_for = tuned_for
        elif self.form.choosers.news:
            self._image_changed()
        for advice in filter(None, map(taken_for_labels, self._viewer.layers)):
            session.say(advice)
        session.results.look()
        self._update_buttons()

    def _leave(self) -> None:
        session = self.session
        self._put_down()
        self.marks.clear()
        with suppress(ValueError):  # there is no image
            settings = self.form.settings()
            session.results.shelf.left = settings.inputs, (settings, session.extras, session.tuned_for, session.live)
        session.let_go("Stopped.")
        session.results.close()
        self._keys.release()
        for emitter in self._layer_events():  # or a closed dock would go on rescaling the images that are opened
            emitter.disconnect(self._layers_changed)

    def _take_settings(self) -> None:
        """Set the controls to those of the result in hand, from which the next Run goes on."""
        session, display = self.session, self.session.display
        if (result := display.result) is None:
            return
        session.let_go("Stopped.")
        if display.inputs is not None:
            with QSignalBlocker(self.form):
                self.form.choosers.choose(display.inputs)
                self.form.parameters.fill(result.parameters)
                self.form.all_planes.setChecked(has_planes(result))
            self.form.parameters.touched, session.tuned_for = False, display.inputs.image.unique_id
        self._tick(session.extras | display.extras)
        corrected = ", with your corrections" * display.edited
        session.say(" ".join([f"This is the result of “{result.source.name}”{corrected}.", *result.notes]))

    def _tick(self, extras: frozenset[str]) -> None:
        decided = self._regions_decided
        with QSignalBlocker(self.form):
            for role, box in self.form.extras.items():
                box.setChecked(role in extras)
        self._regions_decided = decided
        self._set_extras()

    def _layers_changed(self, event: Any) -> None:
        choosers, session = self.form.choosers, self.session
        opened = event.value if event.type == "inserted" else None
        # An image that has just been opened is most likely the next to analyse, but must not end a run.
        choosers.refresh(opened if session.settled else None)
        if opened is not None and opened in choosers.image.choices and opened is not choosers.image.value:
            session.say(f"Auto and Run still act on “{choosers.image.value.name}”, not on “{opened.name}”.")
        elif opened is not None and (advice := taken_for_labels(opened)):
            session.say(advice)
        session.layers_changed()
        if event.type == "removed" and not any(role_of(layer) not in (None, ROLE) for layer in self._viewer.layers):
            self.marks.clear()
        self._update_buttons()

    def _image_changed(self) -> None:
        was_settled, image = self.session.settled, self.form.choosers.image.value
        self.session.let_go("Stopped, because the image was removed or another was chosen.")
        if was_settled and image is not None:
            self.session.say(" ".join([f"Auto and Run act on “{image.name}”.", *self.form.choosers.news]))

    def _result_changed(self) -> None:
        display = self.session.display
        if display.outputs.vertices.points is not None:
            self.panel.inspect(display.outputs.vertices.points)
        self.panel.set_tracked(display.tracked)
        if display.result is not None and display.result.parameters is not self._shown:
            self._shown = display.result.parameters
            if self.session.settled:  # after an undo, or with another result in hand
                self.form.parameters.fill(display.result.parameters, REGION_SETTINGS)
        self._update_buttons()

    def _suggested(self, parameters: Parameters) -> None:
        self.form.parameters.fill(parameters)
        self.form.parameters.touched = False
        if parameters.guide and not self._regions_decided:
            self._tick(self.session.extras | {"regions"})

    def _update_buttons(self) -> None:
        session = self.session
        ready = session.settled and any(role_of(layer) not in (None, ROLE) for layer in self._viewer.layers)
        self.run_button.setEnabled(session.activity not in (Activity.SOLVING, Activity.STOPPING))
        self.stop_button.setEnabled(session.busy)
        self.keep_button.setEnabled(ready and session.results.can_keep)
        self.previous_button.setEnabled(session.results.previous is not None)
        self.export_button.setEnabled(ready)
        self.save_button.setEnabled(ready)

    def _set_live(self, live: bool) -> None:
        self.session.live = live
        self.session.settings_changed()

    def _set_extras(self) -> None:
        self.session.set_extras(self.form.chosen_extras())

    def _regions_toggled(self) -> None:
        self._regions_decided = True

    def _need_regions(self) -> None:
        if "regions" not in self.session.display.extras or self.session.display.regions is None:
            self._tick(self.session.extras | {"regions"})

    def _serve_tab(self) -> None:
        if self.tabs.currentWidget() in (self.regions, self.measure):
            self._need_regions()

    def _steer(self) -> None:
        self.session.steer(self.form.parameters.region_settings())

    def _resized(self) -> None:
        self.session.ignore_moves()
        self.marks.clear()
        for display in self.session.results.displays:
            display.follow()

    def _refuse(self, text: str) -> None:
        self.status.say(text, True)

    def _flip(self) -> None:
        self.session.results.flip()

    def _restore_defaults(self) -> None:
        self.form.parameters.set_value(Parameters())

    def _ask_for_parameters(self) -> None:
        path, _ = QFileDialog.getOpenFileName(self, "Load parameters", "", "Parameters (*.json *.foj);;All files (*)")
        if path:
            self.load_parameters(path)

    def _keep(self) -> None:
        self.session.results.keep()
        self.session.say("Kept. The next run makes new layers.")
        self._update_buttons()

    def _previous(self) -> None:
        if (display := self.session.results.previous) is not None:
            self.session.let_go("Stopped.")
            self.session.results.bring_back(display)
            self._take_settings()

    def _export(self) -> None:
        ExportDialog.offer(self, self._viewer, self.panel.points, self.session.results.shelf.displays)

    def _save(self) -> None:
        SaveDialog.offer(self, self._viewer, self.panel.points, self.session.results.shelf.displays)


def _close(session: Session, *_: object) -> None:
    """A function, because Qt calls no method of an object that it is deleting."""
    session.close()
