"""The examples that a click, a stroke, a view or the user's corrections make of a result.

Positions are in the pixels of the whole image.
"""

import numpy as np
import shapely
from scipy import ndimage
from skimage.draw import polygon2mask

from ....borders.curves import to_complex, to_positions
from ....borders.label_mesh import missing
from ....editing.strokes import snapped_loop
from ....model.corrections import REASSIGNED
from ....result import Result
from ....segmentation import regions
from ....walls.corrections import corrections_of
from ....walls.profiles import Profiles
from ...inputs.viewport import Window
from .patches import Patch, patches_of

_OPEN = 0.3  # of a stroke's length: if its ends are further apart, it is no loop
_LEAST_AREA = 9  # pixels in a cell
# An outline snaps no further than this share of the cell's half width, or it would find the neighbours' walls.
_MOST_REACH, _LEAST_REACH = 0.5, 1.0


class SolvedPlane:
    """The plane of a result that holds `position`, in an image of the given shape."""

    def __init__(self, result: Result, shape: tuple[int, ...], position: np.ndarray) -> None:
        own, origin = result.boundaries.shape, origin_of(result, shape)
        index = np.rint(position).astype(int) - origin
        if (index[:-2] < 0).any() or (index[:-2] >= own[:-2]).any():
            raise ValueError("This plane has not been solved. Press Run, or step to one that has.")
        self._result, self._plane, self._shape = result, tuple(index[:-2].tolist()), shape
        self._corner, self._size = origin[-2:], own[-2:]
        self._whole = slice(0, own[-2]), slice(0, own[-1])
        self._start = (*(index + origin)[:-2], *self._corner)

    def region(self, position: np.ndarray, *, is_cell: bool) -> list[Patch]:
        """Return the region at a position or, as background, the empty ground there."""
        labels, index = self._labels(), np.rint(position[-2:]).astype(int) - self._corner
        if (index < 0).any() or (index >= self._size).any():
            raise ValueError("That is outside what was solved. Click within the outlines.")
        label = labels[*index]
        if is_cell and not label:
            raise ValueError("No cell was found there. Drag round it to outline it.")
        if is_cell and label in self._cut_by(self._whole, labels):
            raise ValueError("That cell goes on beyond the part that was solved. Choose a whole one.")
        pieces, _ = ndimage.label((labels == label) & ~missing(self._result, self._plane))
        if not pieces[*index]:
            raise ValueError("The image is masked or missing there. Choose another place.")
        return patches_of(labels == label if is_cell else pieces == pieces[*index], self._start, is_cell=is_cell)

    def outline(self, stroke: np.ndarray, reach: float) -> list[Patch]:
        """Return the cell within a stroke, which snaps to the image's boundary at most `reach` pixels away."""
        points = stroke[:, -2:] - self._corner
        loop = shapely.Polygon(points).buffer(0) if _is_loop(points) else shapely.Polygon()
        if loop.area < _LEAST_AREA:
            raise ValueError("That stroke encloses no cell. Drag all the way round one; Shift-drag pans.")
        if reach:
            reach = max(min(reach, _MOST_REACH * 2 * loop.area / loop.length), _LEAST_REACH)
            points = to_positions(snapped_loop(to_complex(points), Profiles.of(self._result, self._plane), reach))
        return self._filled(points, is_cell=True)

    def brush(self, stroke: np.ndarray, radius: float) -> list[Patch]:
        """Return the background under a stroke, and within it if it is a loop."""
        band = shapely.LineString(stroke[:, -2:] - self._corner).buffer(radius)
        return self._filled(shapely.get_coordinates(band.exterior), is_cell=False)

    def view(self, window: Window) -> list[Patch]:
        """Return the cells that lie wholly in a window of the whole image, and its empty ground."""
        firsts, lasts = np.transpose([(cut.start, cut.stop) for cut in window]) - self._corner
        rows, columns = map(slice, firsts.clip(0, self._size), lasts.clip(0, self._size))
        labels = self._labels()
        seen, cells = labels[rows, columns], []
        start = (*self._start[:-2], *np.add(self._corner, (rows.start, columns.start)))
        if seen.size:
            cells = patches_of(np.where(np.isin(seen, self._cut_by((rows, columns), labels)), 0, seen), start)
        if not cells:
            raise ValueError("There is no whole cell in view. Zoom out until there are some.")
        return cells + patches_of(self._background_mask(labels)[rows, columns], start, is_cell=False)

    def corrections(self) -> list[Patch]:
        """Return the cells that the user has split, merged or painted, and the objects that they have deleted."""
        flags = corrections_of(self._result).pixel_flags
        if flags is None or not (flags := flags[self._plane]).any():
            return []
        labels = self._labels()
        cut = self._cut_by(self._whole, labels)
        cells = np.where(np.isin(labels, np.setdiff1d(labels[flags > 0], cut)), labels, 0)
        deleted = self._background_mask(labels) & (flags & REASSIGNED > 0)
        return patches_of(cells, self._start) + patches_of(ndimage.label(deleted)[0], self._start, is_cell=False)

    def _labels(self) -> np.ndarray:
        return regions(self._result)[self._plane]

    def _background_mask(self, labels: np.ndarray) -> np.ndarray:
        """Return the mask of the background. In a tissue, what the user deleted or left unlabelled may be cells."""
        ground, corrections = (labels == 0) & ~missing(self._result, self._plane), corrections_of(self._result)
        if self._result.parameters.objects:
            return ground
        if corrections.labels_given:
            return np.zeros_like(ground)
        return ground if corrections.pixel_flags is None else ground & (corrections.pixel_flags[self._plane] == 0)

    def _cut_by(self, window: Window, labels: np.ndarray) -> np.ndarray:
        """Return the labels along those sides of a window of the result that are not the image's own frame."""
        seen, cut = labels[window], [np.zeros(1, labels.dtype)]
        for axis, part in enumerate(window):
            if self._corner[axis] + part.start > 0:
                cut.append(seen.take(0, axis))
            if self._corner[axis] + part.stop < self._shape[axis - 2]:
                cut.append(seen.take(-1, axis))
        return np.concatenate(cut)

    def _filled(self, polygon: np.ndarray, *, is_cell: bool) -> list[Patch]:
        first, last = (np.floor(end).astype(int).clip(0, self._size) for end in (polygon.min(0), polygon.max(0) + 1))
        mask = polygon2mask(tuple(last - first), polygon - first) if (last > first).all() else np.zeros((1, 1), bool)
        if not mask.any():
            raise ValueError("That is outside what was solved. Draw within the outlines.")
        pieces, _ = ndimage.label(mask)
        if is_cell:  # a stroke that overshoots its start leaves a second, small loop
            mask = pieces == np.bincount(pieces[mask]).argmax()
        return patches_of(mask, (*self._start[:-2], *(self._corner + first)), is_cell=is_cell)


def origin_of(result: Result, shape: tuple[int, ...]) -> np.ndarray:
    """Return where a result starts in an image of this shape. A view that was saved and reopened is the whole of it."""
    return np.zeros(len(shape), int) if result.boundaries.shape == shape else result.source.origin(len(shape))


def corrected_in(result: Result, shape: tuple[int, ...]) -> list[Patch]:
    """Return the examples that the corrections of a result give, in all its planes."""
    origin, planes = origin_of(result, shape), np.ndindex(result.boundaries.shape[:-2])
    solved = (SolvedPlane(result, shape, np.add(origin, (*plane, 0, 0))) for plane in planes)
    return [patch for plane in solved for patch in plane.corrections()]


def _is_loop(points: np.ndarray) -> bool:
    length = np.linalg.norm(np.diff(points, axis=0), axis=1).sum()
    return len(points) > 3 and bool(np.linalg.norm(points[-1] - points[0]) < _OPEN * length)
