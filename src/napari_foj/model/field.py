"""Every patch's junction and colours."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Field:
    """A grid of n × m junctions for each plane; `...` stands for the axes that index planes.

    Wedge j runs from ray j to the next ray, from +column towards +row. Rays may coincide, and a vertex may lie
    far outside its patch. A patch may overhang the image. Planes that were not solved hold NaN.
    """

    patch_size: int
    rows: np.ndarray  # (n,) int64, the image row of each patch's first pixel, ascending
    columns: np.ndarray  # (m,) int64
    offsets: np.ndarray  # (..., n, m, 2) float32, the vertex less the patch's centre, (row, column) in pixels
    angles: np.ndarray  # (..., n, m, M) float32, radians, ascending and within one turn of the first
    # (..., n, m, M, K, T) float32 in the image's units, NaN where a patch sees no value of a channel. T is 1 for
    # constant colour, or 3: the value at the patch's centre and its slopes along rows and columns. For thin lines
    # entry 0 is the background and the other entries are the colour on the line's crest.
    colors: np.ndarray
