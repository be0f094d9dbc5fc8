"""Parameters chosen from a stack of any size."""

from dataclasses import replace

from ..jobs.stack import Stack
from ..model.parameters import LIMITS, Parameters


def suggest_for(stack: Stack, base: Parameters) -> Parameters:
    """`base` with what the image suggests, and a patch that fits in it."""
    from .suggest import suggest

    stack.check_size(int(LIMITS["patch_size"][0]))
    suggested = suggest(stack.samples(), stack.calibration(), base)
    size = min(suggested.patch_size, *stack.shape[-2:])
    return replace(suggested, patch_size=size, stride=suggested.stride and min(suggested.stride, size))
