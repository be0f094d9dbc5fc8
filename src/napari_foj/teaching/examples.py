"""What a user shows, checked and cut into windows round the known cells."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage
from skimage.measure import block_reduce, label

from ..calibration.prepared import Prepared, prepare
from ..jobs.stack import Stack
from ..model.execution import Check
from ..regions.given_labels import normalise_labels

_BLOCK = 128  # pixels: a window takes in the blocks with known pixels, and one more all round
_LEAST_AREA = 6  # pixels, below which a label is a stray click
_OVERLAP = 0.15  # of the cells' pixels may be marked as background too
_FRAMED = 0.6  # the share of a known patch's straight side that is known, if a frame cut it there


@dataclass(frozen=True, eq=False)
class Example:
    """An image, or a `Stack`, with some of its cells. The labels have its shape without channels, and 0 is unknown."""

    image: Any
    labels: Any
    background: Any = None  # true where there is known to be no cell
    channel_axis: int | None = None

    def stack(self) -> Stack:
        return self.image if isinstance(self.image, Stack) else Stack.from_python(self.image, self.channel_axis, None)


@dataclass(frozen=True, eq=False)
class Window:
    image: Prepared
    spans: tuple[float, ...]  # of the image's channels, in its own units
    labels: np.ndarray  # consecutive from 1
    background: np.ndarray
    cut: np.ndarray  # true where the known pixels end at a frame, and not at a wall

    @property
    def whole(self) -> np.ndarray:
        """The labels of the cells that no frame cuts."""
        return np.setdiff1d(np.arange(1, self.labels.max() + 1), self.labels[self.cut])


def windows_of(example: Example, stack: Stack, check: Check) -> Iterator[Window]:
    """Read the parts of the example's planes that hold known pixels."""
    labels, background = _checked(example, stack)
    calibration = stack.calibration(check).among_cells()
    for plane in np.ndindex(stack.shape[:-2]):
        known = (labels[plane] > 0) | background[plane]
        near = ndimage.maximum_filter(block_reduce(known, _BLOCK, np.any), 3)
        groups = label(near)
        for name, box in enumerate(ndimage.find_objects(groups), 1):
            check()
            rows, columns = (
                slice(cut.start * _BLOCK, min(cut.stop * _BLOCK, side))
                for cut, side in zip(box, known.shape, strict=True)
            )
            pixels = stack.cut(plane, rows, columns).load(check)
            stack.faults().remove(pixels, check)
            own = (groups[box] == name).repeat(_BLOCK, 0).repeat(_BLOCK, 1)[: pixels.shape[1], : pixels.shape[2]]
            cells, ground = _cells(labels[plane][rows, columns] * own), background[plane][rows, columns] & own
            image = prepare(pixels, calibration, plain=False)
            yield Window(image, calibration.span, cells, ground & (cells == 0), _cut_by_frames(cells, ground))


def _checked(example: Example, stack: Stack) -> tuple[np.ndarray, np.ndarray]:
    labels = np.asarray(example.labels)
    background = np.zeros(stack.shape, bool) if example.background is None else np.asarray(example.background) != 0
    is_picture = labels.shape[:-1] == stack.shape and labels.shape[-1] in (3, 4)  # a skeleton saved in colour
    for name, shape in ("labels", stack.shape if is_picture else labels.shape), ("background", background.shape):
        if shape != stack.shape:
            raise ValueError(
                f"The shape of {name} is {shape}, but the image's, without channels, is {stack.shape}. "
                "Make them the same; for a colour image, give channel_axis."
            )
    labels = normalise_labels(labels, stack.shape)
    # Closing the gaps between cells may have covered a little of the background.
    if (both := np.count_nonzero(background & (labels > 0))) > _OVERLAP * np.count_nonzero(labels):
        raise ValueError(f"{both} pixels are marked both as a cell and as background. Unmark them in one of the two.")
    return labels, background


def _cells(labels: np.ndarray) -> np.ndarray:
    pieces = label(labels, connectivity=2)
    is_cell = np.bincount(pieces.ravel()) >= _LEAST_AREA
    is_cell[0] = False
    return (is_cell.cumsum() * is_cell)[pieces]


def _cut_by_frames(cells: np.ndarray, background: np.ndarray) -> np.ndarray:
    """Mark the image's frame, and each straight side of a patch of known pixels that runs through several cells."""
    cut = np.ones(cells.shape, bool)
    cut[1:-1, 1:-1] = False
    patches = label((cells > 0) | background)
    for name, box in enumerate(ndimage.find_objects(patches), 1):
        for side in np.s_[0], np.s_[-1], np.s_[:, 0], np.s_[:, -1]:
            own = patches[box][side] == name
            if own.mean() > _FRAMED and len(np.unique(cells[box][side][own])) > 1:
                cut[box][side] |= own
    return cut
