"""One analysis out of core: each tile is a Dask task that writes its own chunks and then a receipt."""

import hashlib
import json
import threading
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass
from functools import partial
from itertools import groupby, islice
from pathlib import Path
from typing import Any

import dask
import numpy as np
import torch
import zarr
from dask.delayed import Delayed

from .. import __version__, pipeline
from ..calibration.faults import Faults, left_out_notes
from ..io.free_memory import available_memory
from ..io.provenance import versions
from ..io.write.ome_zarr import IMAGES, Chunk, Store, read_record
from ..io.write.tables import unit_columns, write_csv
from ..measure.vertex_table import vertex_table
from ..model.axes import axis_names, unit_symbols
from ..model.calibration import Calibration
from ..model.execution import Execution
from ..model.parameters import Parameters
from ..model.planes import axis_to_link
from ..model.source import Source
from ..model.vertices import DEFAULT_THRESHOLD, Vertices
from ..result import Result
from ..segmentation import find_regions
from ..walls.junctions import with_labels
from . import seams
from .arrays import Block
from .job import check_request
from .linked import Linking, TileSolver, link
from .memory import release_freed_memory, working_bytes
from .scheduling import Scheduler, device_turn, is_cpu, task
from .stack import Stack
from .tiles import Tile, lay_tiles, removes_defects, tile_side

# Each worker holds about 180 bytes for a pixel of its tile, and at this size halos add a quarter to the work.
CHUNK_SIDE = 896
_REMEDY = "Choose another path, or start again with overwrite=True (--overwrite)."


def run_to_store(
    stack: Stack,
    path: Path,
    parameters: Parameters,
    execution: Execution,
    source: Source,
    *,
    overwrite: bool = False,
    threshold: float = DEFAULT_THRESHOLD,
    progress: Callable[[float], None] | None = None,
) -> None:
    """Start, resume or confirm the job that fills `path`."""
    check_request(stack, parameters, execution)
    if len(stack.shape) > 4:
        raise ValueError(f"OME-Zarr has two axes for planes, and the image has {len(stack.shape) - 2}; reshape it.")
    earlier = read_record(path)
    if earlier is None and path.exists() and (path.is_file() or any(f.suffix != ".partial" for f in path.iterdir())):
        raise ValueError(f"{path} exists and is no store of napari-foj, so it is never replaced. Choose another path.")

    side = tile_side(CHUNK_SIDE, stack.channels, parameters)
    rows, columns = ([range(at, min(at + side, n)) for at in range(0, n, side)] for n in stack.shape[-2:])
    tiles = lay_tiles(stack.shape, [range(length) for length in stack.shape[:-2]], rows, columns, parameters)
    store = Store(path, stack.shape, None if stack.channel_axis is None else stack.channels, side, source)
    largest = max(len(tile.rows.read) * len(tile.columns.read) for tile in tiles)
    linking = link(parameters, stack.shape, axis_to_link(parameters.planes, len(stack.shape), source.axis_labels))
    fitting = available_memory() // working_bytes(largest, stack.channels, parameters)
    scheduler = Scheduler(fitting if is_cpu(execution.device) else 1)
    record = _record(stack, parameters, source, side, threshold)
    inputs = [part.array for part in (*stack.parts, stack.mask) if part]
    stack = stack.converted(lambda array: _for_workers(array, scheduler))

    done = [] if earlier is None else [tile for tile in tiles if store.has_receipt(_chunk(tile))]
    if earlier is not None and (difference := _difference(earlier, record, store, done, stack, scheduler)):
        if not overwrite:
            raise ValueError(f"{path} holds an analysis with {difference}, so it cannot be resumed. {_REMEDY}")
        if any(_reads_from(array, path) for array in inputs):
            raise ValueError(f"The image is read from {path}, which would be erased first. Choose another path.")
        store.clear()
        done = []
    elif done and not store.has_images():  # the receipts of images that were deleted
        store.forget_tiles()
        done = []
    report = progress or (lambda fraction: None)
    whole = len(done) == len(tiles) and store.table.exists()
    if whole and earlier and earlier.get("finished") and earlier.get("table") == record["table"]:
        report(1.0)
        return

    store.begin(record)
    left = sorted(set(tiles) - set(done), key=_chunk)
    device = None if execution.device is None else str(execution.device)
    stop = scheduler.stop if scheduler.in_process else None
    calibration, faults = stack.calibration(), stack.faults()
    if left and scheduler.in_process:
        pipeline.warm_up()  # once, not in every thread
    counts = iter(range(len(done) + 1, len(tiles) + 1))
    report(len(done) / len(tiles))

    def count(solved: int) -> None:
        report(deque(islice(counts, solved), maxlen=1).pop() / len(tiles))

    for group, threads in scheduler.share_cores(linking.batches(left)):
        solve = _Solve(store, record, linking, calibration, faults, execution.engine, device, threads, stop)
        scheduler.run((_task("solve", partial(solve, batch), linking.needs(batch), stack) for batch in group), count)
    for level in range(1, store.levels):
        scheduler.run(task("reduce", partial(store.reduce, level, chunk)) for chunk in store.chunks(level))
    _write_table(store, tiles, threshold)
    store.finish(record)


