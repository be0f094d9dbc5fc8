"""The documents of one viewer. They outlast a dock, and each lasts as long as its image or its result has a layer."""

from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary, proxy

from napari.layers import Layer
from napari.utils.events import EventEmitter

from ...model.parameters import Parameters
from ...result import Result
from ..inputs.inputs import Inputs
from ..inputs.settings import Settings
from ..layers.layer_data import KEY, has_planes, role_of
from ..layers.redraw import mend_rgb_thumbnail
from .document import Document, note_saved
from .messages import describe_run
from .result_view import ResultView

if TYPE_CHECKING:
    from napari import Viewer

_SNAPSHOT_COLORS = ("#ff8000", "#00b050", "#909090")  # of outlines, to tell them from those of the next run
_collections: "WeakKeyDictionary[Viewer, Documents]" = WeakKeyDictionary()


def documents_of(viewer: "Viewer") -> "Documents":
    if viewer not in _collections:
        _collections[viewer] = Documents(viewer)
    return _collections[viewer]


class Documents:
    def __init__(self, viewer: "Viewer") -> None:
        self.changed = EventEmitter(type_name="changed")  # one was revised, saved or closed
        self.views: list[ResultView] = []  # one for each document; the last to be current comes last
        self.live = True  # whether a change of the controls starts a run
        self._last_parameters: Parameters | None = None  # of the last result to be closed
        self._viewer, self._snapshots = proxy(viewer), 0
        viewer.layers.events.removed.connect(self._drop_closed, position="first")

    @property
    def all(self) -> list[Document]:
        return [view.document for view in self.views]

    def add(self, document: Document, threshold: float | None = None) -> ResultView:
        self.views.append(view := ResultView(self._viewer, document, threshold))
        document.changed.connect(self._announce)
        document.saved.connect(self._announce)
        return view

    def of_image(self, image: Layer) -> ResultView | None:
        """Return the document that runs on this image go to."""
        views = (view for view in reversed(self.views) if not view.document.is_snapshot)
        return next((view for view in views if view.document.image is image), None)

    def of_layer(self, layer: Layer | None) -> ResultView | None:
        """Return the document whose result this layer shows."""
        return next((view for view in self.views if layer in view.layers.all), None)

    def parameters_before(self, image: Layer | None) -> Parameters | None:
        """Return the parameters of the latest result of any other image."""
        results = (document.result for document in reversed(self.all) if document.image is not image)
        return next((result.parameters for result in results if result is not None), self._last_parameters)

    def snapshot(self, view: ResultView) -> None:
        """Keep a result's layers as a snapshot, renamed to state its parameters."""
        document = view.document
        if document.result is not None and not document.is_snapshot:
            self._snapshots += 1
            view.layers.set_affixes(f"#{self._snapshots} ", f" ({describe_run(document.result)})")
            document.is_snapshot = True
            view.layers.style.set_color(_SNAPSHOT_COLORS[(self._snapshots - 1) % len(_SNAPSHOT_COLORS)])
            view.layers.style.apply()

    def adopt_opened(self) -> list[ResultView]:
        """Make a document of each .foj file that has been opened. The reader marks its input layers."""
        opened: dict[Result, list[Layer]] = {}
        for layer in self._viewer.layers:
            if role_of(layer) is None and isinstance(ours := layer.metadata.get(KEY), dict) and "input_of" in ours:
                opened.setdefault(layer.metadata.pop(KEY)["input_of"], []).append(layer)
        views = []
        for result, images in opened.items():
            results = {layer: layer.metadata[KEY].get("result") for layer in self._viewer.layers if role_of(layer)}
            layers = [layer for layer, own in results.items() if own is not None and own.field is result.field]
            for layer in images + layers:
                if getattr(layer, "rgb", False):
                    layer.events.thumbnail.connect(mend_rgb_thumbnail)
                    layer.events.thumbnail()
            if layers:
                self.views = [view for view in self.views if view.document.image not in images]
                extras = frozenset({"regions"} if result.labels is not None else ())
                inputs = Inputs(images[0], tuple(images))
                settings = Settings(inputs, result.parameters, all_planes=has_planes(result), extras=extras, tuned=True)
                note_saved(result)
                views.append(view := self.add(Document(settings)))
                view.adopt(result, layers)
        return views

    def _announce(self) -> None:
        self.changed()

    def _drop_closed(self, _: Any) -> None:
        def is_open(view: ResultView) -> bool:
            has_image = view.document.image in self._viewer.layers and not view.document.is_snapshot
            return has_image or bool(view.layers.all)

        if closed := [view for view in self.views if not is_open(view)]:
            self.views = [view for view in self.views if view not in closed]
            if (result := closed[-1].document.result) is not None:
                self._last_parameters = result.parameters
            self.changed()
