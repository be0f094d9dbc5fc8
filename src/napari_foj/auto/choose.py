"""Parameters chosen from a stack of any size."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..jobs.stack import Stack
from ..model.parameters import LIMITS, Parameters
from .overview import overview
from .specimen import Specimen, recognise
from .suggest import fit_line_width, suggest

# A patch should hold one junction and no more, and enough ground beside a line to tell its height.
_PATCH_IN_CELLS, _PATCH_IN_WIDTHS, _PATCH_LIMITS = 0.55, 3.5, (11, 45)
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
    stack: Stack, current: Parameters, keep: frozenset[str] = frozenset(), check: Callable[[], None] = lambda: None
) -> Choice:
    """`current` with what the image suggests, and a patch that fits in it. The fields named in `keep` stay."""
    stack.check_size(int(LIMITS["patch_size"][0]))
    calibration = stack.calibration(check)
    kept = {name: getattr(current, name) for name in keep}
    steps_only = current.quality == "paper" or kept.get("color_model") == "linear"
    structure = kept.get("structure", "edges" if steps_only else None)
    specimen = None
    if any(calibration.span) and current.quality != "paper":
        specimen = recognise(overview(stack, current, check), structure, kept.get("guide", False), check)

    seen: dict[str, Any] = {"structure": structure or "edges", "guide": specimen is not None}
    if specimen:
        seen |= {"structure": specimen.structure, "cell_size": specimen.cell_size}
    if specimen and specimen.structure != "edges":
        seen["line_width"] = specimen.line_width
    if seen["structure"] != "edges":
        seen["color_model"] = "constant"
    base = replace(current, **(seen | kept))
    noise, size = calibration.among_cells() if base.guide else calibration, None
    if specimen and base.structure != "edges":
        size = _patch_for_lines(base)
        if "line_width" not in kept:
            width = fit_line_width(stack.samples(), noise, replace(base, patch_size=size, stride=None))
            base = replace(base, line_width=width)
    check()
    suggested = suggest(stack.samples(), noise, base, size)
    size = min(suggested.patch_size, *stack.shape[-2:])
    chosen: dict[str, Any] = {"patch_size": max(size, kept.get("stride") or 0)} | kept
    return Choice(replace(suggested, **chosen), _description(specimen, base))


def _patch_for_lines(parameters: Parameters) -> int:
    size = max(_PATCH_IN_CELLS * parameters.cell_size, _PATCH_IN_WIDTHS * parameters.line_width)
    return int(np.clip(size, *_PATCH_LIMITS)) | 1


def _description(specimen: Specimen | None, parameters: Parameters) -> str:
    if specimen is None:
        return f"{parameters.structure.replace('_', ' ')}, but no network of cells"
    return f"{_WORDS[specimen.kind]} about {specimen.cell_size:.0f} px across"
