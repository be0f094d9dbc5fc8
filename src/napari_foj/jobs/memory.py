"""Whether a job fits in this machine's memory."""

import ctypes
import sys

from ..io.free_memory import available_memory
from ..model.parameters import Parameters, effective_stride


class TooLargeError(ValueError):
    """The job needs more memory than is free."""


def release_freed_memory() -> None:
    """Give freed memory back to the system. glibc keeps each thread's, in gaps that later tiles do not quite fit."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def result_bytes(pixels: int, channels: int, parameters: Parameters) -> int:
    """Return the size of a `Result`: three maps, two images, the field, and the guide's maps and regions."""
    terms = 3 if parameters.color_model == "linear" else 1
    field = (2 + parameters.wedges * (1 + channels * terms)) / effective_stride(parameters) ** 2
    return int(4 * pixels * (3 + 4 * parameters.guide + 2 * channels + field))


def working_bytes(pixels: int, channels: int, parameters: Parameters) -> int:
    """Return a generous estimate of what solving a tile takes: its float64 pixels, and the solver's maps and state."""
    planes = {"apart": 1, "time": 12, "depth": 80}[parameters.planes]  # that are held, in several forms
    return (16 * planes * channels + 500 * parameters.guide) * pixels + 8 * result_bytes(pixels, channels, parameters)


def check_memory(shape: tuple[int, ...], needed: int) -> None:
    if needed > (free := available_memory()):
        raise TooLargeError(
            f"Analysing {' × '.join(map(str, shape))} pixels needs about {needed / 1e9:,.1f} GB of memory, and "
            f"{free / 1e9:,.1f} GB is free. Analyse a part of the image, or write the result to disk tile by tile "
            "with napari_foj.analyze_to_zarr or `napari-foj analyze --zarr`."
        )
