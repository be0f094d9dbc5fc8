"""Changes in the viewer that bear on a run, as a few signals."""

from typing import TYPE_CHECKING, Any

from napari.layers import Labels
from qtpy.QtCore import QObject, QTimer, Signal

from ..inputs.inputs import Inputs
from ..inputs.placement import PLACEMENT

if TYPE_CHECKING:
    from napari import Viewer

_REST_MS = 120  # a pan, a zoom or a brush stroke is many events


class Watcher(QObject):
    view_moved = Signal()
    pixels_changed = Signal()
    image_replaced = Signal()  # at once, and before `pixels_changed`
    layer_moved = Signal()

    def __init__(self, viewer: "Viewer", parent: Any) -> None:
        super().__init__(parent)
        self._viewer = viewer
        self._connections: list[tuple[Any, Any]] = []
        # Signals go out from timers, never from inside napari's own event, where layers must not be added.
        self._view, self._pixels, self._layer = map(
            self._timer, (self.view_moved, self.pixels_changed, self.layer_moved)
        )

    def watch(self, inputs: Inputs | None) -> None:
        self.close()
        self._pixels.stop()
        self._layer.stop()
        if inputs is None:
            return
        dims, camera = self._viewer.dims.events, self._viewer.scene.camera.events
        resting = (camera.center, camera.zoom, self._viewer.canvas.events.size, dims.ndisplay, dims.order)
        self._connections = [(dims.point, self._plane_changed), *((event, self._camera_moved) for event in resting)]
        self._connections.append((inputs.image.events.data, self._image_replaced))
        for layer in inputs.layers:
            self._connections.append((layer.events.data, self._data_changed))
            if isinstance(layer, Labels):
                self._connections.append((layer.events.paint, self._painted))
            moves = (getattr(layer.events, name) for name in (*PLACEMENT, "rotate", "shear"))
            self._connections += [(event, self._transformed) for event in moves]
        for event, callback in self._connections:
            event.connect(callback)

    def ignore_moves(self) -> None:
        """Forget the moves of the view and of the layers that have not been told yet."""
        self._view.stop()
        self._layer.stop()

    def close(self) -> None:
        for event, callback in self._connections:
            event.disconnect(callback)
        self._connections = []

    def _timer(self, signal: Any) -> QTimer:
        timer = QTimer(self)
        timer.setSingleShot(True)
        timer.timeout.connect(signal)
        return timer

    def _plane_changed(self) -> None:
        self._view.start(0)

    def _camera_moved(self) -> None:
        self._view.start(_REST_MS)

    def _data_changed(self) -> None:
        self._pixels.start(0)

    def _image_replaced(self) -> None:
        self.image_replaced.emit()

    def _painted(self) -> None:
        self._pixels.start(_REST_MS)

    def _transformed(self) -> None:
        self._layer.start(_REST_MS)
