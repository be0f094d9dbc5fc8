"""One image with its settings, what Auto chose, its result and its history. Nothing here needs a window."""

from collections.abc import Sized
from dataclasses import replace
from pathlib import Path
from typing import Any
from weakref import WeakSet

import numpy as np
from napari.layers import Image
from napari.utils.events import EventEmitter

from ...model.corrections import Corrections
from ...model.parameters import Parameters
from ...result import Result
from ..inputs.inputs import Inputs
from ..inputs.placement import placed_on
from ..inputs.settings import Settings, Suggestion, region_settings, solver_parameters
from .history import History, Step

Extent = tuple[tuple[int, int], ...]  # (start, stop) along each axis of the image

_documents: "WeakSet[Document]" = WeakSet()
_saved: WeakSet[Corrections] = WeakSet()  # every edit makes new `Corrections`


def note_saved(result: Result) -> None:
    """Tell whichever document has this result that its corrections are in a .foj file. Call it on the GUI thread."""
    if result.corrections is not None:
        _saved.add(result.corrections)
        for document in list(_documents):
            document.saved()


def is_corrected(result: Result) -> bool:
    """Say whether the user has changed, confirmed or annotated anything in a result."""
    parts = () if result.corrections is None else vars(result.corrections).values()
    return result.source.vertices_edited or any(len(part) if isinstance(part, Sized) else part for part in parts)


class Document:
    def __init__(self, settings: Settings | None = None) -> None:
        self.changed = EventEmitter(type_name="changed")  # `result`
        self.saved = EventEmitter(type_name="saved")  # `unsaved`
        self.settings = settings or Settings()  # those in the controls, which may be ahead of the result
        self.suggestion: Suggestion | None = None
        self.history = History()
        self.intensities: dict[str, Any] = {}  # further images for the table of regions
        self.is_snapshot = False  # if so, runs on its image go to another document
        self.streaming = False  # whether the result is a frame that the next one replaces
        self._step: Step | None = None
        # The latest corrected result of each plane or view, oldest first, and those of pixels that were replaced.
        self._corrected: dict[Extent, Result] = {}
        self._outdated: list[Result] = []
        _documents.add(self)

    @property
    def result(self) -> Result | None:
        return None if self._step is None else self._step.result

    @property
    def inputs(self) -> Inputs | None:
        """The layers that the result is of or, before the first run, those that are chosen."""
        return (self.settings if self._step is None else self._step.settings).inputs

    @property
    def image(self) -> Image | None:
        return None if self.inputs is None else self.inputs.image

    @property
    def folder(self) -> Path | None:
        """Where the image's file is."""
        path = None if self.image is None else self.image.source.path
        return Path(path).absolute().parent if path and Path(path).exists() else None

    @property
    def unsaved(self) -> list[Result]:
        """The results whose corrections are in no file."""
        results = (*self._outdated, *self._corrected.values())
        return [result for result in results if result.corrections is not None and result.corrections not in _saved]

    def mark_unsaved(self) -> None:
        """Count the corrections as unsaved, although they came from a file."""
        if self.result is not None and self.result.corrections is not None:
            _saved.discard(self.result.corrections)
            self.saved()

    def take_suggestion(self, suggestion: Suggestion) -> None:
        parameters, settings = suggestion.parameters, self.settings
        if parameters.guide and not (self.suggestion and self.suggestion.parameters.guide):
            settings = replace(settings, extras=settings.extras | {"regions"})
        all_planes = settings.all_planes or parameters.planes != "apart"
        self.suggestion = suggestion
        self.settings = replace(settings, parameters=parameters, all_planes=all_planes, tuned=True)

    def add_frame(self, result: Result, settings: Settings) -> None:
        """Take a frame of a run with these settings. A run is one step in the history, however many frames it has."""
        if self._step is not None and not self.streaming:
            self.history.record(self._step, result)
        self._step, self.streaming = Step(result, settings), result.progress < 1
        if is_corrected(result):
            self._note_corrections(result)
        self.changed()

    def end_run(self) -> None:
        """Mark the run as ended, which makes the current frame its last."""
        self.streaming = False

    def revise(self, result: Result) -> None:
        """Record a result with corrections or new region settings as one step in the history."""
        if self._step is not None and result is not self.result:
            self.history.record(self._step, result)
            self._go_to(replace(self._step, result=result))

    def undo(self) -> None:
        if self._step is not None and self.history.can_undo:
            self._go_to(placed(self.history.undo(self._step)))

    def redo(self) -> None:
        if self._step is not None and self.history.can_redo:
            self._go_to(placed(self.history.redo(self._step)))

    def follow_image(self) -> None:
        """Give the result the image's present name, pixel size and place."""
        if self._step is not None and (step := placed(self._step)).result is not self.result:
            self._step = step
            if is_corrected(step.result):
                self._note_corrections(step.result)
            self.changed()

    def corrections_to_carry(self) -> list[Result]:
        """Return the corrected results that a new run takes its corrections from, oldest first. Safe on any thread."""
        return [
            replace(old, source=replace(old.source, region=extent)) for extent, old in self._corrected.copy().items()
        ]

    def corrected_run(self, extent: Extent, parameters: Parameters) -> Result | None:
        """Return the result of just this run, if the user has corrected it."""
        result = self._corrected.get(extent)
        if result is None or result.progress < 1:
            return None
        return result if solver_parameters(result.parameters) == solver_parameters(parameters) else None

    def clear_corrections(self) -> None:
        """Stop carrying the corrections over to later runs. They stay in the history."""
        self._corrected = {}
        self.saved()

    def pixels_replaced(self) -> None:
        """Mark the corrections as outdated, so that they are not carried over to the new pixels."""
        self._outdated += self._corrected.values()
        self._corrected = {}

    def successor(self) -> "Document":
        """Return the document for further runs on the image of a snapshot."""
        document = Document(self.settings)
        document.suggestion, document.intensities = self.suggestion, self.intensities
        document._corrected = dict(self._corrected)
        return document

    def _go_to(self, step: Step) -> None:
        result, settings = step.result, self.settings
        if self.result is not None and result.field is self.result.field:
            self.settings = replace(
                settings, parameters=replace(settings.parameters, **region_settings(result.parameters))
            )
        else:
            unchanged: dict[str, Any] = {name: getattr(settings, name) for name in ("extras", "engine", "device")}
            self.settings = replace(step.settings, parameters=result.parameters, **unchanged)
        self._step, self.streaming = step, False
        if result.progress == 1 or is_corrected(result):
            self._note_corrections(result)
        self.changed()

    def _note_corrections(self, result: Result) -> None:
        """Remember a corrected result for later runs, in place of any that lie within its extent."""
        shape = result.boundaries.shape
        extent = tuple((0, length) for length in shape)
        if self.inputs is not None and shape != self.inputs.shape:  # a reopened view is the whole of its layer
            extent = result.source.region or extent
        if is_corrected(result):
            others = {other: old for other, old in self._corrected.items() if not _is_within(other, extent)}
            self._corrected = others | {extent: result}
        else:
            self._corrected.pop(extent, None)


def placed(step: Step) -> Step:
    """Return the step with its result updated to the image's current name, pixel size and position."""
    inputs = step.settings.inputs
    if inputs is None or len(inputs.shape) != step.result.boundaries.ndim:
        return step
    return replace(step, result=placed_on(step.result, inputs.source(), inputs.shape))


def _is_within(inner: Extent, outer: Extent) -> bool:
    return len(inner) == len(outer) and bool((np.subtract(inner, outer) * (1, -1) >= 0).all())
