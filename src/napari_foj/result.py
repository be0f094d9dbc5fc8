"""What an analysis returns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .editing.given import with_any_labels
from .model.solution import Solution
from .readout.sketch import sketch
from .segmentation import find_regions, regions
from .walls.corrections import corrected, following_regions
from .walls.graph import Graph, graph
from .walls.junctions import with_labels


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
        Sub-pixel `positions`, `scores`, ray `directions` and `contrasts`. Where regions are kept, as after a guided
        run or a correction, these are their meeting points, with a ray for each wall.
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
    notes : tuple of str
        Sentences on what was left out of the analysis.
    """

    def __repr__(self) -> str:
        return f"<Result of shape {self.smoothed.shape}, {len(self.vertices)} vertices, {self.progress:.0%} done>"

    def regions(
        self, *, detail: float | None = None, min_area: int | None = None, objects: bool | None = None
    ) -> np.ndarray:
        """Return a label image of the closed regions, of the shape of `boundaries`.

        With no argument they are the result's own, corrections included. With any, they are found afresh, without
        solving again.

        Parameters
        ----------
        detail : float, optional
            From 0 for fewer regions to 1 for more.
        min_area : int, optional
            A region of fewer pixels joins a neighbour.
        objects : bool, optional
            Whether they are separate objects, such as nuclei, on a background of 0.
        """
        if detail is None and min_area is None and objects is None:
            return regions(self).copy()
        return find_regions(self._with_region_settings(detail, min_area, objects))

    def with_regions(
        self,
        labels: ArrayLike | None = None,
        *,
        detail: float | None = None,
        min_area: int | None = None,
        objects: bool | None = None,
    ) -> "Result":
        """Return a result that keeps these regions, and has their meeting points as its vertices.

        Give your own `labels`, with 0 for no region, or the arguments of `regions`. Finding regions afresh drops the
        corrections that were made to them.

        `labels` may be these regions with some changed, whose new borders are then measured where you put them. They
        may also come from another program: a label image, with or without one-pixel gaps between its cells, a binary
        mask, or a skeleton of bright lines, also in RGB. Their walls are fitted to the pixels, and in a movie or a
        volume labels that were numbered plane by plane are linked.
        """
        if labels is not None:
            if detail is not None or min_area is not None:
                raise ValueError("detail and min_area find regions afresh; give either them or labels.")
            return with_any_labels(self._with_region_settings(None, None, objects), labels)
        if detail is None and min_area is None and objects is None:
            return self if self.labels is not None else with_labels(self, regions(self))
        steered = self._with_region_settings(detail, min_area, objects)
        found = find_regions(steered)
        if self.corrections is not None:
            steered = following_regions(steered, regions(self), found)
            steered = corrected(steered, regions_edited=False, pixel_flags=None, labels_given=False)
        return with_labels(steered, found)

    def with_pixel_size(self, size: float | Sequence[float], unit: str) -> "Result":
        """Return a result whose tables and files are in this unit, such as "µm".

        `size` is the side of a square pixel, or one size for each of the last axes, as in (z, y, x).
        """
        return replace(self, source=self.source.with_pixel_size(size, unit, self.boundaries.ndim))

    def graph(self) -> Graph:
        """Return the boundaries as a graph of vertices joined by sub-pixel polylines."""
        shared = graph(self)
        return Graph(**{name: part.copy() for name, part in vars(shared).items()})

    def sketch(self) -> np.ndarray:
        """Return the smoothed image with its boundaries drawn as dark lines."""
        return sketch(self)

    def _with_region_settings(self, detail: float | None, min_area: int | None, objects: bool | None) -> "Result":
        given: dict[str, Any] = {"region_detail": detail, "min_area": min_area, "objects": objects}
        changes = {name: value for name, value in given.items() if value is not None}
        return replace(self, parameters=replace(self.parameters, **changes))
