"""The arrays of a job's result, filled in tile by tile."""

from dataclasses import replace

import numpy as np

from .. import pipeline
from ..calibration.faults import Removed, left_out_notes
from ..model.execution import Execution
from ..model.field import Field
from ..model.parameters import Parameters
from ..model.solution import GuideMaps
from ..model.source import Source
from ..model.vertices import Vertices
from ..result import Result
from . import seams
from .stack import Stack
from .tiles import Tile, within

_MAPS = ("boundaries", "boundary_votes", "vertex_votes")
_GUIDE = ("wall", "depth", "background")
_IMAGES = ("smoothed", "image")
_JUNCTIONS = ("offsets", "angles", "colors")
_SLAB = 1 << 22  # values filled between checks for a stop


class Assembly:
    """The result for `extent`, a range along each of the stack's axes but the channels'."""

    def __init__(
        self,
        stack: Stack,
        extent: list[range],
        parameters: Parameters,
        execution: Execution,
        axis_labels: tuple[str, ...],
    ) -> None:
        self._stack, self._extent, self._parameters, self._axis_labels = stack, extent, parameters, axis_labels
        shape, size, axis = tuple(map(len, extent)), parameters.patch_size, stack.channel_axis
        self._origins = []  # of the patches that overlap the extent, along rows and columns
        for length, span in zip(stack.shape[-2:], extent[-2:], strict=True):
            origins = pipeline.patch_origins(length, parameters)
            self._origins.append(origins[(origins + size > span.start) & (origins < span.stop)])
        grid = (*shape[:-2], *map(len, self._origins))
        whole = shape if axis is None else (*shape[:axis], stack.channels, *shape[axis:])
        colors = (*grid, parameters.wedges, stack.channels, 3 if parameters.color_model == "linear" else 1)
        shapes = dict.fromkeys(_IMAGES, whole) | {"offsets": (*grid, 2), "angles": colors[:-2], "colors": colors}
        self._arrays = {name: _missing(shape, execution) for name, shape in shapes.items()}
        self._maps = _MAPS + _GUIDE * parameters.guide
        self._arrays |= {name: np.zeros(shape, np.float32) for name in self._maps}
        self._reports: dict[tuple[int, ...], dict[Tile, Vertices]] = {}
        self._merged: dict[tuple[int, ...], Vertices] = {}
        self._foreign: set[str] = set()
        self._defects: dict[Tile, np.ndarray] = {}

    def note(self, tile: Tile, removed: Removed, origin: tuple[int, int]) -> None:
        """Record what was left out of a tile's pixels, the first of which lies at `origin` in its plane."""
        self._foreign.update(removed.foreign)
        places = removed.defects[:, :2] + origin
        inside = np.isin(places[:, 0], tile.rows.core) & np.isin(places[:, 1], tile.columns.core)
        places -= [span.start for span in self._extent[-2:]]
        planes = np.tile(self._plane(tile), (len(places), 1))
        self._defects[tile] = np.column_stack([planes, places, removed.defects[:, 2:]])[inside]

    def paint(self, tile: Tile, solved: Result) -> None:
        """Copy a tile's core from its result into the assembled arrays, replacing what was there."""
        for name in self._maps + _IMAGES:
            self._pixels(name, tile)[...] = tile.crop(getattr(solved.guide if name in _GUIDE else solved, name))
        rows, columns = self._patches(tile)
        own = (
            _run(solved.field.rows, self._origins[0][rows] - tile.rows.solved.start),
            _run(solved.field.columns, self._origins[1][columns] - tile.columns.solved.start),
        )
        for name in _JUNCTIONS:
            self._arrays[name][self._plane(tile)][rows, columns] = getattr(solved.field, name)[own]
        self._report(tile, solved.vertices)

    def erase(self, tile: Tile) -> None:
        self._defects.pop(tile, None)
        for name in self._maps + _IMAGES:
            self._pixels(name, tile)[...] = np.nan if name in _IMAGES else 0
        for name in _JUNCTIONS:
            self._arrays[name][self._plane(tile)][tuple(self._patches(tile))] = np.nan
        self._report(tile, Vertices.empty(2, self._parameters.wedges))

    def result(self, progress: float, *, copy: bool) -> Result:
        arrays = {name: array.copy() if copy else array for name, array in self._arrays.items()}
        rows, columns = (origins - span.start for origins, span in zip(self._origins, self._extent[-2:], strict=True))
        partial = tuple(map(len, self._extent)) != self._stack.shape
        return Result(
            boundaries=arrays["boundaries"],
            boundary_votes=arrays["boundary_votes"],
            vertex_votes=arrays["vertex_votes"],
            smoothed=arrays["smoothed"],
            image=arrays["image"],
            vertices=self._vertices(),
            field=Field(self._parameters.patch_size, rows, columns, *(arrays[name] for name in _JUNCTIONS)),
            parameters=self._parameters,
            progress=progress,
            channel_axis=self._stack.channel_axis,
            calibration=self._stack.calibration(),
            source=Source(
                axis_labels=self._axis_labels,
                region=tuple((span.start, span.stop) for span in self._extent) if partial else (),
            ),
            guide=GuideMaps(*(arrays[name] for name in _GUIDE)) if self._parameters.guide else None,
            notes=left_out_notes(self._foreign),
            defects=self._joined_defects(),
        )

    def _joined_defects(self) -> np.ndarray | None:
        """Join the defects of the solved tiles, in an order that does not depend on theirs."""
        solved = [
            rows for tile, rows in self._defects.items() if len(rows) and tile in self._reports.get(tile.plane, ())
        ]
        return np.unique(np.concatenate(solved), axis=0) if solved else None

    def _plane(self, tile: Tile) -> tuple[int, ...]:
        return tuple(at - span.start for at, span in zip(tile.plane, self._extent, strict=False))

    def _pixels(self, name: str, tile: Tile) -> np.ndarray:
        """Return a view of the tile's core: (h, w) of a map, or (K, h, w) of an image."""
        array, axis = self._arrays[name], self._stack.channel_axis
        if name in _IMAGES:
            array = array[..., None, :, :] if axis is None else np.moveaxis(array, axis, -3)
        rows, columns = within(tile.rows.core, self._extent[-2]), within(tile.columns.core, self._extent[-1])
        return array[self._plane(tile)][..., rows, columns]

    def _patches(self, tile: Tile) -> list[slice]:
        """Return the patches centred in the tile's core. One centred outside the extent goes to the nearest tile."""
        owned = []
        for origins, span, extent in zip(self._origins, (tile.rows, tile.columns), self._extent[-2:], strict=True):
            centres = (origins + self._parameters.patch_size // 2).clip(extent.start, extent.stop - 1)
            owned.append(slice(*np.searchsorted(centres, [span.core.start, span.core.stop])))
        return owned

    def _report(self, tile: Tile, vertices: Vertices) -> None:
        self._reports.setdefault(tile.plane, {})[tile] = seams.tile_vertices(tile, vertices, self._stack.shape)
        self._merged.pop(tile.plane, None)

    def _vertices(self) -> Vertices:
        shape = self._stack.shape
        # Everything is joined in reading order, so the result does not depend on the order of solving.
        for plane in self._reports.keys() - self._merged.keys():
            reports = sorted(self._reports[plane].items(), key=lambda r: (r[0].rows.core[0], r[0].columns.core[0]))
            self._merged[plane] = seams.merge_plane(reports, shape)
        none = Vertices.empty(len(shape), self._parameters.wedges)
        vertices = Vertices.joined([none, *(self._merged[plane] for plane in sorted(self._merged))])
        vertices = vertices[seams.depth(vertices.positions, self._extent[-2], self._extent[-1], shape) >= 0]
        origin = np.array([span.start for span in self._extent])
        return seams.strongest_first(replace(vertices, positions=vertices.positions - origin))


def _run(origins: np.ndarray, wanted: np.ndarray) -> slice:
    """Return where successive `wanted` origins lie among a tile's."""
    start = int(np.searchsorted(origins, wanted[0])) if len(wanted) else 0
    return slice(start, start + len(wanted))


def _missing(shape: tuple[int, ...], execution: Execution) -> np.ndarray:
    array = np.empty(shape, np.float32)
    for start in range(0, array.size, _SLAB):
        execution.check()
        array.reshape(-1)[start : start + _SLAB] = np.nan
    return array
