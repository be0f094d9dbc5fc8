"""Solving the tiles of a stack, whose planes may borrow from their neighbours along one axis."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from .. import pipeline
from ..model.calibration import Calibration
from ..model.execution import Execution
from ..model.parameters import Parameters, reach_in_planes
from ..result import Result
from . import bricks
from .tiles import Tile, solve_tile, within

_LEAST_VOLUME = 5  # planes, and plane spacings along a row or a column
_FRAMES = 8  # of a movie that one worker takes, so that few are read twice


@dataclass(frozen=True)
class Linking:
    """Which planes each tile needs. Without an `axis` it needs only its own."""

    parameters: Parameters
    axis: int | None
    length: int
    # Whether sections are solved across the planes too. A preview of one plane does without.
    across: bool

    def at(self, tile: Tile) -> int:
        return 0 if self.axis is None else tile.plane[self.axis]

    def moved(self, tile: Tile, at: int) -> Tile:
        if self.axis is None:
            return tile
        return replace(tile, plane=(*tile.plane[: self.axis], at, *tile.plane[self.axis + 1 :]))

    def batch(self, tile: Tile) -> range:
        """Return the planes that are best solved together with this tile's."""
        count = -(-self.length // (bricks.DEPTH if self.across else _FRAMES))
        index = self.at(tile) * count // self.length
        return range(-(-index * self.length // count), -(-(index + 1) * self.length // count))

    def leader(self, tile: Tile) -> Tile:
        """Return the first tile of its batch."""
        return self.moved(tile, self.batch(tile).start)

    def batches(self, tiles: list[Tile]) -> list[list[Tile]]:
        """Group tiles by their batch, in the order in which each batch first appears."""
        groups: dict[Tile, list[Tile]] = {}
        for tile in tiles:
            groups.setdefault(self.leader(tile), []).append(tile)
        return list(groups.values())

    def needs(self, batch: list[Tile]) -> list[Tile]:
        """Return what must be read to solve any of a batch."""
        return [self.moved(batch[0], at) for at in self.around(self.batch(batch[0]), for_brick=self.across)]

    def around(self, planes: range, *, for_brick: bool) -> range:
        reach = bricks.HALO if for_brick else reach_in_planes(self.parameters)
        return range(max(planes.start - reach, 0), min(planes.stop + reach, self.length))


class TileSolver:
    """`read` gives the pixels of a tile's region without their faults. A few planes and one brick are remembered."""

    def __init__(
        self, linking: Linking, read: Callable[[Tile], np.ndarray], calibration: Calibration, execution: Execution
    ) -> None:
        self._linking, self._calibration, self._execution = linking, calibration, execution
        kept = 0 if linking.axis is None else 2 * reach_in_planes(linking.parameters) + 2
        self._read = lru_cache(kept)(read)
        self._brick: tuple[Tile, bricks.Across] | None = None

    def solve(self, tile: Tile, execution: Execution | None = None) -> Iterator[pipeline.Moment]:
        """Read a tile's planes at once, and return the moments of solving it, with another `execution` if given."""
        linking, here = self._linking, self._linking.at(tile)
        near = linking.around(range(here, here + 1), for_brick=False)
        planes = {at - here: self._read(linking.moved(tile, at)) for at in near}
        execution = execution or self._execution
        moments = solve_tile(tile, planes.pop(0), planes, linking.parameters, self._calibration, execution)
        return self._with_sections(tile, moments) if linking.across else moments

    def _with_sections(self, tile: Tile, moments: Iterator[pipeline.Moment]) -> Iterator[pipeline.Moment]:
        linking, here = self._linking, self._linking.at(tile)
        for moment in moments:
            if moment.progress == 1:
                plane = here - linking.around(linking.batch(tile), for_brick=True).start
                moment = replace(moment, result=partial(_with_across, moment, self._across(tile), plane, tile))
            yield moment

    def _across(self, tile: Tile) -> bricks.Across:
        linking = self._linking
        if self._brick is None or self._brick[0] != linking.leader(tile):
            self._brick = None
            rows, columns = _footprint(tile, "read")
            planes = linking.around(linking.batch(tile), for_brick=True)
            brick = np.stack([self._read(linking.moved(tile, at))[:, rows, columns] for at in planes])
            found = bricks.solve_across(brick, linking.parameters, self._calibration, self._execution)
            self._brick = linking.leader(tile), found
        return self._brick[1]


def _footprint(tile: Tile, frame: str) -> list[slice]:
    """Return the brick's rows and columns, in what was "read" or "solved": the core and a little more."""
    spans = tile.rows, tile.columns
    wide = [
        range(max(s.core.start - 2 * bricks.HALO, s.solved.start), min(s.core.stop + 2 * bricks.HALO, s.solved.stop))
        for s in spans
    ]
    return [within(own, getattr(span, frame)) for own, span in zip(wide, spans, strict=True)]


def _with_across(moment: pipeline.Moment, across: bricks.Across, plane: int, tile: Tile) -> Result:
    return across.add_to(moment.result(), plane, *_footprint(tile, "solved"))


def link(parameters: Parameters, shape: tuple[int, ...], axis: int | None, *, one_plane: bool = False) -> Linking:
    length = 1 if axis is None else shape[axis]
    # Cross-sections have square pixels, so planes that lie far apart leave them too few.
    is_volume = (
        parameters.planes == "depth" and min(length, min(shape[-2:]) / parameters.plane_spacing) >= _LEAST_VOLUME
    )
    return Linking(parameters, axis, length, is_volume and not one_plane)
