"""The choice of an image layer, its further channels and its mask."""

from functools import partial
from typing import TYPE_CHECKING, Any

from magicgui.widgets import ComboBox
from napari.layers import Image, Labels, Layer, Shapes
from qtpy.QtCore import QObject, Signal
from qtpy.QtWidgets import QMenu

from ...model.parameters import MAX_CHANNELS
from ..inputs import Inputs
from ..layer_data import role_of
from .basic import button, check_box, narrow

if TYPE_CHECKING:
    from napari import Viewer


class Choosers(QObject):
    image_changed = Signal()
    changed = Signal()  # the channels or the mask

    def __init__(self, viewer: "Viewer", parent: QObject) -> None:
        super().__init__(parent)
        self._viewer = viewer
        self._companions: list[Image] = []
        self._channels_first = False
        self._chosen: tuple[Any, Any] = (None, None)  # the image and the mask, as last announced
        self.image = ComboBox(tooltip="The layer to analyse.")
        self.mask = ComboBox(
            tooltip="A Labels or Shapes layer that covers the pixels to use. The rest count as missing, as NaN does."
        )
        self.invert_mask = check_box("Invert", "Ignore the painted pixels, and fill them in from their surroundings.")
        self.channels = button(
            "this layer alone", "Analyse further channels with this image, so that they share their boundaries."
        )
        self.channel_menu = QMenu(self.channels)
        self.channels.setMenu(self.channel_menu)
        for box in (self.image, self.mask):
            narrow(box.native)
            box.native.currentIndexChanged.connect(self._announce)
        self.invert_mask.toggled.connect(self.changed)
        self.channel_menu.aboutToShow.connect(self._list_channels)
        self._refreshing = False
        visible = [layer for layer in self._candidates(Image) if layer.visible]
        self.refresh(active if (active := viewer.layers.selection.active) in visible else (visible or [None])[-1])

    def value(self) -> Inputs:
        if self.image.value is None:
            raise ValueError("There is no image to analyse. Open one, or try File > Open Sample > Field of Junctions.")
        mask = self.mask.value
        inverted = mask is not None and self.invert_mask.isChecked()
        return Inputs(self.image.value, tuple(self._companions), self._channels_first, mask, inverted)

    def refresh(self, prefer: Layer | None = None) -> None:
        """Follow the layer list, and choose `prefer` if it is an image."""
        images, masks = self._candidates(Image), self._candidates(Labels | Shapes)
        image, mask = self._chosen
        self._refreshing = True
        self.image.choices = [(layer.name, layer) for layer in images]
        self.mask.choices = [("none", None), *((layer.name, layer) for layer in masks)]
        if images:
            self.image.value = next(layer for layer in (prefer, image, images[-1]) if layer in images)
        self.mask.value = mask if mask in masks else None
        self._refreshing = False
        self._announce()

    def _candidates(self, kind: Any) -> list[Any]:
        return [layer for layer in self._viewer.layers if isinstance(layer, kind) and role_of(layer) is None]

    def _announce(self) -> None:
        if self._refreshing:
            return
        (image, mask), self._chosen = self._chosen, (self.image.value, self.mask.value)
        companions = [layer for layer in self._companions if layer in self._viewer.layers]
        self.invert_mask.setEnabled(self.mask.value is not None)
        if self.image.value is not image:
            self._set_channels([], False)
            self.image_changed.emit()
        elif self.mask.value is not mask or companions != self._companions:
            self._set_channels(companions, self._channels_first)
            self.changed.emit()

    def _set_channels(self, companions: list[Image], first_axis: bool) -> None:
        self._companions, self._channels_first = companions, first_axis
        joined = f"{len(companions) + 1} layers" if companions else "this layer alone"
        self.channels.setText("first axis" if first_axis else joined)

    def _list_channels(self) -> None:
        menu, image = self.channel_menu, self.image.value
        menu.clear()
        if image is not None and not image.rgb:
            shape = image.data.shape
            others = [layer for layer in self._candidates(Image) if layer is not image and not layer.rgb]
            others = [layer for layer in others if layer.data.shape == shape]
            if len(others) > 1:
                self._add_option(f"All {len(others) + 1} layers of this shape", others, False)
            for other in others:
                toggled = [layer for layer in others if (layer in self._companions) != (layer is other)]
                self._add_option(other.name, toggled, False, checked=other in self._companions)
            if len(shape) > 2 and 1 < shape[0] <= MAX_CHANNELS:
                self._add_option(f"The first axis holds {shape[0]} channels", [], True)
        if menu.isEmpty():
            self._add_option("No other layer has this image’s shape", [], False, checked=False).setEnabled(False)

    def _add_option(self, text: str, companions: list[Image], first_axis: bool, checked: bool | None = None) -> Any:
        """An entry that makes this choice or, if it is the present one, undoes it."""
        present = (companions, first_axis) == (self._companions, self._channels_first)
        action: Any = self.channel_menu.addAction(text.replace("&", "&&"))
        action.setCheckable(True)
        action.setChecked(present if checked is None else checked)
        action.triggered.connect(partial(self._pick, *(([], False) if present else (companions, first_axis))))
        return action

    def _pick(self, companions: list[Image], first_axis: bool, *_: object) -> None:
        self._set_channels(companions, first_axis)
        self.changed.emit()
