"""Parameters as JSON, which people edit by hand."""

import json
from dataclasses import dataclass, field, fields
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np

from ..model.axes import METRES, SECONDS, axis_names, unit_symbols
from ..model.parameters import Parameters
from ..model.source import Source
from ..model.taught_guide import TaughtGuide
from ..model.vertices import DEFAULT_THRESHOLD
from .atomic import StrPath, atomic_file
from .provenance import versions

_MAX_BYTES = 1 << 23  # a taught guide takes about 2 MB
# What an export records beside "parameters". None of it is a parameter.
_RECORD_KEYS = ("parameters", "versions", "result", "source", "calibration", "taught_guide")
_NAMES = tuple(each.name for each in fields(Parameters))


@dataclass(frozen=True)
class Settings:
    """What a parameter file says."""

    parameters: Parameters = field(default_factory=Parameters)
    threshold: float = DEFAULT_THRESHOLD  # of an export's vertices
    chosen: frozenset[str] = frozenset()  # the parameters that count as the user's choice, which Auto leaves alone
    exported: bool = False  # whether napari-foj wrote it
    sizes: dict[str, tuple[float, str]] = field(default_factory=dict)  # of an export's image, by the axis's letter


def parameters_record(parameters: Parameters) -> dict[str, Any]:
    """Convert parameters to JSON values. A taught guide becomes its digest and its count of cells, without weights."""
    record = {name: getattr(parameters, name) for name in _NAMES}
    if (guide := record.get("taught_guide")) is not None:
        record["taught_guide"] = {"digest": guide.digest, "cells": guide.cells}
    return {name: list(value) if isinstance(value, tuple) else value for name, value in record.items()}


def write_parameters(parameters: Parameters, path: StrPath, *, overwrite: bool = False, **record: Any) -> None:
    """Write the parameters, the versions in use, and any further sections of an export's record.

    A taught guide's weights come last, so that they are out of the way of anyone who edits the parameters.
    """
    if parameters.taught_guide is not None:
        record["taught_guide"] = parameters.taught_guide.to_record()
    text = json.dumps({"parameters": parameters_record(parameters), "versions": versions(), **record}, indent=2)
    with atomic_file(path, overwrite=overwrite) as temporary:
        temporary.write_text(text + "\n", encoding="ascii")


def read_parameters(path: StrPath) -> Parameters:
    """Read a file from `write_parameters` or an export, or a bare object such as `{"patch_size": 15}`.

    Parameters that it leaves out take their defaults. Anything wrong in it raises a `ValueError` that names it.
    """
    return read_parameter_file(path).parameters


def read_pixel_sizes(path: StrPath) -> dict[str, tuple[float, str]]:
    """Read the step and unit along each calibrated axis of an export's image, such as {"X": (0.5, "µm"), …}."""
    return read_parameter_file(path).sizes


def read_parameter_file(path: StrPath) -> Settings:
    """Read the parameters, as `read_parameters` does, and all else in the file that bears on another image."""
    path = Path(path).expanduser()
    with path.open("rb") as file:
        content = file.read(_MAX_BYTES + 1)
    try:
        record = values = _parse(content)
        if "parameters" in record:
            _check_keys(record, _RECORD_KEYS, 'Parameters belong inside "parameters".')
            values = _as_object(record["parameters"])
        _check_keys(values, _NAMES, f"The parameters are {', '.join(_NAMES)}.", also=("parameters",))
        given = {name: _whole(value) for name, value in values.items()}
        given["taught_guide"] = _taught_guide(values, record)
        parameters = Parameters(**given)
        threshold, sizes = _threshold(record.get("result")), _sizes(record.get("source"))
    except (ValueError, TypeError, OverflowError) as error:
        syntax = " JSON writes numbers, true, false and null in lower case and without quotes."
        raise ValueError(
            f"Cannot read parameters from {path}: {error}{syntax * isinstance(error, TypeError)}"
        ) from error
    exported = "versions" in record
    return Settings(parameters, threshold, chosen_names(parameters, exported) & frozenset(values), exported, sizes)


def chosen_names(parameters: Parameters, exported: bool = True) -> frozenset[str]:
    """Name the parameters that Auto keeps. An export has them all, also a width that it had no lines for."""
    if not exported:
        return frozenset(("structure", "line_width", "guide", "cell_size", "planes", "plane_spacing", "channels"))
    used = {
        "structure": True,
        "line_width": parameters.structure != "edges",
        "plane_spacing": parameters.planes == "depth",
        "channels": bool(parameters.channels),
    }
    return frozenset(name for name, matters in used.items() if matters)


