"""What users measure at each vertex, and what all the tables share."""

import numpy as np
import pandas as pd

from ..model.axes import axis_names, named_source, plane_metric, unit_symbols
from ..model.solution import Solution
from ..model.source import Source
from ..model.vertices import Vertices

# "other" has fewer than two rays, as a point that the user added.
KINDS = ("corner", "T", "Y", "X", "other")
# Three rays make a T when two of them are within this many degrees of a straight line.
T_TOLERANCE = 15.0
# The columns of all the tables that have a unit, by that unit.
_UNITS = {
    "{x}": "length perimeter equivalent_diameter mean_equivalent_diameter mean_intercept",
    "{x}²": "area mean_area area_sd field_area surface_area mean_surface_area",
    "{x}³": "volume mean_volume volume_sd field_volume",
    "1/{x}²": "density",
    "{x}/{t}": "velocity_y velocity_x speed",
    "°": "orientation",
}


def vertex_table(vertices: Vertices, source: Source) -> pd.DataFrame:
    """Return one row for each vertex, in the same order.

    The columns are `axis-0`, … (pixels of the full image), …, `y`, `x` (the world), `score`, `degree`, `kind`,
    `contrast`, `direction_1`, … (degrees from +x towards +y, ascending) and `angle_1`, … (degrees from that ray to
    the next). Directions and angles are physical, and NaN beyond the vertex's degree.
    """
    ndim = vertices.positions.shape[1]
    directions = _physical_directions(vertices.directions, plane_metric(source, ndim))
    degree = np.isfinite(directions).sum(axis=1)
    angles = _wedge_angles(directions, degree)
    straight = (np.abs(angles - 180) <= T_TOLERANCE).any(axis=1)
    kind = np.select([degree == 2, (degree == 3) & straight, degree == 3, degree > 3], range(4), 4)
    return pd.DataFrame(
        {
            **position_columns(vertices.positions, source),
            "score": vertices.scores,
            "degree": degree,
            "kind": pd.Categorical.from_codes(kind, KINDS),
            "contrast": vertices.contrasts,
            **{f"direction_{ray}": column for ray, column in enumerate(directions.T, 1)},
            **{f"angle_{ray}": column for ray, column in enumerate(angles.T, 1)},
        }
    )


def position_columns(positions: np.ndarray, source: Source) -> dict[str, np.ndarray]:
    """Return columns for (n, ndim) positions: pixel coordinates, named as in napari's CSV files, then world ones."""
    ndim = positions.shape[1]
    pixels = positions + source.origin(ndim)
    world = zip(axis_names(source, ndim), source.to_world(positions).T, strict=True)
    return {f"axis-{axis}": column for axis, column in enumerate(pixels.T)} | dict(world)


def with_own_columns(table: pd.DataFrame, own: pd.DataFrame) -> pd.DataFrame:
    """Append the user's columns, row by row. One whose name is taken gets "_feature" after it."""
    names = {name: free_name(name, [*table, *own]) for name in own if name in table}
    return pd.concat([table, own.rename(columns=names).set_axis(table.index)], axis=1)


def free_name(name: str, taken: list[str]) -> str:
    while name in taken:
        name += "_feature"
    return name


def column_unit(result: Solution, column: str) -> str:
    """Return the unit of a column of any of the tables, such as "µm²", or "" if it has none."""
    source, ndim = named_source(result), result.boundaries.ndim
    units = {"t": "frame"} | dict(zip(axis_names(source, ndim), unit_symbols(source, ndim), strict=True))
    patterns = (unit.format(**units) for unit, columns in _UNITS.items() if column in columns.split())
    return units.get(column) or next(patterns, "°" * column.startswith(("angle_", "direction_")))


def axial_degrees(radians: np.ndarray) -> np.ndarray:
    """Return the orientation of an undirected line, in [0, 180). Rounding keeps one a hair below +x at 0."""
    return np.degrees(radians).round(4) % 180


def _physical_directions(directions: np.ndarray, metric: np.ndarray) -> np.ndarray:
    radians = directions.astype(float)
    y, x = np.tensordot(metric, [np.sin(radians), np.cos(radians)], axes=1)
    # Rounding first keeps a ray a hair below +x at 0, not at 360. A mirror reverses the rays' order, hence the sort.
    return np.sort(np.degrees(np.arctan2(y, x)).round(4) % 360, axis=1)


def _wedge_angles(directions: np.ndarray, degree: np.ndarray) -> np.ndarray:
    is_last = np.arange(directions.shape[1]) == degree[:, None] - 1
    angles = np.where(is_last, directions[:, :1] + 360, np.roll(directions, -1, axis=1)) - directions
    angles[degree < 2] = np.nan
    return angles
