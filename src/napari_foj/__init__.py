"""The Field of Junctions (Verbin and Zickler, ICCV 2021): boundary structure from very noisy images.

The names in `__all__` are the public API. Every submodule is private and may change.
"""

from importlib import import_module
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .api import analyze, analyze_steps, suggest_parameters, teach
    from .io.foj import load, save
    from .measure.event_table import event_table
    from .measure.region_table import region_table
    from .measure.summary import summary
    from .measure.vertex_tracks import vertex_tracks
    from .measure.wall_table import wall_table
    from .model.parameters import Parameters
    from .result import Result
    from .to_zarr import analyze_to_zarr

__version__ = version("napari-foj")
__all__ = [
    "Parameters",
    "Result",
    "analyze",
    "analyze_steps",
    "analyze_to_zarr",
    "event_table",
    "load",
    "region_table",
    "save",
    "suggest_parameters",
    "summary",
    "teach",
    "vertex_tracks",
    "wall_table",
]

# napari imports this package on its GUI thread, so everything heavy waits until it is used.
_HOMES = {
    "Parameters": ".model.parameters",
    "Result": ".result",
    "analyze": ".api",
    "analyze_steps": ".api",
    "analyze_to_zarr": ".to_zarr",
    "event_table": ".measure.event_table",
    "load": ".io.foj",
    "region_table": ".measure.region_table",
    "save": ".io.foj",
    "suggest_parameters": ".api",
    "summary": ".measure.summary",
    "teach": ".api",
    "vertex_tracks": ".measure.vertex_tracks",
    "wall_table": ".measure.wall_table",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
