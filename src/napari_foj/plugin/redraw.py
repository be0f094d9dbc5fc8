"""Two places where napari's own redrawing needs help. Both reach into napari, and do nothing if it has changed."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np
from napari.layers import Layer
from skimage.transform import resize

if TYPE_CHECKING:
    from napari import Viewer


@contextmanager
def same_extent(viewer: "Viewer", layers: Iterable[Layer]) -> Iterator[None]:
    """Spare the viewer working out its dimensions again for each layer's new data, which is a third of a frame."""
    with ExitStack() as stack:
        if (callback := getattr(viewer, "_on_layers_change", None)) is not None:
            for layer in layers:
                stack.enter_context(layer.events.data.blocker(callback))
        yield


def mend_rgb_thumbnail(event: Any) -> None:
    """napari takes floating-point RGB to end at 1 whatever the contrast limits, so 0 to 255 gives a white thumbnail."""
    layer = event.source
    try:
        image = layer._slice.thumbnail.raw
    except AttributeError:
        return
    if image.ndim != 3:
        return
    zoom = len(layer.thumbnail) / max(image.shape[:2])
    step, shape = max(1, int(1 / zoom)), [max(1, int(side * zoom)) for side in image.shape[:2]]
    low, high = layer.contrast_limits
    small = np.nan_to_num((image[::step, ::step] - low) / (high - low)).clip(0, 1)
    with layer.events.thumbnail.blocker():
        layer.thumbnail = np.dstack([resize(small, shape, order=0, anti_aliasing=False), np.full(shape, layer.opacity)])
