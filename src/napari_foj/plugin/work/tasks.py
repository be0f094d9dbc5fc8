"""What the worker does. Each task is a generator of messages for the GUI thread, and touches nothing in the viewer."""

import atexit
import gc
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any
from weakref import WeakSet

import numpy as np

from ...editing.carry_over import carry_over
from ...io.read.description import named_planes, section_spacing
from ...jobs.stack import Region, Stack
from ...model.axes import METRES, SECONDS, unit_symbols
from ...model.execution import Cancelled, Check, Execution
from ...model.parameters import Parameters
from ...model.source import Source
from ...regions.confidence import confidence
from ...result import Result
from ...solver.loading import load_torch
from ...walls.corrections import corrections_of
from ..inputs.inputs import Inputs
from ..inputs.placement import placed_on
from ..inputs.settings import Settings, Suggestion, solver_parameters
from ..inputs.viewport import Window, middle_of, plane_in_view, shows_planes, window_in_view
from .background import wait_for
from .readouts import outlines
from .runner import Ticket, Waiting

if TYPE_CHECKING:
    from napari import Viewer

_FRAME_SECONDS = 0.75  # the least time from one frame to the next, and to the end of the run
_FRAME_SHARE = 0.2  # the most of a run's time that goes on frames
_STEPS = SECONDS | METRES
_devices: list[str] = []
_warm = threading.Event()
_surveyed: WeakSet[Stack] = WeakSet()


@dataclass(frozen=True)
class Request:
    """One run. Two that are equal give the same field."""

    stack: Stack
    solving: Parameters
    engine: str
    device: str
    plane: tuple[int, ...] | None
    window: Window | None
    settings: Settings = field(compare=False)
    source: Source = field(compare=False)
    focus: Region | None = field(compare=False)
    notes: list[str] = field(compare=False)  # on how the image is read

    @property
    def parameters(self) -> Parameters:
        return self.settings.parameters

    @property
    def extent(self) -> tuple[tuple[int, int], ...]:
        """(start, stop) along each axis of the image."""
        extent = [(0, length) for length in self.stack.shape]
        if self.plane is not None:
            extent[:-2] = [(index, index + 1) for index in self.plane]
        if self.window is not None:
            extent[-2:] = [(cut.start, cut.stop) for cut in self.window]
        return tuple(extent)


class Started:
    """The waiting is over."""


@dataclass(frozen=True)
class Devices:
    names: list[str]


@dataclass(frozen=True)
class Frame:
    result: Result
    request: Request
    finished: int  # tiles or planes
    total: int
    seconds: float
    sketch: np.ndarray | None
    follows_corrections: bool  # whether the user had corrected an earlier result


@dataclass(frozen=True)
class Assessed:
    frame: Frame
    confidence: float  # the mean over the planes


class _Pace:
    """Which steps are shown. A frame holds the solver up while it is rendered and painted, so few follow the first."""

    def __init__(self, ticket: Ticket) -> None:
        self._ticket, self._began = ticket, time.perf_counter()
        self._last: float | None = None  # when the last frame was begun
        self._rendering = self._handling = 0.0  # what that took, and the ticket's seconds before it

    def is_due(self, progress: float) -> bool:
        if progress == 1 or self._last is None:
            return True
        now = time.perf_counter()
        cost = self._rendering + 2 * (self._ticket.seconds - self._handling)  # painting takes about as long again
        ends_soon = (now - self._began) * (1 - progress) < _FRAME_SECONDS * progress
        return now - self._last >= max(_FRAME_SECONDS, cost / _FRAME_SHARE) and self._ticket.caught_up and not ends_soon

    def note(self, start: float) -> None:
        self._last, self._rendering, self._handling = start, time.perf_counter() - start, self._ticket.seconds


def request_for(viewer: "Viewer", settings: Settings, inputs: Inputs, stack: Stack, last: Request | None) -> Request:
    """Build the run that the controls and the view ask for. Call it on the GUI thread."""
    source, solving = inputs.source(), solver_parameters(settings.parameters)
    plane = plane_in_view(viewer, source, stack.shape)
    view, window = window_in_view(viewer, source, stack.shape), None
    if settings.visible_only:
        kept = last.window if last and not shows_planes(viewer) else None
        window = kept or middle_of(view)
        if any(cut.start >= cut.stop for cut in window):
            raise ValueError("The image is out of view. Pan back to it, or turn off “Visible region only”.")
    only = None if settings.all_planes or not plane else plane
    where = settings.engine, settings.device, only, window
    return Request(stack, solving, *where, settings, source, (plane, *view), inputs.notes())


