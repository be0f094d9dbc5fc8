"""What is to be solved: an image, its noise and the parameters, and the objective that they imply at any patch size."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from ..calibration.prepared import Prepared
from ..model.parameters import Parameters, effective_stride
from .canvas import Canvas, halve
from .grid import Grid
from .objective import Objective
from .operations import Engine
from .patches import SHARP, Patches
from .shading import shading

_POLARITY = {"edges": 0.0, "bright_lines": 1.0, "dark_lines": -1.0}
# A free ray explains about this many noise variances by its place alone, one more for each colour, and half of
# one for each slope, since slopes are pulled towards the patch's.
_RAY_FREEDOM = 3.0
# The step and the boundary map widen with the patch, but are never narrower than the pixels can carry.
_WIDTH, _LEAST_WIDTH, _LEAST_LINE_WIDTH = 1 / 20, 1.0, 0.75
# The pull of a wedge towards the patch's colour, as a share of the patch's area and of its second moment.
_RIDGE, _SLOPE_RIDGE = 1 / 45, 1 / 80
# Half the width of the step that has the variance of a blur of one pixel, and the most as a share of the patch.
_BLURRED_STEP, _WIDEST_STEP = 5**0.5, 0.2


def make_grid(shape: tuple[int, int], parameters: Parameters, device: torch.device) -> Grid:
    """Return the patch grid of the reported field, for a plane of this shape."""
    lay = Grid.inside if parameters.quality == "paper" else Grid.overhanging
    return lay(shape, parameters.patch_size, effective_stride(parameters), device)


@dataclass(frozen=True, eq=False)
class Problem:
    engine: Engine
    parameters: Parameters
    image: Tensor  # (K, H, W), with noise of one strength everywhere
    weights: Tensor  # (1 or K, H, W)
    noise: float
    blur: float = 0.0  # of the edges, in the image's own pixels
    binning: int = 1  # the side of one of these pixels, in the image's own
    walls: Tensor | None = None  # (H, W), the guide's

    @classmethod
    def of(
        cls, prepared: Prepared, parameters: Parameters, engine: Engine, walls: np.ndarray | None = None
    ) -> "Problem":
        scale = prepared.scale
        values = scale.stabilise(prepared.values)
        if parameters.structure != "edges":
            engine.check()
            values = values - shading(values, prepared.weights, parameters.patch_size)
        engine.check()
        image, weights = to_tensor(values, engine), to_tensor(prepared.weights, engine)
        guide = None if walls is None else to_tensor(walls, engine)
        return cls(engine, parameters, image, weights, scale.noise, scale.blur, walls=guide)

    @property
    def shape(self) -> tuple[int, int]:
        return self.image.shape[1], self.image.shape[2]

    @cached_property
    def halved(self) -> "Problem":
        image, weights = halve(self.image, self.weights)
        return replace(self, image=image, weights=weights, noise=self.noise / 2, binning=2 * self.binning, walls=None)

    def objective(self, size: int) -> Objective:
        p, channels = self.parameters, len(self.image)
        terms, polarity = 3 if p.color_model == "linear" else 1, _POLARITY[p.structure]
        width = max(_WIDTH * size, _LEAST_WIDTH)
        return Objective(
            size=size,
            wedges=p.wedges,
            channels=channels,
            groups=len(self.weights),
            terms=terms,
            paper=False,
            polarity=polarity,
            softness=width,
            delta=max(p.line_width / 2 / self.binning, _LEAST_LINE_WIDTH) if polarity else width,
            boundary_weight=0.0,
            ray_cost=(_RAY_FREEDOM + channels * (1 + terms) / 2) * self.noise**2,
            ridge=1.0 if polarity else _RIDGE * size**2,
            slope_ridge=_SLOPE_RIDGE * size**4 / 12,
        )

    def canvas(self, margin: int) -> Canvas:
        return Canvas(self.image, self.weights, margin)

    def patches(self, size: int, corners: Tensor, canvas: Canvas | None = None) -> Patches:
        """Return the patches whose top-left pixels are at `corners` (N, 2), by default on their own canvas."""
        canvas = canvas or self.canvas(size)
        edge = max(min(_BLURRED_STEP * self.blur / self.binning, _WIDEST_STEP * size), SHARP)
        return Patches(self.engine, canvas, self.objective(size), corners + canvas.margin, edge)


def to_tensor(array: np.ndarray, engine: Engine) -> Tensor:
    return torch.from_numpy(array).to(engine.device)
