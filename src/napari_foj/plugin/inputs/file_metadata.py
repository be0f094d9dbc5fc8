"""What a layer's file says and napari's reader drops: pixel size, axes, alpha, the data bar, and white as 0."""

from contextlib import suppress
from dataclasses import replace
from weakref import WeakKeyDictionary

import dask.array as da
import numpy as np
from napari.layers import Image, Labels, Layer

from ...io.read.description import Description, describe_file
from ...model.axes import axis_names, unit_symbols
from ...model.source import Source

_descriptions: "WeakKeyDictionary[Image, Description | None]" = WeakKeyDictionary()
_INVERTED = "napari_foj_inverted"  # marks a layer in its metadata, which its duplicates inherit
_PATH = "napari_foj_path"  # in the metadata too, which is all that outlasts napari's "Convert to Image"
_MOVED = "napari_foj_channels_from"  # likewise: the axis that held the channels before they were moved to the front
FILE_SOURCE = "foj_source"  # our readers put the file's `Source` there, the same object for all its channels


def taken_for_labels(layer: Layer) -> str:
    """Return advice for the user if napari opened this layer's file as labels, or else "".

    napari does so with any file of 32-bit integers, as Gatan's often are.
    """
    if not isinstance(layer, Labels) or layer.source.path is None or layer.source.reader_plugin != "napari":
        return ""
    layer.metadata[_PATH] = layer.source.path
    return (
        f"napari opened “{layer.name}” as labels. To analyse it, right-click it and choose Convert to Image. "
        "To take it as an image’s regions, see Start from in the Regions tab."
    )


def description_of(layer: Image) -> Description | None:
    """Describe the layer's file, if the layer holds its pixels as they are stored, or one channel of them."""
    if layer not in _descriptions:
        _descriptions[layer] = None
        origin = layer
        while origin.source.path is None and origin.source.parent is not None and origin.source.parent() is not None:
            origin = origin.source.parent()
        if (
            path := origin.source.path or origin.metadata.get(_PATH)
        ) is not None and origin.source.reader_plugin != "napari-foj":
            with suppress(ValueError, OSError):  # another plugin's format, or a file that has since gone
                _descriptions[layer] = describe_file(path)
    if (found := _descriptions[layer]) is None:
        return None
    if layer.metadata.get(_MOVED, -1) == found.channel_axis:
        shape = list(found.shape)
        found = replace(found, shape=(shape.pop(layer.metadata[_MOVED]), *shape), channel_axis=0)
    one_channel = tuple(length for axis, length in enumerate(found.shape) if axis != found.channel_axis)
    return found if tuple(layer.data.shape) in (found.shape, one_channel) else None


def own_channel_axis(layer: Image) -> int | None:
    """Return the axis of the layer that its file, or else its own label, calls channels."""
    if layer.rgb:
        return None
    found = description_of(layer)
    if found is not None and tuple(layer.data.shape) == found.shape:
        return found.channel_axis
    labels = [label.lower() for label in layer.axis_labels[:-2]]
    return next((axis for axis, label in enumerate(labels) if label in ("c", "channel", "channels")), None)


def move_channels_first(layer: Image, axis: int) -> str:
    """Transpose a layer, and return what to tell the user.

    napari aligns layers by their last axes, so a result, which has no axis of channels, lies right only on an image
    whose channels come first.
    """
    order = [axis, *(other for other in range(layer.ndim) if other != axis)]
    attributes = {name: getattr(layer, name) for name in ("scale", "translate", "units", "axis_labels")}
    levels = layer.data if layer.multiscale else [layer.data]
    moved = [(level if hasattr(level, "transpose") else da.from_array(level)).transpose(order) for level in levels]
    layer.metadata[_MOVED] = axis
    layer.data = moved if layer.multiscale else moved[0]
    for name, values in attributes.items():
        if name != "axis_labels" or not all(label.lstrip("-").isdigit() for label in values):
            setattr(layer, name, tuple(values[index] for index in order))
    return f"Its {layer.data.shape[0]} channels are analysed together, and their axis was moved to the front."


def frame_times_of(layer: Image, source: Source, shape: tuple[int, ...]) -> tuple[float, ...]:
    """Return the times that the layer's file records for its frames, unless the user has given it another interval."""
    found = description_of(layer)
    recorded = layer.metadata.get(FILE_SOURCE) if found is None else found.source
    if not isinstance(recorded, Source) or not recorded.frame_times or len(recorded.scale) != len(shape):
        return ()
    axis = axis_names(recorded, len(shape)).index("t")
    same_unit = unit_symbols(source, len(shape))[axis] == unit_symbols(recorded, len(shape))[axis]
    same_step = same_unit and np.isclose(source.scale[axis], recorded.scale[axis], atol=0)
    return recorded.frame_times if same_step and len(recorded.frame_times) >= shape[axis] else ()


def invert_if_white_is_zero(layer: Image) -> str:
    """Invert a layer whose file stores white as 0, which napari shows as a negative. Returns what to tell the user."""
    found = description_of(layer)
    as_stored = layer.source.reader_plugin == "napari" and not layer.metadata.get(_INVERTED)
    if found is None or found.white is None or not as_stored:
        return ""
    layer.metadata[_INVERTED] = True
    levels = layer.data if layer.multiscale else [layer.data]
    bright = [~level if level.dtype == bool else (found.white - level).astype(level.dtype) for level in levels]
    layer.data = bright if layer.multiscale else bright[0]
    low, high = np.sort(found.white - np.array(layer.contrast_limits, float))
    layer.reset_contrast_limits_range()
    layer.contrast_limits = low, high
    return "Its file stores white as 0, so its values were inverted to make brighter pixels higher."
