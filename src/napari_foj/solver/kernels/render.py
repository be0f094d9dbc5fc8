"""Patches drawn and summed into maps.

A call owns a band of the maps' rows and adds the patches in their order, so the sums do not depend on how the rows
are shared out among threads.
"""

import numpy as np

from ..objective import Objective
from .compile import kernel
from .simd import LANES, address, at, load, spread, store
from .wedges import draw_boundary, draw_sectors, last_sector, paint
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
    terms = values.shape[3]
    for patch in range(len(origins)):
        top, left = origins[patch, 0], origins[patch, 1]
        first, stop = max(first_row - top, 0), min(stop_row - top, o.size)
        start, end = first * o.size // LANES * LANES, stop * o.size
        junction = at(address(junctions), patch * (o.wedges + 2))
        draw_sectors(o, layout, memory, junction, o.wedges - 1 if painted else last_sector(o, junction), start, end)
        if inked:
            draw_boundary(o, layout, memory, start, end)
        for k in range(painted + inked):
            if k < painted:
                own = at(address(values), (patch * o.wedges * painted + k) * terms)
                paint(o, layout, memory, own, painted * terms, terms, start, end)
            flat = at(memory, layout.spare if k < painted else layout.shapes + o.wedges * layout.pitch)
            strength = spread(1.0 if k < painted else strengths[patch, k - painted])
            corner = at(address(maps), (k * maps.shape[1] + top) * width + left)
            for row in range(first, stop):
                for column in range(0, o.size, LANES):
                    share = load(address(window), row * window.shape[1] + column) * load(flat, row * o.size + column)
                    store(corner, row * width + column, load(corner, row * width + column) + strength * share)
