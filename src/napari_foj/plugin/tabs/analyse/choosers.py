"""The choice of an image layer, its further channels and its mask."""

from functools import partial
from typing import TYPE_CHECKING, Any

from magicgui.widgets import ComboBox
from napari.layers import Image, Labels, Layer, Shapes
from qtpy.QtCore import QEvent, QObject, Signal
from qtpy.QtWidgets import QMenu

from ....model.parameters import MAX_CHANNELS
from ...inputs.file_metadata import FILE_SOURCE, invert_if_white_is_zero, move_channels_first, own_channel_axis
from ...inputs.inputs import Inputs
from ...inputs.sizes import lay_on_image, take_steps_from_file
from ...layers.layer_data import role_of
from ...parts.controls import Switch, button, is_letter, narrow

if TYPE_CHECKING:
    from napari import Viewer


_AXES = {0: "first", -1: "last"}


def _candidates(viewer: "Viewer", kind: Any) -> list[Any]:
    return [layer for layer in viewer.layers if isinstance(layer, kind) and role_of(layer) is None]


def _image_choices(viewer: "Viewer", _: ComboBox) -> list[tuple[str, Layer]]:
    return [(layer.name, layer) for layer in _candidates(viewer, Image)]


def _mask_choices(viewer: "Viewer", _: ComboBox) -> list[tuple[str, Layer | None]]:
    return [("none", None), *((layer.name, layer) for layer in _candidates(viewer, Labels | Shapes))]


