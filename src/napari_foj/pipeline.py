"""One plane, from pixels to a result."""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
import torch
from torch import Tensor

from .calibration.measure import calibrate
from .calibration.outlined import outlined
from .calibration.prepared import IntensityScale, Prepared, prepare
from .guide.infer import REACH, find_walls
from .model.calibration import Calibration
from .model.execution import Execution
from .model.field import Field
from .model.parameters import REGION_SETTINGS, Parameters, effective_stride, guide_binning, guide_cell_size
from .model.vertices import Vertices
from .readout.boundaries import boundaries, boundary_votes
from .readout.detail import with_detail
from .readout.maps import Fitted, fuse, paper_maps
from .readout.vertices import refine_vertices, rough_vertices
from .readout.votes import find_peaks
from .result import Result
from .solver import junctions as jn
from .solver import paper, schedule
from .solver.engines import make_engine
from .solver.grid import Grid
from .solver.level import Tier
from .solver.problem import Problem, make_grid
from .solver.threads import run_all, serial_torch
from .stacks.borrowing import borrow

T = TypeVar("T")

_USUAL_REGIONS = {name: getattr(Parameters, name) for name in REGION_SETTINGS}
_MARGIN = 2.5  # patch sizes
# A rough frame is drawn from a quarter of the patches, if so many overlap along a patch's side.
_DENSE_ENOUGH_TO_THIN = 5


@dataclass(frozen=True)
class Moment:
    """A moment in a run. Call `result` before the run goes on; doing so or not never changes the outcome."""

    progress: float
    result: Callable[[], Result]


def solve_plane(
    pixels: np.ndarray,
    parameters: Parameters,
    calibration: Calibration,
    execution: Execution,
    origin: tuple[int, int] = (0, 0),
    neighbours: dict[int, np.ndarray] | None = None,
) -> Iterator[Moment]:
    """Fit the field of junctions to one plane, and yield its progress.

    `pixels` is (K, H, W) with NaN for missing values, and the results have their channels first too. `origin` is the
    position of the first pixel in the whole image. `neighbours` maps a plane offset to the same pixels of each plane
    that this one borrows from.
    """
    published, engine = parameters.quality == "paper", make_engine(execution)
    noise = outlined(calibration, parameters)
    prepared = prepare(pixels, noise, plain=published)
    execution.check()
    if neighbours:
        others = {offset: prepare(plane, noise, plain=published) for offset, plane in neighbours.items()}
        with serial_torch():
            prepared = borrow(prepared, others, parameters, execution.check)
    memo, guide = _plane_cache(prepared, origin, execution), None
    if parameters.guide:
        seen_as = parameters.structure, guide_cell_size(parameters), parameters.quality, parameters.taught_guide
        with serial_torch():
            guide = _cached(
                memo, "guide", seen_as, partial(find_walls, prepared, parameters, origin, engine.threads, engine.check)
            )
    problem = Problem.of(prepared, parameters, engine, None if guide is None else guide.wall)
    unweighted = replace(parameters, boundary_weight=0.0, color_weight=0.0, **_USUAL_REGIONS)
    searches: dict[str, Any] = _cached(memo, "searches", (unweighted, type(engine), engine.device), dict)

    def read(progress: float, tiers: Callable[[], list[Tier]]) -> Result:
        with serial_torch():
            return replace(_read(problem, prepared, tiers(), progress, pixels, calibration), guide=guide)

    states, progress = paper.solve(problem) if published else schedule.solve(problem, searches), 0.0
    while progress < 1:
        with serial_torch():
            progress, tiers = next(states)
        execution.check()
        yield Moment(progress, partial(read, progress, tiers))


def _plane_cache(prepared: Prepared, origin: tuple[int, int], execution: Execution) -> dict[str, Any]:
    """Return the cache of earlier runs on exactly these pixels, or an empty dictionary."""
    if execution.cache is None:
        return {}
    digest = hashlib.sha256(prepared.values.data)
    digest.update(prepared.weights.data)
    return _cached(execution.cache, "plane", (digest.digest(), prepared.values.shape, prepared.scale, origin), dict)


def _cached(memo: dict[str, Any], name: str, key: object, make: Callable[[], T]) -> T:
    if name not in memo or memo[name][0] != key:
        memo[name] = key, make()
    return memo[name][1]  # type: ignore[no-any-return]


def patch_origins(length: int, parameters: Parameters) -> np.ndarray:
    """Return the first pixel of each patch along an axis of this length, as in `Field.rows` and `Field.columns`."""
    return make_grid((length, parameters.patch_size), parameters, torch.device("cpu")).rows.numpy()


def tile_alignment(parameters: Parameters) -> int:
    """Return the step, in pixels, on whose multiples tiles must start to share the whole image's patch grid.

    That holds for the halved image too.
    """
    return 2 * effective_stride(parameters)


def tile_margin(parameters: Parameters) -> int:
    """Return the halo that a tile needs, in pixels: beyond it the tile's edge has a negligible effect."""
    alignment = tile_alignment(parameters)
    reach = max(_MARGIN * parameters.patch_size, parameters.guide * REACH * guide_binning(parameters))
    return int(np.ceil(reach / alignment)) * alignment


