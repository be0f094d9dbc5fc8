"""What a source's axes and units mean, however they are spelled."""

import numpy as np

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
    """Its OME symbol where it has one, "pixel" where none is known, else as it was given."""
    unit = unit.strip()
    singular = unit.lower().removesuffix("s")
    if unit == "" or singular in ("pixel", "px", "dimensionless"):
        return "pixel"
    return _SYMBOLS.get(unit.lower()) or _SYMBOLS.get(singular) or unit


def axis_names(source: Source, ndim: int) -> list[str]:
    """Distinct names for the axes: "y" and "x" last, and before them "t", "z" and then "plane_0", "plane_1", …

    Labels and units decide which axis is time. Without them the innermost axis is depth and the next is time.
    """
    labels = [label.strip().lower() for label in source.axis_labels or [""] * ndim]
    units = unit_symbols(source, ndim)
    names: dict[int, str] = {}
    for axis in range(ndim - 2):
        if (labels[axis] in ("t", "time", "frame") or units[axis] in SECONDS) and "t" not in names.values():
            names[axis] = "t"
        elif labels[axis] in ("z", "depth", "slice") and "z" not in names.values():
            names[axis] = "z"
    spare = [name for name in "tz" if name not in names.values()]
    for axis in reversed(range(ndim - 2)):
        if axis not in names:
            names[axis] = spare.pop() if spare else f"plane_{axis}"
    return [*(names[axis] for axis in range(ndim - 2)), "y", "x"]


def plane_metric(source: Source, ndim: int) -> np.ndarray:
    """The 2 × 2 map of a (row, column) step to (y, x), with both in the unit of x."""
    metric = source.matrix(ndim)[-3:-1, -3:-1]
    y_unit, x_unit = unit_symbols(source, ndim)[-2:]
    if y_unit in METRES and x_unit in METRES:
        metric[0] *= METRES[y_unit] / METRES[x_unit]
    return metric
