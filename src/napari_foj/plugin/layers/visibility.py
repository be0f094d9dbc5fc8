"""Hiding a result's layers for a while, and showing them again as they were."""

from collections.abc import Callable, Collection
from enum import Enum, auto

from napari.layers import Layer

from .layer_data import slot_of


class Reason(Enum):
    OUTLINES = auto()  # the regions are drawn over the raw image
    VOLUME = auto()  # the 3D view shows the cells alone
    PREVIEW = auto()  # the outlines of a guide that is being taught are shown instead
    RAW = auto()  # the user has flipped to the raw image


class Visibility:
    """A layer is shown again when no reason to hide it is left. One that the user has hidden stays so."""

    def __init__(self, layers: Callable[[], list[Layer]]) -> None:
        self._layers = layers
        self._reasons: dict[tuple[str, int], set[Reason]] = {}
        self.exempt: set[tuple[str, int]] = set()  # the layers that the user has shown in spite of the outlines

    def hides(self, reason: Reason) -> bool:
        self._forget_shown()
        return any(reason in reasons for reasons in self._reasons.values())

    def hide(self, reason: Reason, roles: Collection[str] | None = None) -> None:
        self._forget_shown()
        for layer in self._layers():
            key = slot_of(layer)
            if (roles is not None and key[0] not in roles) or (reason is Reason.OUTLINES and key in self.exempt):
                continue
            if layer.visible or key in self._reasons:
                self._reasons.setdefault(key, set()).add(reason)
            if layer.visible:
                layer.visible = False

    def restore(self, reason: Reason) -> None:
        self._forget_shown()
        for layer in self._layers():
            key = slot_of(layer)
            if key in self._reasons:
                self._reasons[key].discard(reason)
                if not self._reasons[key]:
                    del self._reasons[key]
                    layer.visible = True

    def _forget_shown(self) -> None:
        """Drop the reasons for hiding the layers that the user has shown meanwhile."""
        for layer in self._layers():
            if layer.visible and self._reasons.pop(slot_of(layer), None) == {Reason.OUTLINES}:
                self.exempt.add(slot_of(layer))
