"""What a worker does to one tile of a store: solve it, find its regions, give them their labels, and measure them."""

import hashlib
import threading
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import torch

from .. import pipeline
from ..calibration.faults import Faults
from ..io.write.ome_zarr import IMAGES, LABELS, WORK_LABELS, Chunk, Store, read_record
from ..measure.region_table import region_table
from ..measure.segments import Segments, plane_segments
from ..measure.summary import plane_totals
from ..model.calibration import Calibration
from ..model.execution import Check, Execution
from ..model.field import Field
from ..model.parameters import Parameters
from ..model.solution import GuideMaps
from ..model.source import Source
from ..model.vertices import Vertices
from ..regions.confidence import confidence
from ..regions.watershed import EMPTY
from ..result import Result
from ..segmentation import find_regions
from ..walls.graph import graph as graph_of
from ..walls.junctions import with_labels
from . import seams
from .arrays import Block
from .large_regions import tile_sums
from .linked import Linking, TileSolver
from .memory import release_freed_memory
from .scheduling import device_turn
from .stitching import TileLabels, describe
from .tiles import Span, Tile, chunk_cuts, lay_tiles, removes_defects, within

_GUIDE = tuple(field.name for field in fields(GuideMaps))
# Regions are found with this many pixels round a tile, or so many cells, whichever is more.
_HALO, _HALO_CELLS = 128, 3
# A window holds this many pixels round the cells that it measures, since walls are fitted together with those nearby.
_MARGIN = 48
_NO_SEGMENTS = Segments(np.empty((0, 2)), np.empty((0, 2)), *np.empty((3, 0), int))


def work_arrays(parameters: Parameters) -> tuple[str, ...]:
    """Name the arrays that a store with regions holds until it is finished."""
    return WORK_LABELS, "work/image", "work/defects", *(f"work/{name}" for name in _GUIDE if parameters.guide)


def chunk_of(tile: Tile) -> Chunk:
    return tile.plane, tile.rows.core.start, tile.columns.core.start


def digest_of(blocks: Iterable[np.ndarray]) -> str:
    digest = hashlib.sha256()
    for block in blocks:
        digest.update(np.ascontiguousarray(block).data)
    return digest.hexdigest()


def blank_result(shape: tuple[int, ...], parameters: Parameters, calibration: Calibration, source: Source) -> Result:
    """Return a finished result that holds nothing and takes no memory, for a window or a table to start from."""
    none, zeros = np.empty(0, np.int64), np.broadcast_to(np.float32(0), shape)
    return Result(
        boundaries=zeros,
        boundary_votes=zeros,
        vertex_votes=zeros,
        smoothed=zeros,
        image=zeros,
        vertices=Vertices.empty(len(shape), parameters.wedges),
        field=Field(parameters.patch_size, none, none, *[np.empty(0, np.float32)] * 3),
        parameters=parameters,
        progress=1.0,
        channel_axis=None,
        calibration=calibration,
        source=source,
    )


