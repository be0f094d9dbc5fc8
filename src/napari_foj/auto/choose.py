"""Parameters chosen from a stack of any size."""

import math
from dataclasses import dataclass, replace
from typing import Any

from ..calibration.outlined import check_channels, outlined
from ..guide.weights import loaded
from ..jobs.stack import Stack
from ..model.execution import Check, never_cancel
from ..model.parameters import LIMITS, Parameters, coarseness, natural_patch_size
from ..solver.threads import serial_torch
from .candidates import Candidate, Specimen, channel_images
from .channels import wall_channels
from .overview import overview
from .suggest import fit_line_width, suggest

# Below this reliability times the survey's vote, the field alone does better: every photograph has patches that could
# be cells, but they come and go with the scale, and are of no one kind. Steps need more than lines, as most
# photographs pass for them, and a mosaic of a few shades is the field's own model.
_LEAST_BELIEF = {"bright_lines": 0.11, "dark_lines": 0.11, "objects": 0.18, "mosaic": 0.26}
_FEW_PLANES = 4  # a stack of more is hardly ever a photograph
# What a taught guide was taught with, and so needs.
_TAUGHT = frozenset({"structure", "guide", "channels"})
_LIKE_SIZE = 1.6  # the factor by which cells may differ from the size that the guide is told
_WORDS = {
    "bright_lines": "bright walls, cells",
    "dark_lines": "dark walls, cells",
    "mosaic": "cells or grains of different shades,",
    "objects": "separate objects",
}


@dataclass(frozen=True)
class Choice:
    parameters: Parameters
    description: str  # of what was seen, in plain words


def choose(
    stack: Stack, current: Parameters, keep: frozenset[str] = frozenset(), check: Check = never_cancel
) -> Choice:
    """Give `current` with what the image suggests, and a patch that fits in it. The fields named in `keep` stay."""
    stack.check_size(int(LIMITS["patch_size"][0]))
    calibration = stack.calibration(check)
    kept = {name: getattr(current, name) for name in (keep | _TAUGHT if current.taught_guide else keep)}
    if "channels" in kept:
        check_channels(current, stack.channels)
    steps_only = current.quality == "paper" or kept.get("color_model") == "linear"
    structure = kept.get("structure", "edges" if steps_only else None)
    seen: dict[str, Any] = {"structure": structure or "edges", "guide": False, "channels": ()}
    found = None
    if any(calibration.span) and current.quality != "paper":
        found, channels = _recognise(stack, current, structure, kept, check)
    if found:
        seen = {"structure": found.structure, "guide": True, "cell_size": found.cell_size, "channels": channels}
        seen["objects"] = current.objects or found.kind == "objects"
    if found and found.structure != "edges":
        seen["line_width"] = found.line_width
    if seen["structure"] != "edges":
        seen["color_model"] = "constant"

    base = replace(current, **(seen | kept))
    noise = outlined(calibration, base)
    if found and base.structure != "edges" and "line_width" not in kept:
        guess = replace(base, patch_size=natural_patch_size(base), stride=None)
        base = replace(base, line_width=fit_line_width(stack.samples(), noise, guess))
    check()
    suggested = suggest(stack.samples(), noise, base)
    size = min(suggested.patch_size, *stack.shape[-2:])
    chosen: dict[str, Any] = {"patch_size": max(size, kept.get("stride") or 0)} | kept
    return Choice(replace(suggested, **chosen), _description(found, base))


def with_auto_size(stack: Stack, parameters: Parameters, check: Check = never_cancel) -> Parameters:
    """Carry out `Parameters.auto_size`. R keeps its ratio to the R that suits the cells."""
    if not (parameters.auto_size and parameters.guide):
        return parameters
    stack.check_size(parameters.patch_size)
    check_channels(parameters, stack.channels)
    if (size := other_cell_size(stack, parameters, check)) is None:
        return parameters
    keep = frozenset(vars(parameters)) - {"patch_size", "line_width"}
    suited = choose(stack, replace(parameters, cell_size=size, stride=None), keep, check).parameters
    least, most = LIMITS["patch_size"]
    patch = max(natural_patch_size(suited) * coarseness(parameters), least)
    return replace(suited, patch_size=round(min(patch, most, *stack.shape[-2:])))


def other_cell_size(stack: Stack, parameters: Parameters, check: Check) -> float | None:
    """Give the size of the cells, if there plainly are some and it is far from `parameters.cell_size`."""
    if not any(stack.calibration(check).span):
        return None
    found, _ = _recognise(stack, parameters, parameters.structure, {"channels": parameters.channels}, check)
    size = found.cell_size if found else parameters.cell_size
    return None if 1 / _LIKE_SIZE < size / parameters.cell_size < _LIKE_SIZE else size


def _recognise(
    stack: Stack, current: Parameters, structure: str | None, kept: dict[str, Any], check: Check
) -> tuple[Candidate | None, tuple[int, ...]]:
    """Give the best reading of the image as cells, unless none is credible, and the channels that it was made on."""
    planes, spans = overview(stack, current, check), stack.calibration().span
    with serial_torch():
        channels = kept["channels"] if "channels" in kept else wall_channels(planes, spans, check)
        specimen = Specimen([channel_images(plane, spans, channels) for plane in planes], check)
        best = specimen.best(structure, kept.get("cell_size"), loaded(current.taught_guide))
    return best if kept.get("guide") or _is_credible(best, stack) else None, channels


def _is_credible(candidate: Candidate, stack: Stack) -> bool:
    belief = candidate.reliability * candidate.vote
    if math.prod(stack.shape[:-2]) > _FEW_PLANES:
        return belief >= min(_LEAST_BELIEF.values())
    return belief - candidate.photograph >= _LEAST_BELIEF[candidate.kind]


def _description(found: Candidate | None, parameters: Parameters) -> str:
    if found is None:
        return f"{parameters.structure.replace('_', ' ')}, but no network of cells"
    where = f", in channel {parameters.channels[0]}" if len(parameters.channels) == 1 else ""
    return f"{_WORDS[found.kind]} about {parameters.cell_size:.0f} px across{where}"
