"""The search over angles.

The pixels are binned once by their direction from the vertex. Every wedge's sums are then differences of prefix
sums, and a candidate angle costs O(K) rather than O(R²K).
"""

import math

import numpy as np

from ..objective import WEIGHTS, Objective
from .compile import kernel, part
from .simd import LANES, Pointer, address, at, if_less, load, maximum, minimum, spread, store
from .wedges import arctan2
from .workspace import BIN_PITCH, Layout, load_patch


@kernel
def search_angles(
    o: Objective,
    layout: Layout,
    scratch: np.ndarray,
    planes: np.ndarray,
    origins: np.ndarray,
    junctions: np.ndarray,
    bins: int,
    passes: int,
    penalty: float,
    cuts: np.ndarray,
) -> None:
    memory = address(scratch)
    for patch in range(len(origins)):
        load_patch(o, layout, memory, planes, origins[patch, 0], origins[patch, 1])
        _bin_pixels(o, layout, memory, at(address(junctions), patch * (o.wedges + 2)), bins)
        own = at(address(cuts), patch * o.wedges)
        for turn in range(passes * o.wedges):
            own[turn % o.wedges] = _best_cut(o, at(memory, layout.bins), own, turn % o.wedges, bins, penalty)


@part
def _bin_pixels(o: Objective, layout: Layout, memory: Pointer, junction: Pointer, bins: int) -> None:
    """Prefix sums over two turns, from the first ray, of each plane of weights and each channel's residual."""
    pitch, direction = layout.pitch, at(memory, layout.spare)
    cos, sin = math.cos(junction[2]), math.sin(junction[2])
    for i in range(0, layout.length, LANES):
        y, x = (
            load(memory, layout.basis + pitch + i) - junction[0],
            load(memory, layout.basis + 2 * pitch + i) - junction[1],
        )
        place = arctan2(y * cos - x * sin, x * cos + y * sin) * (bins / (2 * math.pi))
        store(direction, i, minimum(maximum(if_less(place, 0.0, place + bins, place), 0.0), bins - 1))
    prefix, rows = at(memory, layout.bins), o.groups + o.channels
    for i in range(0, (rows + 1) * BIN_PITCH, LANES):
        store(prefix, i, spread(0.0))
    for k in range(0, rows, 2):
        first, second = _plain_feature(o, layout, memory, k), _plain_feature(o, layout, memory, min(k + 1, rows - 1))
        _scatter(direction, first, second, at(prefix, k * BIN_PITCH + 1), layout.length // 4)
    for k in range(rows):
        sums = at(prefix, k * BIN_PITCH)
        running = sums[0]
        for i in range(1, bins + 1):
            running += sums[i]
            sums[i] = running
        for i in range(1, bins + 1, LANES):
            store(sums, bins + i, load(sums, i) + running)


@part
def _plain_feature(o: Objective, layout: Layout, memory: Pointer, k: int) -> Pointer:
    feature = k * layout.moments if k < o.groups else layout.residuals + (k - o.groups) * o.terms
    return at(memory, layout.features + (WEIGHTS + feature) * layout.pitch)


@part
def _scatter(direction: Pointer, first: Pointer, second: Pointer, sums: Pointer, quarter: int) -> None:
    """Add two features of each pixel to the histograms `sums`, in the bin of its direction.

    Neighbouring pixels share a bin and would stall each other, so the patch's quarters are interleaved.
    """
    for start in range(quarter):
        for turn in range(4):
            i = start + turn * quarter
            place = np.int64(direction[i])
            sums[place] += first[i]
            sums[BIN_PITCH + place] += second[i]


@part
def _best_cut(o: Objective, prefix: Pointer, cuts: Pointer, ray: int, bins: int, penalty: float) -> int:
    """Return the best bin for one ray with the others fixed, or another ray's bin if none gains over `penalty`."""
    gains = at(prefix, (o.groups + o.channels) * BIN_PITCH)
    best, most = cuts[(ray + 1) % o.wedges], np.float32(penalty)
    for other in range(o.wedges):
        if other == ray:
            continue
        start, span = cuts[other], bins
        for beyond in range(o.wedges):
            ahead = cuts[beyond] - start + (bins if cuts[beyond] <= start else 0)
            span = span if beyond == ray else min(span, ahead)
        for channel in range(o.channels):
            areas = at(prefix, min(channel, o.groups - 1) * BIN_PITCH + start)
            _add_gains(areas, at(prefix, (o.groups + channel) * BIN_PITCH + start), span, o.ridge, channel > 0, gains)
        for i in range(1, span):
            if gains[i] > most:
                best, most = start + i, gains[i]
    return best % bins


@part
def _add_gains(areas: Pointer, sums: Pointer, span: int, ridge: float, add: bool, gains: Pointer) -> None:
    """Store in `gains`, or add to it, the error saved by splitting a wedge of `span` bins at each bin."""
    whole = (sums[span] - sums[0]) * (sums[span] - sums[0]) / (areas[span] - areas[0] + ridge)
    for i in range(0, span, LANES):
        area, part_sum = load(areas, i), load(sums, i)
        before, after = part_sum - sums[0], sums[span] - part_sum
        gain = before * before / (area - areas[0] + ridge) + after * after / (areas[span] - area + ridge) - whole
        store(gains, i, load(gains, i) + gain if add else gain)