class Choosers(QObject):
    image_changed = Signal()
    changed = Signal()  # the channels or the mask

    def __init__(self, viewer: "Viewer", parent: Any) -> None:
        super().__init__(parent)
        self._viewer = viewer
        self.news: list[str] = []  # what was taken from the image's file when it was chosen
        self._companions: list[Image] = []
        self._axis: int | None = None
        self._chosen: tuple[Any, Any] = (None, None)  # the image and the mask, as last announced
        self.image = ComboBox(choices=partial(_image_choices, viewer), tooltip="The layer to analyse.")
        self.mask = ComboBox(
            choices=partial(_mask_choices, viewer),
            tooltip="A Labels or Shapes layer that covers the pixels to use. The rest count as missing, as NaN does.",
        )
        self.invert_mask = Switch("Invert", "Ignore the painted pixels, and fill them in from their surroundings.")
        self.channels = button(
            "this layer alone", "Analyse further channels with this image, so that they share their boundaries."
        )
        self.channel_menu = QMenu(self.channels)
        self.channels.setMenu(self.channel_menu)
        for box in (self.image, self.mask):
            narrow(box.native)
            box.native.installEventFilter(self)
            box.native.currentIndexChanged.connect(self._announce)
        self.invert_mask.toggled.connect(self.changed)
        self.channel_menu.aboutToShow.connect(self._list_channels)
        self._refreshing = False
        visible = [layer for layer in _candidates(self._viewer, Image) if layer.visible]
        self.refresh(active if (active := viewer.layers.selection.active) in visible else (visible or [None])[-1])

    def value(self) -> Inputs | None:
        if self.image.value is None:
            return None
        mask = self.mask.value
        inverted = mask is not None and self.invert_mask.isChecked()
        channels = tuple(layer for layer in self._viewer.layers if layer in (self.image.value, *self._companions))
        return Inputs(self.image.value, channels, self._axis, mask, inverted)

    def choose(self, inputs: Inputs) -> None:
        """Choose these layers, as far as they are still there."""
        self._chosen = (self._chosen[0], inputs.mask)
        self.refresh(inputs.image)
        if self.image.value is inputs.image:
            others = [layer for layer in inputs.channels if layer is not inputs.image and layer in self._viewer.layers]
            self.invert_mask.setChecked(inputs.invert_mask)
            self._pick(others, inputs.chosen_axis)

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        """Block wheel events and letter keys, which would otherwise choose another layer."""
        if event is None:
            return False
        stray = event.type() == QEvent.Type.Wheel or (event.type() == QEvent.Type.KeyPress and is_letter(event))
        if stray:
            event.ignore()
        return stray

    def refresh(self, prefer: Layer | None = None) -> None:
        """Follow the layer list, and choose `prefer` if it is an image."""
        images, masks = _candidates(self._viewer, Image), _candidates(self._viewer, Labels | Shapes)
        image, mask = self._chosen
        self._refreshing = True
        self.image.reset_choices()
        self.mask.reset_choices()
        if images:
            self.image.value = next(layer for layer in (prefer, image, images[-1]) if layer in images)
        self.mask.value = mask if mask in masks else None
        self._refreshing = False
        self._announce()

    def _announce(self) -> None:
        if self._refreshing:
            return
        (image, mask), self._chosen = self._chosen, (self.image.value, self.mask.value)
        companions = [layer for layer in self._companions if layer in self._viewer.layers]
        self.invert_mask.setEnabled(self.mask.value is not None)
        if self.image.value is not image:
            self._set_channels([], None)
            self._read_file()
            self.image_changed.emit()
        elif self.mask.value is not mask or companions != self._companions:
            self._pick(companions, self._axis)

    def _read_file(self) -> None:
        """Take from the image's file what napari's reader has dropped."""
        self.news = []
        if (image := self.image.value) is None:
            return
        if (axis := own_channel_axis(image)) is not None and image.data.shape[axis] <= MAX_CHANNELS:
            if 0 < axis < image.ndim - 1:
                self.news.append(move_channels_first(image, axis))
            self._set_channels([], -1 if axis == image.ndim - 1 else 0)
        elif (source := image.metadata.get(FILE_SOURCE)) is not None and not image.rgb:
            others = [layer for layer in _candidates(self._viewer, Image) if layer.metadata.get(FILE_SOURCE) is source]
            self._set_channels([layer for layer in others if layer is not image], None)
        if take_steps_from_file(self._viewer, Inputs(image, (image,))):
            self.news.append("The pixel size is that of its file.")
        self.news += filter(None, [invert_if_white_is_zero(image)])
        self._align()

    def _align(self) -> None:
        for layer in filter(None, (self.mask.value, *self._companions)):
            lay_on_image(self.image.value, layer)

    def _set_channels(self, companions: list[Image], axis: int | None) -> None:
        self._companions, self._axis = companions, axis
        joined = f"{len(companions) + 1} layers" if companions else "this layer alone"
        self.channels.setText(joined if axis is None else f"{_AXES[axis]} axis")

    def _list_channels(self) -> None:
        menu, image = self.channel_menu, self.image.value
        menu.clear()
        if image is not None and not image.rgb:
            shape = image.data.shape
            others = [layer for layer in _candidates(self._viewer, Image) if layer is not image and not layer.rgb]
            others = [layer for layer in others if layer.data.shape == shape]
            if len(others) > 1:
                self._add_option(f"All {len(others) + 1} layers of this shape", others, None)
            for other in others:
                toggled = [layer for layer in others if (layer in self._companions) != (layer is other)]
                self._add_option(other.name, toggled, None, checked=other in self._companions)
            for axis, word in _AXES.items():
                if len(shape) > 2 and 1 < shape[axis] <= MAX_CHANNELS:
                    self._add_option(f"The {word} axis holds {shape[axis]} channels", [], axis)
            for axis in range(1, len(shape) - 2):
                if 1 < shape[axis] <= MAX_CHANNELS:
                    action: Any = menu.addAction(f"Axis {axis} holds {shape[axis]} channels; move it to the front")
                    action.triggered.connect(partial(self._move_channels, axis))
        if menu.isEmpty():
            self._add_option("No other layer has this image’s shape", [], None, checked=False).setEnabled(False)

    def _add_option(self, text: str, companions: list[Image], axis: int | None, checked: bool | None = None) -> Any:
        """Add a menu entry that makes this choice or, if it is the present one, undoes it."""
        present = (companions, axis) == (self._companions, self._axis)
        action: Any = self.channel_menu.addAction(text.replace("&", "&&"))
        action.setCheckable(True)
        action.setChecked(present if checked is None else checked)
        action.triggered.connect(partial(self._pick, *(([], None) if present else (companions, axis))))
        return action

    def _move_channels(self, axis: int, *_: object) -> None:
        move_channels_first(self.image.value, axis)
        self._pick([], 0)

    def _pick(self, companions: list[Image], axis: int | None, *_: object) -> None:
        self._set_channels(companions, axis)
        if self.image.value is not None:
            self._align()
        self.changed.emit()
