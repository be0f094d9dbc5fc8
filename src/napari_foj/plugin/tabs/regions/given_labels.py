"""The control that takes another layer's labels as the regions."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from napari.layers import Image, Labels, Layer
from qtpy.QtWidgets import QWidget

from ...documents.session import Session
from ...inputs.inputs import Inputs
from ...layers.layer_data import role_of
from ...parts.controls import Dropdown, button, row
from ...work import readouts

if TYPE_CHECKING:
    from napari import Viewer


class GivenLabels(QWidget):
    def __init__(self, viewer: "Viewer", session: Session) -> None:
        super().__init__()
        self._viewer, self._session = viewer, session
        tip = "Labels from Cellpose, StarDist, micro-sam or a painter, or a skeleton, of the image’s shape."
        self.chooser = Dropdown([], tip)
        self.use = button("Use", "Take them as the regions, and fit their walls to the image. Undo goes back.")
        self.setLayout(row(self.chooser, self.use, stretch=self.chooser))
        self.use.clicked.connect(self._start)
        for emitter in (viewer.layers.events.inserted, viewer.layers.events.removed, viewer.layers.events.renamed):
            emitter.connect(self._refresh)
        session.changed.connect(self._refresh)
        session.result_changed.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        inputs = self._session.document.settings.inputs
        layers = [] if inputs is None else [layer for layer in self._viewer.layers if _may_hold_labels(layer, inputs)]
        layers.sort(key=lambda layer: not isinstance(layer, Labels))
        self.chooser.relist([(layer.name, layer.name) for layer in layers] or [("no Labels layer", None)])
        self.use.setEnabled(bool(layers) and self._session.settled)

    def _start(self) -> None:
        session, layer = self._session, self._viewer.layers[self.chooser.value()]
        settings, result = session.document.settings, session.result
        if settings.inputs is None:
            return
        shape = settings.inputs.shape
        if (own := tuple(layer.data.shape[: layer.ndim])) != shape:
            sides = [" × ".join(map(str, each)) for each in (own, shape)]
            session.status.emit(f"“{layer.name}” is {sides[0]}, and the image {sides[1]}. Choose its own labels.", True)
            return
        session.document.settings = replace(
            settings, extras=settings.extras | {"regions"}, all_planes=len(shape) > 2, visible_only=False
        )
        session.view.update_extras()
        session.settings_replaced.emit()
        if result is not None and result.progress == 1 and result.boundaries.shape == shape:
            self._take(layer)
        else:  # the walls are fitted to a solved image
            session.run_then(partial(self._take, layer))

    def _take(self, layer: Layer) -> None:
        session = self._session
        session.view.sync()
        if session.result is not None:
            labels = layer.data[0] if layer.multiscale else layer.data
            session.start(partial(readouts.take_labels, session.result, labels), partial(self._taken, layer))

    def _taken(self, layer: Layer, message: readouts.Relabelled) -> None:
        self._session.document.revise(message.result)
        self._session.view.set_outlined(True)
        layer.visible = False
        self._session.say(
            f"The regions are now those of “{layer.name}”, which is hidden. "
            "They stay through further runs, until you press Clear corrections."
        )


def _may_hold_labels(layer: Layer, inputs: Inputs) -> bool:
    """Say whether a layer could hold labels. napari opens most files of labels and skeletons as Image layers."""
    if role_of(layer) is not None or layer in inputs.channels:
        return False
    if isinstance(layer, Image):
        return np.dtype(layer.dtype).kind in "biu" and tuple(layer.data.shape[: layer.ndim]) == inputs.shape
    return isinstance(layer, Labels)
