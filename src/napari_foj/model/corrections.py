"""What the user has done to a result by hand."""

from dataclasses import dataclass

import numpy as np
import pandas as pd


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

    @classmethod
    def none(cls, ndim: int) -> "Corrections":
        points = np.empty((0, ndim))
        return cls(points, points, points, points, points, points, pd.DataFrame(), np.empty(0, int), pd.DataFrame())
