"""Bright lines that point something out on the canvas: a vertex, regions, a doubtful wall, or a stroke."""

from typing import TYPE_CHECKING, Any

import numpy as np
from napari.layers import Vectors
from qtpy.QtCore import QObject, Qt, QTimer
from qtpy.QtGui import QGuiApplication

from ...result import Result
from ..inputs.placement import place, placement
from .layer_data import KEY, role_of
from .redraw import same_extent

if TYPE_CHECKING:
    from napari import Viewer

ROLE = "highlight"
_WIDTH, _RING = 3, 16  # screen pixels
_COLOR = "#ff2a2a"
_WAIT_MS = 30


class Marks(QObject):
    """They share one layer, on top of the others, and each call replaces the last."""

    def __init__(self, viewer: "Viewer", parent: Any) -> None:
        super().__init__(parent)
        self._viewer = viewer
        self._owner: object = None
        self._wanted: tuple[dict[str, Any], np.ndarray] | None = None
        self._later = QTimer(self)
        self._later.setSingleShot(True)
        self._later.timeout.connect(self._draw)
        viewer.scene.camera.events.zoom.connect(self._fit_width)

    @property
    def layer(self) -> Vectors | None:
        return next((layer for layer in self._viewer.layers if role_of(layer) == ROLE), None)

    def show(self, owner: object, result: Result, paths: list[np.ndarray]) -> None:
        """Draw polylines in the result's pixels. With none it only makes the layer, to be ready for a drag."""
        ndim = result.boundaries.ndim
        segments = [np.stack([path[:-1], np.diff(path, axis=0)], axis=1) for path in paths]
        self._owner = owner
        self._wanted = placement(result.source, ndim), np.concatenate([np.empty((0, 2, ndim)), *segments])
        self._later.start(0)  # not from inside napari's own event, where layers must not be added

    def ring(self, owner: object, result: Result, position: np.ndarray) -> None:
        turn = np.linspace(0, 2 * np.pi, 25)
        path = np.tile(np.asarray(position, float), (len(turn), 1))
        path[:, -2:] += _RING * screen_pixel(self._viewer, result) * np.stack([np.sin(turn), np.cos(turn)], axis=1)
        self.show(owner, result, [path])

    def clear(self, owner: object = None) -> None:
        """Erase the marks; if an owner is given, only if they are that owner's."""
        if owner in (None, self._owner):
            self._owner = self._wanted = None
            if (layer := self.layer) is not None and len(layer.data):
                layer.data = layer.data[:0]

    def _draw(self) -> None:
        if self._wanted is None:
            return
        (where, vectors), layer, layers = self._wanted, self.layer, self._viewer.layers
        if layer is None or layer.ndim != vectors.shape[2] or layer is not layers[-1]:
            if QGuiApplication.mouseButtons() != Qt.MouseButton.NoButton and layer is not layers[-1]:
                self._later.start(_WAIT_MS)  # a change of the active layer would end the user's drag
                return
            layer = self._raised(layer, where)
        place(layer, where, layer.metadata[KEY]["place"])
        layer.metadata[KEY] = {"role": ROLE, "place": where}
        with same_extent(self._viewer, [layer]):
            layer.data = vectors
        if len(vectors):
            layer.edge_color = _COLOR
        layer.visible = True
        self._fit_width()

    def _raised(self, layer: Vectors | None, where: dict[str, Any]) -> Vectors:
        layers, ndim = self._viewer.layers, len(where["scale"])
        selected = set(layers.selection) - {layer}
        if layer is not None and layer.ndim == ndim:
            layers.move(layers.index(layer), len(layers))
        else:
            if layer is not None:
                layers.remove(layer)
            style = {"vector_style": "line", "opacity": 1.0, "blending": "translucent_no_depth"}
            metadata = {KEY: {"role": ROLE, "place": where}}
            layer = Vectors(np.empty((0, 2, ndim)), ndim=ndim, name=ROLE, metadata=metadata, **style, **where)
            layer._max_vectors_thumbnail = 48  # napari draws the thumbnail in Python on every refresh
            layers.append(layer)
        if set(layers.selection) != selected:
            layers.selection = selected
        return layer

    def _fit_width(self) -> None:
        if (layer := self.layer) is not None and len(layer.data):
            layer.edge_width = _WIDTH / self._viewer.scene.camera.zoom / abs(layer.scale[-1])


def screen_pixel(viewer: "Viewer", result: Result) -> float:
    """Return the size of a screen pixel in the result's pixels."""
    column = result.source.matrix(result.boundaries.ndim)[-3:-1, -2]
    return float(1 / (viewer.scene.camera.zoom * np.linalg.norm(column)))
