"""Run control: when to solve what, and what to tell the user."""

import logging
import time
from enum import Enum, auto
from functools import partial
from typing import TYPE_CHECKING, Any

from qtpy.QtCore import QObject, Signal

from ...jobs.stack import Stack
from ...result import Result
from ..inputs.inputs import Inputs
from ..inputs.viewport import shows_other_axes
from ..work import readouts, tasks
from ..work.runner import Runner, Task, Waiting
from . import messages
from .collection import Results
from .result_view import Display
from .watcher import Watcher

if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from napari import Viewer

_logger = logging.getLogger(__name__)


class Activity(Enum):
    IDLE = auto()
    PREPARING = auto()  # loading Torch and the kernels, ahead of need
    CHOOSING = auto()  # Auto
    SOLVING = auto()
    STEERING = auto()  # finding the regions for other settings
    READING = auto()  # making the optional layers and the tables
    STOPPING = auto()


class Session(QObject):
    """After `run`, and until another image is chosen, it follows the controls and the view if `live` is set.

    `read_settings` may raise `ValueError`, with a message for the user.
    """

    status = Signal(str, bool)  # the text, and whether it tells of a failure
    progress = Signal(float)  # negative while there is no telling
    changed = Signal()  # `activity`
    devices_found = Signal(list)
    suggested = Signal(object)

    def __init__(self, viewer: "Viewer", read_settings: "Callable[[], tasks.Settings]", parent: Any) -> None:
        super().__init__(parent)
        self.results, self.activity = Results(viewer, self), Activity.IDLE
        self.live, self.following = True, False
        self.extras: frozenset[str] = frozenset()
        self.tuned_for: object = None  # the `unique_id` of the image that the controls were last set for
        self._viewer, self._read_settings = viewer, read_settings
        self._runner, self._watcher = Runner(self._receive, self), Watcher(viewer, self)
        self._inputs: Inputs | None = None
        self._stack: Stack | None = None  # of those inputs; it holds their calibration
        self._request: tasks.Request | None = None  # the last to be submitted
        self._cache: dict[Any, Any] = {}
        self._then_run = False  # whether Run waits for Auto
        self._steering: dict[str, Any] | None = None  # region settings that wait for the worker
        self._reading: Result | None = None
        self._started = 0.0
        self._summary = ""  # for the status line when the worker falls idle
        self._seen = self._remark = ""  # what Auto saw, and what else the next outcome must mention

        self._runner.idle.connect(self._finish)
        self._watcher.view_moved.connect(self._follow_view)
        self._watcher.pixels_changed.connect(self._reread)
        self._watcher.layer_moved.connect(self._realign)
        self.results.changed.connect(self._result_changed)

    @property
    def busy(self) -> bool:
        """Whether there is something to stop."""
        return self.activity not in (Activity.IDLE, Activity.PREPARING)

    @property
    def settled(self) -> bool:
        """Whether the result in hand is here to stay, and so can be corrected or written."""
        return not self.busy or self.activity is Activity.READING

    @property
    def display(self) -> Display:
        return self.results.in_hand

    @property
    def result(self) -> Result | None:
        return self.display.result

    def prepare(self) -> None:
        self._summary = "Ready."
        self._submit(Activity.PREPARING, tasks.prepare)

    def run(self) -> None:
        """Solve, after Auto if that is under way or nobody has set the controls for this image."""
        self.following = True
        if self.activity is not Activity.CHOOSING:
            # The pixels may have been changed in place, of which napari sends no word.
            self._stack = self._request = None
            if not self._is_untuned():
                self._solve()
                return
            self.suggest()
        self._then_run = self.activity is Activity.CHOOSING

    def stop(self) -> None:
        if self.busy:
            self.activity, self._then_run = Activity.STOPPING, False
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
        self._submit(Activity.CHOOSING, partial(tasks.suggest, stack, settings, settings.inputs.source()))

    def say(self, text: str) -> None:
        """Show this now, and again when the work in hand is done."""
        if self.settled:
            self._summary = text
        else:
            self._remark = text
        self.status.emit(text, False)

    def settings_changed(self) -> None:
        if self._then_run or (self.following and self.live):
            self._solve()

    def ignore_moves(self) -> None:
        """Going to a vertex, or a new pixel size, is no reason to solve the new view and replace the result."""
        self._watcher.ignore_moves()

    def set_extras(self, extras: frozenset[str]) -> None:
        self.extras = extras
        self.display.set_extras(extras)
        self.read_out()

    def steer(self, settings: dict[str, Any]) -> None:
        """Give the result in hand, or the one being solved, these `REGION_SETTINGS`."""
        self._steering = settings
        if self.settled or self.activity is Activity.STEERING:
            self._continue()

    def read_out(self) -> None:
        """Make whatever the result in hand lacks, unless a new one is on its way."""
        if self.settled:
            self._continue()

    def layers_changed(self) -> None:
        """With "Live" off, nothing else ends a run whose mask or channel has been deleted."""
        if self._inputs is not None and any(layer not in self._viewer.layers for layer in self._inputs.layers):
            self.let_go("Stopped, because a layer that was being analysed was removed.")

    def let_go(self, reason: str) -> None:
        """Stop, and forget the image. The result stays."""
        if not self.settled:
            self.activity, self._summary = Activity.STOPPING, reason
            self._runner.abandon()
        self.following = self._then_run = False
        self._inputs = self._stack = self._request = None
        self._cache, self._seen = {}, ""
        self._watcher.watch(None)

    def close(self) -> None:
        """Like `let_go`, but safe while Qt is deleting this object."""
        self._runner.abandon()
        self._watcher.close()
        self.results.close()

    def _is_untuned(self) -> bool:
        try:
            settings = self._read_settings()
        except (ValueError, TypeError):
            return False
        return not settings.touched and settings.inputs.image.unique_id != self.tuned_for

    def _solve(self) -> None:
        self._then_run = False
        try:
            settings = self._read_settings()
            request = tasks.request_for(self._viewer, settings, self._stack_of(settings.inputs), self._request)
        except (ValueError, TypeError) as error:
            self._request = None
            self._fail(error)
            return
        if request == self._request:  # so a Stop or a failure stands until there is something new to do
            return
        stepped = self._request is not None and self._request.plane != request.plane and request.window is None
        self._request, self._summary, self._steering = request, "Stopped.", None
        if stepped and (earlier := self.results.corrected(settings.inputs, request.parameters, request.plane or ())):
            self._runner.abandon()
            self.activity = Activity.IDLE
            self.results.bring_back(earlier)
            self.say("This plane is shown as you corrected it. Run solves it again.")
            self.changed.emit()
            return
        self._submit(Activity.SOLVING, partial(tasks.solve, request, self._cache, "sketch" in self.extras))
        self.status.emit(messages.under_way(None, request, self._seen), False)  # in the same repaint as the control
        self.progress.emit(0)

    def _stack_of(self, inputs: Inputs) -> Stack:
        if self._stack is None or inputs != self._inputs:
            # Watch first, so that mending a layer that is refused starts the run.
            self._watcher.watch(inputs)
            self._inputs, self._stack = inputs, None
            self._stack = inputs.stack()
        return self._stack

    def _follow_view(self) -> None:
        if self.activity is not Activity.CHOOSING:
            self.settings_changed()

    def _reread(self) -> None:
        self._stack = None
        if self.following and self.live:
            self._solve()
        else:
            self.let_go("Stopped, because the image or its mask changed.")

    def _realign(self) -> None:
        if self._inputs is not None and self._inputs.mask is not None:
            self._reread()
        self._follow_view()

    def _result_changed(self) -> None:
        if self.activity is not Activity.READING or self._reading is not self.result:
            self.read_out()

    def _continue(self) -> None:
        display, settings, self._steering = self.display, self._steering, None
        if display.result is None:
            return
        if settings and any(getattr(display.result.parameters, name) != value for name, value in settings.items()):
            self.activity = Activity.STEERING
            display.sync()
            self._submit(Activity.STEERING, partial(readouts.steer, display.result, settings))
        elif roles := display.missing:
            self._reading, fresh = display.result, not display.history.can_undo
            order = readouts.Order(display.result, roles, display.looks, display.intensities, fresh)
            self._submit(Activity.READING, partial(readouts.read_out, order))
        elif self.activity is Activity.STEERING:  # the slider is back where it was
            self._runner.abandon()

    def _submit(self, activity: Activity, task: Task) -> None:
        self.activity = activity
        self._runner.submit(task)
        self.changed.emit()

    def _receive(self, message: object) -> "Iterator[None]":
        try:
            if isinstance(message, tasks.Frame):
                yield from self._show(message)
            else:
                self._handle(message)
        except Exception as error:
            self._fail(error)

    def _show(self, frame: tasks.Frame) -> "Iterator[None]":
        if (inputs := self._inputs) is None or (request := self._request) is None:
            return
        display = self.results.for_run(inputs)
        display.set_extras(self.extras)
        yield from display.showing(frame.result, inputs, frame.sketch)
        remarks = [messages.other_axes(inputs) * shows_other_axes(self._viewer), self._remark, *inputs.notes()]
        self._summary = messages.outcome(frame, request, time.perf_counter() - self._started, self._seen, remarks)
        self.progress.emit(frame.result.progress)
        if self.activity is Activity.SOLVING and frame.result.progress < 1:
            self.status.emit(messages.under_way(frame, request, self._seen), False)

    def _handle(self, message: object) -> None:
        match message:
            case Exception():
                self._fail(message)
            case tasks.Started() if self.activity is Activity.SOLVING and self._request is not None:
                self._started = time.perf_counter()
                self.status.emit(messages.under_way(None, self._request, self._seen), False)
                self.progress.emit(0)
            case readouts.Readout():
                self.display.show_readout(message)
            case readouts.Steered(before, after) if before is self.result:
                self._summary = messages.steered(before)
                self.display.revise(after, by_hand=False)
            case Waiting(text) if self.activity is not Activity.STOPPING:
                # After a correction, what it did matters more than a moment's wait.
                if self.activity is not Activity.READING or not self.display.history.can_undo:
                    self.status.emit(text, False)
                    self.progress.emit(-1)
            case tasks.Devices(names):
                self.devices_found.emit(names)
            case tasks.Suggestion(parameters) if self._inputs is not None:
                self.tuned_for, self._seen = self._inputs.image.unique_id, messages.seen(message)
                self._summary = messages.suggested(self._inputs.image.name, message)
                self.suggested.emit(parameters)

    def _fail(self, error: Exception) -> None:
        if not isinstance(error, ValueError | TypeError):
            _logger.error("The Field of Junctions failed", exc_info=error)
        self._runner.abandon()
        self.activity, self._then_run = Activity.IDLE, False
        self.status.emit(messages.failure(error), True)
        self.progress.emit(0)
        self.changed.emit()

    def _finish(self) -> None:
        ended, self.activity = self.activity, Activity.IDLE
        self.display.settle()
        if ended is Activity.IDLE:
            return
        self.status.emit(self._summary, False)
        shown = self.result is not None and ended not in (Activity.PREPARING, Activity.CHOOSING)
        self.progress.emit(self.result.progress if self.result and shown else 0)
        if ended is not Activity.CHOOSING:
            self._seen = self._remark = ""
        if ended is Activity.CHOOSING and (self._then_run or (self.following and self.live)):
            self._solve()
        elif ended is not Activity.STOPPING:
            self._continue()
        self.changed.emit()
