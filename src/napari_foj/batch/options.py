"""How a batch treats each of its fields."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..model.parameters import Parameters
from ..model.vertices import DEFAULT_THRESHOLD

Crop = tuple[tuple[int | None, int | None], tuple[int | None, int | None]]


@dataclass(frozen=True)
class Options:
    """The defaults are those of the command with no flags. Sizes are a step and a unit for each axis's letter."""

    parameters: Parameters = field(default_factory=Parameters)  # the parameter file's, with the flags over them
    flags: dict[str, Any] = field(default_factory=dict)  # the parameters that flags gave
    chosen: frozenset[str] = frozenset()  # their names, and those in the file that Auto leaves alone too
    auto: bool = False
    channels: tuple[str, ...] = ()  # to outline, by number or by name
    channel_axis: int | None = None
    series: int | None = None  # None is every field of view of a file
    subfolders: bool = True
    axes: str | None = None
    pixel_size: dict[str, tuple[float, str]] | None = None
    tuned_size: dict[str, tuple[float, str]] | None = None  # of the image that the parameters were tuned on
    override: bool = False
    crop: Crop | None = None
    mask: Path | None = None
    invert_mask: bool = False
    labels: Path | None = None
    threshold: float = DEFAULT_THRESHOLD
    geometry: bool = True
    zarr: bool = False
    overwrite: bool = False
    engine: str = "auto"
    device: str | None = None