@dataclass(frozen=True)
class _Solve:
    store: Store
    record: dict[str, Any]
    linking: Linking
    calibration: Calibration
    faults: Faults
    engine: str
    device: str | None
    threads: int
    stop: threading.Event | None  # which cannot be sent to another process

    def __call__(self, batch: list[Tile], blocks: dict[Tile, Block]) -> int:
        torch.set_num_threads(self.threads)
        execution = Execution(self.engine, self.device, self.threads, self.stop or threading.Event())
        digests = {}

        def read(tile: Tile) -> np.ndarray:
            pixels = blocks[tile].load()
            digests[tile] = _digest([pixels])
            if removes_defects(self.linking.parameters):
                self.faults.remove(pixels, execution.check)
            return pixels

        solver = TileSolver(self.linking, read, self.calibration, execution)
        with device_turn(self.device):  # a cluster's worker may have several threads
            for tile in batch:
                last = deque(solver.solve(tile), maxlen=1).pop()
                release_freed_memory()  # the solver's, as the readouts need arrays of other sizes
                self._write(tile, last.result(), digests[tile], execution.check)
                del last
                release_freed_memory()
        return len(batch)

    def _write(self, tile: Tile, result: Result, digest: str, check: Callable[[], None]) -> None:
        if result.guide is not None:
            result = with_labels(result, find_regions(result, check), check=check)
        # A cluster cannot stop a task that has begun, so it may outlive its job.
        current = read_record(self.store.path) or {}
        if any(current.get(key) != self.record[key] for key in ("input", "parameters")):
            raise ValueError(
                f"{self.store.path} no longer holds this analysis. Run one job at a time on a store, "
                "and check that every worker sees it at that path."
            )
        for name in IMAGES:
            self.store.write(name, _chunk(tile), tile.crop(getattr(result, name)))
        self.store.write_receipt(_chunk(tile), digest, seams.tile_vertices(tile, result.vertices, self.store.shape))


def _task(name: str, function: Callable[[dict[Tile, Block]], Any], tiles: list[Tile], stack: Stack) -> Delayed:
    """`function` of the tiles' blocks. Cuts of Dask arrays are inputs of the task, so they are read where it runs."""
    blocks = {tile: stack.cut(*tile.region) for tile in tiles}
    hollow = {tile: block.holding([None] * len(block.arrays)) for tile, block in blocks.items()}
    arrays = [a if dask.is_dask_collection(a) else np.asanyarray(a) for block in blocks.values() for a in block.arrays]
    return task(name, partial(_with_blocks, function, hollow), *arrays)


def _with_blocks(function: Callable[[dict[Tile, Block]], Any], hollow: dict[Tile, Block], *arrays: np.ndarray) -> Any:
    given = iter(arrays)
    return function({tile: block.holding(list(islice(given, len(block.arrays)))) for tile, block in hollow.items()})


