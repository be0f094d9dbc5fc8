"""The hot operations that an engine offers."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import torch
from torch import Tensor

from .objective import Objective


class Fit(NamedTuple):
    gradients: Tensor  # (N, M + 2), of the loss; zero unless asked for
    colors: Tensor  # (N, M, K, terms)
    moments: (
        Tensor  # (N, M, groups, 1 or 6): Σ of weights times 1 (, y, x, y², xy, x²); for lines, only their total counts
    )
    gains: Tensor  # (N,), the squared error that the junction explains
    errors: Tensor  # (N,), the squared error that is left

    @property
    def sees(self) -> Tensor:
        """(N, 1, groups, 1): whether the patch holds any known value."""
        return self.moments[..., :1].sum(1, keepdim=True) > 0.5


class Engine(Protocol):
    """`planes` is laid out as `objective` says, and `origins` (N, 2) holds each patch's first pixel in it.

    The planes must run `SLACK` columns past every patch.
    """

    device: torch.device
    threads: int
    check: Callable[[], None]  # raises `Cancelled`; the operations call it, and so should any long work between them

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
        """Move each ray in turn to the best of `bins` directions: the paper's Algorithm 1 for constant colour.

        `cuts` (N, M) and the result count bins from the junction's first ray. A ray that explains no more than
        `penalty` is put on top of another.
        """

    def score(self, o: Objective, planes: Tensor, origins: Tensor, candidates: Tensor, wanted: Tensor) -> Tensor:
        """Return the loss (N, C) of `candidates` (N, C, M + 2). It is infinite where `wanted` is false."""

    def fit(self, o: Objective, planes: Tensor, origins: Tensor, junctions: Tensor, with_gradient: bool) -> Fit:
        """Fit the wedge colours of each patch's junction by least squares."""

    def descend(self, o: Objective, planes: Tensor, origins: Tensor, junctions: Tensor, steps: int) -> Tensor:
        """Return the junctions after `steps` Gauss-Newton steps, each with its most isolated ray first."""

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
        """Add the patches, whose rows must ascend, times `window` (R, R) to `maps` (P + Q, height, width).

        The first P maps get wedges painted with `values` (N, M, P, terms), and the rest get the boundary map B
        times `strengths` (N, Q).
        """


SLACK = 16
