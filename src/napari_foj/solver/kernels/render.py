"""Patches drawn and summed into maps.

A call owns a band of the maps' rows and adds the patches in their order, so the sums do not depend on how the rows
are shared out among threads.
"""

import numpy as np

from ..objective import Objective
from .compile import kernel, part
from .simd import LANES, Pointer, address, at, if_less, load, maximum, spread, store
from .wedges import draw_sectors, line, side
from .workspace import Layout


@kernel
def render(
    o: Objective,
    layout: Layout,
    scratch: np.ndarray,
    origins: np.ndarray,
    junctions: np.ndarray,
    values: np.ndarray,
    strengths: np.ndarray,
    window: np.ndarray,
    first_row: int,
    stop_row: int,
    maps: np.ndarray,
) -> None:
    memory, painted, inked, width = address(scratch), values.shape[2], strengths.shape[1], maps.shape[2]
    flat, terms = at(memory, layout.spare), values.shape[3]
    for patch in range(len(origins)):
        top, left = origins[patch, 0], origins[patch, 1]
        first, stop = max(first_row - top, 0), min(stop_row - top, o.size)
        start, end = first * o.size // LANES * LANES, stop * o.size
        junction = at(address(junctions), patch * (o.wedges + 2))
        draw_sectors(o, layout, memory, junction, start, end)
        for k in range(painted + inked):
            if k < painted:
                own = at(address(values), (patch * o.wedges * painted + k) * terms)
                _paint(o, layout, memory, own, painted * terms, terms, start, end)
            else:
                own = at(address(strengths), (patch * inked + k - painted) * o.wedges)
                _ink(o, layout, memory, junction, own, start, end)
            corner = at(address(maps), (k * maps.shape[1] + top) * width + left)
            for row in range(first, stop):
                for column in range(0, o.size, LANES):
                    share = load(address(window), row * window.shape[1] + column) * load(flat, row * o.size + column)
                    store(corner, row * width + column, load(corner, row * width + column) + share)


@part
def _paint(
    o: Objective, layout: Layout, memory: Pointer, values: Pointer, gap: int, terms: int, start: int, stop: int
) -> None:
    """Σ_j u_j c_j, as the last wedge's colour plus each sector's step."""
    pitch, flat = layout.pitch, at(memory, layout.spare)
    lines = o.polarity != 0
    for term in range(terms):
        ground, basis = (
            spread(values[(0 if lines else o.wedges - 1) * gap + term]),
            at(memory, layout.basis + term * pitch),
        )
        for sector in range(1, 2 if lines else o.wedges):
            step = values[(sector - 1) * gap + term] - values[sector * gap + term]
            height, shape = spread(-step if lines else step), at(memory, layout.shapes + sector * pitch)
            for i in range(start, stop, LANES):
                color = height * load(shape, i) + ground
                if term > 0:
                    color *= load(basis, i)
                store(flat, i, load(flat, i) + color if term > 0 or sector > 1 else color)
            ground = spread(0.0)


@part
def _ink(
    o: Objective, layout: Layout, memory: Pointer, junction: Pointer, strengths: Pointer, start: int, stop: int
) -> None:
    """The boundary map B with a strength for each ray."""
    pitch, rays, flat = layout.pitch, at(memory, layout.rays), at(memory, layout.spare)
    ys, xs, width = at(memory, layout.basis + pitch), at(memory, layout.basis + 2 * pitch), o.delta * o.delta
    for sector in range(1, o.wedges):
        sign = side(junction, sector)
        a0, b0, c0 = line(rays, np.int64(0), sign)
        a, b, c = line(rays, sector, -sign)
        first, last = spread(strengths[0] * width), spread(strengths[sector] * width)
        for i in range(start, stop, LANES):
            y, x, d = load(ys, i), load(xs, i), load(memory, layout.distances + sector * pitch + i)
            ink = if_less(a * y + (b * x + c), a0 * y + (b0 * x + c0), last, first) / (d * d + width)
            store(flat, i, maximum(ink, load(flat, i)) if sector > 1 else ink)
