"""The result on show, and which of its optional layers are still to be made."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ...model.parameters import Parameters
from ...result import Result
from ..run.inputs import Inputs
from ..run.tasks import Readout
from .layer_data import KEY, Look, map_layer, picture_layers, result_layers
from .outputs import Outputs
from .redraw import same_extent

if TYPE_CHECKING:
    from napari import Viewer

_READOUTS = ("sketch", "regions", "graph")  # made by the worker, not part of a result


class Display:
    def __init__(self, viewer: "Viewer") -> None:
        self._viewer, self.outputs = viewer, Outputs(viewer)
        self.result: Result | None = None
        self.looks: list[Look] = []
        self.extras: frozenset[str] = frozenset()
        self._origin: tuple[object, ...] = ()  # identifies the layers and channels that the result is of
        self._filled: set[str] = set()  # the readouts whose layers show this result
        self._extent: object = None  # where the layers lie; None while a frame is only partly shown

    @property
    def missing(self) -> list[str]:
        """The readouts that are wanted and not yet made."""
        return [role for role in _READOUTS if role in self.extras - self._filled and self.outputs.layers]

    def showing(self, result: Result, inputs: Inputs, sketch: np.ndarray | None = None) -> Iterator[None]:
        """Show a frame, with a pause after each layer that has to be added.

        Another image gets layers of its own; other channels of the same image get new colours.
        """
        origin = _origin(inputs)
        if origin[:1] != self._origin[:1]:
            self.outputs.release()
        elif origin != self._origin:
            self.outputs.remove("smoothed")
            self.outputs.remove("sketch")
        self._origin, self.looks = origin, inputs.looks()
        result = _placed(result, inputs)
        name, filled = result.source.name, set()
        layers = result_layers(result, name, self.looks)
        if "vertex_votes" in self.extras:
            layers.append(map_layer(result, name, "vertex_votes"))
        if "sketch" in self.extras and sketch is not None:
            layers += picture_layers(result, name, "sketch", sketch, self.looks)
            filled.add("sketch")
        extent, before, self._extent = (result.source, result.boundaries.shape), self._extent, None
        with same_extent(self._viewer, self.outputs.layers if extent == before else []):
            yield from self.outputs.showing(layers)
            for role in self._filled - filled:
                self.outputs.blank(role)
            yield from self.outputs.showing_vertices(result)
        self.result, self._filled, self._extent = result, filled, extent

    def show_readout(self, readout: Readout) -> None:
        if readout.role in self.extras and readout.layers[0][1]["metadata"][KEY]["result"] is self.result:
            self.outputs.show(readout.layers, readout.built)
            self._filled.add(readout.role)

    def set_extras(self, extras: frozenset[str]) -> None:
        dropped, added, self.extras = self.extras - extras, extras - self.extras, extras
        self._filled -= dropped
        for role in dropped:
            self.outputs.remove(role)
        if "vertex_votes" in added and self.result is not None and self.outputs.layers:
            self.outputs.show([map_layer(self.result, self.result.source.name, "vertex_votes")])

    def follow(self, inputs: Inputs) -> None:
        """Lay the result on its image again, with the user's edits, and measure it in the new units."""
        if self.result is None or not (self.outputs.layers and self._extent) or self._origin != _origin(inputs):
            return
        self.result = result = _placed(self.result, inputs)
        self._extent = (result.source, result.boundaries.shape)
        self.outputs.move(result)
        if not self.outputs.edited("graph"):
            self._filled.discard("graph")  # its lengths are physical

    def keep(self) -> None:
        if self.result is not None:
            self.outputs.release(f" ({describe(self.result)})")


def _origin(inputs: Inputs) -> tuple[object, ...]:
    return inputs.image.unique_id, inputs.channel_axis, *(layer.unique_id for layer in inputs.channels)


def _placed(result: Result, inputs: Inputs) -> Result:
    return replace(result, source=replace(inputs.source(), region=result.source.region))


def describe(result: Result) -> str:
    """R, both λ, and whatever else tells this result from a finished one with the defaults."""
    parameters, usual = result.parameters, Parameters()
    words = [f"R={parameters.patch_size}", f"λB={parameters.boundary_weight:g}", f"λC={parameters.color_weight:g}"]
    others = {
        "quality": parameters.quality,
        "wedges": f"M={parameters.wedges}",
        "color_model": parameters.color_model,
        "stride": f"stride={parameters.stride}",
        "refine": "search-alone",
    }
    words += [word for name, word in others.items() if getattr(parameters, name) != getattr(usual, name)]
    if parameters.structure != "edges":
        words.append(f"{parameters.structure.replace('_', '-')}={parameters.line_width:g}px")
    return " ".join(words + ["unfinished"] * (result.progress < 1))