def prepare(ticket: Ticket, *, kernels: bool = True) -> Iterator[Waiting | Devices]:
    """Import Torch and compile the kernels, unless that has been done."""
    if not _devices:
        yield Waiting("Loading PyTorch…")
        _devices[:] = wait_for(_load, ticket.cancel, loading=True)
    yield Devices(list(_devices))
    if kernels and not _warm.is_set():
        from ...pipeline import warm_up

        yield Waiting("Preparing the solver’s kernels, which takes longest the first time…")
        wait_for(warm_up, ticket.cancel, loading=True)
        _warm.set()


def _load() -> list[str]:
    # Python's last garbage collections would walk all of Torch and Numba, and add two seconds to quitting.
    atexit.register(gc.freeze)
    load_torch()
    from ...auto import choose as auto  # noqa: F401
    from ...jobs import job  # noqa: F401
    from ...solver.engines import available_devices

    return available_devices()


def solve(
    request: Request, cache: dict[Any, Any], corrected: Callable[[], list[Result]], ticket: Ticket
) -> Iterator[object]:
    """Stream a run, rendering only the frames that will be shown. The last takes the corrections of `corrected()`."""
    request.stack.check_size(request.parameters.patch_size)
    yield from prepare(ticket, kernels=request.engine != "torch" and request.device == "cpu")
    from ...jobs import job

    def frame(step: job.Step) -> Frame:
        result, earlier = placed_on(step.result(), request.source, request.stack.shape), corrected()
        if result.progress == 1:
            for old in earlier:
                result = carry_over(old, result, execution.check)
        sketch = result.sketch() if "sketch" in extras else None
        return Frame(result, request, step.finished, step.total, time.perf_counter() - began, sketch, bool(earlier))

    extras = request.settings.extras
    execution = Execution(request.engine, request.device, cancel=ticket.cancel, cache=cache)
    if request.stack not in _surveyed:
        yield Waiting("Reading the image…")
    scope: dict[str, Any] = {"plane": request.plane, "window": request.window, "focus": request.focus}
    steps = job.run(request.stack, request.parameters, execution, axis_labels=request.source.axis_labels, **scope)
    _surveyed.add(request.stack)
    yield Started()
    step = rendered = None
    began, pace = time.perf_counter(), _Pace(ticket)
    try:
        for step in steps:
            if pace.is_due(step.progress):
                start, rendered = time.perf_counter(), frame(step)
                pace.note(start)
                yield rendered
    except Cancelled:
        if step is not None and step.finished and not ticket.abandoned:
            with suppress(Cancelled):
                next(steps, None)  # if it was a frame that was cut short, the job has yet to drop its rough tile
            yield frame(step)
        raise
    finally:
        steps.close()  # the next run must find this one's memory free, whoever still holds the exception
    if rendered is not None and (request.parameters.guide or "regions" in extras):
        if "regions" in extras and rendered.result.labels is not None:
            yield wait_for(partial(outlines, rendered.result), ticket.cancel)
        yield from _assess(rendered, execution.check)


def _assess(frame: Frame, check: Check) -> Iterator[Assessed]:
    if not corrections_of(frame.result).labels_given:
        values = confidence(frame.result, check)
        if np.isfinite(values).any():
            yield Assessed(frame, float(np.nanmean(values)))


def suggest(stack: Stack, settings: Settings, source: Source, ticket: Ticket) -> Iterator[object]:
    yield from prepare(ticket)
    from ...auto.choose import choose

    yield Waiting("Looking at the image…")
    check = Execution(cancel=ticket.cancel).check
    current = _with_planes(settings, source, stack.shape)
    choice = wait_for(lambda: choose(stack, current, settings.chosen, check), ticket.cancel)
    yield Suggestion(choice.parameters, choice.description, settings.chosen)


def _with_planes(settings: Settings, source: Source, shape: tuple[int, ...]) -> Parameters:
    """Fill in `planes` and `plane_spacing` from the layer's axes, unless the user has chosen them."""
    units = zip(unit_symbols(source, len(shape))[:-2], shape, strict=False)
    by_unit = ("time" if unit in SECONDS else "depth" for unit, length in units if length > 1 and unit in _STEPS)
    found = {
        "planes": named_planes(source, shape) or next(by_unit, "apart"),
        "plane_spacing": section_spacing(source, len(shape)) or 1.0,
    }
    return replace(settings.parameters, **{name: found[name] for name in found.keys() - settings.chosen})  # type: ignore[arg-type]
