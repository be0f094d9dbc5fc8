"""A Labels or Shapes layer as a mask on an image's pixels, whatever their transforms."""

from collections.abc import Callable
from typing import Any

import numpy as np
from napari.layers import Labels, Shapes
from skimage.draw import polygon2mask

from .placement import layer_matrix

# Gives the painted pixels of a plane, at the rows and columns of two ranges.
Painter = Callable[[tuple[int, ...], range, range], np.ndarray]
_ELLIPSE_CORNERS = 180


class LayerMask:
    """An array-like of an image's shape, true where a layer is painted or, if `invert`, where it is not.

    `matrix` maps the image's pixels to the world. Make it on the GUI thread; read it on any.
    """

    dtype = np.dtype(bool)

    def __init__(self, layer: Labels | Shapes, shape: tuple[int, ...], matrix: np.ndarray, *, invert: bool) -> None:
        self.shape, self._invert = shape, invert
        ndim = min(len(shape), layer.ndim)
        if isinstance(layer, Labels) and np.prod(layer.level_shapes[0][:-ndim]) > 1:
            raise ValueError(f"The mask “{layer.name}” has more axes than the image; choose one with {ndim} or fewer.")
        to_layer = np.linalg.inv(layer_matrix(layer)[-ndim - 1 :, -ndim - 1 :]) @ matrix[-ndim - 1 :, -ndim - 1 :]
        self._painted = (_labels_painter if isinstance(layer, Labels) else _shapes_painter)(layer, to_layer)

    def __getitem__(self, index: tuple[Any, ...]) -> np.ndarray:
        """Return the mask of one region. `index` is an integer for each plane axis, then two slices."""
        rows, columns = (range(length)[cut] for length, cut in zip(self.shape[-2:], index[-2:], strict=True))
        return self._painted(index[:-2], rows, columns) != self._invert


class WithoutRows:
    """Another mask, or else the whole image, less some rows."""

    dtype = np.dtype(bool)

    def __init__(self, mask: LayerMask | None, shape: tuple[int, ...], rows: range) -> None:
        self.shape, self._mask = shape, mask
        self._used = np.broadcast_to(~np.isin(np.arange(shape[-2]), rows)[:, None], shape[-2:])

    def __getitem__(self, index: tuple[Any, ...]) -> np.ndarray:
        return self._used[index[-2:]] & (True if self._mask is None else self._mask[index])


def _labels_painter(layer: Labels, to_layer: np.ndarray) -> Painter:
    labels, ndim = layer.data[0] if layer.multiscale else layer.data, len(to_layer) - 1

    def painted(plane: tuple[int, ...], rows: range, columns: range) -> np.ndarray:
        position = [*plane, np.array(rows)[:, None], np.array(columns), 1][-ndim - 1 :]
        nearest = [
            np.floor(sum(weight * at for weight, at in zip(row, position, strict=True) if weight) + 0.5).astype(int)
            for row in to_layer[:-1]
        ]
        inside, box, within = np.ones((len(rows), len(columns)), bool), [], []
        for at, length in zip(nearest, labels.shape[-ndim:], strict=True):
            inside &= (at >= 0) & (at < length)
            at = np.clip(at, 0, length - 1)
            box.append(slice(at.min(), at.max() + 1))
            within.append(at - at.min())
        return inside & (np.asarray(labels[*[0] * (len(labels.shape) - ndim), *box])[*within] != 0)

    return painted


def _shapes_painter(layer: Shapes, to_layer: np.ndarray) -> Painter:
    to_image, ndim = np.linalg.inv(to_layer), len(to_layer) - 1
    outlines = [
        (_ellipse(corners) if kind == "ellipse" else corners)[:, -ndim:] @ to_image[:-1, :-1].T + to_image[:-1, -1]
        for corners, kind in zip(layer.data, layer.shape_type, strict=True)
        if kind not in ("line", "path")
    ]
    planes = [tuple(np.rint(outline[0, :-2]).astype(int)) for outline in outlines]
    # Shapes drawn on one plane alone are a region of interest for the whole stack.
    everywhere = len(set(planes)) == 1

    def painted(plane: tuple[int, ...], rows: range, columns: range) -> np.ndarray:
        mask = np.zeros((len(rows), len(columns)), bool)
        for outline, own in zip(outlines, planes, strict=True):
            corners = outline[:, -2:] - (rows.start, columns.start)
            top, left = start = np.floor(corners.min(axis=0)).clip(0).astype(int)
            bottom, right = np.ceil(corners.max(axis=0) + 1).clip(0).astype(int)
            box = mask[top:bottom, left:right]
            if box.size and (everywhere or own == plane[len(plane) - len(own) :]):
                box |= polygon2mask(box.shape, corners - start)
        return mask

    return painted


def _ellipse(box: np.ndarray) -> np.ndarray:
    """Return the outline of the ellipse inside four corners."""
    turn = np.linspace(0, 2 * np.pi, _ELLIPSE_CORNERS, endpoint=False)[:, None]
    return box.mean(axis=0) + (np.cos(turn) * (box[1] - box[0]) + np.sin(turn) * (box[3] - box[0])) / 2
