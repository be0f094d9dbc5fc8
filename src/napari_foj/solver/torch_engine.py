"""The hot operations in Torch, for any device, in chunks of patches so that memory is bounded."""

from collections.abc import Callable
from functools import partial

import torch
from torch import Tensor

from ..model.execution import Execution
from . import dense
from . import junctions as jn
from .newton import newton_step
from .objective import Objective, moments_of_weight
from .operations import Fit
from .threads import run_all

# Values in one of a chunk's larger tensors. A CPU is quickest while they stay in its cache; a GPU needs more to do.
_CPU_CHUNK, _GPU_CHUNK = 2**19, 2**25


class TorchEngine:
    def __init__(self, execution: Execution, device: torch.device, threads: int) -> None:
        self.check: Callable[[], None] = execution.check
        self.device, self.threads = device, threads

    def search_angles(
        self,
        o: Objective,
        planes: Tensor,
        origins: Tensor,
        junctions: Tensor,
        cuts: Tensor,
        bins: int,
        passes: int,
        penalty: float,
    ) -> Tensor:
        powers, cuts = dense.basis(o.size, self.device), cuts.clone()

        def work(s: slice) -> None:
            pixels, own = dense.cut_patches(o, planes, origins[s], powers), junctions[s]
            turns = (torch.atan2(powers[1] - own[:, :1], powers[2] - own[:, 1:2]) - own[:, 2:3]).div_(jn.TURN)
            places = turns.sub_(turns.floor()).mul_(bins).long().clamp_(max=bins - 1)
            values = torch.cat([pixels.weights, pixels.residuals], 1)
            sums = values.new_zeros(*values.shape[:2], bins).scatter_add_(2, places[:, None].expand_as(values), values)
            prefix = torch.cat([torch.zeros_like(sums[..., :1]), sums, sums], 2).cumsum(2)
            for turn in range(passes * o.wedges):
                cuts[s, turn % o.wedges] = _best_cut(o, prefix, cuts[s].roll(-turn - 1, 1)[:, :-1], bins, penalty)

        self._share(o, work, len(origins), 0.5)
        return cuts

    def score(self, o: Objective, planes: Tensor, origins: Tensor, candidates: Tensor, wanted: Tensor) -> Tensor:
        powers, losses = dense.basis(o.size, self.device), torch.full(wanted.shape, torch.inf, device=self.device)
        busy = wanted.any(1).nonzero()[:, 0]

        def work(s: slice) -> None:
            pixels = dense.cut_patches(o, planes, origins[busy[s]], powers)
            sectors = dense.draw_sectors(o, candidates[busy[s]], powers)
            loss = -dense.fit_colors(o, sectors.shapes, pixels.weights, pixels.residuals, powers)[2]
            if o.boundary_weight:
                excess = (sectors.boundary - 2 * pixels.consensus[:, None]).mul_(sectors.boundary)
                loss += o.boundary_weight * (excess @ pixels.inside[..., None])[..., 0]
            losses[busy[s]] = loss + o.ray_cost * _count_rays(o, candidates[busy[s]])

        self._share(o, work, len(busy), wanted.shape[1] / 2)
        return torch.where(wanted, losses, torch.inf)

    def fit(self, o: Objective, planes: Tensor, origins: Tensor, junctions: Tensor, with_gradient: bool) -> Fit:
        powers = dense.basis(o.size, self.device)
        shapes = (o.wedges + 2,), (o.wedges, o.channels, o.terms), (o.wedges, o.groups, moments_of_weight(o.terms))
        out = Fit(*(junctions.new_zeros(len(origins), *shape) for shape in (*shapes, (), ())))

        def work(s: slice) -> None:
            pixels, sectors = (
                dense.cut_patches(o, planes, origins[s], powers),
                dense.draw_sectors(o, junctions[s, None], powers),
            )
            fitted = dense.fit_colors(o, sectors.shapes, pixels.weights, pixels.residuals, powers)
            colors, out.moments[s], out.gains[s] = (part[:, 0] for part in fitted)
            out.colors[s], out.errors[s] = colors + pixels.color[:, None], pixels.error - out.gains[s]
            if o.blend:
                model = dense.paint(o, sectors.shapes[:, 0], colors, powers)
                left = pixels.residuals - model * pixels.weights
                out.errors[s] = pixels.error - (model * (pixels.residuals + left)).sum((1, 2))
                pixels = pixels._replace(residuals=left)
            if with_gradient:
                out.gradients[s] = dense.differentiate(o, pixels, sectors, junctions[s], colors, powers)
            elif o.blend:
                out.colors[s] += dense.fit_colors(o, sectors.shapes, pixels.weights, pixels.residuals, powers)[0][:, 0]

        self._share(o, work, len(origins), 1)
        return out

    def descend(self, o: Objective, planes: Tensor, origins: Tensor, junctions: Tensor, steps: int) -> Tensor:
        for _ in range(steps):
            junctions = newton_step(o, junctions, self.fit(o, planes, origins, junctions, True))
        return jn.isolate_first_ray(junctions)

    def render(
        self,
        o: Objective,
        origins: Tensor,
        junctions: Tensor,
        values: Tensor,
        strengths: Tensor,
        window: Tensor,
        maps: Tensor,
    ) -> None:
        powers, ticks = dense.basis(o.size, self.device), torch.arange(o.size, device=self.device)
        within = (ticks[:, None] * maps.shape[2] + ticks).flatten()

        def draw(s: slice) -> tuple[Tensor, list[Tensor]]:
            self.check()
            sectors = dense.draw_sectors(o, junctions[s, None], powers)
            drawn = [*dense.paint(o, sectors.shapes[:, 0], values[s], powers).unbind(1)] if values.shape[2] else []
            drawn += (strengths[s, :, None] * sectors.boundary).unbind(1)
            places = (origins[s, 0] * maps.shape[2] + origins[s, 1])[:, None] + within
            return places.flatten(), [(patches * window.flatten()).flatten() for patches in drawn]

        jobs, batch = [partial(draw, s) for s in self._chunks(o, len(origins), 1)], 4 * self.threads
        for start in range(0, len(jobs), batch):
            for places, drawn in run_all(jobs[start : start + batch], self.threads):
                for plane, shares in zip(maps, drawn, strict=True):
                    # Each of the two adds in a fixed order on its own kind of device only.
                    if self.device.type == "cuda":
                        plane.view(-1).index_put_((places,), shares, accumulate=True)
                    else:
                        plane.view(-1).scatter_add_(0, places, shares)

    def _share(self, o: Objective, work: Callable[[slice], None], count: int, cost: float) -> None:
        def call(s: slice) -> None:
            self.check()
            work(s)

        run_all([partial(call, s) for s in self._chunks(o, count, cost)], self.threads)

    def _chunks(self, o: Objective, count: int, cost: float) -> list[slice]:
        """Split `count` patches into slices. These do not depend on the number of threads, so neither does rounding."""
        budget = _CPU_CHUNK if self.device.type == "cpu" else _GPU_CHUNK
        step = max(1, int(budget / (o.size**2 * max(cost * (o.wedges - 1), o.channels * o.terms / 2))))
        return [slice(start, start + step) for start in range(0, count, step)]


