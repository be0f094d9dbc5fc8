"""Telling opacity from a channel of data, which writers of four channels mark as opacity too."""

import numpy as np

# Of the pixels that show at all, more than this share is fully opaque in a picture, and not in a measurement.
_OPAQUE_SHARE = 0.8


def opaque_value(dtype: np.dtype) -> int:
    """Return full opacity in an RGBA image of this dtype, or 0 if RGBA images do not come in it."""
    if dtype.kind == "u" and dtype.itemsize <= 2:
        return np.iinfo(dtype).max
    return int(dtype.kind == "f")


def is_opacity(values: np.ndarray, dtype: np.dtype) -> bool:
    """Tell whether these values of a channel of `dtype` are alpha: in range, and mostly opaque where not 0."""
    opaque = opaque_value(dtype)
    if not opaque or ((values < 0) | (values > opaque)).any():
        return False
    return bool(np.count_nonzero(values == opaque) > _OPAQUE_SHARE * np.count_nonzero(values > 0))
