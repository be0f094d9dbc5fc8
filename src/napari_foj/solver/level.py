"""A field of junctions of one patch size, while it is being solved."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import torch
from torch import Tensor

from . import junctions as jn
from .grid import Grid
from .patches import Patches

_GUIDE_SHARE = 0.5  # of B̂


@dataclass(frozen=True, eq=False)
class Tier:
    """A field in the image's own pixels, as the readouts take it."""

    grid: Grid
    junctions: Tensor  # (N, M + 2)
    weight: float = 1.0  # its weight among the tiers, where all fit equally well


class Level:
    """The junctions of a grid of patches, and the global maps through which they agree.

    `junctions` is replaced, never changed in place, so that a reference to it is a snapshot.
    """

    def __init__(self, patches: Patches, grid: Grid, walls: Tensor | None = None) -> None:
        self.patches, self.grid, self._walls = patches, grid, walls
        self.nothing = jn.empty(patches.objective.wedges, patches.engine.device)
        self.junctions = self.nothing.repeat(len(grid), 1)

    def neighbours(self, junctions: Tensor, moves: tuple[tuple[int, int], ...]) -> list[Tensor]:
        self.patches.engine.check()
        return [self.grid.inherit(self.grid, junctions, *move) for move in moves]

    def adopt(self, candidates: list[Tensor]) -> None:
        """Give each patch the best of the candidates, or no boundary at all if none lowers the loss."""
        self.patches.engine.check()
        offered = torch.stack(candidates, 1)
        best, losses = self.patches.choose(offered, jn.occupied(offered))
        self.junctions = torch.where(losses[:, None] < -self.patches.objective.ray_cost / 8, best, self.nothing)

    def changed(self, change: Callable[[Patches, Tensor], Tensor]) -> Tensor:
        """Return the junctions with `change` applied to those that are not empty."""
        chosen = jn.occupied(self.junctions).nonzero()[:, 0]
        return self.junctions.index_copy(
            0, chosen, change(self.patches[chosen], self.junctions.index_select(0, chosen))
        )

    def weigh(self, boundary_weight: float, color_weight: float) -> None:
        self.patches = self.patches.using(boundary_weight=boundary_weight / (1 + color_weight))

    def agree(self, color_weight: float, colors: Tensor | None = None) -> None:
        """Update the global maps B̂ and Î, and through Î the target."""
        if colors is None:
            colors = self.patches.fit(self.junctions).colors
        maps = self.average(colors, self.junctions.new_ones(len(self.grid), 1))
        self._aim(maps[-1], maps[:-1], color_weight)

    def agree_quickly(self, color_weight: float) -> None:
        """Do as `agree` does, but estimate Î from a quarter of the patches, since it varies little between them."""
        grid = self.grid.thinned()
        few = Level(replace(self.patches, origins=grid.corners + self.patches.canvas.margin), grid)
        few.junctions = grid.inherit(self.grid, self.junctions)
        colors = few.average(few.patches.fit(few.junctions).colors, self.junctions.new_ones(len(grid), 0))
        self._aim(self.boundary_map(), colors, color_weight)

    def boundary_map(self) -> Tensor:
        """Return the global boundary map B̂ (H, W): the mean of the patches' own, where empty patches count as 0."""
        held, size = jn.occupied(self.junctions).nonzero()[:, 0], self.grid.size
        no_colors, maps = (
            self.junctions.new_zeros(len(held), self.patches.objective.wedges, 0, 1),
            self.patches.canvas.blank(1),
        )
        self.patches[held].render(
            self.junctions[held], no_colors, maps.new_ones(len(held), 1), maps.new_ones(size, size), maps
        )
        return self.patches.canvas.crop(maps[0]).div_(self._cover)

    def _aim(self, boundary: Tensor, colors: Tensor, color_weight: float) -> None:
        canvas = self.patches.canvas
        canvas.consensus.copy_(boundary if self._walls is None else boundary.lerp(self._walls, _GUIDE_SHARE))
        canvas.target.copy_(colors.mul_(color_weight).add_(canvas.image).div_(1 + color_weight))

    def average(self, values: Tensor, strengths: Tensor) -> Tensor:
        """Return the unweighted mean over the patches that cover each pixel.

        The arguments are as for `Engine.render`.
        """
        canvas, size = self.patches.canvas, self.grid.size
        maps = canvas.blank(values.shape[2] + strengths.shape[1])
        self.patches.render(self.junctions, values, strengths, maps.new_ones(size, size), maps)
        return canvas.crop(maps).div_(self._cover)

    @cached_property
    def _cover(self) -> Tensor:
        counts = []
        for firsts, side in zip((self.grid.rows, self.grid.columns), self.patches.canvas.shape, strict=True):
            pixels = torch.arange(side, device=firsts.device)
            started, ended = (torch.searchsorted(firsts, pixels - back, right=True) for back in (0, self.grid.size))
            counts.append((started - ended).float())
        return counts[0][:, None] * counts[1]
