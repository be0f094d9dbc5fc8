"""How far to trust the regions that a result's parameters give."""

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from ..model.execution import Check, never_cancel
from ..model.field import Field
from ..model.parameters import Parameters
from ..model.solution import Solution
from .overlap import cell_f
from .regions import label_regions

LOW_CONFIDENCE = 0.6

# Edits keep the field, so they keep the estimate.
_known: WeakKeyDictionary[Field, tuple[Parameters, np.ndarray]] = WeakKeyDictionary()


def confidence(result: Solution, check: Check = never_cancel) -> np.ndarray:
    """Estimate the cell F of the regions as they were found, for each plane. Corrections play no part."""
    p = result.parameters
    if result.field not in _known or _known[result.field][0] != p:
        fewer, more = (
            label_regions(replace(result, parameters=replace(p, region_detail=detail)), check)
            for detail in (p.region_detail / 2, (1 + p.region_detail) / 2)
        )
        shape = fewer.shape[:-2]
        _known[result.field] = p, np.reshape([cell_f(fewer[at], more[at]) for at in np.ndindex(shape)], shape)
    return _known[result.field][1]
