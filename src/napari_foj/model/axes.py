"""What a source's axes and units mean, however they are spelled."""

from dataclasses import replace

import numpy as np

from .planes import linked_axis
from .solution import Solution
from .source import Source

# OME's symbol for each unit: its size in metres or seconds, and its other spellings.
_LENGTHS = {
    "Å": (1e-10, "å angstrom ångström"),
    "pm": (1e-12, "picometer picometre"),
    "nm": (1e-9, "nanometer nanometre"),
    "µm": (1e-6, "um μm micron micrometer micrometre"),
    "mm": (1e-3, "millimeter millimetre"),
    "cm": (1e-2, "centimeter centimetre"),
    "in": (0.0254, "inch inches"),
    "m": (1.0, "meter metre"),
    "km": (1e3, "kilometer kilometre"),
}
_TIMES = {
    "ns": (1e-9, "nanosecond"),
    "µs": (1e-6, "us μs microsecond"),
    "ms": (1e-3, "millisecond"),
    "s": (1.0, "sec second"),
    "min": (60.0, "minute"),
    "h": (3600.0, "hr hour"),
    "d": (86400.0, "day"),
}
_SYMBOLS = {name: symbol for symbol, (_, names) in (_LENGTHS | _TIMES).items() for name in names.split()}
METRES = {symbol: size for symbol, (size, _) in _LENGTHS.items()}
SECONDS = {symbol: size for symbol, (size, _) in _TIMES.items()}


def unit_symbols(source: Source, ndim: int) -> list[str]:
    return [unit_symbol(unit) for unit in source.units or [""] * ndim]


def unit_symbol(unit: str) -> str:
    """Return a unit's OME symbol where it has one, "pixel" for no unit, and any other as it was given."""
    unit = unit.strip()
    singular = unit.lower().removesuffix("s")
    if unit == "" or singular in ("pixel", "px", "dimensionless"):
        return "pixel"
    return _SYMBOLS.get(unit.lower()) or _SYMBOLS.get(singular) or unit


def ascii_unit(symbol: str) -> str:
    """Spell a unit in ASCII, since Excel reads a CSV file in a legacy code page that garbles "µ"."""
    return symbol.replace("µ", "u").replace("Å", "angstrom")


def named_source(result: Solution) -> Source:
    """Return the source with the linked axis named and spaced as time or depth, whatever the file called it.

    Frames without a unit of time are counted. Sections without a spacing of their own lie `plane_spacing` apart.
    """
    source, axis, ndim = result.source, linked_axis(result), result.boundaries.ndim
    if axis is None:
        return source
    name = "t" if result.parameters.planes == "time" else "z"
    names, units, matrix = axis_names(source, ndim), unit_symbols(source, ndim), source.matrix(ndim)
    names = [names[axis] if other == name else other for other in names]
    names[axis] = name
    step = None
    if name == "t" and units[axis] not in SECONDS:
        step, units[axis] = 1.0, "frame"
    elif name == "z" and not (units[axis] in METRES and units[-1] in METRES):
        has_own = units[axis] == units[-1] and matrix[axis, axis] != 1 and result.parameters.plane_spacing == 1
        if not has_own:
            pixel = float(np.linalg.norm(plane_metric(source, ndim)[:, 1]))
            step, units[axis] = result.parameters.plane_spacing * pixel, units[-1]
    times = source.frame_times if "t" in names and source.timed_axis() == names.index("t") else ()
    source = replace(source, axis_labels=tuple(names), units=tuple(units), frame_times=times)
    if step is None:
        return source
    matrix[axis] = step * np.eye(ndim + 1)[axis]
    scale, translate = list(source.scale or [1.0] * ndim), list(source.translate or [0.0] * ndim)
    scale[axis], translate[axis] = step, 0.0
    affine = tuple(map(tuple, matrix.tolist())) if source.affine else ()
    return replace(source, scale=tuple(scale), translate=tuple(translate), affine=affine)


def axis_names(source: Source, ndim: int) -> list[str]:
    """Name the axes: "y" and "x" last, and before them "t", "z" and then "plane_0", "plane_1", …

    Labels and units decide which axis is time. Without them the innermost axis is depth and the next is time.
    """
    labels = [label.strip().lower() for label in source.axis_labels or [""] * ndim]
    units = unit_symbols(source, ndim)
    names: dict[int, str] = {}
    for axis in sorted(range(ndim - 2), key=lambda axis: labels[axis] not in ("t", "z")):
        is_time = labels[axis] in ("t", "time", "frame") or (units[axis] in SECONDS and labels[axis] != "z")
        if is_time and "t" not in names.values():
            names[axis] = "t"
        elif labels[axis] in ("z", "depth", "slice") and "z" not in names.values():
            names[axis] = "z"
    spare = [name for name in "tz" if name not in names.values()]
    for axis in reversed(range(ndim - 2)):
        if axis not in names:
            names[axis] = spare.pop() if spare else f"plane_{axis}"
    return [*(names[axis] for axis in range(ndim - 2)), "y", "x"]


def plane_metric(source: Source, ndim: int) -> np.ndarray:
    """Return the 2 × 2 map of a (row, column) step to (y, x), with both in the unit of x."""
    return metric_of(source, ndim, [ndim - 2, ndim - 1])


def metric_of(source: Source, ndim: int, axes: list[int]) -> np.ndarray:
    """Return the map of a step in pixels along these axes to the world, all in the unit of x."""
    metric, units = source.matrix(ndim)[np.ix_(axes, axes)], unit_symbols(source, ndim)
    for row, axis in zip(metric, axes, strict=True):
        if units[axis] in METRES and units[-1] in METRES:
            row *= METRES[units[axis]] / METRES[units[-1]]
    return metric
