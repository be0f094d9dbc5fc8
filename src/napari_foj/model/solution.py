"""The data of a result, for the code that reads regions, graphs and pictures from it."""

from dataclasses import dataclass

import numpy as np

from .calibration import Calibration
from .field import Field
from .parameters import Parameters
from .source import Source
from .vertices import Vertices

_UNKNOWN = Source()


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Solution:
    """`Result` describes these fields, and adds the methods that users call."""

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
