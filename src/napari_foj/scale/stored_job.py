"""One analysis out of core: each tile is a Dask task that writes its own chunks and then a receipt."""

import hashlib
import json
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any

import dask
import dask.array as da
import numpy as np
import torch
import zarr
from dask.delayed import Delayed

from .. import __version__, pipeline
from ..io.ome_zarr import IMAGES, Chunk, Store, read_record
from ..io.provenance import versions
from ..io.tables import unit_columns, write_csv
from ..model.axes import axis_names, unit_symbols
from ..model.calibration import Calibration
from ..model.execution import Execution
from ..model.parameters import Parameters
from ..model.source import Source
from ..model.vertices import DEFAULT_THRESHOLD
from ..readout.measurements import vertex_table
from . import seams
from .arrays import Block
from .job import check_request
from .memory import available_memory, working_bytes
from .scheduling import Scheduler, task
from .stack import Stack
from .tiles import Tile, lay_tiles, solve_tile, tile_side

CHUNK_SIDE = 1024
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
    scheduler = Scheduler(available_memory() // working_bytes(largest, stack.channels, parameters))
    record = _record(stack, parameters, source, side, threshold)
    stack = stack.converted(lambda array: _for_workers(array, scheduler))

    done = [] if earlier is None else [tile for tile in tiles if store.has_receipt(_chunk(tile))]
    if earlier is not None and (difference := _difference(earlier, record, store, done, stack, scheduler)):
        if not overwrite:
            raise ValueError(f"{path} holds an analysis with {difference}, so it cannot be resumed. {_REMEDY}")
        if any(_reads_from(array, path) for array in [part.array for part in (*stack.parts, stack.mask) if part]):
            raise ValueError(f"The image is read from {path}, which would be erased first. Choose another path.")
        store.clear()
        done = []
    report = progress or (lambda fraction: None)
    if earlier and earlier.get("finished") and len(done) == len(tiles) and earlier.get("table") == record["table"]:
        report(1.0)
        return

    store.begin(record)
    left = sorted(set(tiles) - set(done), key=_chunk)
    threads = scheduler.threads_per_task(len(left))
    device = None if execution.device is None else str(execution.device)
    solve = _Solve(store, parameters, stack.calibration(), stack.spike_thresholds(), execution.engine, device, threads)
    if left and scheduler.in_process:
        pipeline.warm_up()  # once, not in every thread
    counts = iter(range(len(done) + 1, len(tiles) + 1))
    report(len(done) / len(tiles))
    scheduler.run(
        (_tile_task("solve", solve, tile, stack) for tile in left), lambda _: report(next(counts) / len(tiles))
    )
    for level in range(1, store.levels):
        scheduler.run(task("reduce", partial(store.reduce, level, chunk)) for chunk in store.chunks(level))
    _write_table(store, tiles, threshold)
    store.finish(record)


@dataclass(frozen=True)
class _Solve:
    store: Store
    parameters: Parameters
    calibration: Calibration
    thresholds: np.ndarray
    engine: str
    device: str | None
    threads: int

    def __call__(self, tile: Tile, pixels: np.ndarray) -> None:
        torch.set_num_threads(self.threads)
        digest, execution = _digest([pixels]), Execution(self.engine, self.device, self.threads)
        steps = solve_tile(tile, pixels, self.thresholds, self.parameters, self.calibration, execution)
        result = deque(steps, maxlen=1).pop().result()
        for name in IMAGES:
            self.store.write(name, _chunk(tile), tile.crop(getattr(result, name)))
        self.store.write_receipt(_chunk(tile), digest, seams.tile_vertices(tile, result.vertices, self.store.shape))


def _tile_task(name: str, function: Callable[[Tile, np.ndarray], Any], tile: Tile, stack: Stack) -> Delayed:
    """`function(tile, pixels)`. The cuts of Dask arrays are inputs of the task, so they are read where it runs."""
    block = stack.cut(*tile.region)
    hollow = block.holding([None] * len(block.arrays))
    arrays = [a if dask.is_dask_collection(a) else np.asanyarray(a) for a in block.arrays]
    return task(name, partial(_with_pixels, function, tile, hollow), *arrays)


def _with_pixels(function: Callable[[Tile, np.ndarray], Any], tile: Tile, block: Block, *arrays: np.ndarray) -> Any:
    return function(tile, block.holding(arrays).load())


def _for_workers(array: Any, scheduler: Scheduler) -> Any:
    """A Zarr array as a Dask array, where workers can open it. Anything else is read here and sent a tile at a time."""
    if not isinstance(array, zarr.Array):
        return array
    portable = isinstance(array.store, zarr.storage.LocalStore | zarr.storage.FsspecStore)
    return da.from_array(array, chunks=array.chunks, name=False) if portable or scheduler.in_process else array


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
        "versions": versions(),
    }
    return dict(json.loads(json.dumps(record)))  # as it will be when read back


def _difference(
    earlier: dict[str, Any], record: dict[str, Any], store: Store, done: list[Tile], stack: Stack, scheduler: Scheduler
) -> str:
    """How the job in a store differs from this one, if it does. Every finished tile's input is read again."""
    if earlier.get("input") != record["input"]:
        return "another input image or mask"
    old, new = earlier.get("parameters", {}), record["parameters"]
    if changed := [f"{name}={old.get(name)!r}" for name in new if old.get(name) != new[name]]:
        return f"other parameters ({', '.join(changed)})"
    if earlier.get("tiling") != record["tiling"]:
        return "another version of napari-foj"
    matches: list[bool] = []
    scheduler.run((_tile_task("verify", partial(_matches, store), tile, stack) for tile in done), matches.append)
    return "" if all(matches) else "another input image or mask"


def _matches(store: Store, tile: Tile, pixels: np.ndarray) -> bool:
    return store.read_receipt(_chunk(tile))[0] == _digest([pixels])


def _write_table(store: Store, tiles: list[Tile], threshold: float) -> None:
    planes = []
    for _, group in groupby(tiles, key=lambda tile: tile.plane):
        vertices = seams.merge_plane([(tile, store.read_receipt(_chunk(tile))[1]) for tile in group], store.shape)
        planes.append(vertices[vertices.scores >= threshold])
    table = vertex_table(seams.strongest_first(seams.concatenate(planes)), store.source)
    write_csv(table.assign(**unit_columns(store.source, len(store.shape))), store.table, overwrite=True)
