"""The guide's answers for an image. It always runs on the CPU, where it takes a fraction of the solver's time."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from ..calibration.prepared import Prepared
from ..model.parameters import Parameters, guide_binning
from ..model.solution import GuideMaps
from ..solver.threads import run_all
from . import network

REACH = 80  # binned pixels, beyond which the image has no effect worth the name
# The answers for mirrored and transposed copies are averaged. Each copy is one thread's job, whatever their number.
_VIEWS = ((), False), ((2, 3), True), ((2,), False), ((3,), True)
_VIEW_COUNTS = {"draft": 1, "balanced": 2, "best": 4}


@dataclass(frozen=True, eq=False)
class Survey:
    """What the guide sees at one binning. The first has a value for each binned pixel, the rest for each square."""

    maps: GuideMaps
    kinds: np.ndarray  # (kinds, h, w) probabilities
    sizes: np.ndarray  # of the cells, in the image's own pixels
    widths: np.ndarray  # of the lines


@cache
def _network() -> network.Network:
    with torch.device("meta"):  # or building it would draw on the user's random numbers
        model = network.Network()
    with np.load(Path(__file__).with_name("weights.npz"), allow_pickle=False) as weights:
        model.load_state_dict({name: torch.from_numpy(weight).float() for name, weight in weights.items()}, assign=True)
    return model.eval().requires_grad_(False).to(memory_format=torch.channels_last)  # type: ignore[call-overload]


def find_walls(
    prepared: Prepared, parameters: Parameters, origin: tuple[int, int], threads: int, check: Callable[[], None]
) -> GuideMaps:
    """`origin` is the place of the first pixel in the whole image, so that all tiles share one grid."""
    binning, (height, width) = guide_binning(parameters), prepared.values.shape[1:]
    top, left = (at % (binning * network.STRIDE) for at in origin)
    planes = _planes(prepared, binning, top, left)
    hint = network.hint(parameters.structure, parameters.cell_size / binning)[None]

    def view(flips: tuple[int, ...], transposed: bool) -> Tensor:
        turned = planes.flip(flips).mT if transposed else planes.flip(flips)
        logits = _network()(turned.contiguous(memory_format=torch.channels_last), hint, check)[0]
        return (logits.mT if transposed else logits).flip(flips).sigmoid()

    views = run_all([partial(view, *each) for each in _VIEWS[: _VIEW_COUNTS[parameters.quality]]], threads)
    maps = []
    for binned in (sum(views[1:], views[0]) / len(views)).contiguous().split(1, dim=1):
        check()
        own = _enlarged(binned, binning)[0, 0, top : top + height, left : left + width]
        # Files keep these in half precision, and must give the very same regions.
        maps.append(own.half().float().contiguous().numpy())
    return GuideMaps(*maps)


def survey(prepared: Prepared, binning: int, structure: str | None, cell_size: float | None) -> Survey:
    """One quick look, with as much as is known already."""
    hint = network.hint(structure, cell_size and cell_size / binning)[None]
    planes = _planes(prepared, binning, 0, 0).contiguous(memory_format=torch.channels_last)
    logits, squares = _network()(planes, hint)
    height, width = (-(-side // binning) for side in prepared.values.shape[1:])
    squares = squares[0, :, : -(-height // network.SURVEY_STRIDE), : -(-width // network.SURVEY_STRIDE)]
    sizes, widths = binning * squares[-2:].exp().numpy()
    maps = GuideMaps(*logits[0, :, :height, :width].sigmoid().numpy())
    return Survey(maps, squares[:-2].softmax(0).numpy(), sizes * network.USUAL_SIZE, widths)


def _planes(prepared: Prepared, binning: int, top: int, left: int) -> Tensor:
    values, weights = torch.from_numpy(prepared.values), torch.from_numpy(prepared.weights)
    known = (weights > 0).expand_as(values).float()
    if len(values) > network.CHANNELS:  # neighbouring channels of a spectrum are alike
        values, known = (torch.stack([group.mean(0) for group in each.tensor_split(3)]) for each in (values, known))
    unit = binning * network.STRIDE
    padding = left, -(left + values.shape[2]) % unit, top, -(top + values.shape[1]) % unit
    sums, counts = (functional.pad(each[None], padding) for each in (values, known))
    if binning > 1:
        sums, counts = (functional.avg_pool2d(each, binning) for each in (sums, counts))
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
