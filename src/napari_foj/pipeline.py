"""One plane, from pixels to a result."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import torch
from scipy import ndimage

from .model.calibration import Calibration, calibrate
from .model.execution import Execution
from .model.field import Field
from .model.parameters import Parameters, effective_stride
from .model.prepared import prepare
from .model.result import Result
from .model.vertices import Vertices
from .solver import junctions as jn
from .solver.engines import SLACK, make_engine
from .solver.grid import Grid
from .solver.objective import Objective


@dataclass(frozen=True)
class Step:
    """A moment in a run. Call `result` before the run goes on; doing so or not never changes the outcome."""

    progress: float
    result: Callable[[], Result]


def tile_alignment(parameters: Parameters) -> int:
    """Tiles that start on multiples of this share the whole image's patches."""
    return 2 * effective_stride(parameters)


def patch_origins(length: int, parameters: Parameters) -> np.ndarray:
    """`Field.rows` for a plane of this height, or `Field.columns` for one of this width."""
    size, stride = parameters.patch_size, effective_stride(parameters)
    return Grid.overhanging((length, size), size, stride, torch.device("cpu")).rows.numpy()


def tile_margin(parameters: Parameters) -> int:
    """How far a tile's edge has any effect worth the name."""
    alignment = tile_alignment(parameters)
    return -(-3 * parameters.patch_size // alignment) * alignment


def warm_up(parameters: Parameters) -> None:
    """Compile the kernels, or load them from the cache."""
    pixels = np.random.default_rng(0).random((1, 16, 16))
    for step in solve_plane(pixels, Parameters(patch_size=9), calibrate([pixels]), Execution()):
        step.result()


def solve_plane(
    pixels: np.ndarray, parameters: Parameters, calibration: Calibration, execution: Execution
) -> Iterator[Step]:
    engine, p = make_engine(execution), prepare(pixels, calibration, plain=False)
    (channels, height, width), size, wedges = pixels.shape, parameters.patch_size, parameters.wedges
    grid = Grid.overhanging((height, width), size, effective_stride(parameters), engine.device)
    groups, terms, count = len(p.known), 3 if parameters.color_model == "linear" else 1, len(grid)
    planes = torch.zeros(2 + groups + channels, height + 2 * size, width + 2 * size + SLACK)
    inner = (slice(None), slice(size, size + height), slice(size, size + width))
    planes[inner][1:] = torch.from_numpy(np.concatenate([np.ones((1, height, width)), p.known, p.values]))
    origins, image, window = grid.corners + size, planes[2 + groups :].clone(), torch.ones(size, size)
    o = Objective(size, wedges, channels, groups, terms, False, 0.0, 1.0, 1.0, 0.0, 4.0, 200.0)

    def draw(junctions: torch.Tensor, values: torch.Tensor, strengths: torch.Tensor) -> torch.Tensor:
        maps = torch.zeros(values.shape[2] + strengths.shape[1], *planes.shape[1:])
        engine.render(o, origins, junctions, values, strengths, window, maps)
        return maps

    def angles(junctions: torch.Tensor) -> torch.Tensor:
        cuts = torch.round((junctions[:, 2:] - junctions[:, 2:3]) * (64 / jn.TURN)).long() % 64
        cuts = engine.search_angles(o, planes, origins, junctions, cuts, 64, 2, 4 * p.noise**2).sort(1)[0]
        return jn.isolate_first_ray(torch.cat([junctions[:, :2], junctions[:, 2:3] + cuts * (jn.TURN / 64)], 1))

    def read(junctions: torch.Tensor, progress: float) -> Result:
        fit = engine.fit(o, planes, origins, junctions, False)
        color, area = fit.colors[..., 0], fit.moments[:, :, :, 0].amax(2)
        before = torch.where(area.roll(1, 1)[..., None] > 0.5, color.roll(1, 1), color.roll(2, 1))
        strength = (color - before).norm(dim=-1) * area / (area + 10)
        maps = (draw(junctions, fit.colors, torch.stack([strength, strength * 0 + 1], 1)) / cover)[inner].numpy()
        spots = (grid.centres + junctions[:, :2]).numpy()
        bend = torch.sin(jn.gaps(junctions[:, 2:])).abs().amax(1)
        weight = (bend**2 * strength.sort(1)[0][:, -2] * (junctions[:, :2].abs().amax(1) < size / 2 - 2)).numpy()
        edges = [np.arange(side + 1) - 0.5 for side in (height, width)]
        votes = (
            ndimage.gaussian_filter(np.histogram2d(*spots.T, edges, weights=weight)[0], 1.5)
            * 40
            * (grid.stride / size) ** 2
        )
        peaks = np.argwhere((votes == ndimage.maximum_filter(votes, 7)) & (votes > 0.06))
        peaks = peaks[np.argsort(-votes[tuple(peaks.T)])]
        nearest = np.rint(peaks / grid.stride).astype(int) @ [len(grid.columns), 1]
        rays = np.sort(np.where(strength[nearest] > 0.05, junctions[nearest, 2:] % jn.TURN, np.nan), 1).astype(
            np.float32
        )
        scores = np.tanh(3 * votes[tuple(peaks.T)]).astype(np.float32)
        vertices = Vertices(
            peaks.astype(float), scores, rays, (strength[nearest].amax(1).numpy() * p.unit[0]).astype(np.float32)
        )
        shape = len(grid.rows), len(grid.columns)
        colors = fit.colors.numpy() * p.unit[:, None]
        colors[..., 0] += p.low
        own = junctions.numpy().reshape(*shape, -1).copy()
        field = Field(
            size,
            grid.rows.numpy(),
            grid.columns.numpy(),
            own[..., :2],
            own[..., 2:],
            colors.reshape(*shape, wedges, channels, terms).astype(np.float32),
        )
        smoothed = (maps[:-2] * p.unit[:, None, None] + p.low[:, None, None]).astype(np.float32)
        return Result(
            boundaries=np.clip(2 * maps[-2], 0, 1),
            boundary_votes=maps[-1].copy(),
            vertex_votes=votes.astype(np.float32),
            smoothed=smoothed,
            vertices=vertices,
            field=field,
            parameters=parameters,
            progress=progress,
            image=pixels.astype(np.float32),
            channel_axis=0,
            calibration=calibration,
        )

    junctions = angles(jn.centred(count, wedges, engine.device))
    cover = draw(junctions, torch.ones(count, wedges, 1, 1), torch.zeros(count, 0, wedges))[0].clamp(min=1e-9)
    unit = torch.tensor([1, 1] + [2 / size] * wedges)
    for turn in range(5):
        yield Step((turn + 0.5) / 5, lambda j=junctions, t=turn: read(j, (t + 0.5) / 5))  # type: ignore[misc]
        color_weight = parameters.color_weight * turn / 4
        o = o._replace(boundary_weight=parameters.boundary_weight * turn / 4 / (1 + color_weight))
        moves = [(1, 0), (-1, 0), (0, 1), (0, -1)] if turn % 2 == 0 else [(1, 1), (-1, 1), (1, -1), (-1, -1)]
        offers = [jn.empty(size, wedges, engine.device).expand(count, -1), junctions, angles(junctions)]
        offered = torch.stack(offers + [grid.borrow(junctions, *move) for move in moves], 1)
        losses = engine.score(o, planes, origins, offered, torch.ones(offered.shape[:2], dtype=torch.bool))
        junctions = offered[torch.arange(count), losses.argmin(1)]
        for k in range(4):
            fit = engine.fit(o, planes, origins, junctions, True)
            jn.tie(fit.gradients, junctions)
            junctions = junctions - 0.3 * 0.8 ** (turn + k) * unit * fit.gradients / (fit.gradients.abs() + 1e-5)
            jn.hold_order(junctions)
        maps = draw(junctions, fit.colors, torch.ones(count, 1, wedges)) / cover
        planes[0], planes[2 + groups :] = maps[-1], (image + color_weight * maps[:-1]) / (1 + color_weight)
        junctions = jn.isolate_first_ray(junctions)
    yield Step(1.0, lambda: read(junctions, 1.0))
