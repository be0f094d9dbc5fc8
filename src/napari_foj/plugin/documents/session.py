"""Run control for one dock: which document is current, when to solve what, and what to tell the user."""

import logging
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import partial
from typing import TYPE_CHECKING, Any

from qtpy.QtCore import QObject, QTimer, Signal

from ...jobs.stack import Stack
from ...model.parameters import Parameters
from ...result import Result
from ..inputs.inputs import Inputs, no_image
from ..inputs.settings import Settings, Suggestion, region_settings, solver_parameters
from ..inputs.viewport import go_to_plane, shows_other_axes
from ..layers.visibility import Reason
from ..work import readouts, tasks
from ..work.runner import Runner, Task, Waiting
from . import messages
from .collection import documents_of
from .document import Document, is_corrected
from .result_view import ResultView
from .watcher import Watcher

if TYPE_CHECKING:
    from napari import Viewer

_logger = logging.getLogger(__name__)


class Activity(Enum):
    IDLE = auto()
    PREPARING = auto()  # loading Torch and the kernels, ahead of need
    CHOOSING = auto()  # Auto
    SOLVING = auto()
    STEERING = auto()  # finding the regions for other settings
    WORKING = auto()  # on a task from `start`
    READING = auto()  # making the optional layers and the tables
    STOPPING = auto()


@dataclass
class _Tuning:
    """What one run on the current image leaves for the next."""

    inputs: Inputs | None = None
    stack: Stack | None = None  # of those inputs; it holds their calibration
    request: tasks.Request | None = None  # the last to be solved
    cache: dict[Any, Any] = field(default_factory=dict)
    following: bool = False  # whether the image has been run, so that "Live" applies
    after_run: Callable[[], None] | None = None


@dataclass
class _Job:
    """The task in the worker."""

    activity: Activity = Activity.IDLE
    outcome: str = "Stopped."  # for the status line when it ends
    subject: Result | None = None  # the result that it reads
    on_message: Callable[[Any], None] | None = None
    on_end: Callable[[], None] | None = None


