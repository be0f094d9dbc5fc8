"""A plane with less noise: the mean of it and its neighbours, wherever they show the same thing."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from ..calibration.prepared import Prepared
from ..model.parameters import Parameters
from . import motion
from .filters import local_mean, tent, tent_variance

_GRAIN, _WINDOW = 3, 7  # differences are smoothed at the first scale, and their squares at the second
# A neighbour counts in full while it differs by up to the first of these times what noise would, and not at all from
# the second on. Noise alone exceeds the first at one place in a hundred.
_ALIKE, _UNLIKE = 2.0, 3.5
_DISSIMILAR, _SIMILAR = 0.8, 0.95  # shares of a neighbourhood in which two planes are alike
_COVERED = 0.5  # of a moved pixel must be known
_LIGHT = 21  # pixels: a neighbour lends nothing wider than this, so that fading and flicker are no difference


def borrow(
    own: Prepared, neighbours: dict[int, Prepared], parameters: Parameters, check: Callable[[], None]
) -> Prepared:
    """`neighbours` are by their offset from this plane, and have its shape and scale."""
    scale, channels, all_planes = own.scale, len(own.values), neighbours | {0: own}
    planes = {
        at: torch.from_numpy(np.concatenate([each.values, each.weights.min(0)[None]]))
        for at, each in sorted(all_planes.items())
    }

    def in_noise_units(values: Tensor) -> Tensor:
        return torch.from_numpy(scale.stabilise(values.numpy().clip(-1, 2))) / scale.noise

    values, known = planes.pop(0).split(channels)
    moved: Iterable[Tensor] = planes.values()
    if parameters.planes == "time":
        here = motion.texture(in_noise_units(values), known)
        moved = (motion.follow(here, motion.texture(in_noise_units(each[:-1]), each[-1:]), each) for each in moved)

    total, count, seen_here = torch.zeros_like(values), torch.zeros_like(known), in_noise_units(values)
    for plane in moved:
        check()
        shared = (plane[-1:] > _COVERED) * known
        lent = plane[:-1] / plane[-1:].clamp(min=_COVERED)
        if parameters.planes == "time":
            lent -= local_mean(lent - values, shared, _LIGHT)
        alike = _agreement((in_noise_units(lent) - seen_here) * shared, 2.0)
        weight = shared * alike * _local_similarity(alike, shared)
        total.addcmul_(lent, weight)
        count += weight
    # All of them together show a change that is too faint to see against any one.
    mean = torch.where(count > 0, total / count.clamp(min=1e-6), values)
    alike = _agreement((in_noise_units(mean) - seen_here) * known, 1 + 1 / count.clamp(min=1))
    count *= alike * _local_similarity(alike, known)
    fused = values + (mean - values) * (count / (1 + count))
    looks = 1 + float(count[known > 0].median()) if known.any() else 1.0
    return replace(own, values=fused.numpy(), scale=scale.averaged(looks))


def _local_similarity(alike: Tensor, known: Tensor) -> Tensor:
    """Rate from 0 to 1 how alike two planes are round each pixel, to discount matches by chance: (1, H, W)."""
    return ((local_mean(alike, known, _LIGHT) - _DISSIMILAR) / (_SIMILAR - _DISSIMILAR)).clamp_(0, 1)


def _agreement(differences: Tensor, variance: Tensor | float) -> Tensor:
    """Rate from 0 to 1 how well noise explains the differences, in the worst channel: (1, H, W)."""
    power = tent(tent(differences, _GRAIN).square_(), _WINDOW).amax(0, keepdim=True) / (
        variance * tent_variance(_GRAIN)
    )
    return ((_UNLIKE - power) / (_UNLIKE - _ALIKE)).clamp_(0, 1)
