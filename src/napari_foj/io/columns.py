"""The user's own columns as the bytes of a JSON text, which needs no pickle and keeps text as text."""

import json
from typing import Any

import numpy as np
import pandas as pd

# The types that come back as they were. A column of any other comes back as text.
_NUMBERS = [f"{kind}{bits}" for kind in ("int", "uint", "Int", "UInt") for bits in (8, 16, 32, 64)]
_TYPES = {*_NUMBERS, "float16", "float32", "float64", "Float32", "Float64", "bool", "boolean", "string", "str"}


def frame_to(frame: pd.DataFrame) -> np.ndarray:
    columns = []
    for name, values in frame.items():
        column = {"name": _plain(name), "type": str(values.dtype), "values": list(map(_plain, values.tolist()))}
        if isinstance(values.dtype, pd.CategoricalDtype):
            column["categories"] = list(map(_plain, values.cat.categories.tolist()))
        columns.append(column)
    return np.frombuffer(json.dumps({"rows": len(frame), "columns": columns}).encode(), np.uint8)


def frame_from(content: np.ndarray) -> pd.DataFrame:
    table = json.loads(content.tobytes())
    index, columns = pd.RangeIndex(table["rows"]), []
    for column in table["columns"]:
        if len(column["values"]) != len(index):
            raise ValueError(f"the column {column['name']!r} does not have {len(index)} rows")
        values = pd.Series(list(map(_plain, column["values"])), index, dtype=object, name=_plain(column["name"]))
        if "categories" in column:
            values = values.astype(pd.CategoricalDtype(list(dict.fromkeys(column["categories"]))))
        columns.append(values.astype(column["type"]).mask(values.isna()) if column["type"] in _TYPES else values)
    return pd.concat(columns, axis=1) if columns else pd.DataFrame(index=index)


def _plain(value: Any) -> Any:
    value = value.item() if isinstance(value, np.number | np.bool_) else value
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return None
    return value if isinstance(value, bool | int | float | str) else str(value)
