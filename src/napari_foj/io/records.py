"""Nested dataclasses to and from JSON values, with their arrays set aside."""

from collections.abc import Callable
from dataclasses import MISSING, fields, is_dataclass
from types import NoneType, UnionType
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np
import pandas as pd

from .columns import frame_from, frame_to

# Given a member's name, and whether it holds JSON text that is about to be parsed.
ReadArray = Callable[[str, bool], np.ndarray]


class UnknownField(ValueError):
    """A record has a field that its dataclass lacks."""


def to_record(value: Any, arrays: dict[str, np.ndarray], name: str = "") -> Any:
    """Convert to JSON values. Each array moves to `arrays` under its dotted name, and leaves that name behind."""
    if is_dataclass(value):
        return {f.name: to_record(getattr(value, f.name), arrays, _join(name, f.name)) for f in fields(value)}
    if isinstance(value, pd.DataFrame):
        return to_record(frame_to(value), arrays, name)
    if isinstance(value, bytes):
        return to_record(np.frombuffer(value, np.uint8), arrays, name)
    if isinstance(value, np.ndarray):
        arrays[f"{name}.npy"] = value
        return f"{name}.npy"
    if isinstance(value, tuple | list):
        return [to_record(item, arrays, _join(name, str(index))) for index, item in enumerate(value)]
    return value.item() if isinstance(value, np.generic) else value


def from_record(kind: Any, record: Any, read_array: ReadArray, name: str = "") -> Any:
    """Rebuild a value of the annotated type `kind`, and raise `ValueError` where the record does not fit it."""
    if get_origin(kind) is UnionType:
        if record is None and NoneType in get_args(kind):
            return None
        (kind,) = set(get_args(kind)) - {NoneType}
    if is_dataclass(kind) and isinstance(record, dict):
        return _dataclass_from(kind, record, read_array, name)
    if get_origin(kind) is tuple and isinstance(record, list):
        kinds = get_args(kind)[:1] * len(record) if get_args(kind)[-1] is ... else get_args(kind)
        if len(kinds) == len(record):
            return tuple(from_record(*pair, read_array, name) for pair in zip(kinds, record, strict=True))
    if kind is np.ndarray and isinstance(record, str):
        return read_array(record, False)
    if kind is bytes and isinstance(record, str):
        return read_array(record, False).tobytes()
    if kind is pd.DataFrame and isinstance(record, str):
        return frame_from(read_array(record, True))
    if type(record) is kind or (kind is float and type(record) is int):
        return kind(record)
    raise ValueError(f"{name or 'the result'} cannot be {repr(record)[:40]}")


def _dataclass_from(kind: Any, record: dict[str, Any], read_array: ReadArray, name: str) -> Any:
    hints = get_type_hints(kind)
    if unknown := sorted(record.keys() - hints.keys()):
        raise UnknownField(_join(name, unknown[0]))
    for field in fields(kind):
        if field.name not in record and field.default is MISSING and field.default_factory is MISSING:
            raise ValueError(f"{_join(name, field.name)} is missing")
    return kind(**{key: from_record(hints[key], item, read_array, _join(name, key)) for key, item in record.items()})


def _join(parent: str, child: str) -> str:
    return f"{parent}.{child}" if parent else child