class _ReadInTask:
    """An array whose cuts are tasks. A Dask array would hold each chunk until the last tile that touches it."""

    def __init__(self, array: zarr.Array) -> None:
        self._array, self.shape = array, array.shape

    def __getitem__(self, index: Any) -> Delayed:
        return task("read", partial(self._array.__getitem__, index))


def _for_workers(array: Any, scheduler: Scheduler) -> Any:
    """Workers read a Zarr array that they can open. Any other but Dask's is read here and sent a tile at a time."""
    if not isinstance(array, zarr.Array):
        return array
    portable = isinstance(array.store, zarr.storage.LocalStore | zarr.storage.FsspecStore)
    return _ReadInTask(array) if portable or scheduler.in_process else array


def _reads_from(array: Any, path: Path) -> bool:
    """Whether this is a Zarr array inside `path`, or a Dask array made from one."""
    if dask.is_dask_collection(array):
        layers = (layer for layer in array.dask.layers.values() if layer.is_materialized())
        nodes = (getattr(node, "value", node) for layer in layers for node in layer.values())
        return any(_reads_from(node, path) for node in nodes if isinstance(node, zarr.Array))
    if not isinstance(array, zarr.Array):
        return False
    root = getattr(array.store, "root", None) or getattr(array.store, "path", None)
    return root is not None and Path(root, array.path).resolve().is_relative_to(path)


def _chunk(tile: Tile) -> Chunk:
    return tile.plane, tile.rows.core.start, tile.columns.core.start


def _digest(blocks: Iterable[np.ndarray]) -> str:
    digest = hashlib.sha256()
    for block in blocks:
        digest.update(np.ascontiguousarray(block).data)
    return digest.hexdigest()


def _record(stack: Stack, parameters: Parameters, source: Source, side: int, threshold: float) -> dict[str, Any]:
    ndim = len(stack.shape)
    record = {
        "parameters": asdict(parameters),
        "input": {
            "shape": stack.shape,
            "channels": None if stack.channel_axis is None else stack.channels,
            "axes": axis_names(source, ndim),
            "samples": _digest(stack.samples()),
        },
        "table": {
            "threshold": threshold,
            "to_world": source.matrix(ndim).tolist(),
            "units": unit_symbols(source, ndim),
        },
        "tiling": {"version": __version__, "side": side},
        "calibration": asdict(stack.calibration()),
        "notes": left_out_notes(stack.faults().removed.foreign),
        "versions": versions(),
    }
    return dict(json.loads(json.dumps(record)))  # as it will be when read back


def _difference(
    earlier: dict[str, Any], record: dict[str, Any], store: Store, done: list[Tile], stack: Stack, scheduler: Scheduler
) -> str:
    """How the job in a store differs from this one, if it does. Every finished tile's input is read again."""
    if earlier.get("input") != record["input"]:
        return "another input image or mask"
    old, new = asdict(Parameters()) | earlier.get("parameters", {}), record["parameters"]
    if changed := [f"{name}={old.get(name)!r}" for name in new if old.get(name) != new[name]]:
        return f"other parameters ({', '.join(changed)})"
    if earlier.get("tiling") != record["tiling"]:
        return "another version of napari-foj"
    matches: list[bool] = []
    scheduler.run((_task("verify", partial(_matches, store), [tile], stack) for tile in done), matches.append)
    return "" if all(matches) else "another input image or mask"


def _matches(store: Store, blocks: dict[Tile, Block]) -> bool:
    return all(store.read_receipt(_chunk(tile))[0] == _digest([block.load()]) for tile, block in blocks.items())


def _write_table(store: Store, tiles: list[Tile], threshold: float) -> None:
    planes = []
    for _, group in groupby(tiles, key=lambda tile: tile.plane):
        vertices = seams.merge_plane([(tile, store.read_receipt(_chunk(tile))[1]) for tile in group], store.shape)
        planes.append(vertices[vertices.scores >= threshold])
    table = vertex_table(seams.strongest_first(Vertices.joined(planes)), store.source)
    write_csv(table.assign(**unit_columns(store.source, len(store.shape))), store.table, overwrite=True)
