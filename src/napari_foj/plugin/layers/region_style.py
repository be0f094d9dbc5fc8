"""How regions are drawn: as hairlines along their walls, filled with colours, or solid in 3D."""

import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from napari.utils.colormaps import CyclicLabelColormap
from qtpy.QtCore import QTimer

from .layer_data import OUTLINE_COLOR, cell_colors, outline_colors

if TYPE_CHECKING:
    from napari import Viewer

_HAIRLINE = 1.4  # screen pixels, at any zoom
_ZOOM_REST_MS = 60
# napari's contour of a Labels layer is two image pixels wide, and would hide the wall. Under hairlines it is faint.
_FAINT, _FILLED = 0.15, 0.7


class RegionStyle:
    """Sets a property only when what it should be has changed, so that the user's own adjustments last."""

    def __init__(self, viewer: "Viewer", layer_of: Callable[[str], Any]) -> None:
        self.fill: CyclicLabelColormap | None = None  # None for outlines
        self.color = OUTLINE_COLOR
        self.hairlines = False  # whether the outlines layer draws the walls, or is about to
        self.uncovered: int | None = None  # the wall that is being judged, over which nothing may be drawn
        self._viewer, self._layer_of = viewer, layer_of
        self._applied: dict[str, Any] = {}
        self._colors = {False: outline_colors(), True: cell_colors()}
        self._zoomed = QTimer()
        self._zoomed.setSingleShot(True)
        self._zoomed.timeout.connect(self.fit_hairlines)
        viewer.scene.camera.events.zoom.connect(self._zoom_changed)

    @property
    def solid(self) -> bool:
        layer = self._layer_of("regions")
        return layer is not None and layer.ndim > 2 and self._viewer.dims.ndisplay == 3

    def set_color(self, color: str) -> None:
        self.color, self._colors[False] = color, outline_colors(color)
        if (layer := self._layer_of("outlines")) is not None and len(layer.data):
            layer.edge_color = color

    def reset(self) -> None:
        """Style a new regions layer."""
        self._applied = {}
        self.apply()

    def apply(self) -> None:
        if (layer := self._layer_of("regions")) is None:
            return
        # napari warns of this before any plugin hears of the change of view.
        warnings.filterwarnings("ignore", "Contours are not displayed during 3D rendering")
        wanted: dict[str, Any] = {"colormap": self._colors[self.solid], "contour": int(not self.solid), "opacity": 1.0}
        if self.fill is not None:
            wanted = {"colormap": self.fill, "contour": 0, "opacity": _FILLED}
        elif self.hairlines and not self.solid and layer.mode == "pan_zoom":
            wanted["opacity"] = _FAINT if self.uncovered is None else 0.0
        for name, value in wanted.items():
            before = self._applied.get(name)
            if before is not value and (name == "colormap" or before != value):
                setattr(layer, name, value)
        self._applied = wanted

    def fit_hairlines(self) -> None:
        if (layer := self._layer_of("outlines")) is not None:
            width = _HAIRLINE / self._viewer.scene.camera.zoom / abs(layer.scale[-1])
            if abs(width / layer.edge_width - 1) > 0.1:
                layer.edge_width = width

    def _zoom_changed(self) -> None:
        self._zoomed.start(_ZOOM_REST_MS)
