"""NumPy's own files, which hold an array and nothing about it."""

from contextlib import ExitStack
from pathlib import Path

import numpy as np

from .base import ImageFile, UnreadableError, choose_series, image_file


def read_npy(path: Path, series: int | None, resources: ExitStack) -> ImageFile:
    choose_series(1, series)
    try:
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except ValueError as error:
        if "object" not in str(error):
            raise
        raise UnreadableError("It holds Python objects, which are never loaded. Save the image array alone.") from error
    return image_file(lambda: array, array.shape, None)
