"""Keys that work wherever napari's own do: on the canvas, in the layer list and in the dock."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any
from weakref import WeakMethod

from napari.layers import Layer
from napari.utils.key_bindings import coerce_keybinding

from ..layers.layer_data import role_of

if TYPE_CHECKING:
    from napari import Viewer


class _Action:
    """napari would keep a closed dock alive through its keys."""

    def __init__(self, key: object, method: Callable[[], None]) -> None:
        self._key, self.method, self.__name__ = key, WeakMethod(method), method.__name__

    def __call__(self, holder: Any) -> None:
        in_polygon = str(self._key) == "Escape" and getattr(holder, "mode", "") == "polygon"
        if in_polygon and (own := holder.class_keymap.get(self._key)) is not None:
            own(holder)  # Escape abandons the polygon
        elif (method := self.method()) is not None:
            method()


class Keys:
    """Binds keys on the viewer, and on our own layers, where napari's undo would otherwise come first.

    A key that the user or another plugin has bound stays theirs.
    """

    def __init__(self, viewer: "Viewer", methods: dict[str, Callable[[], None]]) -> None:
        self._viewer = viewer
        keys = map(coerce_keybinding, methods)
        self._actions = {key: _Action(key, method) for key, method in zip(keys, methods.values(), strict=True)}
        self._bind(viewer)
        for layer in viewer.layers:
            self._bind_layer(layer)
        viewer.layers.events.inserted.connect(self._inserted)

    def release(self) -> None:
        self._viewer.layers.events.inserted.disconnect(self._inserted)
        for holder in (self._viewer, *self._viewer.layers):
            for key, action in self._actions.items():
                if holder.keymap.get(key) is action:
                    del holder.keymap[key]

    def _inserted(self, event: Any) -> None:
        self._bind_layer(event.value)

    def _bind_layer(self, layer: Layer) -> None:
        if role_of(layer) == "regions":
            self._bind(layer)

    def _bind(self, holder: Any) -> None:
        for key, action in self._actions.items():
            if isinstance(holder.keymap.get(key, action), _Action):
                holder.keymap[key] = action
