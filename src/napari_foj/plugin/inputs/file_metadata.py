"""What a layer's file says and napari's reader drops: pixel size, axes, alpha, the data bar, and white as 0."""

from contextlib import suppress
from weakref import WeakKeyDictionary

import numpy as np
from napari.layers import Image, Labels, Layer

from ...io.read.description import Description, describe_file

_descriptions: "WeakKeyDictionary[Image, Description | None]" = WeakKeyDictionary()
_INVERTED = "napari_foj_inverted"  # marks a layer in its metadata, which its duplicates inherit
_PATH = "napari_foj_path"  # in the metadata too, which is all that outlasts napari's "Convert to Image"


def taken_for_labels(layer: Layer) -> str:
    """napari opens any file of 32-bit integers, as Gatan's often are, as labels. Returns what to tell the user."""
    if not isinstance(layer, Labels) or layer.source.path is None or layer.source.reader_plugin != "napari":
        return ""
    layer.metadata[_PATH] = layer.source.path
    return f"napari opened “{layer.name}” as labels. To analyse it, right-click it and choose Convert to Image."


def description_of(layer: Image) -> Description | None:
    """That of the layer's file, if the layer holds its pixels as they are stored, or one channel of them."""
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
    one_channel = tuple(length for axis, length in enumerate(found.shape) if axis != found.channel_axis)
    return found if tuple(layer.data.shape) in (found.shape, one_channel) else None


def own_channel_axis(layer: Image) -> int | None:
    """The axis of the layer that its file calls channels."""
    found = description_of(layer)
    whole = found is not None and not layer.rgb and tuple(layer.data.shape) == found.shape
    return found.channel_axis if found is not None and whole else None


def right_the_values(layer: Image) -> str:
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
