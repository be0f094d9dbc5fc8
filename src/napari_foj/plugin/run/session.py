"""Run control: when to solve what, and what to tell the user."""

import logging
import time
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from qtpy.QtCore import QObject, Signal

from ...jobs.stack import Stack
from ...model.parameters import Parameters
from ...result import Result
from ..layers.display import Display
from . import tasks, wording
from .inputs import Inputs
from .runner import Runner, Task
from .viewport import middle_of, plane_in_view, shows_planes, window_in_view
from .watcher import Watcher

if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from napari import Viewer

_logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Settings:
    """Everything in the controls that bears on a run."""

    inputs: Inputs
    parameters: Parameters
    engine: str
    device: str
    visible_only: bool
    all_planes: bool


class Session(QObject):
    """After `run`, and until another image is chosen, it follows the controls and the view if `live` is set.

    `read_settings` may raise `ValueError`, with a message for the user.
    """

    status = Signal(str, bool)  # the text, and whether it tells of a failure
    progress = Signal(float)  # negative while there is no telling
    changed = Signal()  # `busy` or `result`
    devices_found = Signal(list)
    suggested = Signal(object)

    def __init__(self, viewer: "Viewer", read_settings: "Callable[[], Settings]", parent: Any) -> None:
        super().__init__(parent)
        self.display, self.live = Display(viewer), True
        self._viewer, self._read_settings = viewer, read_settings
        self._runner, self._watcher = Runner(self._receive, self), Watcher(viewer, self)
        self._inputs: Inputs | None = None
        self._stack: Stack | None = None  # of those inputs; it holds their calibration
        self._request: tasks.Request | None = None  # the last to be submitted
        self._cache: dict[Any, Any] = {}
        self.following = False
        self._activity = ""  # "prepare", "solve", "suggest", "read out", or "stop" once that has been asked for
        self._started = 0.0
        self._summary = ""  # for the status line when the worker falls idle

        self._runner.idle.connect(self._finish)
        self._watcher.view_moved.connect(self._follow_view)
        self._watcher.pixels_changed.connect(self._reread)
        self._watcher.layer_moved.connect(self._realign)

    @property
    def busy(self) -> bool:
        """Whether there is something to stop."""
        return self._activity not in ("", "prepare")

    @property
    def result(self) -> Result | None:
        return self.display.result

    def prepare(self) -> None:
        self._summary = "Ready."
        self._submit("prepare", tasks.prepare)

    def run(self) -> None:
        # The pixels may have been changed in place, of which napari sends no word.
        self._stack = self._request = None
        self.following = True
        self._solve(tuning=False)

    def stop(self) -> None:
        if self.busy:
            self._activity = "stop"
            self._runner.stop()
            self.status.emit("Stopping…", False)

    def suggest(self) -> None:
        try:
            settings = self._read_settings()
            stack = self._stack_of(settings.inputs)
        except (ValueError, TypeError) as error:
            self._fail(error)
            return
        self._request, self._summary = None, "Stopped."
        self._submit("suggest", partial(tasks.suggest, stack, settings.parameters))

    def settings_changed(self) -> None:
        if self.following and self.live:
            self._solve()

    def ignore_view_move(self) -> None:
        """Going to a vertex is no reason to solve the new view, which would replace that vertex."""
        self._watcher.ignore_view_move()

    def set_extras(self, extras: frozenset[str]) -> None:
        self.display.set_extras(extras)
        if not self.busy:
            self._read_out()

    def layers_changed(self) -> None:
        """With "Live" off, nothing else ends a run whose mask or channel has been deleted."""
        if self._inputs is not None and any(layer not in self._viewer.layers for layer in self._inputs.layers):
            self.let_go("Stopped, because a layer that was being analysed was removed.")

    def let_go(self, reason: str) -> None:
        """Stop, and forget the image. The result stays."""
        if self.busy:
            self._activity, self._summary = "stop", reason
            self._runner.abandon()
        self.following = False
        self._inputs = self._stack = self._request = None
        self._cache = {}
        self._watcher.watch(None)

    def close(self) -> None:
        """Like `let_go`, but safe while Qt is deleting this object."""
        self._runner.abandon()
        self._watcher.close()

    def _solve(self, *, tuning: bool = True) -> None:
        try:
            request = self._request_for(self._read_settings(), tuning)
        except (ValueError, TypeError) as error:
            self._request = None
            self._fail(error)
            return
        if request != self._request:  # so a Stop or a failure stands until there is something new to do
            self._request, self._summary = request, "Stopped."
            self._submit("solve", partial(tasks.solve, request, self._cache, "sketch" in self.display.extras))
            self.progress.emit(0)

    def _request_for(self, settings: Settings, tuning: bool) -> tasks.Request:
        stack, source = self._stack_of(settings.inputs), settings.inputs.source()
        plane = plane_in_view(self._viewer, source, stack.shape)
        view, window = window_in_view(self._viewer, source, stack.shape), None
        if settings.visible_only:
            kept = self._request.window if self._request and not shows_planes(self._viewer) else None
            window = kept or middle_of(view)
            if any(cut.start >= cut.stop for cut in window):
                raise ValueError("The image is out of view. Pan back to it, or turn off “Visible region only”.")
        only = None if settings.all_planes or not plane else plane
        focus = (plane, *view)
        return tasks.Request(stack, settings.parameters, settings.engine, settings.device, only, window, focus, tuning)

    def _stack_of(self, inputs: Inputs) -> Stack:
        if self._stack is None or inputs != self._inputs:
            # Watch first, so that mending a layer that is refused starts the run.
            self._watcher.watch(inputs)
            self._inputs, self._stack = inputs, None
            self._stack = inputs.stack()
        return self._stack

    def _follow_view(self) -> None:
        if self._activity != "suggest":
            self.settings_changed()

    def _reread(self) -> None:
        self._stack = None
        if self.following and self.live:
            self._solve()
        else:
            self.let_go("Stopped, because the image or its mask changed.")

    def _realign(self) -> None:
        inputs = self._inputs
        if inputs is not None and inputs.mask is not None:
            self._reread()
        if inputs is not None and self._activity != "solve":
            self.display.follow(inputs)
            self.set_extras(self.display.extras)
        self._follow_view()

    def _read_out(self) -> None:
        if (result := self.result) is not None and (roles := self.display.missing):
            self._submit("read out", partial(tasks.read_out, result, self.display.looks, roles))

    def _submit(self, activity: str, task: Task) -> None:
        self._activity = activity
        self._runner.submit(task)
        self.changed.emit()

    def _receive(self, message: object) -> "Iterator[None]":
        try:
            yield from self._handle(message)
        except Exception as error:
            self._fail(error)

    def _handle(self, message: object) -> "Iterator[None]":
        match message:
            case Exception():
                self._fail(message)
            case tasks.Frame() if self._inputs is not None and self._request is not None:
                request = self._request
                yield from self.display.showing(message.result, self._inputs, message.sketch)
                self._summary = wording.outcome(message, request, time.perf_counter() - self._started)
                self.progress.emit(message.result.progress)
                if self._activity == "solve" and message.result.progress < 1:
                    self.status.emit(wording.under_way(message, request), False)
            case tasks.Started() if self._activity == "solve" and self._request is not None:
                self._started = time.perf_counter()
                self.status.emit(wording.under_way(None, self._request), False)
                self.progress.emit(0)
            case tasks.Readout():
                self.display.show_readout(message)
            case tasks.Waiting(text) if self._activity != "stop":
                self.status.emit(text, False)
                self.progress.emit(-1)
            case tasks.Devices(names):
                self.devices_found.emit(names)
            case tasks.Suggestion(parameters, noise):
                self._summary = wording.suggestion(parameters, noise)
                self.suggested.emit(parameters)

    def _fail(self, error: Exception) -> None:
        if not isinstance(error, ValueError | TypeError):
            _logger.error("The Field of Junctions failed", exc_info=error)
        self._runner.abandon()
        self._activity = ""
        self.status.emit(wording.failure(error), True)
        self.progress.emit(0)
        self.changed.emit()

    def _finish(self) -> None:
        activity, self._activity = self._activity, ""
        self.display.outputs.vertices.settle()
        if not activity:
            return
        self.status.emit(self._summary, False)
        self.progress.emit(self.result.progress if self.result and activity not in ("prepare", "suggest") else 0)
        if activity == "suggest":
            self.settings_changed()
        elif activity != "stop":
            self._read_out()
        self.changed.emit()
