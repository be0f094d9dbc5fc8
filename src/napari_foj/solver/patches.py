"""Some patches of a canvas, and what can be done to their junctions."""

from dataclasses import dataclass, replace

import torch
from torch import Tensor

from . import junctions as jn
from .canvas import Canvas
from .objective import Objective
from .operations import Engine, Fit

# Half the width, in pixels, of the step that matches an edge's own blur over a square pixel.
SHARP = 0.65


@dataclass(frozen=True, eq=False)
class Patches:
    engine: Engine
    canvas: Canvas
    objective: Objective
    origins: Tensor  # (N, 2), each patch's first pixel on the canvas, margin included
    edge: float = SHARP  # half the width of the step that matches the image's edges

    def __len__(self) -> int:
        return len(self.origins)

    def __getitem__(self, chosen: Tensor | slice) -> "Patches":
        return replace(self, origins=self.origins[chosen])

    def using(self, **changes: float) -> "Patches":
        """Return the same patches with these fields of the objective changed."""
        return replace(self, objective=self.objective._replace(**changes))  # type: ignore[arg-type]

    def on(self, canvas: Canvas) -> "Patches":
        """Return the same patches on another canvas, which must have the same margin."""
        return replace(self, canvas=canvas)

    def variances(self, fit: Fit) -> Tensor:
        """Return each patch's mean squared residual (N,), per pixel and channel."""
        counts = fit.moments[..., 0].sum((1, 2)) * (self.objective.channels / self.objective.groups)
        return fit.errors / counts.clamp(min=1)

    def fit(self, junctions: Tensor, with_gradient: bool = False) -> Fit:
        return self.engine.fit(self.objective, self.canvas.planes, self.origins, junctions, with_gradient)

    def score(self, candidates: Tensor, wanted: Tensor | None = None) -> Tensor:
        if wanted is None:
            wanted = torch.ones(candidates.shape[:2], dtype=torch.bool, device=candidates.device)
        return self.engine.score(self.objective, self.canvas.planes, self.origins, candidates, wanted)

    def choose(self, candidates: Tensor, wanted: Tensor | None = None) -> tuple[Tensor, Tensor]:
        """Return each patch's best of `candidates` (N, C, M + 2), and its loss. The first wins a tie."""
        losses, best = self.score(candidates, wanted).min(1)
        rows = torch.arange(len(best), device=best.device) * candidates.shape[1]
        return candidates.flatten(0, 1).index_select(0, rows + best), losses

    def search_angles(self, junctions: Tensor, bins: int, passes: int) -> Tensor:
        """Move each ray in turn to its best direction, `passes` times, with the vertex fixed."""
        first, step, o = junctions[:, 2:3], jn.TURN / bins, self.objective
        cuts = torch.round((junctions[:, 2:] - first) / step).long() % bins
        cuts = self.engine.search_angles(o, self.canvas.planes, self.origins, junctions, cuts, bins, passes, o.ray_cost)
        return torch.cat([junctions[:, :2], first + jn.sort_rays(cuts) * step], 1)

    def search_vertex(self, junctions: Tensor, direction: Tensor, distances: Tensor) -> Tensor:
        """Slide each vertex along `direction` (N or 1, 2) by the best of `distances` (N or 1, C), or leave it."""
        candidates = junctions[:, None].repeat(1, 1 + distances.shape[1], 1)
        candidates[:, 1:, :2] += distances[..., None] * direction[:, None]
        return self.choose(candidates)[0]

    def descend(self, junctions: Tensor, steps: int) -> Tensor:
        return self.engine.descend(self.objective, self.canvas.planes, self.origins, junctions, steps)

    def render(self, junctions: Tensor, values: Tensor, strengths: Tensor, window: Tensor, maps: Tensor) -> None:
        self.engine.render(self.objective, self.origins, junctions, values, strengths, window, maps)


def sharpened(patches: Patches, *, blend: bool = True) -> Patches:
    """Return the patches with steps as sharp as the image's edges, which best locates an edge that has been found."""
    return patches if patches.objective.polarity else patches.using(softness=patches.edge, blend=blend)
