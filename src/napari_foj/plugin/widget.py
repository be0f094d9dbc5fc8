"""The "Field of Junctions" dock widget: the controls, joined to a session."""

from functools import partial
from typing import TYPE_CHECKING, Any

from qtpy.QtCore import QEvent
from qtpy.QtWidgets import QFileDialog, QTabWidget, QVBoxLayout, QWidget

from ..io.settings import read_parameters
from ..model.parameters import Parameters
from .controls.basic import button, check_box, row
from .controls.form import Form
from .controls.status import StatusBar
from .files.dialogs import ExportDialog, SaveDialog
from .inspect.panel import VertexPanel
from .layers.layer_data import role_of
from .layers.redraw import guard_removal
from .run.session import Session

if TYPE_CHECKING:
    from napari import Viewer


class FieldOfJunctions(QWidget):
    def __init__(self, napari_viewer: "Viewer") -> None:
        super().__init__()
        # Layers that come through the proxy that napari gives to plugins cannot be compared by identity.
        self._viewer = viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        guard_removal(viewer)
        self.form, self.status = Form(viewer), StatusBar()
        self.session = Session(viewer, self.form.settings, self)
        self.panel = VertexPanel(viewer, self.session.display.outputs.vertices)
        self.run_button = button("Run", "Solve, and show the result as it sharpens.")
        self.stop_button = button("Stop", "Stop, and keep the last frame or the finished planes.")
        self.live = check_box("Live", "After the first Run, solve again whenever a control changes.", checked=True)
        self.keep_button = button("Keep", "Freeze these layers under a name that states the parameters, to compare.")
        self.export_button = button("Export…", "Write the images, the vertices and the parameters to a folder.")
        self.save_button = button("Save…", "Write the whole result as one .foj file, which napari can open again.")
        self.tabs = QTabWidget()
        self.tabs.addTab(self.form, "Analyse")
        self.tabs.addTab(self.panel, "Vertices")
        layout = QVBoxLayout(self)
        layout.setContentsMargins(4, 4, 4, 4)
        layout.setSpacing(4)
        top = row(self.run_button, self.stop_button, self.live)
        top.setStretch(0, 1)
        top.setStretch(1, 1)
        layout.addLayout(top)
        layout.addWidget(self.status)
        layout.addWidget(self.tabs, 1)
        layout.addLayout(row(self.keep_button, self.export_button, self.save_button))
        self._connect()
        self.session.prepare()

    def run(self) -> None:
        self.session.run()

    def load_parameters(self, path: str) -> None:
        try:
            parameters = read_parameters(path)
        except (ValueError, OSError) as error:
            self.status.say(str(error), True)
        else:
            self.status.say("Loaded the parameters.")
            self.form.parameters.set_value(parameters)

    def event(self, event: QEvent | None) -> bool:
        # Closing a dock sends no close event; napari only takes the widget out of it.
        if event is not None and event.type() == QEvent.Type.ParentChange and self.parent() is None:
            self.session.let_go("Stopped.")
        return super().event(event)

    def _connect(self) -> None:
        form, session = self.form, self.session
        self.run_button.clicked.connect(session.run)
        self.stop_button.clicked.connect(session.stop)
        self.keep_button.clicked.connect(self._keep)
        self.export_button.clicked.connect(self._export)
        self.save_button.clicked.connect(self._save)
        form.auto.clicked.connect(session.suggest)
        form.defaults.clicked.connect(self._restore_defaults)
        form.load.clicked.connect(self._ask_for_parameters)
        self.live.toggled.connect(self._set_live)
        form.changed.connect(session.settings_changed)
        form.extras_changed.connect(self._set_extras)
        form.choosers.image_changed.connect(self._image_changed)
        self.panel.centred.connect(session.ignore_view_move)
        session.status.connect(self.status.say)
        session.progress.connect(self.status.set_progress)
        session.changed.connect(self._update_buttons)
        session.devices_found.connect(form.device.offer)
        session.suggested.connect(form.parameters.set_value)
        events = self._viewer.layers.events
        for emitter in (events.inserted, events.removed, events.reordered, events.renamed):
            emitter.connect(self._layers_changed)
        self.destroyed.connect(partial(_close, session))

    def _layers_changed(self, event: Any) -> None:
        # An image that has just been opened is most likely the next to analyse, unless another is being tuned.
        opened = event.value if event.type == "inserted" and not self.session.following else None
        self.form.choosers.refresh(opened)
        self.session.layers_changed()
        self._update_buttons()

    def _image_changed(self) -> None:
        self.session.let_go("Stopped, because the image was removed or another was chosen.")

    def _update_buttons(self) -> None:
        busy = self.session.busy
        ready = not busy and any(map(role_of, self._viewer.layers))
        self.run_button.setEnabled(not busy)
        self.stop_button.setEnabled(busy)
        self.keep_button.setEnabled(ready and bool(self.session.display.outputs.layers))
        self.export_button.setEnabled(ready)
        self.save_button.setEnabled(ready)

    def _set_live(self, live: bool) -> None:
        self.session.live = live
        self.session.settings_changed()

    def _set_extras(self) -> None:
        self.session.set_extras(self.form.chosen_extras())

    def _restore_defaults(self) -> None:
        self.form.parameters.set_value(Parameters())

    def _ask_for_parameters(self) -> None:
        path, _ = QFileDialog.getOpenFileName(self, "Load parameters", "", "Parameters (*.json);;All files (*)")
        if path:
            self.load_parameters(path)

    def _keep(self) -> None:
        self.session.display.keep()
        self.status.say("Kept. The next run makes new layers.")
        self._update_buttons()

    def _export(self) -> None:
        ExportDialog.offer(self, self._viewer, self.panel.points)

    def _save(self) -> None:
        SaveDialog.offer(self, self._viewer, self.panel.points)


def _close(session: Session, *_: object) -> None:
    """A function, because Qt calls no method of an object that it is deleting."""
    session.close()
