"""The data of a result, for the code that reads regions, graphs and pictures from it."""

from dataclasses import dataclass

import numpy as np

from .calibration import Calibration
from .corrections import Corrections
from .field import Field
from .parameters import Parameters
from .source import Source
from .vertices import Vertices

_UNKNOWN = Source()


@dataclass(frozen=True, eq=False)
class GuideMaps:
    """The guide's answers: float32 in [0, 1], each of the shape of `boundaries`."""

    wall: np.ndarray
    depth: np.ndarray  # 0 on a wall, and 1 well inside a cell
    background: np.ndarray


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
    guide: GuideMaps | None = None
    # The regions, where they are kept and the vertices are their meeting points. Otherwise they are found on demand.
    labels: np.ndarray | None = None
    notes: tuple[str, ...] = ()
    # The vertices that the solver found, where `vertices` are the meeting points instead.
    field_vertices: Vertices | None = None
    corrections: Corrections | None = None
    # The values that `image` lacks as hot pixels or stuck lines: (n, ndim + 2) rows of position, channel and value.
    defects: np.ndarray | None = None