class Session(QObject):
    """`read_controls` may raise `ValueError`, with a message for the user."""

    status = Signal(str, bool)  # the text, and whether it tells of a failure
    progress = Signal(float)  # negative while there is no telling
    changed = Signal()  # `activity`
    result_changed = Signal()  # another document is current, or its result was replaced, revised or measured
    settings_replaced = Signal()  # the controls must show `document.settings`
    devices_found = Signal(list)

    def __init__(self, viewer: "Viewer", read_controls: Callable[[], Settings], parent: Any) -> None:
        super().__init__(parent)
        self.documents, self.view = documents_of(viewer), ResultView(viewer, Document())
        self._viewer, self._read_controls = viewer, read_controls
        self._runner, self._watcher = Runner(self._receive, self), Watcher(viewer, self)
        self._tuning, self._job = _Tuning(), _Job()
        self._layers_rest = QTimer(self)  # a reader's layers arrive one by one
        self._layers_rest.setSingleShot(True)
        self._layers_rest.timeout.connect(self.follow_layers)
        self._active: object = None  # the `unique_id` of the layer that was last seen selected

        self._runner.idle.connect(self._finish)
        self._watcher.view_moved.connect(self._solve_if_live)
        self._watcher.pixels_changed.connect(self._reread)
        self._watcher.image_replaced.connect(self._image_replaced)
        self._watcher.layer_moved.connect(self._realign)
        for emitter in self._layer_events():
            emitter.connect(self._layers_changed)

    @property
    def activity(self) -> Activity:
        return self._job.activity

    @property
    def busy(self) -> bool:
        """Whether there is something to stop."""
        return self.activity not in (Activity.IDLE, Activity.PREPARING)

    @property
    def settled(self) -> bool:
        """Whether the current result is here to stay, and so can be corrected or written."""
        return not self.busy or self.activity is Activity.READING

    @property
    def document(self) -> Document:
        return self.view.document

    @property
    def result(self) -> Result | None:
        return self.document.result

    # Which document is current.

    def select(self, view: ResultView) -> None:
        """Make a document current, and show its settings."""
        if view is not self.view:
            self.release("Stopped, because the image was removed or another was chosen.")
            self._make_current(view)
            self.settings_replaced.emit()
            self._take_as_solved()
            self.result_changed.emit()
            self.read_out()

    def choose_image(self, inputs: Inputs | None) -> None:
        """Go to the document of the image in the chooser. A new one starts from the defaults."""
        present = self.document.settings
        if inputs is None:
            if self.view not in self.documents.views and present.inputs is not None:
                self.select(ResultView(self._viewer, Document(Settings(engine=present.engine, device=present.device))))
        elif inputs.image is not self.document.image or self.view not in self.documents.views:
            if present.inputs is None:  # the controls were set before any image was open
                settings = replace(present, inputs=inputs, tuned=present.tuned and present.parameters != Parameters())
            else:
                inputs = replace(inputs, mask=None, invert_mask=False)
                settings = Settings(inputs, engine=present.engine, device=present.device)
            self.select(self.documents.of_image(inputs.image) or self.documents.add(Document(settings)))

    def follow_layers(self) -> None:
        """Go to a result that has been opened, or to the one whose layer the user has selected."""
        layers, inputs = self._viewer.layers, self._tuning.inputs
        if inputs is not None and any(layer not in layers for layer in inputs.layers):
            self.release("Stopped, because a layer that was being analysed was removed.")
        active, before = layers.selection.active, self._active
        self._active = None if active is None else active.unique_id
        if opened := self.documents.adopt_opened():
            self.select(opened[-1])
            self.say(messages.opened(opened[-1].document))
        elif self._active != before and self.settled and (picked := self.documents.of_layer(active)) and active.visible:
            self.select(picked)

    # Runs.

    def prepare(self) -> None:
        self._submit(_Job(Activity.PREPARING, "Ready."), tasks.prepare)

    def run(self) -> None:
        """Solve, after Auto if that is under way or nobody has set the controls for this image."""
        self.run_then(None)

    def run_then(self, after_run: Callable[[], None] | None) -> None:
        """Run, and call this once the run has finished, unless it is stopped."""
        self._tuning.after_run = after_run
        if self.activity is not Activity.CHOOSING:
            if (settings := self._settings_to_run()) is None:
                return
            # The pixels may have been changed in place, of which napari sends no word.
            self._tuning.stack = self._tuning.request = None
            if settings.tuned:
                self._solve()
            else:
                self.suggest()
        self._tuning.following = True
        if self.activity is Activity.CHOOSING:
            self._job.on_end = self._solve

    def run_afresh(self) -> None:
        """Run without the user's corrections."""
        self.view.sync()
        self._leave_snapshot()
        self.document.clear_corrections()
        self.run()

    def suggest(self) -> None:
        if (settings := self._settings_to_run()) is not None and (inputs := settings.inputs) is not None:
            try:
                task = partial(tasks.suggest, self.stack_of(inputs), settings, inputs.source())
            except (ValueError, TypeError) as error:
                self._fail(error)
            else:
                self._tuning.request = None
                self._submit(_Job(Activity.CHOOSING, on_end=self._solve_if_live), task)

    def stop(self) -> None:
        if self.busy:
            self._job.activity = Activity.STOPPING
            self._job.on_end = self._tuning.after_run = None
            self._runner.stop()
            self.status.emit("Stopping…", False)

    def start(self, task: Task, on_message: Callable[[Any], None], on_end: Callable[[], None] | None = None) -> None:
        """Run a task in the worker, in place of whatever is under way.

        `Waiting` goes to the status line, and whatever else it yields to `on_message`, after Stop too. `on_end` is
        called if it was neither stopped nor replaced, and did not fail.
        """
        if self.activity is Activity.SOLVING:
            self._tuning.request = None
        self.view.sync()
        self._submit(_Job(Activity.WORKING, on_message=on_message, on_end=on_end), task)

    def set_parameters(self, parameters: Parameters) -> None:
        """Put these in the controls and solve, as one step in the history."""
        self.document.settings = replace(self.document.settings, parameters=parameters, tuned=True)
        self.settings_replaced.emit()
        self._solve()

    def controls_changed(self) -> None:
        """Store the controls in the document, and solve if "Live" says so."""
        with suppress(ValueError, TypeError):  # which a run reports
            self._store_controls()
        if self._job.on_end == self._solve:  # Run was waiting for Auto
            self._solve()
        else:
            self._solve_if_live()

    def set_extras(self, extras: frozenset[str]) -> None:
        self.document.settings = replace(self.document.settings, extras=extras)
        self.view.update_extras()
        self.read_out()

    def steer(self, changes: dict[str, Any]) -> None:
        """Apply changes to the `REGION_SETTINGS` of the current result, or of the one being solved."""
        self.view.sync()
        settings = self.document.settings
        self.document.settings = replace(settings, parameters=replace(settings.parameters, **changes))
        if self.settled or self.activity is Activity.STEERING:
            self._continue(steer=True)

    def read_out(self) -> None:
        """Compute the outputs that the current result lacks, unless a new result is on its way."""
        if self.settled:
            self._continue()

    def undo(self) -> None:
        self._move_in_history("undo", "Undone.")

    def redo(self) -> None:
        self._move_in_history("redo", "Redone.")

    def say(self, text: str) -> None:
        """Show this now, and again when the readouts or a tab's task are done."""
        if self.settled or self._job.on_message is not None:
            self._job.outcome = text
        self.status.emit(text, False)

    def ignore_moves(self) -> None:
        """Keep the current change of view, as from going to a vertex or a new pixel size, from starting a live run."""
        self._watcher.ignore_moves()

    def release(self, reason: str) -> None:
        """Stop, and free what was cached for the image. The result stays."""
        if not self.settled:
            self._job = _Job(Activity.STOPPING, reason)
            self._runner.abandon()
            self.view.end_run()
        self._tuning = _Tuning()
        self._watcher.watch(None)

    def close(self) -> None:
        """Stop all work and disconnect for good. Unlike `release`, this is safe while Qt is deleting this object."""
        self._runner.abandon()
        self._watcher.close()
        self.view.changed.disconnect(self._view_changed)
        for emitter in self._layer_events():
            emitter.disconnect(self._layers_changed)

    def _layer_events(self) -> list[Any]:
        layers = self._viewer.layers
        return [layers.events.inserted, layers.events.removed, layers.selection.events.active]

    def _layers_changed(self) -> None:
        self._layers_rest.start(0)
        inputs = self._tuning.inputs
        if inputs is not None and inputs.image not in self._viewer.layers:
            self.release("Stopped, because the image was removed.")

    def _make_current(self, view: ResultView) -> None:
        self.view.changed.disconnect(self._view_changed)
        self.view = view
        view.changed.connect(self._view_changed)
        self.documents.views.sort(key=lambda each: each is view)

    def _view_changed(self) -> None:
        self.result_changed.emit()
        if self.activity is not Activity.READING or self._job.subject is not self.result:
            self.read_out()

    def _store_controls(self) -> Settings:
        settings, document = self._read_controls(), self.document
        if document.image is not None and (settings.inputs is None or settings.inputs.image is not document.image):
            settings = replace(settings, inputs=document.inputs)  # its image has been removed
        document.settings = settings
        return settings

    def _settings_to_run(self) -> Settings | None:
        """Read the controls into the document that a run goes to. Report it, and return None, if they do not serve."""
        try:
            chosen = self._read_controls().inputs
            if chosen is None:
                raise no_image(self._viewer.layers)
            self.choose_image(chosen)
            return self._store_controls()
        except (ValueError, TypeError) as error:
            self._tuning.request = None
            self._fail(error)
            return None

    def _leave_snapshot(self) -> None:
        if (snapshot := self.document).is_snapshot and snapshot.image is not None:
            threshold = self.view.layers.vertices.threshold
            view = self.documents.of_image(snapshot.image) or self.documents.add(snapshot.successor(), threshold)
            view.document.settings, view.outlined = snapshot.settings, self.view.outlined
            self._make_current(view)
            view.update_extras()
            self.result_changed.emit()

    def _solve_if_live(self) -> None:
        if (
            self._tuning.following
            and self.documents.live
            and self.activity not in (Activity.CHOOSING, Activity.WORKING)
        ):
            self._solve()

    def _solve(self) -> None:
        if (settings := self._settings_to_run()) is None:
            return
        tuning = self._tuning
        tuning.following, last = True, tuning.request
        try:
            request = tuning.request = self._request_for(settings)
        except (ValueError, TypeError) as error:
            tuning.request = None
            self._fail(error)
            return
        if request == last:  # so a Stop or a failure stands until there is something new to do
            return
        self.view.sync()
        self._job = _Job(Activity.SOLVING, on_end=self._run_ended)
        self._leave_snapshot()
        stepped = last is not None and last.plane != request.plane
        if stepped and (earlier := self.document.corrected_run(request.extent, settings.parameters)) is not None:
            self._runner.abandon()
            self._job = _Job(outcome=messages.AS_CORRECTED)
            self.status.emit(messages.AS_CORRECTED, False)
            self.document.add_frame(earlier, settings)
            self.document.follow_image()
            self.changed.emit()
            return
        self._submit(self._job, partial(tasks.solve, request, tuning.cache, self.document.corrections_to_carry))
        self._report_start()  # in the same repaint as the control

    def _run_ended(self) -> None:
        after_run, self._tuning.after_run = self._tuning.after_run, None
        if after_run is not None:
            after_run()

    def _request_for(self, settings: Settings) -> tasks.Request:
        if settings.inputs is None:
            raise no_image(self._viewer.layers)
        return tasks.request_for(
            self._viewer, settings, settings.inputs, self.stack_of(settings.inputs), self._tuning.request
        )

    def _take_as_solved(self) -> None:
        """Treat the current controls and view as solved, so that a live run starts only once they change."""
        if (result := self.result) is not None and self.document.image in self._viewer.layers:
            self._tuning.following = True
            with suppress(ValueError, TypeError):
                self._tuning.request = self._request_for(replace(self._store_controls(), parameters=result.parameters))

    def _move_in_history(self, way: str, done: str) -> None:
        if not self.settled:
            self.status.emit(f"Wait for the run to end, or press Stop, before you {way}.", True)
            return
        self.view.sync()
        before = self.result
        self.say(done if getattr(self.document.history, f"can_{way}") else f"There is nothing to {way}.")
        getattr(self.document, way)()
        if (result := self.result) is not None and before is not None and result is not before:
            self.settings_replaced.emit()
            if result.field is not before.field:
                go_to_plane(self._viewer, result)
                self._take_as_solved()
                self.say(f"{done} {messages.earlier_run(result)}")

    def stack_of(self, inputs: Inputs) -> Stack:
        """Return the current image as its runs read it, with whatever they have measured of it."""
        tuning = self._tuning
        if tuning.stack is None or inputs != tuning.inputs:
            self._watcher.watch(inputs)  # first, so that correcting a layer that is refused starts the run
            tuning.inputs, tuning.stack = inputs, None
            tuning.stack = inputs.stack()
        return tuning.stack

    def _image_replaced(self) -> None:
        self.document.pixels_replaced()

    def _reread(self) -> None:
        self._tuning.stack = None
        if self._tuning.following and self.documents.live:
            self._solve()
        else:
            self.release("Stopped, because the image or its mask changed.")

    def _realign(self) -> None:
        if self._tuning.inputs is not None and self._tuning.inputs.mask is not None:
            self._reread()
        self._solve_if_live()

    # The worker.

    def _continue(self, *, steer: bool = False) -> None:
        if (result := self.result) is None:
            return
        wanted, outcome = self.document.settings.parameters, self._job.outcome
        steer = steer or (
            self.activity is Activity.IDLE and solver_parameters(wanted) == solver_parameters(result.parameters)
        )
        if steer and region_settings(wanted) != region_settings(result.parameters):
            self._submit(_Job(Activity.STEERING), partial(readouts.steer, result, region_settings(wanted)))
        elif roles := self.view.missing:
            has_graph = self.view.layers.layer("graph") is not None and is_corrected(result)
            order = readouts.Order(result, roles, self.view.looks, self.document.intensities, not has_graph)
            self._submit(_Job(Activity.READING, outcome, result), partial(readouts.read_out, order))
        elif self.activity is Activity.STEERING:  # the slider is back where it was
            self._runner.abandon()

    def _submit(self, job: _Job, task: Task) -> None:
        self._job = job
        self._runner.submit(task)
        self.changed.emit()

    def _receive(self, message: object) -> Iterator[None]:
        try:
            if isinstance(message, tasks.Frame):
                yield from self._show(message)
            else:
                self._handle(message)
        except Exception as error:
            self._fail(error)

    def _show(self, frame: tasks.Frame) -> Iterator[None]:
        for view in self.documents.views:
            view.visibility.restore(Reason.RAW)
        result, request = frame.result, frame.request
        yield from self.view.adding_frame(result, request.settings, frame.sketch)
        self._job.outcome = self._outcome(frame, None)
        self.progress.emit(result.progress)
        if self.activity is Activity.SOLVING and result.progress < 1:
            self.status.emit(messages.under_way(frame, request, self.document.suggestion), False)

    def _outcome(self, frame: tasks.Frame, confidence: float | None) -> str:
        return messages.outcome(frame, confidence, self.document.suggestion, shows_other_axes(self._viewer))

    def _report_start(self) -> None:
        if self.activity is Activity.SOLVING and self._tuning.request is not None:
            self.status.emit(messages.under_way(None, self._tuning.request, self.document.suggestion), False)
            self.progress.emit(0)

    def _handle(self, message: object) -> None:
        match message:
            case Exception():
                self._fail(message)
            case tasks.Started():
                self._report_start()
            case tasks.Assessed(frame, confidence):
                self._job.outcome = self._outcome(frame, confidence)
            case readouts.Readout():
                self.view.show_readout(message)
            case readouts.Steered(before, after):
                if before is self.result:
                    self._job.outcome = messages.steered(before, after)
                    self.document.revise(after)
            case Waiting(text):
                # What a run or a correction did matters more than the moment's wait for its tables.
                if self.activity is Activity.READING:
                    self.progress.emit(-1)
                elif self.activity is not Activity.STOPPING:
                    self.status.emit(text, False)
                    self.progress.emit(-1)
            case tasks.Devices(names):
                self.devices_found.emit(names)
            case Suggestion() if self.document.image is not None:
                self.document.take_suggestion(message)
                self.view.update_extras()
                self._job.outcome = messages.suggested(self.document.image.name, message)
                self.settings_replaced.emit()
            case _ if self._job.on_message is not None:
                self._job.on_message(message)

    def _fail(self, error: Exception) -> None:
        if not isinstance(error, ValueError | TypeError):
            _logger.error("The Field of Junctions failed", exc_info=error)
        self._runner.abandon()
        self._tuning.after_run = None
        self._job = _Job(outcome=messages.failure(error))
        self.status.emit(self._job.outcome, True)
        self.progress.emit(0)
        self.changed.emit()

    def _finish(self) -> None:
        ended, self._job = self._job, _Job(outcome=self._job.outcome)
        if ended.activity is not Activity.IDLE:
            self.status.emit(ended.outcome, False)
            result = None if ended.activity in (Activity.PREPARING, Activity.CHOOSING) else self.result
            self.progress.emit(0 if result is None else result.progress)
        if ended.on_end is not None:
            ended.on_end()
        if not self.busy:
            self.view.end_run()
            if ended.activity not in (Activity.IDLE, Activity.STOPPING):
                self._continue()
        self.changed.emit()
