"""The guide's U-Net, and the form in which it sees an image. `training/` makes its weights."""

import math
from collections.abc import Callable
from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn import functional

CHANNELS = 3  # of the image, at most
FEATURES = 6  # planes that the network is shown
STRIDE = 16  # of the coarsest level: sides are multiples of this, and so are the shifts that change nothing
MAPS = ("wall", "depth", "background")
KINDS = ("nothing", "bright_lines", "dark_lines", "mosaic", "objects", "photograph")
SURVEY_STRIDE = 8
USUAL_SIZE = 28.0  # pixels across a cell, in the middle of what it was trained on

_HINTS = ("bright_lines", "dark_lines", "edges")
_WIDTHS = 32, 48, 64, 96
_POOL = 8  # local statistics are taken on squares of this side
_TAPS = 1.0, 4.0, 8.0, 10.0, 8.0, 4.0, 1.0
_USUAL_SPREAD = 0.08
_LEAST_SPREAD = 0.004  # of the range, so that rounding errors in a clean image are not blown up


def hint(structure: str | None, cell_size: float | None) -> Tensor:
    """What is known of the whole image, which no window of a faint one could tell."""
    size = [0.0, 0.0] if cell_size is None else [1.0, 2 * math.log(cell_size / USUAL_SIZE)]
    return torch.tensor([float(structure == name) for name in _HINTS] + size)


def features(values: Tensor, known: Tensor) -> Tensor:
    """Give (N, FEATURES, H, W) from `values` (N, K, H, W) on a range of about 1 and `known` (N, 1 or K, H, W).

    Local contrast normalisation leaves the detail of the channels' mean, and of two channels' departures from it,
    so that what is learnt in grey serves colour too. The local mean and spread follow, then where values are missing.
    """
    cover = _local_sum(known).clamp(min=1e-6)
    values = torch.asinh(values - 0.5)  # a bead must not set the level of its surroundings
    level = _local_sum(values * known) / cover
    detail = (values - level) * known
    spread = (_local_sum(detail.abs()) / cover).mean(1, keepdim=True) + _LEAST_SPREAD
    grey, seen = detail.mean(1, keepdim=True), known.amax(1, keepdim=True)
    colour = (detail[:, :2] - grey).expand(-1, 2, -1, -1)
    context = torch.cat([2 * level.mean(1, keepdim=True), (spread / _USUAL_SPREAD).log() / 2], 1) * seen
    return torch.cat([torch.asinh(torch.cat([grey, colour], 1) / spread), context, 1 - seen], 1)


def _local_sum(planes: Tensor) -> Tensor:
    taps, count = planes.new_tensor(_TAPS) / sum(_TAPS), planes.shape[1]
    window = (taps[:, None] * taps).expand(count, 1, -1, -1)
    coarse = functional.conv2d(functional.avg_pool2d(planes, _POOL), window, padding=len(_TAPS) // 2, groups=count)
    return functional.interpolate(coarse, scale_factor=_POOL, mode="bilinear")


class _Convolution(nn.Module):
    """While training it has batch normalisation, which is then folded into the weights."""

    def __init__(self, inputs: int, outputs: int, normalised: bool, side: int = 3, stride: int = 1) -> None:
        super().__init__()
        self.filter = nn.Conv2d(inputs, outputs, side, stride, (side - stride) // 2, bias=not normalised)
        self.norm = nn.BatchNorm2d(outputs) if normalised else nn.Identity()

    def forward(self, planes: Tensor) -> Tensor:
        return self.norm(self.filter(planes))


class _Block(nn.Module):
    def __init__(self, width: int, normalised: bool) -> None:
        super().__init__()
        self.first, self.second = _Convolution(width, width, normalised), _Convolution(width, width, normalised)

    def forward(self, planes: Tensor, check: Callable[[], None]) -> Tensor:
        check()
        inner = self.first(planes).relu_()
        check()
        return self.second(inner).add_(planes).relu_()


class Network(nn.Module):
    def __init__(self, normalised: bool = False) -> None:
        super().__init__()
        finer = (FEATURES, *_WIDTHS[:-1])
        self.down = nn.ModuleList(
            _Convolution(inputs, width, normalised, 6 if level == 0 else 2, 2)
            for level, (inputs, width) in enumerate(zip(finer, _WIDTHS, strict=True))
        )
        self.hints = nn.ModuleList(nn.Linear(len(_HINTS) + 2, width) for width in _WIDTHS)
        self.encode = nn.ModuleList([nn.Identity(), *(_Block(width, normalised) for width in _WIDTHS[1:])])
        self.middle = _Block(_WIDTHS[-1], normalised)
        self.up = nn.ModuleList(_Convolution(coarse, fine, normalised, 1) for fine, coarse in pairwise(_WIDTHS))
        self.decode = nn.ModuleList(_Block(width, normalised) for width in _WIDTHS[:-1])
        self.maps = nn.Conv2d(_WIDTHS[0], 4 * len(MAPS), 3, padding=1)
        self.survey = nn.Conv2d(_WIDTHS[2], len(KINDS) + 2, 1)

    def forward(self, planes: Tensor, hints: Tensor, check: Callable[[], None] = lambda: None) -> tuple[Tensor, Tensor]:
        """Logits of `MAPS` for each pixel, and a survey for each square of `SURVEY_STRIDE`.

        The survey holds logits of `KINDS`, then the logarithms of cell size over `USUAL_SIZE` and of line width.
        """
        skips = []
        for down, hinted, encode in zip(self.down, self.hints, self.encode, strict=True):
            check()
            planes = down(planes).add_(hinted(hints)[..., None, None]).relu_()
            planes = planes if isinstance(encode, nn.Identity) else encode(planes, check)
            skips.append(planes)
        planes, surveyed = self.middle(skips.pop(), check), []
        for up, decode in zip(self.up[::-1], self.decode[::-1], strict=True):
            check()
            planes = decode(functional.interpolate(up(planes), scale_factor=2).add_(skips.pop()), check)
            surveyed.append(planes)
        return functional.pixel_shuffle(self.maps(planes), 2), self.survey(surveyed[0])
