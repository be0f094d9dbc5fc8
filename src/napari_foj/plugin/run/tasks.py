"""What the worker does. Each task is a generator of messages for the GUI thread, and touches nothing in the viewer."""

import atexit
import gc
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any
from weakref import WeakSet

import numpy as np
from napari.layers import Shapes

from ...jobs.stack import Region, Stack
from ...model.execution import Cancelled, Execution
from ...model.parameters import Parameters
from ...result import Result
from ..layers.layer_data import LayerData, Look, graph_layer, picture_layers, regions_layer
from .background import wait_for
from .runner import Ticket
from .viewport import Window

# The least time between frames; a solver's step adds to it. Each frame holds the solver up while napari takes it in,
# so they come fastest when the user is tuning, and wants to see more than to finish.
_TUNING_SECONDS, _RUNNING_SECONDS = 0.1, 0.75
_RENDER_SHARE = 0.35  # the most of a run's time that goes on frames, where they are slow to render
_devices: list[str] = []
_warm = threading.Event()
_surveyed: WeakSet[Stack] = WeakSet()


@dataclass(frozen=True)
class Request:
    """One run. Two that are equal give the same result."""

    stack: Stack
    parameters: Parameters
    engine: str
    device: str
    plane: tuple[int, ...] | None
    window: Window | None
    focus: Region | None = field(compare=False)
    tuning: bool = field(compare=False)  # whether a change started it, rather than Run


@dataclass(frozen=True)
class Waiting:
    text: str


class Started:
    """The waiting is over."""


@dataclass(frozen=True)
class Devices:
    names: list[str]


@dataclass(frozen=True)
class Frame:
    result: Result
    finished: int  # tiles or planes
    total: int
    sketch: np.ndarray | None


@dataclass(frozen=True)
class Readout:
    role: str
    layers: list[LayerData]
    built: Shapes | None = None  # the graph's layer, which is slow to make


@dataclass(frozen=True)
class Suggestion:
    parameters: Parameters
    noise: str


def prepare(ticket: Ticket, *, kernels: bool = True) -> Iterator[Waiting | Devices]:
    """Import Torch and compile the kernels, unless that has been done."""
    if not _devices:
        yield Waiting("Loading PyTorch…")
        _devices[:] = wait_for(_load, ticket.cancel)
    yield Devices(list(_devices))
    if kernels and not _warm.is_set():
        from ...pipeline import warm_up

        yield Waiting("Preparing the solver’s kernels, which takes longest the first time…")
        wait_for(warm_up, ticket.cancel)
        _warm.set()


def _load() -> list[str]:
    # Python's last garbage collections would walk all of Torch and Numba, and add two seconds to quitting.
    atexit.register(gc.freeze)
    try:
        import torch  # noqa: F401
    except (ImportError, OSError) as error:
        remedy = "Reinstall it as pytorch.org describes."
        if "c10.dll" in str(error):
            remedy = 'On Windows it may have to load before Qt: start napari with python -c "import torch, napari; '
            remedy += 'napari.Viewer(); napari.run()".'
        raise ValueError(f"PyTorch could not be loaded. {remedy} The cause: {error}") from error
    from ...auto import choose as auto  # noqa: F401
    from ...jobs import job  # noqa: F401
    from ...solver.engines import available_devices

    return available_devices()


def solve(request: Request, cache: dict[Any, Any], sketch: bool, ticket: Ticket) -> Iterator[object]:
    """Stream a run, rendering only the frames that will be shown."""
    request.stack.check_size(request.parameters.patch_size)
    yield from prepare(ticket, kernels=request.engine != "torch" and request.device == "cpu")
    from ...jobs import job

    def frame(step: job.Step) -> Frame:
        result = step.result()
        return Frame(result, step.finished, step.total, result.sketch() if sketch else None)

    execution = Execution(request.engine, request.device, cancel=ticket.cancel, cache=cache)
    if request.stack not in _surveyed:
        yield Waiting("Reading the image…")
    steps = job.run(
        request.stack, request.parameters, execution, plane=request.plane, window=request.window, focus=request.focus
    )
    _surveyed.add(request.stack)
    yield Started()
    step, due, interval = None, 0.0, _TUNING_SECONDS if request.tuning else _RUNNING_SECONDS
    try:
        for step in steps:
            start = time.perf_counter()
            if step.progress == 1 or not due or (start >= due and ticket.caught_up):
                rendered = frame(step)
                due = start + max(interval, (time.perf_counter() - start) / _RENDER_SHARE)
                yield rendered
    except Cancelled:
        if step is not None and step.finished and not ticket.abandoned:
            with suppress(Cancelled):
                next(steps, None)  # if it was a frame that was cut short, the job has yet to drop its rough tile
            yield frame(step)
        raise
    finally:
        steps.close()  # the next run must find this one's memory free, whoever still holds the exception


def read_out(result: Result, looks: list[Look], roles: list[str], ticket: Ticket) -> Iterator[Waiting | Readout]:
    """The sketch, the regions or the graph of a result."""
    for role in roles:
        yield Waiting(f"Making the {role}…")
        yield wait_for(partial(_readout, result, looks, role), ticket.cancel)


def _readout(result: Result, looks: list[Look], role: str) -> Readout:
    name = result.source.name
    if role == "sketch":
        return Readout(role, picture_layers(result, name, role, result.sketch(), looks))
    if role == "regions":
        return Readout(role, [regions_layer(result, name, result.regions())])
    paths, arguments, _ = layer = graph_layer(result, name, result.graph())
    # napari compiles its own kernels for the first path that it is given, which takes seconds.
    return Readout(role, [layer], Shapes(paths, **arguments))


def suggest(stack: Stack, base: Parameters, ticket: Ticket) -> Iterator[object]:
    yield from prepare(ticket)
    from ...auto.choose import suggest_for

    yield Waiting("Measuring the noise and the detail…")
    noise = stack.calibration(Execution(cancel=ticket.cancel).check).describe()
    yield Suggestion(wait_for(lambda: suggest_for(stack, base), ticket.cancel), noise)
