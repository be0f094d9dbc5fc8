"""What the user has done to a result by hand."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

# The user gave this pixel to another region, or to none; the user put a border beside it.
REASSIGNED, DRAWN = 1, 2


@dataclass(frozen=True, eq=False)
class Corrections:
    """Vertices are named by their positions, which no selection or reordering of them changes."""

    moved_from: np.ndarray  # (k, ndim) where the vertices that were moved had been found
    moved_to: np.ndarray  # (k, ndim) where they are
    added: np.ndarray  # (k, ndim)
    deleted: np.ndarray  # (k, ndim) where the vertices that were deleted had been found
    confirmed: np.ndarray  # (k, ndim) the middle of each wall that was kept or drawn
    noted_vertices: np.ndarray  # (k, ndim) the vertex of each row of `vertex_columns`
    vertex_columns: pd.DataFrame
    noted_regions: np.ndarray  # (k,) the label of each row of `region_columns`
    region_columns: pd.DataFrame
    regions_edited: bool = False
    # The events of a movie that were reviewed: (k, ndim + 2) rows of position, index of the kind, and 1 or 0 for
    # confirmed or rejected.
    reviewed_events: np.ndarray | None = None
    # uint8, of the labels' shape: the flags `REASSIGNED` and `DRAWN` of each pixel.
    pixel_flags: np.ndarray | None = None
    labels_given: bool = False  # whether the regions came from another program, and were not found here

    @classmethod
    def none(cls, ndim: int) -> "Corrections":
        points = np.empty((0, ndim))
        return cls(points, points, points, points, points, points, pd.DataFrame(), np.empty(0, int), pd.DataFrame())
