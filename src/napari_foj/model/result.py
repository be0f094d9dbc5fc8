"""What an analysis returns."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .calibration import Calibration
from .field import Field
from .parameters import Parameters
from .source import Source
from .vertices import Vertices

if TYPE_CHECKING:
    from ..readout.graph import Graph

_UNKNOWN = Source()


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """A field of junctions and what is read from it. `analyze` and `load` make these; do not build one yourself.

    Attributes
    ----------
    boundaries : ndarray
        float32 in [0, 1], the image's shape without channels: the patches' votes, weighted by contrast.
    boundary_votes : ndarray
        The paper's unweighted global boundary map.
    vertex_votes : ndarray
        The map of the patches' votes for a vertex, of the same shape.
    smoothed : ndarray
        float32, the image's shape and units. NaN where no patch sees a value.
    vertices : Vertices
        Sub-pixel `positions`, `scores`, ray `directions` and `contrasts`.
    field : Field
        Every patch's junction and colours.
    parameters : Parameters
        What was used.
    progress : float
        From 0 to 1; below 1 the result is unfinished.
    image : ndarray
        The input as float32, NaN where a value is missing.
    channel_axis : int or None
        The non-negative channel axis of `image` and `smoothed`.
    """

    boundaries: np.ndarray
    boundary_votes: np.ndarray
    vertex_votes: np.ndarray
    smoothed: np.ndarray
    vertices: Vertices
    field: Field
    parameters: Parameters
    progress: float
    image: np.ndarray
    channel_axis: int | None
    calibration: Calibration
    source: Source = _UNKNOWN

    def __repr__(self) -> str:
        return f"<Result of shape {self.smoothed.shape}, {len(self.vertices)} vertices, {self.progress:.0%} done>"

    def regions(self) -> np.ndarray:
        """A label image of the closed regions, of the shape of `boundaries`."""
        from ..readout.regions import regions

        return regions(self)

    def graph(self) -> "Graph":
        """Vertices joined by sub-pixel polylines."""
        from ..readout.graph import graph

        return graph(self)

    def sketch(self) -> np.ndarray:
        """The smoothed image with its boundaries inked."""
        from ..readout.sketch import sketch

        return sketch(self)
