"""A field of junctions of one patch size, while it is being solved."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import torch
from torch import Tensor

from . import junctions as jn
from .grid import Grid
from .patches import Patches
from .threads import even_slices, run_all

_BATCH = 2200  # patches


@dataclass(frozen=True, eq=False)
class Layer:
    """A field in the image's own pixels, as the readouts take it."""

    grid: Grid
    junctions: Tensor  # (N, M + 2)
    weight: float = 1.0  # its say among the layers, where all fit equally well


class Level:
    """The junctions of a grid of patches, and the global maps through which they agree.

    `junctions` is replaced, never changed in place, so that a reference to it is a snapshot.
    """

    def __init__(self, patches: Patches, grid: Grid) -> None:
        self.patches, self.grid = patches, grid
        self.nothing = jn.empty(patches.objective.wedges, patches.engine.device)
        self.junctions = self.nothing.repeat(len(grid), 1)

    def neighbours(self, junctions: Tensor, moves: tuple[tuple[int, int], ...]) -> list[Tensor]:
        jobs = [partial(self.grid.inherit, self.grid, junctions, *move) for move in moves]
        return run_all(jobs, self.patches.engine.threads if len(self.grid) > _BATCH else 1)

    def adopt(self, candidates: list[Tensor]) -> None:
        """Give each patch the best of the candidates, or no boundary at all if none lowers the loss."""

        def work(s: slice) -> Tensor:
            offered = torch.stack([junctions[s] for junctions in candidates], 1)
            best, losses = self.patches[s].choose(offered, jn.occupied(offered))
            return torch.where(losses[:, None] < -self.patches.objective.ray_cost / 8, best, self.nothing)

        self.junctions = self._in_batches(work, len(self.grid))

    def changed(self, change: Callable[[Patches, Tensor], Tensor]) -> Tensor:
        """The junctions with `change` made to those that are not empty."""
        chosen = jn.occupied(self.junctions).nonzero()[:, 0]

        def work(s: slice) -> Tensor:
            return change(self.patches[chosen[s]], self.junctions.index_select(0, chosen[s]))

        return self.junctions.index_copy(0, chosen, self._in_batches(work, len(chosen)))

    def _in_batches(self, work: Callable[[slice], Tensor], count: int) -> Tensor:
        """Whole batches go to the threads, so that the Torch work between kernels is shared out too."""
        engine = self.patches.engine
        # A lone batch is shared out by the engine instead.
        parts = 2 * math.ceil(count / (2 * _BATCH)) if count > _BATCH / 4 and engine.device.type == "cpu" else 1
        return torch.cat(
            [self.junctions[:0], *run_all([partial(work, s) for s in even_slices(count, parts)], engine.threads)]
        )

    def weigh(self, boundary_weight: float, color_weight: float) -> None:
        self.patches = self.patches.using(boundary_weight=boundary_weight / (1 + color_weight))

    def agree(self, color_weight: float, colors: Tensor | None = None) -> None:
        """Update the global maps B̂ and Î, and through Î the target."""
        canvas = self.patches.canvas
        if colors is None:
            colors = self.patches.fit(self.junctions).colors
        maps = self.average(colors, self.junctions.new_ones(len(self.grid), 1))
        canvas.consensus.copy_(maps[-1])
        canvas.target.copy_(maps[:-1].mul_(color_weight).add_(canvas.image).div_(1 + color_weight))

    def average(self, values: Tensor, strengths: Tensor) -> Tensor:
        """The plain mean over the patches that hold each pixel; the arguments are those of `Engine.render`."""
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
