"""The guide's answers for an image. It always runs on the CPU, where it takes a fraction of the solver's time."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from ..calibration.prepared import Prepared
from ..model.execution import Check
from ..model.parameters import Parameters, guide_binning, guide_cell_size
from ..model.solution import GuideMaps
from ..solver.threads import run_all
from . import network
from .weights import loaded

REACH = 80  # binned pixels, beyond which the image has no effect worth the name
# The answers for mirrored and transposed copies are averaged. Each copy is one thread's job, whatever their number.
_VIEWS = ((), False), ((2, 3), True), ((2,), False), ((3,), True)
_VIEW_COUNTS = {"draft": 1, "balanced": 2, "best": 4}
# The network works at half resolution, so it parts small cells better once enlarged, unless that enlarges much noise.
_ZOOM, _SMALL_CELL, _LITTLE_NOISE = 1.5, 19, 0.06


@dataclass(frozen=True, eq=False)
class Survey:
    """What the guide sees in a resized image. The maps have a value for each pixel, the rest for each square."""

    maps: GuideMaps
    kinds: np.ndarray  # (kinds, h, w) probabilities
    sizes: np.ndarray  # of the cells, in its pixels
    widths: np.ndarray  # of the lines


def find_walls(
    prepared: Prepared, parameters: Parameters, origin: tuple[int, int], threads: int, check: Check
) -> GuideMaps:
    """Run the guide on a plane. `origin` is its first pixel's place in the whole image, so tiles share one grid."""
    binning, (height, width) = guide_binning(parameters), prepared.values.shape[1:]
    zoom = zoom_for(guide_cell_size(parameters), prepared.scale.noise)
    unit = network.STRIDE * (binning if zoom == 1 else 2)
    top, left = (at % unit for at in origin)
    image = functional.pad(with_known(prepared), (left, -(left + width) % unit, top, -(top + height) % unit))
    shape = tuple(image.shape[2:])
    image = functional.avg_pool2d(image, binning) if binning > 1 else image
    planes = features_of(resized(image, tuple(round(zoom * side) for side in image.shape[2:])))
    hint = network.hint(parameters.structure, guide_cell_size(parameters) * zoom / binning)[None]
    model = loaded(parameters.taught_guide)

    def view(flips: tuple[int, ...], transposed: bool) -> Tensor:
        turned = planes.flip(flips).mT if transposed else planes.flip(flips)
        logits = model(turned.contiguous(memory_format=torch.channels_last), hint, check)[0]
        return (logits.mT if transposed else logits).flip(flips).sigmoid()

    views = run_all([partial(view, *each) for each in _VIEWS[: _VIEW_COUNTS[parameters.quality]]], threads)
    maps = []
    for binned in (sum(views[1:], views[0]) / len(views)).contiguous().split(1, dim=1):
        check()
        own = resized(_enlarged(binned, binning), shape)[0, 0, top : top + height, left : left + width]
        # Files keep these in half precision, and must give the very same regions.
        maps.append(own.half().float().contiguous().numpy())
    return GuideMaps(*maps)


def zoom_for(cell_size: float, noise: float) -> float:
    """Give the factor by which the guide enlarges an image, whose noise is this share of its range."""
    return _ZOOM if cell_size < _SMALL_CELL and noise < _LITTLE_NOISE else 1.0


def survey(image: Tensor, structure: str | None, cell_size: float | None, model: network.Network) -> Survey:
    """Take one look at an image from `with_known`, with as much as is known already."""
    planes = features_of(image).contiguous(memory_format=torch.channels_last)
    logits, squares = model(planes, network.hint(structure, cell_size)[None])
    height, width = image.shape[2:]
    squares = squares[0, :, : -(-height // network.SURVEY_STRIDE), : -(-width // network.SURVEY_STRIDE)]
    sizes, widths = squares[-2:].exp().numpy()
    maps = GuideMaps(*logits[0, :, :height, :width].contiguous().sigmoid().numpy())
    return Survey(maps, squares[:-2].softmax(0).numpy(), sizes * network.USUAL_SIZE, widths)


def with_known(prepared: Prepared) -> Tensor:
    """Give (1, 2K, H, W): at most three channels, 0 where missing, then where each is known. It can be resized."""
    values, weights = torch.from_numpy(prepared.values), torch.from_numpy(prepared.weights)
    known = (weights > 0).expand_as(values).float()
    if len(values) > network.CHANNELS:  # neighbouring channels of a spectrum are alike
        values, known = (torch.stack([group.mean(0) for group in each.tensor_split(3)]) for each in (values, known))
    return torch.cat([values, known])[None]


def resized(image: Tensor, shape: tuple[int, ...]) -> Tensor:
    return image if image.shape[2:] == shape else functional.interpolate(image, shape, mode="bilinear", antialias=True)


def features_of(image: Tensor) -> Tensor:
    """Give the network's input for an image from `with_known`, padded at its far sides to whole strides."""
    height, width = image.shape[2:]
    sums, counts = functional.pad(image, (0, -width % network.STRIDE, 0, -height % network.STRIDE)).chunk(2, 1)
    return network.features(sums / counts.clamp(min=1e-6), (counts > 0).float())


def _enlarged(maps: Tensor, binning: int) -> Tensor:
    """Linear interpolation alone would leave every crest on the centre of a binned pixel, so it is smoothed."""
    if binning == 1:
        return maps
    maps = functional.interpolate(maps, scale_factor=binning, mode="bilinear")
    for axis in (2, 3):
        length, reach = maps.shape[axis], binning // 2
        padded = maps.index_select(axis, torch.arange(-reach, length + reach).clamp(0, length - 1))
        taps = [min(1.0, (binning + 1) / 2 - abs(at - reach)) / binning for at in range(2 * reach + 1)]
        maps = torch.zeros_like(maps)
        for at, tap in enumerate(taps):
            maps.add_(padded.narrow(axis, at, length), alpha=tap)
    return maps
