"""What an analysis returns."""

from dataclasses import dataclass

import numpy as np

from .geometry.graph import Graph, graph
from .geometry.regions import regions
from .model.solution import Solution
from .readout.sketch import sketch


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Solution):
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

    def __repr__(self) -> str:
        return f"<Result of shape {self.smoothed.shape}, {len(self.vertices)} vertices, {self.progress:.0%} done>"

    def regions(self) -> np.ndarray:
        """A label image of the closed regions, of the shape of `boundaries`."""
        return regions(self)

    def graph(self) -> Graph:
        """Vertices joined by sub-pixel polylines."""
        return graph(self)

    def sketch(self) -> np.ndarray:
        """The smoothed image with its boundaries inked."""
        return sketch(self)
