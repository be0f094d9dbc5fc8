"""Between the canvas and a result: going to a place, and hearing of clicks."""

import weakref
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from napari.layers import Layer, Points
from qtpy.QtCore import QObject

if TYPE_CHECKING:
    from napari import Viewer

REACH = 10  # screen pixels between a click and what it picks
_STILL = 3  # screen pixels that the mouse may move in a click


def centre_on(viewer: "Viewer", layer: Layer, position: np.ndarray) -> None:
    """Bring a layer's position into the middle of the view, in its plane and at the present zoom."""
    world = np.array(viewer.dims.point, float)
    world[-layer.ndim :] = layer.data_to_world(position)
    for axis in viewer.dims.not_displayed:
        viewer.dims.set_point(axis, world[axis])
    viewer.scene.camera.center = tuple(world[list(viewer.dims.displayed)])


def point_near(viewer: "Viewer", points: Points, position: tuple[float, ...]) -> int | None:
    """Return the row of the point in this plane that is nearest to a world position, if one is within reach."""
    pixel = np.asarray(points.world_to_data(position))
    rows = np.flatnonzero((np.abs(points.data[:, :-2] - pixel[:-2]) <= 0.5).all(axis=1))
    if not len(rows):
        return None
    origin = np.asarray(points.data_to_world(pixel))
    steps = np.array([points.data_to_world(pixel + step) - origin for step in np.eye(points.ndim)[-2:]])
    distances = np.linalg.norm((points.data[rows, -2:] - pixel[-2:]) @ steps, axis=1) * viewer.scene.camera.zoom
    return int(rows[distances.argmin()]) if distances.min() <= REACH else None


def label_at(labels: np.ndarray, position: np.ndarray) -> int:
    """Return the label of the pixel nearest to a position, or 0 outside the array."""
    index = np.rint(position).astype(int)
    return int(labels[*index]) if ((index >= 0) & (index < labels.shape)).all() else 0


def on_press(viewer: "Viewer", owner: QObject, method: Callable[[Any], Iterator[None]]) -> None:
    """Call `method`, of `owner`, for left-button presses on a 2D canvas, unless a layer's own tool is active."""
    # napari holds event callbacks weakly but mouse callbacks strongly, and tells no widget that its dock closed.
    callback = partial(_pressed, weakref.WeakMethod(method))
    viewer.mouse_drag_callbacks.append(callback)
    owner.destroyed.connect(partial(_discard, viewer.mouse_drag_callbacks, callback))


def released(event: Any) -> Any:
    """Yield from this in a mouse callback to wait for the release. It gives whether that made a click."""
    start = np.array(event.pos)
    yield
    while event.type == "mouse_move":
        yield
    return np.abs(event.pos - start).max() < _STILL


def traced(viewer: "Viewer", event: Any, layer: Layer, show: Callable[[np.ndarray], None]) -> Any:
    """Yield from this in a mouse callback to follow a drag, which then does not pan. `show` gets the stroke so far.

    It gives the stroke's (k, ndim) positions in the layer, or just one for a click.
    """
    camera, stroke, start = viewer.scene.camera, [layer.world_to_data(event.position)], np.array(event.pos)
    panned, camera.mouse_pan, moved = camera.mouse_pan, False, False
    try:
        while event.type != "mouse_release":
            yield
            stroke.append(layer.world_to_data(event.position))
            moved |= np.abs(event.pos - start).max() >= _STILL
            if moved and event.type == "mouse_move":
                show(np.array(stroke))
    finally:
        camera.mouse_pan = panned
    return np.array(stroke if moved else stroke[:1])


def _pressed(reference: "weakref.WeakMethod[Any]", viewer: "Viewer", event: Any) -> Iterator[None]:
    method, active = reference(), viewer.layers.selection.active
    is_free = viewer.dims.ndisplay == 2 and (active is None or active.mode == "pan_zoom")
    if method is not None and event.button == 1 and is_free:
        yield from method(event)


def _discard(callbacks: list, callback: Any, *_: Any) -> None:
    with suppress(ValueError):
        callbacks.remove(callback)