@dataclass(frozen=True)
class TileWork:
    """Small enough to send with every task. Each method may run twice, and writes the same both times."""

    store: Store
    record: dict[str, Any]
    linking: Linking
    calibration: Calibration
    faults: Faults
    engine: str
    device: str | None
    threads: int
    stop: threading.Event | None  # which cannot be sent to another process

    def solve(self, batch: list[Tile], blocks: dict[Tile, Block]) -> int:
        """Write the maps of these tiles, and return how many they are."""
        execution, digests, defects = self._execution(), {}, {}

        def read(tile: Tile) -> np.ndarray:
            pixels = blocks[tile].load()
            digests[tile] = digest_of([pixels])
            if removes_defects(self.linking.parameters):
                defects[tile] = self.faults.remove(pixels, execution.check).defects
            return pixels

        solver = TileSolver(self.linking, read, self.calibration, execution)
        with device_turn(self.device):  # a cluster's worker may have several threads
            for tile in batch:
                last = deque(solver.solve(tile), maxlen=1).pop()
                release_freed_memory()  # the solver's, as the readouts need arrays of other sizes
                self._write_maps(tile, last.result(), digests[tile], defects.get(tile), execution.check)
                del last
                release_freed_memory()
        return len(batch)

    def label(self, tile: Tile) -> int:
        """Find the regions of a tile and its halo in the stored maps, and write them under labels of its own."""
        parameters, check = self.linking.parameters, self._execution().check
        halo = max(
            _HALO, pipeline.tile_margin(parameters), round(_HALO_CELLS * parameters.cell_size * parameters.guide)
        )
        tile = self._widened(tile, (tile.rows.core, tile.columns.core), halo)
        window = self._window(tile)
        labels = find_regions(window, check).reshape(window.boundaries.shape[-2:])
        if labels.shape != self.store.shape[-2:] and _is_bare_ground(window, labels):
            labels = np.zeros_like(labels)
        trust = confidence(window, check).item()
        self._check_store()
        self.store.write(WORK_LABELS, chunk_of(tile), tile.crop(labels))
        self.store.write_receipt("labelled", chunk_of(tile), describe(tile, labels) | {"confidence": trust})
        release_freed_memory()
        return 1

    def relabel(self, tile: Tile, lookup: np.ndarray) -> None:
        own = self.store.read(WORK_LABELS, tile.plane, tile.rows.core, tile.columns.core)
        self._check_store()
        self.store.write(LABELS, chunk_of(tile), lookup[own])

    def measure(self, tile: Tile, plan: TileLabels, large: range) -> int:
        """Write the rows of the regions that a tile owns, its meeting points, and its share of the summary."""
        tile = self._widened(tile, plan.window, _MARGIN)
        window, first = self._window(tile), (0,) * len(tile.plane)
        labels = self.store.read(LABELS, tile.plane, tile.rows.solved, tile.columns.solved)
        kept = with_labels(window, labels.reshape(window.boundaries.shape), check=self._execution().check)
        graph, core = graph_of(kept), tile.core_slices
        rows = region_table(kept, graph=graph)
        rows = rows[rows["label"].between(plan.owned.start, plan.owned.stop - 1)]
        segments = dict(plane_segments(graph)).get(first, _NO_SEGMENTS)
        rows = rows.assign(enclosed=~rows["label"].isin(segments.left[segments.right == 0]))
        segments = _clipped(segments, core, labels.shape)
        sums = tile_sums(kept, labels, core, segments, large)
        vertices = (kept if self.linking.parameters.guide else window).vertices
        vertices = seams.tile_vertices(tile, replace(vertices, positions=vertices.positions[:, -2:]), self.store.shape)
        receipt = {
            **vars(vertices),
            **_packed("rows", rows.items()),
            "totals": plane_totals(kept, first, labels, segments, rows, core),
            "has_walls": (segments.paths < len(graph.paths)).any(),
            "confidence": self.store.read_receipt("labelled", chunk_of(tile))["confidence"],
            **_packed("large", sums.items()),
        }
        self._check_store()
        self.store.write_receipt("measured", chunk_of(tile), receipt)
        release_freed_memory()
        return 1

    def _execution(self) -> Execution:
        torch.set_num_threads(self.threads)
        return Execution(self.engine, self.device, self.threads, self.stop or threading.Event())

    def _check_store(self) -> None:
        """Raise if the store now holds another job: a task on a cluster cannot be stopped, and may outlive its own."""
        current = read_record(self.store.path) or {}
        if any(current.get(key) != self.record.get(key) for key in ("input", "parameters", "regions")):
            raise ValueError(
                f"{self.store.path} no longer holds this analysis. Run one job at a time on a store, "
                "and check that every worker sees it at that path."
            )

    def _write_maps(self, tile: Tile, result: Result, digest: str, defects: np.ndarray | None, check: Check) -> None:
        arrays = {name: tile.crop(getattr(result, name)) for name in IMAGES}
        if self.store.work:
            left_out = np.full((len(result.image), len(tile.rows.read), len(tile.columns.read)), np.nan, np.float32)
            if defects is not None:
                left_out[tuple(defects[:, [2, 0, 1]].T.astype(int))] = defects[:, 3]
            core = within(tile.rows.core, tile.rows.read), within(tile.columns.core, tile.columns.read)
            arrays |= {"work/image": tile.crop(result.image), "work/defects": left_out[:, *core]}
            arrays |= {f"work/{name}": tile.crop(getattr(result.guide, name)) for name in _GUIDE if result.guide}
        elif result.guide is not None:
            result = with_labels(result, find_regions(result, check), check=check)
        self._check_store()
        for name, pixels in arrays.items():
            self.store.write(name, chunk_of(tile), pixels)
        vertices = seams.tile_vertices(tile, result.vertices, self.store.shape)
        self.store.write_receipt("solved", chunk_of(tile), {"digest": digest, **vars(vertices)})

    def _widened(self, tile: Tile, inner: tuple[range, range], margin: int) -> Tile:
        """Return the tile with a halo that reaches `margin` pixels beyond these rows and columns."""
        spans = []
        for span, wanted, length in zip((tile.rows, tile.columns), inner, self.store.shape[-2:], strict=True):
            window = range(max(wanted.start - margin, 0), min(wanted.stop + margin, length))
            spans.append(Span(span.core, window, window))
        return Tile(tile.plane, *spans)

    def _window(self, tile: Tile) -> Result:
        """Read a tile's core and halo as a result with all the image's axes, and its channels first."""
        store, parameters, spans = self.store, self.linking.parameters, (tile.rows.solved, tile.columns.solved)
        shape = (1,) * len(tile.plane) + tuple(map(len, spans))

        def read(name: str, *channels: int) -> np.ndarray:
            return store.read(name, tile.plane, *spans).reshape(*channels, *shape)

        region = *((at, at + 1) for at in tile.plane), *((span.start, span.stop) for span in spans)
        window = blank_result(shape, parameters, self.calibration, replace(store.source, region=region))
        left_out = np.moveaxis(read("work/defects", -1), 0, -1)
        cuts = (chunk_cuts(length, store.chunk, span) for length, span in zip(store.shape[-2:], spans, strict=True))
        nearby = lay_tiles(store.shape, [range(at, at + 1) for at in tile.plane], next(cuts), next(cuts), parameters)
        found = seams.merge_plane([(each, stored_vertices(store, "solved", each)) for each in nearby], store.shape)
        found = seams.strongest_first(found[seams.depth(found.positions, *spans, store.shape) >= 0])
        return replace(
            window,
            boundaries=read("boundaries"),
            smoothed=read("smoothed", -1),
            image=read("work/image", -1),
            channel_axis=0,
            defects=np.column_stack([np.argwhere(np.isfinite(left_out)), left_out[np.isfinite(left_out)]]),
            guide=GuideMaps(*(read(f"work/{name}") for name in _GUIDE)) if parameters.guide else None,
            vertices=replace(found, positions=found.positions - window.source.origin(len(shape))),
        )


