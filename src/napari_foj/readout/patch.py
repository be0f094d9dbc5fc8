"""One patch beside the junction that was fitted to it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..model.planes import channels_of
from ..model.solution import Solution
from ..solver.objective import LINE_SHAPE

# Samples along each side of a pixel, for anti-aliasing.
_SUPERSAMPLING = 4


@dataclass(frozen=True, eq=False)
class Patch:
    """The three pictures are (K, R, R) in the image's units, NaN where a value is missing or off the image."""

    raw: np.ndarray
    fitted: np.ndarray
    residual: np.ndarray  # raw less fitted
    origin: tuple[int, int]  # the result's (row, column) of the patch's first pixel
    vertex: np.ndarray  # (row, column) in the patch's pixels; it may lie far outside them
    angles: np.ndarray  # (M,) radians from +column towards +row; some may divide equal colours


def patch_at(result: Solution, position: Sequence[float] | np.ndarray) -> Patch | None:
    """Return the patch centred nearest to `position`, which is (..., row, column) in the result's pixels.

    Return None outside the image, or where it is not solved.
    """
    shape, field = result.boundaries.shape, result.field
    point = np.asarray(position, float)
    if point.shape != (len(shape),):
        raise ValueError(f"position is {position}; give {len(shape)} coordinates, ending in row and column.")
    if not np.all((point >= -0.5) & (point < np.array(shape) - 0.5)) or not field.offsets.size:
        return None
    plane = tuple(round(index) for index in point[:-2])
    centre = (field.patch_size - 1) / 2
    row = int(np.abs(field.rows + centre - point[-2]).argmin())
    column = int(np.abs(field.columns + centre - point[-1]).argmin())
    offset, angles, colors = (array[(*plane, row, column)] for array in (field.offsets, field.angles, field.colors))
    if np.isnan(offset).any():
        return None

    origin = int(field.rows[row]), int(field.columns[column])
    raw = _crop(channels_of(result.image, result, plane), origin, field.patch_size)
    fine = (np.arange(field.patch_size * _SUPERSAMPLING) + 0.5) / _SUPERSAMPLING - 0.5 - centre
    grid = np.stack(np.meshgrid(fine, fine, indexing="ij"))
    if result.parameters.structure == "edges":
        picture = _wedges(grid, offset, angles, colors)
    else:
        picture = _lines(grid, offset, angles, colors, result.parameters.line_width)
    fitted = picture.reshape(-1, *(field.patch_size, _SUPERSAMPLING) * 2).mean(axis=(2, 4), dtype=np.float64)
    fitted = fitted.astype(np.float32)
    return Patch(raw, fitted, raw - fitted, origin, offset + centre, angles.copy())


def _crop(pixels: np.ndarray, origin: tuple[int, int], size: int) -> np.ndarray:
    rows, columns = (start + np.arange(size) for start in origin)
    inside = np.outer((rows >= 0) & (rows < pixels.shape[1]), (columns >= 0) & (columns < pixels.shape[2]))
    nearest = pixels[:, rows.clip(0, pixels.shape[1] - 1)[:, None], columns.clip(0, pixels.shape[2] - 1)]
    return np.where(inside, nearest, np.float32(np.nan))


def _wedges(grid: np.ndarray, offset: np.ndarray, angles: np.ndarray, colors: np.ndarray) -> np.ndarray:
    turn = (np.arctan2(grid[0] - offset[0], grid[1] - offset[1]) - angles[0]) % (2 * np.pi)
    wedge = np.searchsorted(angles - angles[0], turn, side="right") - 1
    basis = np.stack([np.ones_like(turn), *grid])[: colors.shape[-1]]
    return np.einsum("rckt,trc->krc", colors[wedge], basis)


def _lines(grid: np.ndarray, offset: np.ndarray, angles: np.ndarray, colors: np.ndarray, width: float) -> np.ndarray:
    rows, columns = grid[0, ..., None] - offset[0], grid[1, ..., None] - offset[1]
    behind = np.minimum(rows * np.sin(angles) + columns * np.cos(angles), 0)
    across = rows * np.cos(angles) - columns * np.sin(angles)
    profile = (1 - LINE_SHAPE * (behind**2 + across**2).min(axis=-1) / (width / 2) ** 2).clip(0) ** 2
    background, crest = colors[:2, :, 0, None, None]
    return background + (crest - background) * profile
