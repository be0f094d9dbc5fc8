"""How planes are cut into overlapping tiles. The cuts depend on the image and the parameters, never on the machine."""

import math
from collections.abc import Iterator
from dataclasses import astuple, dataclass
from itertools import pairwise, product

import numpy as np

from .. import pipeline
from ..calibration.defects import REACH, remove_defects
from ..calibration.measure import calibrate
from ..model.calibration import Calibration
from ..model.execution import Execution
from ..model.parameters import Parameters
from .arrays import Region


@dataclass(frozen=True)
class Span:
    """A tile along one axis, in the image's coordinates."""

    core: range  # what the tile contributes
    solved: range  # the core and its halo
    read: range  # and what is needed to find the defects in those

    @classmethod
    def around(cls, core: range, length: int, parameters: Parameters) -> "Span":
        margin, alignment = pipeline.tile_margin(parameters), pipeline.tile_alignment(parameters)
        stop = min(length, max(core.stop + margin, parameters.patch_size))
        start = max(0, min(core.start - margin, stop - parameters.patch_size)) // alignment * alignment
        return cls(core, range(start, stop), range(max(0, start - REACH), min(length, stop + REACH)))


@dataclass(frozen=True)
class Tile:
    plane: tuple[int, ...]
    rows: Span
    columns: Span

    @property
    def area(self) -> int:
        return len(self.rows.core) * len(self.columns.core)

    @property
    def region(self) -> Region:
        """What to read."""
        return self.plane, within(self.rows.read), within(self.columns.read)

    def crop(self, array: np.ndarray) -> np.ndarray:
        """The core of an array that covers what was solved."""
        return array[..., within(self.rows.core, self.rows.solved), within(self.columns.core, self.columns.solved)]


def within(inner: range, outer: range = range(0)) -> slice:
    """The slice that takes `inner` from an array that starts where `outer` does."""
    return slice(inner.start - outer.start, inner.stop - outer.start)


def tile_side(side: int, channels: int, parameters: Parameters) -> int:
    """`side`, made smaller to bound memory where there are many channels, and larger where the halo is wide."""
    side //= 1 if channels <= 4 else 2 if channels <= 24 else 4
    while side < 4 * pipeline.tile_margin(parameters):
        side *= 2
    return side


def even_cuts(extent: range, side: int) -> list[range]:
    """The fewest equal pieces that are no longer than `side`."""
    count = math.ceil(len(extent) / side)
    return [range(*ends) for ends in pairwise(extent.start + len(extent) * at // count for at in range(count + 1))]


def lay_tiles(
    shape: tuple[int, ...], planes: list[range], rows: list[range], columns: list[range], parameters: Parameters
) -> list[Tile]:
    """A tile for each plane and pair of cuts, in reading order."""
    row_spans = [Span.around(core, shape[-2], parameters) for core in rows]
    column_spans = [Span.around(core, shape[-1], parameters) for core in columns]
    return [Tile(*spans) for spans in product(product(*planes), row_spans, column_spans)]


def removes_defects(parameters: Parameters) -> bool:
    """The paper's method has none of our additions."""
    return parameters.quality != "paper"


def solve_tile(
    tile: Tile,
    pixels: np.ndarray,
    thresholds: np.ndarray | None,
    parameters: Parameters,
    calibration: Calibration,
    execution: Execution,
) -> Iterator["pipeline.Moment"]:
    """Solve a tile from the pixels of its `region`, which are changed. Without `thresholds` they are taken as clean."""
    execution.check()
    if thresholds is not None and removes_defects(parameters):
        for k in range(len(pixels)):
            execution.check()
            remove_defects(pixels[k : k + 1], thresholds[k : k + 1])
    pixels = pixels[:, within(tile.rows.solved, tile.rows.read), within(tile.columns.solved, tile.columns.read)]
    return pipeline.solve_plane(pixels, parameters, _completed(calibration, pixels, execution), execution)


def _completed(calibration: Calibration, pixels: np.ndarray, execution: Execution) -> Calibration:
    """Measure on the tile itself any channel that was blank in the image's samples, which may miss a small object."""
    measures = [list(values) for values in astuple(calibration)]
    for k, channel in enumerate(pixels):
        execution.check()
        if calibration.span[k] == 0 and np.fmax.reduce(abs(channel - calibration.low[k]), axis=None) > 0:
            for values, own in zip(measures, astuple(calibrate([channel[None]])), strict=True):
                values[k : k + 1] = own
    return Calibration(*map(tuple, measures))
