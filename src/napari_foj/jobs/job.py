"""One analysis in memory: any number of planes of any size, solved a tile at a time."""

import math
from collections.abc import Generator
from dataclasses import dataclass

import numpy as np
import torch

from .. import pipeline
from ..calibration.outlined import check_channels
from ..io.free_memory import available_memory
from ..model.execution import Cancelled, Execution
from ..model.parameters import Parameters
from ..model.planes import axis_to_link
from ..result import Result
from ..segmentation import find_regions
from ..solver.engines import check_execution
from ..walls.junctions import with_labels
from .arrays import Region
from .assembly import Assembly
from .linked import Linking, TileSolver, link
from .memory import check_memory, result_bytes, working_bytes
from .side_by_side import SideBySide
from .stack import Stack
from .tiles import Tile, even_cuts, lay_tiles, removes_defects, tile_side

# Halos add about a tenth to the work at this size. Ten times the pixels of 512 × 512 are still one tile.
TILE_SIDE = 1664
# The unfinished results of a job of several tiles and more bytes than this share their arrays.
_COPY_BYTES = 1 << 26


@dataclass(frozen=True)
class Step:
    """A moment in a job. Call `result` before advancing; calling it or not never changes the outcome."""

    progress: float
    finished: int  # tiles, of which each plane has at least one
    total: int
    rough: bool  # whether it shows a tile that is still being solved
    _job: "_Job"

    def result(self) -> Result:
        """Return the job so far. Tiles not yet begun are 0 in the maps and NaN in the images.

        In a large job the arrays are those that later tiles are written into. After `Cancelled` this gives the
        finished tiles alone or, if there are none, the last rough frame that was asked for.
        """
        return self._job.result()


