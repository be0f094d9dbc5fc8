"""One analysis out of core: each step on each tile is a Dask task that writes its own chunks and then a receipt."""

import json
from collections.abc import Callable
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

from .. import __version__, pipeline
from ..calibration.faults import left_out_notes
from ..io.free_memory import available_memory
from ..io.provenance import versions
from ..io.settings import parameters_record, write_parameters
from ..io.write.ome_zarr import Store, read_record
from ..model.axes import axis_names, named_source, unit_symbols
from ..model.execution import Execution
from ..model.parameters import Parameters
from ..model.planes import axis_to_link
from ..model.solution import GuideMaps
from ..model.source import Source
from ..model.vertices import DEFAULT_THRESHOLD
from .arrays import Block
from .job import check_request
from .linked import link
from .memory import working_bytes
from .scheduling import Scheduler, is_cpu, task
from .stack import Stack
from .stitching import stitch
from .stored_tables import by_plane, write_regions, write_vertices
from .stored_tiles import TileWork, blank_result, chunk_of, digest_of, work_arrays
from .tiles import Tile, chunk_cuts, lay_tiles, tile_side
from .worker_input import TileTasks, check_inputs, zarr_inputs

# Each worker holds about 180 bytes for a pixel of its tile, and at this size halos add a quarter to the work.
CHUNK_SIDE = 896
# A region up to this many pixels across, or a tile's side if that is more, is measured whole in one window.
_LARGEST_REGION = 448
_REMEDY = "Choose another path, or start again with overwrite=True (--overwrite)."
_LINKED = (
    "A store of linked planes has maps and vertices, but no regions, tracks or summary. For those, analyse a part "
    "in memory, or solve the planes apart."
)


def run_to_store(
    stack: Stack,
    path: Path,
    parameters: Parameters,
    execution: Execution,
    source: Source,
    *,
    overwrite: bool = False,
    threshold: float = DEFAULT_THRESHOLD,
    geometry: bool = True,
    progress: Callable[[float], None] | None = None,
) -> None:
    """Start, resume or confirm the job that fills `path`. Without `geometry` it finds no regions."""
    check_request(stack, parameters, execution)
    if len(stack.shape) > 4:
        raise ValueError(f"OME-Zarr has two axes for planes, and the image has {len(stack.shape) - 2}; reshape it.")
    earlier = read_record(path)
    if earlier is None and path.exists() and (path.is_file() or any(f.suffix != ".partial" for f in path.iterdir())):
        raise ValueError(f"{path} exists and is no store of napari-foj, so it is never replaced. Choose another path.")

    side = tile_side(CHUNK_SIDE, stack.channels, parameters)
    rows, columns = (chunk_cuts(length, side) for length in stack.shape[-2:])
    tiles = lay_tiles(stack.shape, [range(length) for length in stack.shape[:-2]], rows, columns, parameters)
    largest = max(len(tile.rows.read) * len(tile.columns.read) for tile in tiles)
    fitting = available_memory() // working_bytes(largest, stack.channels, parameters)
    scheduler, inputs = Scheduler(fitting if is_cpu(execution.device) else 1), zarr_inputs(stack)
    scheduler.on_every_worker(partial(check_inputs, inputs))
    tasks = TileTasks(stack, inputs, in_process=scheduler.in_process)

    blank = blank_result(stack.shape, parameters, stack.calibration(), source)
    source = named_source(blank) if parameters.planes == "depth" else source
    linking = link(parameters, stack.shape, axis_to_link(parameters.planes, len(stack.shape), source.axis_labels))
    has_cells = geometry and (parameters.guide or parameters.objects or parameters.structure != "edges")
    work = work_arrays(parameters) if has_cells and linking.axis is None else ()
    store = Store(path, stack.shape, None if stack.channel_axis is None else stack.channels, side, source, work)
    notes = left_out_notes(stack.faults().removed.foreign) + (_LINKED,) * (has_cells and not work)
    record = _record(stack, parameters, store, threshold, notes)

    if earlier is not None and (difference := _difference(earlier, record, store, tiles, tasks, scheduler)):
        if not overwrite:
            raise ValueError(f"{path} holds an analysis with {difference}, so it cannot be resumed. {_REMEDY}")
        if any(each.resolved.is_relative_to(path) for each in inputs):
            raise ValueError(f"The image is read from {path}, which would be erased first. Choose another path.")
        store.clear()
        earlier = None
    store.forget_what_is_lost([chunk_of(tile) for tile in tiles])
    unsolved, unmeasured = (
        _unfinished_tiles(store, "solved", tiles),
        _unfinished_tiles(store, "measured", tiles) if work else [],
    )
    tabled = not work or (not unmeasured and store.table("regions").exists() and store.table("summary").exists())
    report = progress or (lambda fraction: None)
    is_whole = not unsolved and tabled and store.table("vertices").exists()
    if is_whole and earlier and earlier.get("finished") and earlier.get("table") == record["table"]:
        report(1.0)
        return

    store.begin(record, with_work=bool(unmeasured))
    if parameters.taught_guide is not None:  # the record has only its digest
        write_parameters(parameters, path / "parameters.json", overwrite=True)
    unlabelled = _unfinished_tiles(store, "labelled", tiles) if unmeasured else []
    steps = len(tiles) * (3 if work else 1)
    done = steps - len(unsolved) - len(unlabelled) - len(unmeasured)

    def count(finished: int) -> None:
        nonlocal done
        done += finished
        report(done / steps)

    count(0)
    if unsolved and scheduler.in_process:
        pipeline.warm_up()  # once, not in every thread
    device = None if execution.device is None else str(execution.device)
    stop = scheduler.stop if scheduler.in_process else None
    worker = TileWork(store, record, linking, stack.calibration(), stack.faults(), execution.engine, device, 1, stop)
    for group, threads in scheduler.share_cores(linking.batches(unsolved)):
        solve = replace(worker, threads=threads).solve
        scheduler.run((tasks.task("solve", partial(solve, batch), linking.needs(batch)) for batch in group), count)
    scheduler.on_every_worker(partial(check_inputs, inputs))  # some may have joined since
    if unmeasured:
        scheduler.run((task("label", partial(worker.label, tile)) for tile in unlabelled), count)
        _measure(worker, scheduler, tiles, set(unmeasured), count)
    for level in range(1, store.levels):
        scheduler.run(task("reduce", partial(store.reduce, level, chunk)) for chunk in store.chunks(level))
    write_vertices(store, tiles, threshold)
    if not tabled:
        guide = GuideMaps(*[blank.boundaries] * 3) if parameters.guide else None
        write_regions(store, tiles, replace(blank, notes=notes, guide=guide))
    store.finish(record)


