"""The default schedule: patches of twice, once and half the size asked for, each searched and then refined.

Large patches find faint, straight boundaries and are quick to solve on the halved image, so they come first. Each
size is offered the junctions of the one before. The readouts fuse the three by how well each patch fits.
The guide's walls are offered too. For lines, whose search is slow, they replace the large patches, most of the
search and one round.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from torch import Tensor

from ..model.parameters import Parameters, effective_stride
from . import junctions as jn
from . import search
from .grid import Grid
from .guided import along_walls, plain_lines
from .level import Level, Tier
from .patches import Patches, sharpened
from .problem import Problem, make_grid

_SIDES = (1, 0), (-1, 0), (0, 1), (0, -1)
_CORNERS = (1, 1), (-1, -1), (1, -1), (-1, 1)
_SMALL, _OTHER = 0.55, 1.35  # of the size asked for
_SMALL_WEIGHT = 0.5
# With fewer patches than this along a patch's side, neighbours cannot stand in for a search over vertices.
_DENSE = 2.5
_SWEEPS = 3


@dataclass(frozen=True)
class _Effort:
    rounds: int  # of agreeing, borrowing and descending
    steps: int  # of descent in each round
    small_rounds: int
    # One more size, solved on its own so that its errors average out. More rounds would only entrench the noise.
    second_opinion: bool = False


_EFFORTS = {"draft": _Effort(2, 2, 0), "balanced": _Effort(3, 2, 1), "best": _Effort(3, 3, 2, second_opinion=True)}

# Progress from 0 to 1, and the tiers so far on demand. The first tier is on the reported grid.
State = tuple[float, Callable[[], list[Tier]]]


def solve(problem: Problem, searches: dict[str, Any]) -> Iterator[State]:
    """`searches` holds what earlier runs that differed only in λ have found, and is added to."""
    p = problem.parameters
    effort, size, stride = _EFFORTS[p.quality], p.patch_size, effective_stride(p)
    grid = make_grid(problem.shape, p, problem.engine.device)
    tiers: list[Tier] = []

    dense = p.refine and size >= _DENSE * stride
    follows_guide = problem.walls is not None and p.structure != "edges"
    if dense and not follows_guide:
        large = _level(problem.halved, size, stride)
        _start(large, searches, "large", [])
        for share in _refine(large, p, effort.rounds, effort.steps):
            tiers = [Tier(large.grid.doubled(), jn.doubled(large.junctions))]
            yield 0.02 + 0.16 * share, _inherited(grid, tiers[0])

    main = Level(problem.patches(size, grid.corners), grid, problem.walls)
    if dense and follows_guide:
        yield 0.1, _fixed([Tier(grid, main.junctions)])
    if dense and problem.walls is not None and "guided" not in searches:
        searches["guided"] = along_walls(problem, grid)
    if dense and follows_guide:
        if "plain" not in searches:
            searches["plain"] = plain_lines(problem, grid)
        main.adopt([searches["guided"], searches["plain"], *main.neighbours(searches["guided"], _SIDES)])
    elif dense:
        guided = [] if problem.walls is None else [searches["guided"]]
        _start(main, searches, "main", [grid.inherit(tiers[0].grid, tiers[0].junctions), *guided])
    else:
        for share in _search_alone(main, searches):
            yield 0.2 * share if p.refine else 0.99 * share, _fixed([Tier(grid, main.junctions)])
    if p.refine:
        for share in _refine(main, p, effort.rounds - (dense and follows_guide), effort.steps, quick=dense):
            yield 0.3 + 0.55 * share, _fixed([Tier(grid, main.junctions)])
    tiers.insert(0, Tier(grid, main.junctions))

    if dense and effort.small_rounds:
        small = _level(problem, max(3, round(_SMALL * size)), stride)
        small.adopt([small.grid.inherit(grid, main.junctions)])
        for share in _refine(small, p, effort.small_rounds, effort.steps, quick=small.grid.size >= _DENSE * stride):
            yield 0.87 + 0.08 * share, _fixed(tiers[:1])
        tiers.append(Tier(small.grid, small.junctions, _SMALL_WEIGHT))
    if dense and effort.second_opinion:
        other = _level(problem, round(_OTHER * size), 2 * stride)
        _start(other, searches, "other", [])
        for share in _refine(other, p, effort.rounds, effort.steps):
            yield 0.96 + 0.03 * share, _fixed(tiers[:1])
        tiers.append(Tier(other.grid, other.junctions))
    yield 1.0, _fixed(tiers)


def _fixed(tiers: list[Tier]) -> Callable[[], list[Tier]]:
    return lambda: tiers


def _inherited(grid: Grid, tier: Tier) -> Callable[[], list[Tier]]:
    return lambda: [Tier(grid, grid.inherit(tier.grid, tier.junctions))]


def _level(problem: Problem, size: int, stride: int) -> Level:
    grid = Grid.overhanging(problem.shape, size, stride, problem.engine.device)
    return Level(problem.patches(size, grid.corners), grid, problem.walls)


def _start(level: Level, searches: dict[str, Tensor], name: str, inherited: list[Tensor]) -> None:
    if name not in searches:
        searches[name] = search.seed(level.patches)
    level.adopt([searches[name], *level.neighbours(searches[name], _SIDES), *inherited])


def _search_alone(level: Level, searches: dict[str, Tensor]) -> Iterator[float]:
    """The paper's Algorithm 2, in which each patch finds its own vertex."""
    if "alone" in searches:
        level.junctions = searches["alone"]
        return
    found = search.seed(level.patches)
    found = found * jn.occupied(found)[:, None]  # those that found nothing go on from the centre
    for turn in range(_SWEEPS):
        level.adopt([found])
        yield (turn + 1) / (_SWEEPS + 1)
        found = search.sweep(level.patches, found)
    level.adopt([found])
    searches["alone"] = level.junctions


def _refine(level: Level, p: Parameters, rounds: int, steps: int, quick: bool = False) -> Iterator[float]:
    """Both weights grow to their full value, as in the paper, so that patches first follow their own pixels.

    Only a level at the stride asked for may be `quick`: tiles share every other patch of no coarser one.
    """
    lines = level.patches.objective.polarity != 0
    for turn in range(rounds):
        yield turn / rounds
        share = (turn + 1) / rounds
        (level.agree_quickly if quick else level.agree)(p.color_weight * share)
        level.weigh(p.boundary_weight * share, p.color_weight * share)
        turned = [level.changed(search.turn_rays)] if turn in (0, rounds - 1) and not lines else []
        if share == 1:
            turned.append(level.changed(search.drop_ray))
        level.adopt([level.junctions, *level.neighbours(level.junctions, _SIDES if turn % 2 else _CORNERS), *turned])
        yield (turn + 0.6) / rounds
        level.junctions = level.changed(partial(_descend, steps=steps, sharp=share == 1))
    yield 1.0


def _descend(patches: Patches, junctions: Tensor, steps: int, sharp: bool) -> Tensor:
    return (sharpened(patches) if sharp else patches).descend(junctions, steps)