def source_sizes(source: Source) -> dict[str, tuple[float, str]]:
    """Return the step and unit along each axis of a source that is in a unit of length or time."""
    if not (ndim := len(source.units)):
        return {}
    steps = np.linalg.norm(source.matrix(ndim)[:-1, :-1], axis=0).tolist()
    axes = zip(axis_names(source, ndim), steps, unit_symbols(source, ndim), strict=True)
    units = {"t": SECONDS, "z": METRES, "y": METRES, "x": METRES}
    return {name.upper(): (step, unit) for name, step, unit in axes if unit in units.get(name, ())}


def _sizes(source: Any) -> dict[str, tuple[float, str]]:
    if not isinstance(source, dict):
        return {}
    try:
        scale, units, labels, affine = (
            tuple(source.get(key, ())) for key in ("scale", "units", "axis_labels", "affine")
        )
        sizes = source_sizes(Source(scale=scale, units=units, axis_labels=labels, affine=affine))
    except (AttributeError, IndexError, TypeError, ValueError):
        sizes = {"X": (0.0, "")}
    if not all(0 < step < np.inf for step, _ in sizes.values()):
        raise ValueError('"source" should give a "scale" above 0 and "units" for each axis. Mend it, or remove it.')
    return sizes


def _taught_guide(values: dict[str, Any], record: dict[str, Any]) -> TaughtGuide | None:
    """Read the guide that the parameters name. Only a `null` there sets one aside: a missing one is an error."""
    stored = record.get("taught_guide")
    named = values.get("taught_guide", stored)
    if named is None:
        return None
    guide = TaughtGuide.from_record(named if isinstance(named, dict) and "weights" in named else stored)
    if not isinstance(named, dict) or named.get("digest", guide.digest) != guide.digest:
        raise ValueError("the taught guide in it is not the one that its parameters name. Use a copy that is whole.")
    return guide


def _parse(content: bytes) -> dict[str, Any]:
    if len(content) > _MAX_BYTES:
        raise ValueError("it is too large to be a parameter file. Choose the parameters.json of an export.")
    # No parameter holds anything but ASCII, so a legacy code page can spoil only text that is not read back.
    text = content.decode(json.detect_encoding(content), errors="replace").strip("\ufeff\x1a\x00")
    if not text.strip():
        raise ValueError("it is empty. Choose the parameters.json of an export.")
    try:
        return _as_object(json.loads(text, object_pairs_hook=_without_repeats))
    except json.JSONDecodeError as error:
        line = text.split("\n")[error.lineno - 1].strip()[:60]
        raise ValueError(
            f"it is not valid JSON at line {error.lineno}, column {error.colno} ({error.msg}): {line!r}. "
            "Use straight double quotes and decimal points, no comments, and no comma after the last value."
        ) from error
    except RecursionError as error:
        raise ValueError("it is nested too deeply to be a parameter file.") from error


def _threshold(result: Any) -> float:
    value = result.get("vertex_threshold") if isinstance(result, dict) else None
    if value is None:
        return DEFAULT_THRESHOLD
    if type(value) not in (int, float) or not 0 <= value <= 1:
        raise ValueError(f"vertex_threshold is {value!r}; give a score from 0 to 1.")
    return float(value)


def _as_object(value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise ValueError('it should hold an object such as {"patch_size": 21}.')
    return value


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for key, value in pairs:
        if key in values:
            raise ValueError(f"{key!r} is given twice; remove one.")
        values[key] = value
    return values


def _check_keys(values: dict[str, Any], known: tuple[str, ...], remedy: str, also: tuple[str, ...] = ()) -> None:
    for key in values:
        if key not in known:
            guesses = get_close_matches(key.lower(), {*known, *also} - {key}, n=1, cutoff=0.7)
            raise ValueError(f"unknown key {key!r}. " + (f"Did you mean {guesses[0]!r}?" if guesses else remedy))


def _whole(value: Any) -> Any:
    """Turn 21.0 into 21, since JSON has one kind of number."""
    return int(value) if isinstance(value, float) and value.is_integer() else value
