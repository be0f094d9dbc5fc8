"""How planes are cut into overlapping tiles. The cuts depend on the image and the parameters, never on the machine."""

import math
from collections.abc import Iterator
from dataclasses import astuple, dataclass, replace
from itertools import pairwise, product

import numpy as np

from .. import pipeline
from ..calibration.defects import REACH
from ..calibration.measure import calibrate
from ..model.calibration import Calibration
from ..model.execution import Execution
from ..model.parameters import Parameters
from .arrays import Region

_BRICK_SIDE = 448  # a volume is solved in bricks of many planes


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

    @property
    def read_origin(self) -> tuple[int, int]:
        return self.rows.read.start, self.columns.read.start

    @property
    def core_slices(self) -> tuple[slice, slice]:
        """Where the core lies in what was solved."""
        return within(self.rows.core, self.rows.solved), within(self.columns.core, self.columns.solved)

    def crop(self, array: np.ndarray) -> np.ndarray:
        """Return the core of an array that covers what was solved."""
        return array[..., *self.core_slices]


def within(inner: range, outer: range = range(0)) -> slice:
    """Return the slice that takes `inner` from an array that starts where `outer` does."""
    return slice(inner.start - outer.start, inner.stop - outer.start)


def tile_side(side: int, channels: int, parameters: Parameters) -> int:
    """Shrink `side` to bound memory where there are many channels, and grow it where the halo is wide."""
    side = min(side, _BRICK_SIDE) if parameters.planes == "depth" else side
    side //= 1 if channels <= 4 else 2 if channels <= 24 else 4
    while side < 4 * pipeline.tile_margin(parameters):
        side *= 2
    return side


def even_cuts(extent: range, side: int) -> list[range]:
    """Return the fewest equal pieces that are no longer than `side`."""
    count = math.ceil(len(extent) / side)
    return [range(*ends) for ends in pairwise(extent.start + len(extent) * at // count for at in range(count + 1))]


def chunk_cuts(length: int, side: int, wanted: range | None = None) -> list[range]:
    """Cut an axis at the multiples of `side`, and return the pieces that overlap `wanted`, or all."""
    wanted = wanted or range(length)
    return [range(at, min(at + side, length)) for at in range(wanted.start // side * side, wanted.stop, side)]


def lay_tiles(
    shape: tuple[int, ...], planes: list[range], rows: list[range], columns: list[range], parameters: Parameters
) -> list[Tile]:
    """Return a tile for each plane and pair of cuts, in reading order."""
    row_spans = [Span.around(core, shape[-2], parameters) for core in rows]
    column_spans = [Span.around(core, shape[-1], parameters) for core in columns]
    return [Tile(*spans) for spans in product(product(*planes), row_spans, column_spans)]


def removes_defects(parameters: Parameters) -> bool:
    """Say whether faults are left out before solving, as they are except in the paper's method."""
    return parameters.quality != "paper"


def solve_tile(
    tile: Tile,
    pixels: np.ndarray,
    neighbours: dict[int, np.ndarray],
    parameters: Parameters,
    calibration: Calibration,
    execution: Execution,
) -> Iterator["pipeline.Moment"]:
    """Solve a tile from the pixels of its `region` and of the planes it borrows from, all without their faults."""
    execution.check()
    solved = np.s_[:, within(tile.rows.solved, tile.rows.read), within(tile.columns.solved, tile.columns.read)]
    pixels, neighbours = pixels[solved], {offset: plane[solved] for offset, plane in neighbours.items()}
    calibration = _completed(calibration, pixels, execution)
    origin = tile.rows.solved.start, tile.columns.solved.start
    return pipeline.solve_plane(pixels, parameters, calibration, execution, origin, neighbours)


def _completed(calibration: Calibration, pixels: np.ndarray, execution: Execution) -> Calibration:
    """Measure on the tile itself any channel that was blank or a copy in the samples, which may miss a small object."""
    measures = [list(values) for values in astuple(calibration)]
    for k, channel in enumerate(pixels):
        execution.check()
        original = (calibration.originals or range(len(pixels)))[k]
        expected = pixels[original] if original != k else None if calibration.span[k] else calibration.low[k]
        if expected is not None and np.fmax.reduce(abs(channel - expected), axis=None) > 0:
            own = replace(calibrate([channel[None]]), originals=(k,))
            for values, value in zip(measures, astuple(own), strict=True):
                if values and value:
                    values[k] = value[0]
    return Calibration(*map(tuple, measures))
