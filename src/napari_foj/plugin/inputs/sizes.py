"""The pixel size and the step between planes. They are kept as the layers' own scale and units."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from napari.layers import Layer

from ...model.axes import unit_symbols
from .file_metadata import description_of, own_channel_axis
from .inputs import Inputs
from .placement import known_units, layer_matrix

if TYPE_CHECKING:
    from napari import Viewer

Steps = dict[int, tuple[float, str]]  # by negative axis, channels not counted: a step and its unit


def set_steps(viewer: "Viewer", inputs: Inputs, steps: Steps, follow: Callable[[], None]) -> None:
    """Give the image these steps. Its channels and its mask stay on it, and the view on the same pixels.

    `follow` moves whatever other layers lie on the image.
    """
    image = inputs.image
    own = [axis - image.ndim for axis in range(image.ndim) if axis != inputs.channel_axis]
    _rescale(viewer, inputs, {own[axis]: step for axis, step in steps.items()}, follow)


def take_steps_from_file(viewer: "Viewer", inputs: Inputs) -> bool:
    """Give a layer with no size of its own the steps and axis names of its file. Return whether it took steps."""
    image = inputs.image
    if (found := description_of(image)) is None or not _is_plain(image):
        return False
    source, channel = found.source, own_channel_axis(image)
    own = [axis - image.ndim for axis in range(image.ndim) if axis != channel]
    if any(source.axis_labels[:-2]) and all(label.lstrip("-").isdigit() for label in image.axis_labels):
        named = dict(zip(own, source.axis_labels, strict=True))
        image.axis_labels = [named.get(axis, "c") or str(axis) for axis in range(-image.ndim, 0)]
    if not source.scale:
        return False
    steps = zip(source.scale, unit_symbols(source, len(own)), strict=True)
    _rescale(viewer, inputs, dict(zip(own, steps, strict=True)))
    return True


def lay_on_image(image: Layer, layer: Layer) -> None:
    """Give the image's scale and units to a mask or channel that has its shape and no size of its own."""
    shape = tuple(getattr(layer.data, "shape", ()))[: layer.ndim]
    same = bool(shape) and shape == tuple(image.data.shape)[: image.ndim][-len(shape) :]
    if same and _is_plain(layer) and not _is_plain(image) and not np.any(image.translate):
        layer.scale, layer.units = image.scale[-layer.ndim :], image.units[-layer.ndim :]


def _is_plain(layer: Layer) -> bool:
    in_pixels = all(str(unit) == "pixel" for unit in layer.units)
    return in_pixels and np.array_equal(layer_matrix(layer), np.eye(layer.ndim + 1))


def _rescale(viewer: "Viewer", inputs: Inputs, steps: Steps, follow: Callable[[], None] = lambda: None) -> None:
    camera = viewer.scene.camera
    ratios = np.ones(viewer.dims.ndim)
    for axis, (step, _) in steps.items():
        ratios[axis] = step / abs(inputs.image.scale[axis])
    shown = list(viewer.dims.displayed)
    point, centre, zoom = viewer.dims.point * ratios, camera.center[-len(shown) :] * ratios[shown], camera.zoom
    for layer in inputs.layers:
        own = ratios[-layer.ndim :]
        layer.scale, layer.translate = layer.scale * own, layer.translate * own
        units = (steps[axis][1] if axis in steps else str(layer.units[axis]) for axis in range(-layer.ndim, 0))
        layer.units = known_units(tuple(units))
    follow()
    viewer.dims.point, camera.center, camera.zoom = tuple(point), tuple(centre), zoom / ratios[shown[-1]]