def _is_bare_ground(window: Result, labels: np.ndarray) -> bool:
    """Say whether a window holds only empty ground. That is one region in a whole plane, but none in a part of one."""
    if window.guide is None or not labels.any():
        return False
    return bool(window.guide.background.reshape(labels.shape)[labels > 0].mean() > EMPTY)


def _clipped(segments: Segments, core: tuple[slice, slice], shape: tuple[int, ...]) -> Segments:
    """Cut segments to the core of a window, after Liang and Barsky. What lies along the window's frame is inside."""
    low = np.array([cut.start - 0.5 if cut.start else -np.inf for cut in core])
    high = np.array([cut.stop - 0.5 if cut.stop < side else np.inf for cut, side in zip(core, shape, strict=True)])
    tails, steps = segments.tails, segments.heads - segments.tails
    crossings = np.sort([(limit - tails) / np.where(steps, steps, 1) for limit in (low, high)], axis=0)
    enters = np.where(steps, crossings[0], 0).max(axis=1, keepdims=True).clip(min=0)
    leaves = np.where(steps, crossings[1], (tails >= low) & (tails < high)).min(axis=1, keepdims=True).clip(max=1)
    inside = (leaves > enters).ravel()
    ends = (tails[inside] + share[inside] * steps[inside] for share in (enters, leaves))
    return Segments(next(ends), next(ends), segments.paths[inside], segments.left[inside], segments.right[inside])


def _packed(prefix: str, columns: Iterable[tuple[Any, Any]]) -> dict[str, np.ndarray]:
    """Number the columns for a receipt, since their names hold the user's text."""
    names, arrays = zip(*columns, strict=True)
    return {prefix: np.array(names)} | {f"{prefix}_{index}": np.asarray(array) for index, array in enumerate(arrays)}


def unpacked(prefix: str, receipt: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {name: receipt[f"{prefix}_{index}"] for index, name in enumerate(receipt[prefix].tolist())}


def stored_vertices(store: Store, stage: str, tile: Tile) -> Vertices:
    receipt = store.read_receipt(stage, chunk_of(tile))
    return Vertices(*(receipt[field.name] for field in fields(Vertices)))
