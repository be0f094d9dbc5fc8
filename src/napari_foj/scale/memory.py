"""Whether a job fits in this machine's memory."""

from pathlib import Path

import psutil

from ..model.parameters import Parameters, effective_stride


class TooLargeError(ValueError):
    """The job needs more memory than is free."""


def available_memory() -> int:
    """Free bytes, within the limit of a container or a batch job where there is one."""
    free = int(psutil.virtual_memory().available)
    try:
        group = Path("/proc/self/cgroup").read_text().rpartition("0::/")[2].strip()
        limit = int(Path("/sys/fs/cgroup", group, "memory.max").read_text())
    except (OSError, ValueError):
        return free
    return min(free, max(0, limit - int(psutil.Process().memory_info().rss)))


def result_bytes(pixels: int, channels: int, parameters: Parameters) -> int:
    """The size of a `Result`: three maps, the input, the smoothed image and the field, all float32."""
    terms = 3 if parameters.color_model == "linear" else 1
    field = (2 + parameters.wedges * (1 + channels * terms)) / effective_stride(parameters) ** 2
    return int(4 * pixels * (3 + 2 * channels + field))


def working_bytes(pixels: int, channels: int, parameters: Parameters) -> int:
    """A generous estimate of what solving a tile takes: its float64 pixels, and the solver's maps and state."""
    return 16 * pixels * channels + 8 * result_bytes(pixels, channels, parameters)


def check_memory(shape: tuple[int, ...], needed: int) -> None:
    if needed > (free := available_memory()):
        raise TooLargeError(
            f"Analysing {' × '.join(map(str, shape))} pixels needs about {needed / 1e9:,.1f} GB of memory, and "
            f"{free / 1e9:,.1f} GB is free. Analyse a part of the image, or write the result to disk tile by tile "
            "with napari_foj.analyze_to_zarr or `napari-foj analyze --zarr`."
        )
