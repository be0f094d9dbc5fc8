"""Where napari's own redrawing needs help. These reach into napari, and do nothing if it has changed."""

import weakref
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from napari.layers import Layer
from skimage.transform import resize

if TYPE_CHECKING:
    from napari import Viewer

_guarded: "weakref.WeakSet[Any]" = weakref.WeakSet()


def guard_removal(viewer: "Viewer") -> None:
    """Make the canvas's OpenGL context current whenever a layer is removed, for as long as the viewer lives.

    napari frees a layer's buffers and textures in whichever context Qt used last. In the window's, that can crash
    Mesa when later layers are drawn.
    """
    with suppress(AttributeError):
        if (canvas := viewer.window._qt_viewer.canvas.native) not in _guarded:
            _guarded.add(canvas)
            viewer.layers.events.removed.connect(partial(_make_current, weakref.ref(canvas)), position="first")


def _make_current(reference: "weakref.ref[Any]", _: object) -> None:
    with suppress(AttributeError, RuntimeError):  # the window has closed
        reference().makeCurrent()  # type: ignore[union-attr]


@contextmanager
def same_extent(viewer: "Viewer", layers: Iterable[Layer]) -> Iterator[None]:
    """Keep the viewer from recomputing its dimensions as these layers get new data. That takes a third of a frame."""
    with ExitStack() as stack:
        if (callback := getattr(viewer, "_on_layers_change", None)) is not None:
            for layer in layers:
                stack.enter_context(layer.events.data.blocker(callback))
        yield


@contextmanager
def undrawn(layer: Layer) -> Iterator[None]:
    """Change a Points or Vectors layer with no events, slicing or redrawing, of which each setter does its own."""
    visible = layer.visible
    with ExitStack() as stack:
        for part in (layer, *(getattr(layer, name, None) for name in ("_face", "_border", "_edge"))):
            if part is not None:
                stack.enter_context(part.events.blocker_all())
        stack.enter_context(getattr(layer, "_block_refresh", nullcontext)())
        # napari's status bar looks up the point under the cursor from another thread, but not in a hidden layer.
        layer.visible = False
        stack.callback(setattr, layer, "visible", visible)
        yield


def mend_rgb_thumbnail(event: Any) -> None:
    """Redraw the thumbnail of an RGB layer with its contrast limits.

    napari assumes that floating-point RGB ends at 1, so values from 0 to 255 give a white thumbnail.
    """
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
