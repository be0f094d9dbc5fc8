"""Where to look in an image to measure its intensity scale and noise. The choice depends on its shape alone."""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np

from .arrays import Region

# At most this much is read.
_PIXELS, _VALUES, _PLANES, _SIDE = 1_400_000, 6_000_000, 8, 256


def sample_regions(shape: tuple[int, ...], channels: int) -> list[Region]:
    *leading, height, width = shape
    budget = max(min(_PIXELS, _VALUES // channels), _SIDE**2)
    total = math.prod(leading)
    count = min(total, _PLANES, max(1, budget // min(height * width, _SIDE**2)))
    regions: list[Region] = []
    for number in range(count):
        # A plain stride could stay on one index of the last axis; the golden ratio visits them all.
        position = number if count == total else int(total * ((0.5 + 0.618034 * number) % 1))
        plane = tuple(int(at) for at in np.unravel_index(position, leading))
        if height * width * count <= budget:
            regions.append((plane, slice(0, height), slice(0, width)))
            continue
        share = max(1, budget // count // _SIDE**2)
        for index in range(number * share, (number + 1) * share):
            # Roberts' R2 sequence spreads any number of points evenly, starting from the centre.
            region = plane, _cell(height, (0.5 + 0.754878 * index) % 1), _cell(width, (0.5 + 0.569840 * index) % 1)
            if region not in regions:
                regions.append(region)
    return regions


def all_regions(shape: tuple[int, ...], channels: int) -> Iterator[Region]:
    side = _SIDE * (4 if channels <= 4 else 1)
    for plane in np.ndindex(shape[:-2]):
        for top, left in product(range(0, shape[-2], side), range(0, shape[-1], side)):
            yield plane, slice(top, top + side), slice(left, left + side)


def _cell(length: int, fraction: float) -> slice:
    """Return a sample's span. It starts on a multiple of its size, so that it seldom straddles two chunks of a file."""
    start = int(length * fraction) // _SIDE * _SIDE
    return slice(start, min(length, start + _SIDE))
