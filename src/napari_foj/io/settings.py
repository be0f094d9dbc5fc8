"""Parameters as JSON, which people edit by hand."""

import json
from dataclasses import fields
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from ..model.parameters import Parameters
from ..model.vertices import DEFAULT_THRESHOLD
from .atomic import StrPath, atomic_file
from .provenance import versions

_MAX_BYTES = 1 << 20
# What an export records beside "parameters". None of it is a parameter.
_RECORD_KEYS = ("parameters", "versions", "result", "source", "calibration")


def parameters_record(parameters: Parameters) -> dict[str, Any]:
    """Convert parameters to JSON values. A taught guide becomes its digest and its count of cells, without weights."""
    record = {field.name: getattr(parameters, field.name) for field in fields(parameters)}
    if (guide := record.get("taught_guide")) is not None:
        record["taught_guide"] = {"digest": guide.digest, "cells": guide.cells}
    return {name: list(value) if isinstance(value, tuple) else value for name, value in record.items()}


def write_parameters(parameters: Parameters, path: StrPath, *, overwrite: bool = False, **record: Any) -> None:
    """Write the parameters, the versions in use, and any further sections of an export's record."""
    text = json.dumps({"parameters": parameters_record(parameters), "versions": versions(), **record}, indent=2)
    with atomic_file(path, overwrite=overwrite) as temporary:
        temporary.write_text(text + "\n", encoding="ascii")


def read_parameters(path: StrPath) -> Parameters:
    """Read a file from `write_parameters` or an export, or a bare object such as `{"patch_size": 15}`.

    Parameters that it leaves out take their defaults. Anything wrong in it raises a `ValueError` that names it.
    """
    return read_settings(path)[0]


def read_settings(path: StrPath) -> tuple[Parameters, float]:
    """As `read_parameters`, and the vertex threshold of an export, or else the default."""
    parameters, threshold, _ = read_chosen_settings(path)
    return parameters, threshold


def read_chosen_settings(path: StrPath) -> tuple[Parameters, float, frozenset[str]]:
    """As `read_settings`, and the parameters that count as the user's choice, which Auto leaves alone."""
    path = Path(path).expanduser()
    with path.open("rb") as file:
        content = file.read(_MAX_BYTES + 1)
    try:
        values = _parse(content)
        threshold = _threshold(values.get("result"))
        exported = "versions" in values
        if "parameters" in values:
            _check_keys(values, _RECORD_KEYS, 'Parameters belong inside "parameters".')
            values = _as_object(values["parameters"])
        names = tuple(field.name for field in fields(Parameters))
        _check_keys(values, names, f"The parameters are {', '.join(names)}.", also=("parameters",))
        parameters = Parameters(**{name: _whole(value) for name, value in values.items()})
    except (ValueError, TypeError, OverflowError) as error:
        syntax = " JSON writes numbers, true, false and null in lower case and without quotes."
        raise ValueError(
            f"Cannot read parameters from {path}: {error}{syntax * isinstance(error, TypeError)}"
        ) from error
    return parameters, threshold, _choices(parameters, exported) & frozenset(values)


def _choices(parameters: Parameters, exported: bool) -> frozenset[str]:
    """An export names every parameter, also a width that it had no lines for and a spacing that it had no depth for."""
    if not exported:
        return frozenset(("structure", "line_width", "guide", "cell_size", "planes", "plane_spacing"))
    used = {
        "structure": True,
        "line_width": parameters.structure != "edges",
        "plane_spacing": parameters.planes == "depth",
    }
    return frozenset(name for name, matters in used.items() if matters)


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
    """JSON has one kind of number, so 21.0 is 21."""
    return int(value) if isinstance(value, float) and value.is_integer() else value
