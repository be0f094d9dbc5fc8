"""The published schedule and objective (Verbin and Zickler 2021, section 4.3), with none of our additions.

The paper's lengths are in units of half a patch, and its losses are means over the patch.
"""

from collections.abc import Iterator

import torch
from torch import Tensor

from . import junctions as jn
from .grid import Grid
from .level import Level, Tier
from .patches import Patches
from .problem import Problem, make_grid
from .schedule import State

ETA, DELTA = 0.01, 0.1
SEARCH_VALUES, SEARCH_SWEEPS, SEARCH_REACH = 100, 30, 1.5  # the reach is in patch sizes from the centre
STEPS, STEPS_PER_SEARCH = 1000, 50
VERTEX_RATE, ANGLE_RATE, BETAS, EPSILON = 0.03, 0.003, (0.5, 0.99), 1e-8
_PATCHES_PER_SEARCH = 4096  # bounds the memory that the candidates take


def paper_patches(problem: Problem, grid: Grid) -> Patches:
    half = (grid.size - 1) / 2
    # The ridges only keep empty wedges from dividing by zero.
    return problem.patches(grid.size, grid.corners).using(
        paper=True, softness=ETA * half, delta=DELTA * half, ray_cost=0.0, ridge=1e-3, slope_ridge=1e-3 * half**2
    )


def solve(problem: Problem) -> Iterator[State]:
    p = problem.parameters
    grid = make_grid(problem.shape, p, problem.engine.device)
    level, likelihood = Level(paper_patches(problem, grid), grid), paper_patches(problem, grid)

    def state(progress: float) -> State:
        tiers = [Tier(grid, level.junctions)]
        return progress, lambda: tiers

    level.junctions = jn.centred(len(grid), p.wedges, problem.engine.device)
    moving = torch.arange(len(grid), device=problem.engine.device)
    for turn in range(SEARCH_SWEEPS):
        # A patch that a sweep leaves alone would be left alone by every later one.
        before = level.junctions[moving]
        after = sweep(likelihood[moving], before)
        level.junctions, moving = level.junctions.index_copy(0, moving, after), moving[(after != before).any(1)]
        yield state((turn + 1) / (SEARCH_SWEEPS + 1) * (0.2 if p.refine else 1))
    if p.refine:
        for step in _refine(level, likelihood, p.boundary_weight, p.color_weight):
            yield state(0.2 + 0.8 * step / STEPS)
    yield state(1.0)


def sweep(patches: Patches, junctions: Tensor) -> Tensor:
    """Run one iteration of the paper's Algorithm 2: search each angle, then the vertex's column, then its row."""
    reach, device = SEARCH_REACH * patches.objective.size, junctions.device
    places = torch.linspace(-reach, reach, SEARCH_VALUES, device=device)
    swept = [junctions[:0]]
    for start in range(0, len(junctions), _PATCHES_PER_SEARCH):
        some = patches[start : start + _PATCHES_PER_SEARCH]
        own = some.search_angles(junctions[start : start + _PATCHES_PER_SEARCH], SEARCH_VALUES, passes=1)
        own = _in_order(own)[0]
        for axis in (1, 0):
            own = some.search_vertex(own, torch.eye(2, device=device)[None, axis], places - own[:, axis, None])
        swept.append(own)
    return torch.cat(swept)


def _in_order(junctions: Tensor) -> tuple[Tensor, Tensor]:
    """Return the junctions with their angles sorted in [0, 2π), and the permutation of columns that sorts them."""
    angles, order = (junctions[:, 2:] % jn.TURN).sort(dim=1, stable=True)
    vertex = torch.arange(2, device=order.device).expand(len(order), 2)
    return torch.cat([junctions[:, :2], angles], 1), torch.cat([vertex, order + 2], 1)


def _refine(level: Level, likelihood: Patches, boundary_weight: float, color_weight: float) -> Iterator[int]:
    """Refine the junctions with Adam, in operations whose rounding does not depend on the number of threads."""
    o, (first, second) = level.patches.objective, BETAS
    units = level.junctions.new_tensor([(o.size - 1) / 2] * 2 + [1.0] * o.wedges)
    rates = level.junctions.new_tensor([VERTEX_RATE] * 2 + [ANGLE_RATE] * o.wedges) * units
    mean, square = torch.zeros_like(level.junctions), torch.zeros_like(level.junctions)
    colors = None
    for step in range(STEPS):
        share = step / (STEPS - 1)
        level.agree(color_weight * share, colors)
        level.weigh(boundary_weight * share, color_weight * share)
        fit = level.patches.fit(level.junctions, with_gradient=True)
        gradients = fit.gradients * (units * ((1 + color_weight * share) / o.size**2))
        mean = mean * first + gradients * (1 - first)
        square = square * second + gradients * gradients * (1 - second)
        spread = (square / (1 - second ** (step + 1))).sqrt() + EPSILON
        level.junctions, order = _in_order(level.junctions - rates * mean / (spread * (1 - first ** (step + 1))))
        mean, square = mean.gather(1, order), square.gather(1, order)
        colors = fit.colors[torch.arange(len(order), device=order.device)[:, None], order[:, 2:] - 2]
        if (step + 1) % STEPS_PER_SEARCH == 0 and step + 1 < STEPS:
            level.junctions, colors = sweep(likelihood, level.junctions), None
        yield step
