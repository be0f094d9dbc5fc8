"""What the worker does for Learn: training the guide, and quick outlines from each stage of it."""

import math
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....calibration.outlined import outlined
from ....calibration.prepared import prepare
from ....jobs.stack import Region, Stack
from ....model.execution import Cancelled, Check, Execution
from ....model.parameters import Parameters
from ....regions.watershed import Watershed
from ....teaching.examples import Example
from ...work import tasks
from ...work.runner import Ticket, Waiting
from .patches import Patch, bounds, painted

# A larger image gives its examples as crops: one for each block of a plane that has any, with a margin.
_MOST_WHOLE, _BLOCK, _MARGIN = 1 << 23, 1024, 192
_PREVIEW_SHARE = 0.12  # the most of the time that goes on previews


@dataclass(frozen=True)
class Stage:
    """The guide so far."""

    parameters: Parameters
    progress: float
    message: str


@dataclass(frozen=True)
class Outlines:
    walls: Patch  # the pixels whose lower or right neighbour is in another region


class Stopped:
    """The user has pressed Stop. A task that another replaces is not heard from again."""


def learn(
    images: Sequence[tuple[Stack, Sequence[Patch]]], base: Parameters, shown: tuple[Stack, Region], ticket: Ticket
) -> Iterator[object]:
    """Train on the examples of some images, and outline the `shown` part of one as often as there is time for."""
    yield from tasks.prepare(ticket, kernels=False)
    from ....teaching import learn as teaching

    yield Waiting("Looking at the examples…")
    check, began, spent = Execution(cancel=ticket.cancel).check, time.perf_counter(), 0.0
    examples = [example for stack, patches in images for example in _examples(stack, patches, check)]
    try:
        for step in teaching.learn(examples, base, check):
            # A crop is one plane, and says nothing about how planes are linked.
            parameters = replace(step.parameters, planes=base.planes, plane_spacing=base.plane_spacing)
            yield Stage(parameters, step.progress, step.message)
            start = time.perf_counter()
            if step.progress < 1 and spent + ticket.seconds <= _PREVIEW_SHARE * (start - began):
                yield _outlines(*shown, parameters, check)
                spent += time.perf_counter() - start
    except Cancelled:
        yield Stopped()


def _examples(stack: Stack, patches: Sequence[Patch], check: Check) -> Iterator[Example]:
    if math.prod(stack.shape) <= _MOST_WHOLE:
        yield Example(stack, *painted(patches, [0] * len(stack.shape), stack.shape))
        return
    blocks = defaultdict(list)
    for patch in patches:
        *plane, top, left = patch.start
        blocks[*plane, top // _BLOCK, left // _BLOCK].append(patch)
    for (*plane, _, _), near in blocks.items():
        start, stop = bounds(near)
        start[-2:], stop[-2:] = (start[-2:] - _MARGIN).clip(0), np.minimum(stop[-2:] + _MARGIN, stack.shape[-2:])
        pixels = stack.cut(tuple(plane), *map(slice, start[-2:].tolist(), stop[-2:].tolist())).load(check)
        labels, background = (each.reshape(pixels.shape[1:]) for each in painted(near, start, stop - start))
        yield Example(pixels, labels, background, channel_axis=0)


def _outlines(stack: Stack, region: Region, parameters: Parameters, check: Check) -> Outlines:
    """Find regions with the guide alone, in a small part of the time of a run."""
    from ....guide.infer import find_walls
    from ....solver.threads import serial_torch

    plane, rows, columns = region
    pixels, calibration = stack.cut(*region).load(check), outlined(stack.calibration(check), parameters)
    stack.faults().remove(pixels, check)
    prepared, corner = prepare(pixels, calibration, plain=False), (rows.start, columns.start)
    with serial_torch():
        maps = find_walls(prepared, replace(parameters, quality="draft"), corner, 1, check)
    labels = Watershed.of_guide(maps, np.asarray(prepared.weights.any(axis=0)), parameters).labels()
    walls = np.zeros(labels.shape, bool)
    walls[:-1] = labels[:-1] != labels[1:]
    walls[:, :-1] |= labels[:, :-1] != labels[:, 1:]
    return Outlines(Patch((*plane, *corner), walls, is_cell=False))
