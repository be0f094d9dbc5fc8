"""The vertex panel on its own, for a result that was opened from a file."""

import napari
from qtpy.QtWidgets import QHBoxLayout, QPushButton, QVBoxLayout, QWidget

from ...result import Result
from ..inspect.panel import VertexPanel
from ..inspect.view import is_vertices
from ..layers.layer_data import KEY
from ..layers.redraw import guard_removal, mend_rgb_thumbnail
from .dialogs import ExportDialog, SaveDialog


class Inspector(QWidget):
    def __init__(self, viewer: napari.Viewer) -> None:
        super().__init__()
        self._viewer = viewer
        guard_removal(viewer)
        self.panel = VertexPanel(viewer)
        self.export_button, self.save_button = QPushButton("Export…"), QPushButton("Save…")
        self.export_button.clicked.connect(self._export)
        self.save_button.clicked.connect(self._save)
        buttons = QHBoxLayout()
        buttons.addWidget(self.export_button)
        buttons.addWidget(self.save_button)
        layout = QVBoxLayout(self)
        layout.addWidget(self.panel, 1)
        layout.addLayout(buttons)

    def _export(self) -> None:
        ExportDialog.offer(self, self._viewer, self.panel.points)

    def _save(self) -> None:
        SaveDialog.offer(self, self._viewer, self.panel.points)


def dock_inspector(result: Result) -> None:
    """Give the viewer that shows this result a vertex panel, unless it has one, and mend its new thumbnails."""
    viewer = napari.current_viewer()
    if viewer is None or not any(
        is_vertices(each) and each.metadata[KEY]["result"] is result for each in viewer.layers
    ):
        return
    for layer in viewer.layers:
        if getattr(layer, "rgb", False) and layer.source.reader_plugin == "napari-foj":
            layer.events.thumbnail.connect(mend_rgb_thumbnail)
            layer.events.thumbnail()
    docked = [getattr(widget, "native", widget) for widget in viewer.window.dock_widgets.values()]
    if not any(widget.findChildren(VertexPanel) for widget in docked):
        viewer.window.add_dock_widget(Inspector(viewer), name="Vertices (Field of Junctions)")
