"""How far to trust the regions that a result's parameters give."""

from weakref import WeakKeyDictionary

import numpy as np
from scipy.special import expit

from ..model.execution import Check, never_cancel
from ..model.field import Field
from ..model.parameters import Parameters
from ..model.solution import GuideMaps, Solution
from .overlap import FOUND, best_overlaps
from .regions import guide_of, watersheds
from .watershed import Watershed

LOW_CONFIDENCE = 0.6

# Logistic regressions of cell F on the `symptoms`, which `python -m training.confidence` fits to generated scenes.
_GUIDED = (-6.53, 5.43, 3.82)
_FIELD_ALONE = (-4.72, 3.09, 4.25)
_STRICTER = 1.8  # regions are found again with this many times more, and less, support asked of their borders

# Edits keep the field, so they keep the estimate.
_known: WeakKeyDictionary[Field, tuple[Parameters, np.ndarray]] = WeakKeyDictionary()


def confidence(result: Solution, check: Check = never_cancel) -> np.ndarray:
    """Estimate the cell F of the regions as they were found, for each plane. Corrections play no part."""
    known = _known.get(result.field)
    if known is None or known[0] != result.parameters:
        estimates = np.full(result.boundaries.shape[:-2], np.nan)
        for part, watershed in watersheds(result, check):
            seen = symptoms(watershed, result.boundaries[part], guide_of(result, part))
            estimates[part] = expit(seen @ (_FIELD_ALONE if result.guide is None else _GUIDED))
        known = _known[result.field] = result.parameters, estimates
    return known[1]


def symptoms(watershed: Watershed, boundaries: np.ndarray, guide: GuideMaps | None) -> np.ndarray:
    """Give 1, the share of regions that survive a change of strictness, and the walls' mean height on their borders."""
    cells, areas = watershed.cells(), watershed.areas
    others = [watershed.cells(strictness) for strictness in (1 / _STRICTER, _STRICTER)]
    count, *other_counts = (int(np.count_nonzero(np.unique(each))) for each in (cells, *others))
    kept = sum(np.count_nonzero(best_overlaps(cells, other, areas) >= FOUND) for other in others)
    stability = 2 * kept / max(2 * count + sum(other_counts), 1)

    labels, walls = cells[watershed.basins], boundaries if guide is None else guide.wall
    on_border = np.zeros(labels.shape, bool)
    for one, other in (np.s_[..., 1:, :], np.s_[..., :-1, :]), (np.s_[..., 1:], np.s_[..., :-1]):
        differ = labels[one] != labels[other]
        on_border[one] |= differ
        on_border[other] |= differ
    return np.array([1, stability, walls[on_border].sum() / (on_border.sum() + 1e-6)])


def crispness(wall: np.ndarray) -> float:
    """Give about 0.75 where the guide is certain of every wall, and near 0 where none is more than a guess."""
    return float(np.square(wall).sum() / (wall.sum() + 1e-6))