def run(
    stack: Stack,
    parameters: Parameters,
    execution: Execution,
    *,
    plane: tuple[int, ...] | None = None,
    window: tuple[slice, slice] | None = None,
    focus: Region | None = None,
    axis_labels: tuple[str, ...] = (),
) -> Generator[Step, None, None]:
    """Check a job at once, and return its steps.

    `plane` and `window` restrict it; the result keeps every axis, and its coordinates start from `source.region`.
    Tiles nearest to `focus` are solved first, which does not change the result. `axis_labels` say which axis to link.
    """
    check_request(stack, parameters, execution)
    extent = _extent(stack.shape, plane, window)
    shape, side = tuple(map(len, extent)), tile_side(TILE_SIDE, stack.channels, parameters)
    largest = math.prod(min(length, side) + 2 * pipeline.tile_margin(parameters) for length in shape[-2:])
    size = result_bytes(math.prod(shape), stack.channels, parameters)
    working = working_bytes(largest, stack.channels, parameters)
    check_memory(shape, size + working)
    stack.calibration(execution.check)

    tiles = lay_tiles(stack.shape, extent[:-2], even_cuts(extent[-2], side), even_cuts(extent[-1], side), parameters)
    if focus is not None:
        tiles.sort(key=lambda tile: _distance(tile, focus, stack.shape))
    axis = axis_to_link(parameters.planes, len(shape), axis_labels)
    linking = link(parameters, stack.shape, axis, one_plane=plane is not None)
    if axis is not None:  # batch by batch, since the tiles of one share what they read
        tiles = [tile for batch in linking.batches(tiles) for tile in batch]
    assembly = Assembly(stack, extent, parameters, execution, axis_labels)
    job = _Job(stack, assembly, linking, execution, shared=len(tiles) > 1 and size > _COPY_BYTES)
    # The sections of a volume share their brick. A plane of several tiles keeps the cores, to be shown sooner.
    is_apart = not linking.across and len(tiles) == math.prod(shape[:-2]) and check_execution(execution).type == "cpu"
    cores = execution.threads or torch.get_num_threads()
    at_once = max(1, min(cores, (available_memory() - size) // working)) if is_apart else 1
    return job.steps(tiles, cores, at_once, first_alone=focus is not None)


def check_request(stack: Stack, parameters: Parameters, execution: Execution) -> None:
    """Raise for whatever can be refused without reading the image."""
    if not isinstance(parameters, Parameters):
        raise TypeError(
            f"parameters is {type(parameters).__name__}; pass napari_foj.Parameters(patch_size=21, ...) or None."
        )
    stack.check_size(parameters.patch_size)
    check_channels(parameters, stack.channels)
    check_execution(execution)


class _Job:
    def __init__(
        self, stack: Stack, assembly: Assembly, linking: Linking, execution: Execution, *, shared: bool
    ) -> None:
        self._assembly, self._linking, self._execution, self._shared = assembly, linking, execution, shared
        self._stack = stack
        self._progress = 0.0  # of what is assembled
        self._unpainted: tuple[Tile, pipeline.Moment, float] | None = None
        self._settled: Result | None = None

    def steps(self, tiles: list[Tile], cores: int, at_once: int, *, first_alone: bool) -> Generator[Step, None, None]:
        solver = TileSolver(self._linking, self._read, self._stack.calibration(), self._execution)
        with SideBySide(solver, tiles[first_alone:], self._execution, cores, at_once) as rounds:
            yield from self._steps(tiles, rounds)

    def _steps(self, tiles: list[Tile], solver: SideBySide) -> Generator[Step, None, None]:
        area, done = sum(tile.area for tile in tiles), 0
        for finished, tile in enumerate(tiles):
            try:
                for step in solver.solve(tile):
                    progress, rough = (done + step.progress * tile.area) / area, step.progress < 1
                    self._unpainted = tile, step, progress
                    if not rough:
                        self._paint()
                    if progress == 1:
                        self._settle()
                    yield Step(progress, finished + (not rough), len(tiles), rough, self)
                    self._unpainted = None
            except Cancelled:
                self._unpainted = None
                if finished and self._progress < (done + tile.area) / area:
                    self._assembly.erase(tile)
                    self._progress = done / area
                raise
            done += tile.area
            del step  # free the solver's state before the next tile

    def result(self) -> Result:
        self._paint()
        return self._settled or self._assembly.result(self._progress, copy=self._progress < 1 and not self._shared)

    def _read(self, tile: Tile) -> np.ndarray:
        self._execution.check()
        stack, cleans = self._stack, removes_defects(self._linking.parameters)
        if cleans and (whole := stack.whole_sample()) is not None:
            self._assembly.note(tile, stack.faults().removed, origin=(0, 0))
            return whole[:, *tile.region[1:]].copy()
        pixels = stack.cut(*tile.region).load(self._execution.check)
        if cleans:
            self._assembly.note(tile, stack.faults().remove(pixels, self._execution.check), tile.read_origin)
        return pixels

    def _settle(self) -> None:
        """Store the regions, with their meeting points as vertices, if the run is guided or its planes are linked."""
        if self._linking.parameters.guide or self._linking.axis is not None:
            result, check = self.result(), self._execution.check
            self._settled = with_labels(result, find_regions(result, check), check=check)

    def _paint(self) -> None:
        if self._unpainted is not None:
            (tile, step, progress), self._unpainted = self._unpainted, None
            solved = step.result()
            self._execution.check()
            self._assembly.paint(tile, solved)
            self._progress = progress


def _extent(shape: tuple[int, ...], plane: tuple[int, ...] | None, window: tuple[slice, slice] | None) -> list[range]:
    extent = [range(length) for length in shape]
    if plane is not None:
        if len(plane) != len(shape) - 2 or any(at not in span for at, span in zip(plane, extent, strict=False)):
            raise ValueError(f"An image of shape {shape} has no plane {tuple(plane)}; choose one inside it.")
        extent[:-2] = [range(at, at + 1) for at in plane]
    if window is not None:
        extent[-2:] = [span[cut] for span, cut in zip(extent[-2:], window, strict=True)]
        if not all(span and span.step == 1 for span in extent):
            raise ValueError("The region holds no pixel of the image; choose one that overlaps it.")
    return extent


def _distance(tile: Tile, focus: Region, shape: tuple[int, ...]) -> tuple[int, bool, float]:
    """Return a tile's sort key: its distance in planes, whether it misses `focus`, and its distance from that."""
    planes = sum(abs(a - b) for a, b in zip(tile.plane, focus[0], strict=True))
    views = [range(length)[cut] for length, cut in zip(shape[-2:], focus[1:], strict=True)]
    pairs = list(zip((tile.rows.core, tile.columns.core), views, strict=True))
    apart = any(core.stop <= view.start or view.stop <= core.start for core, view in pairs)
    return planes, apart, math.hypot(*(core.start + core.stop - view.start - view.stop for core, view in pairs))
