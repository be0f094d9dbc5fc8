"""The part of an image or a stack that Auto shows the guide."""

import math
from collections.abc import Callable

import numpy as np

from ..calibration.prepared import IntensityScale, Prepared, prepare
from ..jobs.stack import Stack
from ..model.parameters import Parameters
from ..solver.threads import serial_torch
from ..stacks.borrowing import borrow
from .candidates import BINNINGS, SIDE

_LEAST_AREA = 1.6 * SIDE**2  # pixels, over all the planes
_MOST_VALUES = 13_000_000
_NOISY, _REACH = 0.06, 2  # a plane with this share of its range as noise borrows from so many on each side


def overview(stack: Stack, parameters: Parameters, check: Callable[[], None]) -> list[Prepared]:
    """The surroundings of the sample with most contrast. Small planes hold few cells, so several are taken."""
    order = np.argsort([-_contrast(block) for block in stack.samples(check)], kind="stable")
    count = math.ceil(_LEAST_AREA / math.prod(stack.shape[-2:]))
    return [_around(stack, index, parameters, check) for index in order[:count]]


def _around(stack: Stack, index: int, parameters: Parameters, check: Callable[[], None]) -> Prepared:
    (plane, *cuts), noise = stack.sample_places()[index], stack.calibration().among_cells()
    side, window = min(SIDE * BINNINGS[-1], math.isqrt(_MOST_VALUES // stack.channels)), []
    for cut, length in zip(cuts, stack.shape[-2:], strict=True):
        start = max(min((cut.start + cut.stop - side) // 2, length - side), 0)
        window.append(slice(start, min(start + side, length)))

    def read(at: tuple[int, ...]) -> Prepared:
        pixels = stack.samples()[index]
        if at != plane or pixels.shape[1:] != stack.shape[-2:]:
            pixels = stack.cut(at, *window).load(check)
            stack.faults().remove(pixels, check)
        return prepare(pixels, noise, plain=False)

    if not plane or IntensityScale.of(noise, plain=False).noise < _NOISY:
        return read(plane)
    near = range(max(plane[-1] - _REACH, 0), min(plane[-1] + _REACH + 1, stack.shape[-3]))
    planes = {at - plane[-1]: read((*plane[:-1], at)) for at in near}
    with serial_torch():
        return borrow(planes.pop(0), planes, parameters, check)


def _contrast(block: np.ndarray) -> float:
    """The spread of the middle four fifths of the known values, times their share."""
    values = block[:, ::3, ::3].sum(axis=0)
    known = values[np.isfinite(values)]
    return float(np.ptp(np.quantile(known, (0.1, 0.9)))) * known.size / values.size if known.size else -1.0
