"""The hot operations as Numba kernels on a thread pool, working on views of the solver's tensors."""

import threading
from collections.abc import Callable
from functools import partial

import numba
import numpy as np
import torch
from torch import Tensor

from ..model.execution import Execution
from .kernels import gradient, loss, render, search, step
from .kernels.simd import LANES
from .kernels.workspace import Layout, allocate
from .objective import Objective, moments_of_weight
from .operations import Fit
from .threads import even_slices, run_all

# Pixels times features in one kernel call: a few milliseconds, which bounds the wait for Stop and evens the threads.
_WORK_PER_CALL = 5_000_000


def _view(tensor: Tensor) -> np.ndarray:
    return tensor.contiguous().numpy()


def _blank_fit(o: Objective, count: int) -> list[np.ndarray]:
    shapes = (o.wedges + 2,), (o.wedges, o.channels, o.terms), (o.wedges, o.groups, moments_of_weight(o.terms))
    return [np.zeros((count, *shape), np.float32) for shape in (*shapes, (), ())]


class NumbaEngine:
    device = torch.device("cpu")

    def __init__(self, execution: Execution, threads: int) -> None:
        self.check: Callable[[], None] = execution.check
        self.threads = min(threads, numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]
        self._scratch: dict[tuple[object, ...], tuple[Layout, np.ndarray]] = {}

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
        image, starts, current, found = _view(planes), _view(origins), _view(junctions), _view(cuts).copy()
        plain = o._replace(boundary_weight=0.0)  # so that B̂ is not loaded

        def work(layout: Layout, scratch: np.ndarray, s: slice) -> None:
            search.search_angles(
                plain, layout, scratch, image, starts[s], current[s], bins, passes, float(penalty), found[s]
            )

        self._share(o, work, len(origins), 3)
        return torch.from_numpy(found)

    def score(self, o: Objective, planes: Tensor, origins: Tensor, candidates: Tensor, wanted: Tensor) -> Tensor:
        image, starts, offered, flags = _view(planes), _view(origins), _view(candidates), _view(wanted)
        losses = np.full(wanted.shape, np.inf, np.float32)

        def work(layout: Layout, scratch: np.ndarray, s: slice) -> None:
            loss.score(o, layout, scratch, image, starts[s], offered[s], flags[s], losses[s])

        self._share(o, work, len(origins), wanted.shape[1])
        return torch.from_numpy(losses)

    def fit(self, o: Objective, planes: Tensor, origins: Tensor, junctions: Tensor, with_gradient: bool) -> Fit:
        image, starts, current, outputs = _view(planes), _view(origins), _view(junctions), _blank_fit(o, len(origins))

        def work(layout: Layout, scratch: np.ndarray, s: slice) -> None:
            gradient.fit(o, layout, scratch, image, starts[s], current[s], with_gradient, *(out[s] for out in outputs))

        self._share(o, work, len(origins), 2)
        return Fit(*map(torch.from_numpy, outputs))

    def descend(self, o: Objective, planes: Tensor, origins: Tensor, junctions: Tensor, steps: int) -> Tensor:
        image, starts, moved = _view(planes), _view(origins), _view(junctions).copy()

        def work(layout: Layout, scratch: np.ndarray, s: slice) -> None:
            outputs = _blank_fit(o, len(starts[s]))
            for turn in range(steps):
                gradient.fit(o, layout, scratch, image, starts[s], moved[s], True, *outputs)
                step.step(o, scratch[layout.bins :], moved[s], *outputs[:2], turn == steps - 1)

        self._share(o, work, len(origins), 3 * steps)
        return torch.from_numpy(moved)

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
        starts, inputs = _view(origins), [_view(tensor) for tensor in (junctions, values, strengths)]
        taper = np.zeros((o.size, -(-o.size // LANES) * LANES), np.float32)
        taper[:, : o.size] = window.numpy()
        tops, sums = np.ascontiguousarray(starts[:, 0]), maps.numpy()

        def work(layout: Layout, scratch: np.ndarray, band: slice) -> None:
            s = slice(*np.searchsorted(tops, (band.start - o.size + 1, band.stop)))
            render.render(o, layout, scratch, starts[s], *(a[s] for a in inputs), taper, band.start, band.stop, sums)

        # A patch that straddles two bands is set up twice, so these calls are longer than the others.
        self._share(o, work, maps.shape[1], len(origins) / maps.shape[1] / 4)

    def _share(self, o: Objective, work: Callable[[Layout, np.ndarray, slice], None], count: int, cost: float) -> None:
        """Call `work` on slices of `count` items, each as costly as `cost` passes over a patch."""
        effort = count * cost * (o.size**2 + 100) * (1 + o.channels) * o.terms / _WORK_PER_CALL
        calls = self.threads * int(np.ceil(effort / self.threads)) if effort > 0.1 else 1

        def call(s: slice) -> None:
            self.check()
            key = (threading.get_ident(), *o[:5])
            if key not in self._scratch:
                self._scratch[key] = allocate(o)
            work(*self._scratch[key], s)

        run_all([partial(call, s) for s in even_slices(count, calls)], self.threads)
