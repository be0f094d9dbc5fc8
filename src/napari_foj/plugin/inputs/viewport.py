"""Which plane and which pixels of an image are in view."""

from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
from pint import get_application_registry

from ...model.source import Source
from ...result import Result

if TYPE_CHECKING:
    from napari import Viewer

Window = tuple[slice, slice]

# A view is tuned on at most this many pixels a side, so that zooming out on a huge image stays quick.
VIEW_SIDE = 2048


def plane_in_view(viewer: "Viewer", source: Source, shape: tuple[int, ...]) -> tuple[int, ...]:
    """Return the image's plane nearest to the dimension sliders."""
    position = _to_pixels(np.array([viewer.dims.point[-len(shape) :]]), source)[0]
    return tuple(int(np.clip(np.rint(at), 0, length - 1)) for at, length in zip(position, shape[:-2], strict=False))


def go_to_plane(viewer: "Viewer", result: Result) -> None:
    """Move the dimension sliders to a result that covers one plane."""
    shape = result.boundaries.shape
    world = result.source.matrix(len(shape)) @ np.append(result.source.origin(len(shape)), 1)
    for axis, length in enumerate(shape[:-2]):
        if length == 1:
            viewer.dims.set_point(viewer.dims.ndim - len(shape) + axis, world[axis])


def shows_planes(viewer: "Viewer") -> bool:
    """Say whether the canvas shows, in 2D, the last two axes, which are the ones that are analysed."""
    return sorted(viewer.dims.displayed) == [viewer.dims.ndim - 2, viewer.dims.ndim - 1]


def shows_other_axes(viewer: "Viewer") -> bool:
    return viewer.dims.ndisplay == 2 and not shows_planes(viewer)


def window_in_view(viewer: "Viewer", source: Source, shape: tuple[int, ...]) -> Window:
    """Return the rows and columns that the canvas covers, which may be none; or all, if it does not show planes."""
    if not shows_planes(viewer):
        return slice(0, shape[-2]), slice(0, shape[-1])
    camera, axes = viewer.scene.camera, np.array(viewer.dims.displayed) - viewer.dims.ndim
    reach = np.array(viewer.canvas.viewbox_size(viewer.layers)) / camera.zoom / 2
    corners = np.tile(np.array(viewer.dims.point, float)[-len(shape) :], (4, 1))
    corners[:, axes] = camera.center[-2:] + reach * np.array(list(product((-1, 1), repeat=2)))
    if units := viewer.dims.units:
        corners[:, axes] *= [_unit_ratio(units[axis], source.units[axis]) for axis in axes]
    pixels = _to_pixels(corners, source)[:, -2:] + 0.5
    start, stop = np.floor(pixels.min(axis=0)).clip(0, shape[-2:]), np.ceil(pixels.max(axis=0)).clip(0, shape[-2:])
    return slice(int(start[0]), int(stop[0])), slice(int(start[1]), int(stop[1]))


def middle_of(window: Window, side: int | None = None) -> Window:
    """Crop a window to its middle `side` × `side` pixels, by default `VIEW_SIDE`."""
    side = side or VIEW_SIDE
    rows, columns = (
        slice(start := max(cut.start, (cut.start + cut.stop - side) // 2), min(cut.stop, start + side))
        for cut in window
    )
    return rows, columns


def _to_pixels(world: np.ndarray, source: Source) -> np.ndarray:
    inverse = np.linalg.inv(source.matrix(world.shape[1]))
    return world @ inverse[:-1, :-1].T + inverse[:-1, -1]


def _unit_ratio(canvas: Any, layer: str) -> float:
    """Return the factor from the camera's unit to a layer's, which differ with layers in both nm and µm."""
    one = get_application_registry().Quantity(1.0, canvas or layer)
    return float(one.to(layer).magnitude) if one.is_compatible_with(layer) else 1.0
