"""One thread's scratch memory, and the loading of a patch into it.

A patch is held as flat rows of R² values, padded with zeros to whole vectors. Its *features* are the rows whose sums
over a wedge decide the wedge's colour: each plane of weights times 1 (, y, x, y², xy, x²), then each channel's
weighted residual times 1 (, y, x).
"""

from typing import NamedTuple

import numpy as np

from ..objective import WEIGHTS, Objective, moments_of_weight
from .colors import solve_color
from .compile import part
from .simd import LANES, Pointer, address, at, load, spread, store, total

MAX_BINS = 128


class Layout(NamedTuple):
    """The sizes of the scratch memory and where its pieces start."""

    length: int  # R², rounded up to whole vectors
    pitch: int  # from one row to the next, with room for a store that runs over
    moments: int  # features for each plane of weights
    residuals: int  # the index of the first feature of a channel
    total: int  # features in all
    basis: int  # 6 rows: 1, y, x, y², xy, x², from the patch's centre
    features: int  # 2 + total rows: B̂, inside, the features
    shapes: int  # M + 1 rows: how far each pixel is in each sector; B last
    distances: int  # M rows: the least distance to a boundary, then the signed distance to each sector's
    spare: int  # 2 rows
    rays: int  # M × 3: the signed distance to a ray's line is a y + b x + c
    sums: int  # (M + 1) × total: the features' sums over each sector, from the empty one to the whole patch
    wedge_sums: int  # total
    slopes: int  # M × total: the derivative of the loss by each wedge's sums
    colors: int  # (M + 1) × K × terms: each wedge's colour less the whole patch's, which is last
    bins: int  # (groups + K + 1) rows of `BIN_PITCH`


BIN_PITCH = 2 * MAX_BINS + 2 * LANES


def allocate(objective: Objective) -> tuple[Layout, np.ndarray]:
    size, wedges, channels, groups, terms = objective[:5]
    length = -(-size * size // LANES) * LANES
    pitch, moments = length + 2 * LANES, moments_of_weight(terms)
    count = groups * moments + channels * terms
    pieces = [rows * pitch for rows in (6, 2 + count, wedges + 1, wedges, 2)]
    pieces += [3 * wedges, (wedges + 1) * count, count, wedges * count, (wedges + 1) * channels * terms]
    *starts, end = np.cumsum([0, *pieces, (groups + channels + 1) * BIN_PITCH]).tolist()
    memory = np.zeros(end + LANES, np.float32)
    memory = memory[-memory.ctypes.data % 64 // 4 :]  # rows start on cache lines
    y, x = np.indices((size, size)).reshape(2, -1) - (size - 1) / 2
    memory[: 6 * pitch].reshape(6, pitch)[:, : size * size] = [np.ones_like(y), y, x, y * y, x * y, x * x]
    return Layout(length, pitch, moments, groups * moments, count, *starts), memory


@part
def dot(a: Pointer, b: Pointer, length: int) -> float:
    sums = spread(0.0)
    for i in range(0, length, LANES):
        sums += load(a, i) * load(b, i)
    return total(sums)


@part
def load_patch(o: Objective, layout: Layout, memory: Pointer, planes: np.ndarray, top: int, left: int) -> float:
    """Fill the features, their sums over the whole patch and its colour; return that colour's squared error."""
    pitch, length = layout.pitch, layout.length
    basis, features = at(memory, layout.basis), at(memory, layout.features + WEIGHTS * pitch)
    whole = at(memory, layout.sums + o.wedges * layout.total)
    height, width = planes.shape[1], planes.shape[2]
    for plane in range(0 if o.boundary_weight > 0 else WEIGHTS, WEIGHTS + o.groups + o.channels):
        feature = plane - WEIGHTS
        if feature >= o.groups:
            feature = layout.residuals + (feature - o.groups) * o.terms
        elif feature > 0:
            feature *= layout.moments
        source = at(address(planes), (plane * height + top) * width + left)
        _copy(source, width, o.size, at(features, feature * pitch))
    for group in range(o.groups):
        first = group * layout.moments
        expand(at(features, first * pitch), basis, layout.moments, pitch, length, at(whole, first))
    error = 0.0
    for channel in range(o.channels):
        first, own = layout.residuals + channel * o.terms, min(channel, o.groups - 1) * layout.moments
        target, color = (
            at(features, first * pitch),
            at(memory, layout.colors + (o.wedges * o.channels + channel) * o.terms),
        )
        for term in range(o.terms):
            whole[first + term] = dot(target, at(features, (own + term) * pitch), length)
        solve_color(at(whole, own), at(whole, first), o.terms, 1e-6, 1e-3 * o.slope_ridge, color)
        error += _subtract(target, at(features, own * pitch), color, o.terms, pitch, length)
        expand(target, basis, o.terms, pitch, length, at(whole, first))
    return error


@part
def _copy(source: Pointer, width: int, size: int, flat: Pointer) -> None:
    """Copy a square of side `size` into `flat`, in whole vectors. Each row overwrites the overrun of the last."""
    for row in range(size):
        for column in range(0, size, LANES):
            store(flat, row * size + column, load(source, row * width + column))
    store(flat, size * size, spread(0.0))


@part
def expand(rows: Pointer, basis: Pointer, count: int, pitch: int, length: int, sums: Pointer) -> None:
    """Multiply the first of `rows` by each basis function, and sum each product."""
    for term in range(count):
        lanes = spread(0.0)
        for i in range(0, length, LANES):
            product = load(rows, i) * load(basis, term * pitch + i)
            store(rows, term * pitch + i, product)
            lanes += product
        sums[term] = total(lanes)


@part
def _subtract(target: Pointer, weights: Pointer, color: Pointer, terms: int, pitch: int, length: int) -> float:
    """Turn the target into its weighted residual, and return the weighted sum of squares."""
    value, squares = spread(color[0]), spread(0.0)
    for i in range(0, length, LANES):
        centred = load(target, i) - value
        residual = centred * load(weights, i)
        if terms > 1:
            residual -= color[1] * load(weights, pitch + i) + color[2] * load(weights, 2 * pitch + i)
        store(target, i, residual)
        squares += residual * centred  # the residual is orthogonal to the slopes
    return total(squares)
