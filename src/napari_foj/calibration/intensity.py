"""The range of a channel's specimen, which neither stray values nor a few dazzling spots set."""

from collections.abc import Sequence

import numpy as np

from .noise import haar

_TAIL = 0.002  # the share of values at each end that is ignored
# Values beyond the range that fill a square of this side are an object on an empty field, not strays.
_OBJECT_SIDE = 3
_CELL = 16
# The range of all cells but this share, or this number, at each end is widened so many times to give the fences.
_FEW, _FEW_CELLS, _FENCE = 0.04, 6, 2.0
_STRUCTURED = 1.35  # how much steeper than noise an image must be, over 8 pixels, to hold something of its own


def robust_range(blocks: Sequence[np.ndarray]) -> tuple[float, float]:
    """Return the least and the greatest value but for outliers, of (h, w) blocks that hold a known one."""
    blocks = without_glare(blocks)
    values = np.concatenate([block[np.isfinite(block)] for block in blocks])
    tail = int(_TAIL * len(values))
    values.partition([tail, len(values) - 1 - tail])
    low, high = values[tail], values[-1 - tail]
    for block in blocks:
        low, high = (
            min(low, -_highest_plateau(block, block < low, -1)),
            max(high, _highest_plateau(block, block > high, 1)),
        )
    return (float(low), float(high)) if low < high else (float(values.min()), float(values.max()))


def without_glare(blocks: Sequence[np.ndarray]) -> Sequence[np.ndarray]:
    """Replace the few cells with outlying values, such as a bead's, by NaN, unless nothing else is there."""
    cells = [_cells(block) for block in blocks]
    lows, highs = ([extreme.reduce(extreme.reduce(own, 1), 2) for own in cells] for extreme in (np.fmin, np.fmax))
    ranked = [np.sort(np.concatenate([own[np.isfinite(own)] for own in ends])) for ends in (lows, highs)]
    few = max(int(_FEW * len(ranked[0])), _FEW_CELLS)
    if len(ranked[0]) < 4 * few:
        return blocks
    low, high = ranked[0][few], ranked[1][-1 - few]
    low, high = low - _FENCE * (high - low) / 2, high + _FENCE * (high - low) / 2
    if low <= ranked[0][0] and ranked[1][-1] <= high:
        return blocks
    rest = []
    for block, own_lows, own_highs in zip(blocks, lows, highs, strict=True):
        glaring = np.kron((own_lows < low) | (own_highs > high), np.ones((_CELL, _CELL), bool))
        rest.append(np.where(glaring[: len(block), : block.shape[1]], np.nan, block))
    return rest if _is_structured(rest) else blocks


def _cells(block: np.ndarray) -> np.ndarray:
    padded = np.pad(block, [(0, -side % _CELL) for side in block.shape], constant_values=np.nan)
    return padded.reshape(len(padded) // _CELL, _CELL, -1, _CELL)


def _is_structured(blocks: Sequence[np.ndarray]) -> bool:
    """Say whether there are edges or lines: more slope than diagonal detail, which noise has in equal parts."""
    pieces = [haar(haar(haar(block)[0])[0]) for block in blocks]
    slopes, twists = (np.concatenate([piece[k].ravel() for piece in pieces]) for k in (1, 2))
    known = np.isfinite(slopes)
    return bool(known.any() and np.mean(slopes[known]) / 2 > _STRUCTURED * np.mean(twists[known] ** 2))


def _highest_plateau(block: np.ndarray, beyond: np.ndarray, sign: int) -> float:
    """Return the highest value of `sign` × `block` that a whole small square reaches, among the few pixels `beyond`."""
    corners = np.flatnonzero(beyond[: max(len(block) + 1 - _OBJECT_SIDE, 0)])
    rows, columns = np.divmod(corners[corners % block.shape[1] <= block.shape[1] - _OBJECT_SIDE], block.shape[1])
    down, right = np.indices((_OBJECT_SIDE, _OBJECT_SIDE)).reshape(2, -1, 1)
    return float(np.fmax.reduce((sign * block[rows + down, columns + right]).min(axis=0), initial=-np.inf))