def _unfinished_tiles(store: Store, stage: str, tiles: list[Tile]) -> list[Tile]:
    return [tile for tile in tiles if not store.has_receipt(stage, chunk_of(tile))]


def _measure(
    worker: TileWork, scheduler: Scheduler, tiles: list[Tile], unmeasured: set[Tile], count: Callable[[int], None]
) -> None:
    """Join the tiles' regions across the seams, write their final labels, and measure those that are not yet."""
    store, plans, first = worker.store, [], 1
    for group in by_plane(tiles):
        plane = stitch(
            group, lambda tile: store.read_receipt("labelled", chunk_of(tile)), first, max(store.chunk, _LARGEST_REGION)
        )
        plans += [(tile, plan, plane.large) for tile, plan in plane.tiles.items()]
        first = plane.large.stop
    if len(unmeasured) == len(tiles):  # measuring begins only once all labels are written
        scheduler.run(task("relabel", partial(worker.relabel, tile, plan.lookup)) for tile, plan, _ in plans)
    scheduler.run((task("measure", partial(worker.measure, *each)) for each in plans if each[0] in unmeasured), count)


def _record(
    stack: Stack, parameters: Parameters, store: Store, threshold: float, notes: tuple[str, ...]
) -> dict[str, Any]:
    ndim, source = len(stack.shape), store.source
    world = {"to_world": source.matrix(ndim).tolist(), "units": unit_symbols(source, ndim)}
    world |= {"frame_times": source.frame_times} if source.frame_times else {}
    record = {
        "parameters": parameters_record(parameters),
        "input": {
            "shape": stack.shape,
            "channels": store.channels,
            "axes": axis_names(source, ndim),
            "samples": digest_of(stack.samples()),
        },
        "table": {"threshold": threshold, **world},
        # What the regions' rows depend on, besides the pixels.
        "regions": world | {"channel_names": source.channel_names} if store.work else None,
        "tiling": {"version": __version__, "side": store.chunk},
        "calibration": asdict(stack.calibration()),
        "notes": notes,
        "versions": versions(),
    }
    return dict(json.loads(json.dumps(record)))  # as it will be when read back


def _difference(
    earlier: dict[str, Any],
    record: dict[str, Any],
    store: Store,
    tiles: list[Tile],
    tasks: TileTasks,
    scheduler: Scheduler,
) -> str:
    """Say how the job in a store differs from this one, if it does. Every solved tile's input is read again."""
    if earlier.get("input") != record["input"]:
        return "another input image or mask"
    old, new = parameters_record(Parameters()) | earlier.get("parameters", {}), record["parameters"]
    if changed := [f"{name}={old.get(name)!r}" for name in new if old.get(name) != new[name]]:
        return f"other parameters ({', '.join(changed)})"
    if earlier.get("tiling") != record["tiling"]:
        return "another version of napari-foj"
    if earlier.get("regions") not in (None, record["regions"]):
        return "another pixel size or other channel names" if record["regions"] else "regions"
    matches: list[bool] = []
    solved = (tile for tile in tiles if store.has_receipt("solved", chunk_of(tile)))
    scheduler.run((tasks.task("verify", partial(_matches, store), [tile]) for tile in solved), matches.append)
    return "" if all(matches) else "another input image or mask"


def _matches(store: Store, blocks: dict[Tile, Block]) -> bool:
    return all(
        str(store.read_receipt("solved", chunk_of(tile))["digest"]) == digest_of([block.load()])
        for tile, block in blocks.items()
    )
