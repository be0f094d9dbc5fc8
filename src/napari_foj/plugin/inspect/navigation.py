"""Between the canvas and a vertices layer: going to a vertex, and finding the one that was clicked."""

from typing import TYPE_CHECKING

import numpy as np
from napari.layers import Points

if TYPE_CHECKING:
    from napari import Viewer

_REACH = 10  # screen pixels between a click and the vertex that it picks


def centre_on(viewer: "Viewer", points: Points, row: int) -> None:
    """Bring a point's plane into view with the point in the middle, at the present zoom."""
    world = np.array(viewer.dims.point, float)
    world[-points.ndim :] = points.data_to_world(points.data[row])
    for axis in viewer.dims.not_displayed:
        viewer.dims.set_point(axis, world[axis])
    viewer.scene.camera.center = tuple(world[list(viewer.dims.displayed)])


def point_near(viewer: "Viewer", points: Points, position: tuple[float, ...]) -> int | None:
    """The row of the point in this plane that is nearest to a world position, if one is within reach."""
    pixel = np.asarray(points.world_to_data(position))
    rows = np.flatnonzero((np.abs(points.data[:, :-2] - pixel[:-2]) <= 0.5).all(axis=1))
    if not len(rows):
        return None
    origin = np.asarray(points.data_to_world(pixel))
    steps = np.array([points.data_to_world(pixel + step) - origin for step in np.eye(points.ndim)[-2:]])
    distances = np.linalg.norm((points.data[rows, -2:] - pixel[-2:]) @ steps, axis=1) * viewer.scene.camera.zoom
    return int(rows[distances.argmin()]) if distances.min() <= _REACH else None
