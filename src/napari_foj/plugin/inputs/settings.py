"""Everything in the controls that belongs to one image."""

from dataclasses import dataclass, field, replace
from typing import Any

from ...model.parameters import REGION_SETTINGS, Parameters
from .inputs import Inputs


@dataclass(frozen=True)
class Settings:
    inputs: Inputs | None = None  # None until an image is chosen
    parameters: Parameters = field(default_factory=Parameters)
    visible_only: bool = False
    all_planes: bool = False
    extras: frozenset[str] = frozenset()  # the roles of the optional layers
    chosen: frozenset[str] = frozenset()  # the parameters that Auto must keep
    tuned: bool = False  # whether the user or Auto has set the parameters; if not, Run begins with Auto
    engine: str = "auto"
    device: str = "cpu"


@dataclass(frozen=True)
class Suggestion:
    """What Auto chose."""

    parameters: Parameters
    description: str  # of what it saw
    kept: frozenset[str]  # the user's own choices


def region_settings(parameters: Parameters) -> dict[str, Any]:
    """Return the parameters that act on a finished run."""
    return {name: getattr(parameters, name) for name in REGION_SETTINGS}


def solver_parameters(parameters: Parameters) -> Parameters:
    """Reset the parameters that act on a finished run, so that equal answers mean an equal field."""
    return replace(parameters, **region_settings(Parameters()))
