"""A start for the solver from the guide's walls, and from those that are plain without it."""

from dataclasses import replace

import torch
from torch import Tensor

from . import junctions as jn
from . import search
from .grid import Grid
from .problem import Problem

_ON_WALL = 0.2
_DIRECTIONS, _RADII = 32, (0.2, 0.3, 0.4)  # where the walls are read round a patch's centre, in patch sizes
_WALL_WIDTH, _WALL_NOISE = 4.0, 0.1
# A junction is beyond doubt if it explains so many ray costs, and has this share of the range as its contrast.
_PLAIN_COSTS, _PLAIN_CONTRAST = 10.0, 0.12


def plain_lines(problem: Problem, grid: Grid) -> Tensor:
    """Search a quarter of the patches without the guide, and offer all of them the lines that are beyond doubt."""
    few = grid.thinned()
    patches = problem.patches(few.size, few.corners)
    nothing = jn.empty(problem.parameters.wedges, few.corners.device)
    assert problem.walls is not None
    centres = (few.corners + few.size // 2).clamp(max=few.corners.new_tensor(problem.shape) - 1)
    off_wall = (problem.walls[centres[:, 0], centres[:, 1]] <= _ON_WALL).nonzero()[:, 0]
    found, losses = patches[off_wall].choose(search.seed(patches[off_wall])[:, None])
    area = few.size * problem.parameters.line_width / 2
    least = max(_PLAIN_COSTS * patches.objective.ray_cost, _PLAIN_CONTRAST**2 * area)
    plain = torch.where(losses[:, None] < -least, found, nothing)
    return grid.inherit(few, nothing.repeat(len(few), 1).index_copy_(0, off_wall, plain))


def along_walls(problem: Problem, grid: Grid) -> Tensor:
    """For each patch that is centred on a wall, the junction that draws the walls round it. The others are empty."""
    walls, wedges = problem.walls, problem.parameters.wedges
    assert walls is not None
    last = grid.corners.new_tensor(problem.shape) - 1
    centres = (grid.corners + grid.size // 2).clamp(max=last)
    on_wall = (walls[centres[:, 0], centres[:, 1]] > _ON_WALL).nonzero()[:, 0]

    turns = torch.arange(_DIRECTIONS, device=walls.device) * (jn.TURN / _DIRECTIONS)
    heights = walls.new_zeros(len(on_wall), _DIRECTIONS)
    for radius in _RADII:
        problem.engine.check()
        ring = (torch.stack([turns.sin(), turns.cos()], 1) * (radius * grid.size)).round().long()
        rows, columns = ((centres[on_wall, axis, None] + ring[:, axis]).clamp_(0, int(last[axis])) for axis in (0, 1))
        heights += walls[rows, columns]
    heights = heights + (heights.roll(1, 1) + heights.roll(-1, 1)) / 2
    problem.engine.check()
    crests = (heights > heights.roll(1, 1)) & (heights >= heights.roll(-1, 1))
    strongest, rays = (heights * crests).topk(wedges)
    # A ray that follows no wall is laid on the one before it.
    for ray in range(2, wedges):
        rays[:, ray] = torch.where(strongest[:, ray] > 2 * _ON_WALL * len(_RADII), rays[:, ray], rays[:, ray - 1])
    start = jn.isolate_first_ray(torch.cat([walls.new_zeros(len(rays), 2), jn.sort_rays(turns[rays])], 1))

    lines = replace(problem.parameters, structure="bright_lines", color_model="constant", line_width=_WALL_WIDTH)
    drawing = Problem(problem.engine, lines, walls[None], torch.ones_like(walls[None]), _WALL_NOISE)
    found = drawing.patches(grid.size, grid.corners[on_wall]).descend(start, 2)
    return jn.empty(wedges, walls.device).repeat(len(grid), 1).index_copy_(0, on_wall, found)