def _best_cut(o: Objective, prefix: Tensor, others: Tensor, bins: int, penalty: float) -> Tensor:
    """Return the best bin (n,) for one more ray, given the `others` (n, M − 1) and prefix sums over two turns."""
    places = torch.arange(bins, device=prefix.device)
    back = ((places - others[..., None]) % bins).amin(1)  # to the ray before each place
    ahead = ((others[..., None] - places - 1) % bins).amin(1) + 1
    start = (places - back) % bins
    first, middle, last = (
        prefix.gather(2, index[:, None].expand(-1, prefix.shape[1], -1))
        for index in (start, start + back, start + back + ahead)
    )

    def explained(sums: Tensor) -> Tensor:
        return (sums[:, o.groups :].square() / (sums[:, : o.groups] + o.ridge)).sum(1)

    gains = (explained(middle - first) + explained(last - middle) - explained(last - first)) * (back > 0)
    most, best = gains.max(1)
    return torch.where(most > penalty, best, others[:, 0])


def _count_rays(o: Objective, candidates: Tensor) -> Tensor:
    """Count the distinct rays of each candidate (n, C, M + 2) that cross its patch, as (n, C)."""
    state = candidates.flatten(0, 1).T
    near, far = jn.visible_stretch(state[:2], state[2:].sin(), state[2:].cos(), o.size)
    crossing = far > near
    crossing[1:] &= state[3:] != state[2:-1]
    return crossing.sum(0).view(candidates.shape[:2])
