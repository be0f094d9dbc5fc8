"""What every written file says about how it was made."""

import platform
from functools import cache
from importlib import metadata

from ..model.solution import Solution
from ..model.source import Source

_PACKAGES = ("napari-foj", "numpy", "numba", "torch", "scipy", "scikit-image", "napari")


@cache
def versions() -> dict[str, str]:
    """Return the versions of Python and of the packages that a result depends on, without importing them."""
    found = {}
    for package in _PACKAGES:
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            continue
    return found | {"python": platform.python_version()}


def status(result: Solution) -> str:
    """Return "complete", or the ways in which the result is less than a finished analysis of the whole image."""
    marks = []
    if result.progress < 1:
        marks.append(f"unfinished ({int(100 * result.progress)}% done)")
    if result.source.region:
        marks.append(f"view only ({_ranges(result.source)})")
    return " and ".join(marks) or "complete"


def taught_cells(result: Solution) -> int:
    """Return how many cells the guide was taught on, or 0 if the result owes nothing to a taught guide."""
    taught = result.parameters.taught_guide
    return taught.cells if taught and result.guide is not None else 0


def _ranges(source: Source) -> str:
    return " x ".join(f"{start}:{stop}" for start, stop in source.region)
