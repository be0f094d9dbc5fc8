"""The layer that shows the examples and, during Learn, the outlines so far."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from napari.layers import Vectors
from napari.utils.colormaps.standardize_color import transform_color
from scipy import ndimage

from ....model.source import Source
from ...inputs.placement import place, placement
from ...layers import marks
from ...layers.layer_data import KEY, role_of
from ...layers.redraw import same_extent, undrawn
from .patches import Patch

if TYPE_CHECKING:
    from napari import Viewer

ROLE = "examples"
_CELL, _BACKGROUND = (0.15, 0.95, 0.35, 0.5), (0.15, 0.45, 1.0, 0.5)


class Overlay:
    """Fills each row of a mask with a line one pixel wide, which costs nothing where there is no example."""

    def __init__(self, viewer: "Viewer") -> None:
        self._viewer = viewer
        self._drawn: object = None

    @property
    def layer(self) -> Vectors | None:
        return next((layer for layer in self._viewer.layers if role_of(layer) == ROLE), None)

    def show(self, source: Source, ndim: int, patches: Sequence[Patch], outlines: Patch | None, color: str) -> None:
        """Draw on the image at `source`. `outlines` marks the pixels above and left of the walls, in `color`."""
        layer, wanted, where = self.layer, (source, ndim, list(patches), outlines), placement(source, ndim)
        if layer is None or layer.ndim != ndim:
            self.remove()
            layer = self._added(where)
        elif wanted == self._drawn:
            self._raise(layer)
            return
        parts = [(np.empty((0, 2, ndim)), _CELL)]
        for patch in sorted(patches, key=lambda each: each.is_cell):
            # Cells are drawn short of their walls, so that neighbours are told apart and the walls can be judged.
            mask = ndimage.binary_erosion(patch.mask) if patch.is_cell else patch.mask
            parts.append(
                (_rows(mask if mask.any() else patch.mask, patch.start), _CELL if patch.is_cell else _BACKGROUND)
            )
        if outlines is not None:
            parts.append(
                (
                    _rows(outlines.mask, np.add(outlines.start, [0] * (ndim - 2) + [0.5, 0.5])),
                    tuple(transform_color(color)[0]),
                )
            )
        place(layer, where, layer.metadata[KEY]["place"])
        layer.metadata[KEY] = {"role": ROLE, "place": where}
        with undrawn(layer):
            layer.data = np.concatenate([rows for rows, _ in parts])
            if len(layer.data):
                layer.edge_color = np.repeat([color for _, color in parts], [len(rows) for rows, _ in parts], axis=0)
        with same_extent(self._viewer, [layer]):
            layer.refresh()
        self._drawn = wanted
        self._raise(layer)

    def remove(self) -> None:
        self._drawn = None
        if (layer := self.layer) is not None:
            self._viewer.layers.remove(layer)

    def _added(self, where: dict[str, Any]) -> Vectors:
        layers, ndim = self._viewer.layers, len(where["scale"])
        style = {"vector_style": "line", "edge_width": 1, "opacity": 1.0, "blending": "translucent_no_depth"}
        metadata = {KEY: {"role": ROLE, "place": where}}
        layer = Vectors(np.empty((0, 2, ndim)), ndim=ndim, name=ROLE, metadata=metadata, **style, **where)
        layer._max_vectors_thumbnail = 48  # napari draws the thumbnail in Python on every refresh
        selected = set(layers.selection)
        layers.append(layer)
        layers.selection = selected
        return layer

    def _raise(self, layer: Vectors) -> None:
        """Move the layer above any images and results that have been added since."""
        layers = self._viewer.layers
        if any(role_of(other) != marks.ROLE for other in list(layers)[layers.index(layer) + 1 :]):
            selected = set(layers.selection)
            layers.move(layers.index(layer), len(layers))
            layers.selection = selected


def _rows(mask: np.ndarray, start: Any) -> np.ndarray:
    """Return (n, 2, ndim) vectors, one along each run of pixels in a mask's rows."""
    rows, columns = np.nonzero(np.diff(mask, axis=1, prepend=False, append=False))
    vectors = np.zeros((len(rows) // 2, 2, len(start)))
    vectors[:, 0] = start
    vectors[:, 0, -2:] += np.column_stack([rows[::2], columns[::2] - 0.5])
    vectors[:, 1, -1] = columns[1::2] - columns[::2]
    return vectors