def warm_up() -> None:
    """Compile the kernels, or load them from the cache. One set serves all parameters."""
    pixels = np.random.default_rng(0).random((1, 16, 16))
    for step in solve_plane(pixels, Parameters(patch_size=9, quality="draft"), calibrate([pixels]), Execution()):
        if step.progress == 1:
            step.result()


def _read(
    problem: Problem,
    prepared: Prepared,
    tiers: list[Tier],
    progress: float,
    pixels: np.ndarray,
    calibration: Calibration,
) -> Result:
    finished, scale, canvas = progress == 1, prepared.scale, problem.canvas(max(tier.grid.size for tier in tiers))
    grid, lines = tiers[0].grid, problem.parameters.structure != "edges"
    if not finished and problem.parameters.quality != "paper" and grid.size >= _DENSE_ENOUGH_TO_THIN * grid.stride:
        thinned = grid.thinned()
        tiers = [Tier(thinned, thinned.inherit(grid, tiers[0].junctions))]
    if problem.parameters.quality == "paper":
        isolated = Tier(tiers[0].grid, jn.isolate_first_ray(tiers[0].junctions))
        fitted = [Fitted.of(problem, isolated, canvas, blend=finished)]
        maps = paper_maps(problem, tiers[0], fitted[0])
    else:
        fitted = [Fitted.of(problem, tier, canvas, blend=finished) for tier in tiers]
        maps = fuse(problem, prepared, fitted)

    def read_vertices() -> tuple[np.ndarray, Vertices]:
        peaks = find_peaks(fitted, problem.shape)
        found = (
            refine_vertices(problem, peaks, maps.smoothed, maps.seen, scale)
            if finished and not (lines and problem.parameters.guide)  # the regions' meeting points replace those
            else rough_vertices(peaks, scale)
        )
        return peaks.vote_map, found

    def read_smoothed() -> np.ndarray:
        smoothed = with_detail(maps.smoothed, prepared, problem.engine.check) if finished and lines else maps.smoothed
        return _to_image_units(np.where(maps.seen, smoothed, np.nan), scale, calibration, pixels)

    def checked(job: Callable[[], Any]) -> Any:
        problem.engine.check()
        return job()

    jobs: list[Callable[[], Any]] = [
        read_vertices,
        lambda: boundaries(problem, scale, maps),
        lambda: boundary_votes(problem, tiers[0]),
        read_smoothed,
        lambda: _field(grid, tiers[0], maps.colors, fitted[0].fit.sees, scale, calibration),
    ]
    parts = run_all([partial(checked, job) for job in jobs], problem.engine.threads)
    (vertex_votes, vertices), strength, votes, smoothed, field = parts
    return Result(
        boundaries=strength,
        boundary_votes=votes,
        vertex_votes=vertex_votes,
        smoothed=smoothed,
        vertices=vertices,
        field=field,
        parameters=problem.parameters,
        progress=progress,
        image=pixels.astype(np.float32),
        channel_axis=0,
        calibration=calibration,
    )


def _to_image_units(
    smoothed: np.ndarray, scale: IntensityScale, calibration: Calibration, pixels: np.ndarray
) -> np.ndarray:
    """Convert the smoothed channels back to the image's units, and return all K of them.

    A blank one is its constant, wherever the others are or it is known. One that was not outlined is as it came.
    """
    planes, known = pixels.astype(np.float32), np.isfinite(pixels)
    for k in np.flatnonzero(np.equal(calibration.span, 0)).tolist():
        planes[k] = np.where(known[k] | (np.isfinite(smoothed[0]) & known[k].any()), calibration.low[k], np.nan)
    for plane, k, low, unit in zip(smoothed, scale.channels, scale.low, scale.unit, strict=True):
        planes[k] = plane * np.float64(unit) + low
    return planes[_sources(scale, calibration)]


def _sources(scale: IntensityScale, calibration: Calibration) -> list[int]:
    """Return, for each channel, the index of the channel that was solved for it: its own, or the one it duplicates."""
    originals = calibration.originals or range(len(calibration.low))
    return [k if k in scale.channels else original for k, original in enumerate(originals)]


def _field(
    grid: Grid, tier: Tier, colors: Tensor, sees: Tensor, scale: IntensityScale, calibration: Calibration
) -> Field:
    """Build the `Field` on `grid`, in the image's units. `tier` may hold only every other row and column of it."""
    own = np.zeros((*colors.shape[:2], len(calibration.low), colors.shape[3]))
    own[:, :, scale.channels] = np.where(
        sees.cpu().numpy(), colors.cpu().numpy() * np.array(scale.unit)[:, None], np.nan
    )
    own[..., 0] += calibration.low
    own = own[:, :, _sources(scale, calibration)]
    rows, columns = (firsts.cpu().numpy().copy() for firsts in (grid.rows, grid.columns))
    held = np.ix_(*(np.arange(len(firsts)) // (tier.grid.stride // grid.stride) for firsts in (rows, columns)))
    junctions = tier.junctions if tier.grid is grid else grid.inherit(tier.grid, tier.junctions)
    offsets, angles = np.split(junctions.cpu().numpy().reshape(len(rows), len(columns), -1), [2], 2)
    spread = own.astype(np.float32).reshape(len(tier.grid.rows), -1, *own.shape[1:])[held]
    return Field(grid.size, rows, columns, offsets.copy(), angles.copy(), spread)
