"""Learn, from the press of the button to the run with the new guide."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from qtpy.QtCore import QObject, Signal

from ....jobs.stack import Region, Stack
from ....model.parameters import Parameters
from ....walls.corrections import corrections_of
from ...documents.result_view import ResultView
from ...documents.session import Activity, Session
from ...inputs.inputs import Inputs
from ...inputs.viewport import middle_of, plane_in_view, window_in_view
from ...layers.visibility import Reason
from . import tasks
from .examples import Examples
from .patches import Patch

if TYPE_CHECKING:
    from napari import Viewer

_PREVIEW_SIDE = 768  # pixels in the middle of the view
_LABELS_STAY = "Your own labels are still the regions; Clear corrections, under Regions, shows what it finds."


class Learner(QObject):
    """Previews are no results: the document changes only with the run at the end, which is one step to undo."""

    changed = Signal()

    def __init__(self, viewer: "Viewer", session: Session, examples: Examples, parent: Any) -> None:
        super().__init__(parent)
        self.message = ""  # how the last Learn ended
        self.outlines: Patch | None = None  # on show in place of the result
        self._viewer, self._session, self._examples = viewer, session, examples
        self._view: ResultView | None = None  # from Learn until its run has something to show
        self._learning = self._stopped = False
        self._stage: tasks.Stage | None = None
        session.changed.connect(self._activity_changed)
        session.result_changed.connect(self._result_changed)

    def start(self) -> None:
        session = self._session
        session.view.sync()
        self._examples.follow(session.documents.all)
        if (inputs := session.document.settings.inputs) is None:
            return
        used = sorted(
            (each for each in self._examples.images if each.used and each.patches),
            key=lambda each: each.inputs.image is not inputs.image,  # the first image decides the settings
        )
        try:
            stack = session.stack_of(inputs)
            images = [(stack if each.inputs == inputs else each.inputs.stack(), each.patches) for each in used]
        except (ValueError, TypeError) as error:
            session.status.emit(str(error), True)
            return
        shown = stack, self._in_view(inputs, stack)
        session.start(partial(tasks.learn, images, session.document.settings.parameters, shown), self._receive)
        self._view, self._learning, self._stopped, self._stage = session.view, True, False, None
        self._set_message("")

    def use(self, parameters: Parameters) -> None:
        """Solve the current image with these, but with its own planes."""
        own = self._session.document.settings.parameters
        self._session.set_parameters(replace(parameters, planes=own.planes, plane_spacing=own.plane_spacing))

    def end_preview(self) -> None:
        view, self._view, self.outlines, self._learning = self._view, None, None, False
        if view is not None:
            view.visibility.restore(Reason.PREVIEW)
            self.changed.emit()

    def _in_view(self, inputs: Inputs, stack: Stack) -> Region:
        source = inputs.source()
        window = window_in_view(self._viewer, source, stack.shape)
        if any(cut.start >= cut.stop for cut in window):
            window = slice(0, stack.shape[-2]), slice(0, stack.shape[-1])
        return plane_in_view(self._viewer, source, stack.shape), *middle_of(window, _PREVIEW_SIDE)

    def _receive(self, message: object) -> None:
        match message:
            case tasks.Stage(parameters, progress, text):
                self._stage = message
                if parameters.taught_guide is not None and progress == 1:
                    self._examples.taught = parameters
                self._session.say(text)
                self._session.progress.emit(progress)
            case tasks.Outlines(walls) if self._view is not None:
                self.outlines = walls
                self._view.visibility.hide(Reason.PREVIEW)
                self.changed.emit()
            case tasks.Stopped():
                self._stopped = True

    def _activity_changed(self) -> None:
        session = self._session
        if self._learning and session.activity not in (Activity.WORKING, Activity.STOPPING):
            self._learning = False
            self._finish_training()
        if self._view is not None and session.settled:
            self.end_preview()

    def _result_changed(self) -> None:
        if not self._learning or self._session.view is not self._view:
            self.end_preview()

    def _finish_training(self) -> None:
        stage, session = self._stage, self._session
        if stage is None or not (stage.progress == 1 or self._stopped):
            self._set_message("Learn ended before it had a guide to keep, so nothing has changed.")
            return
        sentences = [stage.message]
        if stage.progress < 1:
            sentences = [f"Stopped at {stage.progress:.0%}, with what it had learnt by then. Undo goes back."]
            self._examples.taught = stage.parameters
        if session.result is not None and corrections_of(session.result).labels_given:
            sentences.append(_LABELS_STAY)
        self._set_message(" ".join(sentences))
        self.use(stage.parameters)

    def _set_message(self, message: str) -> None:
        self.message = message
        self.changed.emit()
