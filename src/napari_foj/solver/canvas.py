"""The planes that patches are cut from."""

import torch
from torch import Tensor

from .objective import CONSENSUS, INSIDE, WEIGHTS
from .operations import SLACK


class Canvas:
    """An image (K, H, W) and its weights (1 or K, H, W), with a margin of no weight for patches that overhang."""

    def __init__(self, image: Tensor, weights: Tensor, margin: int) -> None:
        self.image, self.margin, self.groups = image, margin, len(weights)
        self.shape = height, width = image.shape[1], image.shape[2]
        self.planes = image.new_zeros(
            WEIGHTS + len(weights) + len(image), height + 2 * margin, width + 2 * margin + SLACK
        )
        within = self.crop(self.planes)
        self.consensus, self.weights, self.target = (
            within[CONSENSUS],
            within[WEIGHTS : -len(image)],
            within[-len(image) :],
        )
        within[INSIDE] = 1
        self.weights.copy_(weights)
        self.target.copy_(image)

    def crop(self, maps: Tensor) -> Tensor:
        """Return a view of `maps` (..., H, W) without the canvas's margin."""
        return maps[..., self.margin : self.margin + self.shape[0], self.margin : self.margin + self.shape[1]]

    def blank(self, count: int) -> Tensor:
        return self.planes.new_zeros(count, *self.planes.shape[1:])


def halve(image: Tensor, weights: Tensor) -> tuple[Tensor, Tensor]:
    """Downsample by two: return the weighted mean and the mean weight of each 2 × 2 block."""

    def add(planes: Tensor) -> Tensor:
        planes = torch.nn.functional.pad(planes, (0, planes.shape[2] % 2, 0, planes.shape[1] % 2))
        pairs = planes[:, ::2] + planes[:, 1::2]
        return pairs[..., ::2] + pairs[..., 1::2]

    totals = add(weights)
    return add(image * weights) / totals.clamp(min=1e-6), totals / 4
