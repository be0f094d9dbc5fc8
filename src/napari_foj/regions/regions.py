"""A result's closed regions, plane by plane or as volumes."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
from skimage.measure import label

from ..calibration.outlined import outlined
from ..model.execution import Check, never_cancel
from ..model.planes import channels_of, linked_axis
from ..model.solution import GuideMaps, Solution
from .evidence import line_evidence, step_evidence
from .passes import pass_heights, relief_of
from .watershed import Watershed

_SAME_GROUND = 0.25  # of the typical object's contrast

Part = tuple[Any, ...]  # the index of a plane, or of a volume


def label_regions(result: Solution, check: Check = never_cancel) -> np.ndarray:
    """Give int32 labels from 1, unique across planes unless those make a volume.

    They are 0 where nothing was solved or no patch sees a value, and on empty ground.
    """
    labels, count = np.zeros(result.boundaries.shape, np.int32), 0
    for part, watershed in watersheds(result, check):
        cells = watershed.labels()
        if result.parameters.objects and result.guide is None:
            cells = _without_background(cells, channels_of(result.smoothed, result, part))
        own, found = label(cells, connectivity=1, return_num=True)
        labels[part] = np.where(own > 0, own + count, 0)
        count += found
    return labels


def watersheds(result: Solution, check: Check) -> Iterator[tuple[Part, Watershed]]:
    """Yield each plane or volume that has been solved, with its basins."""
    p = result.parameters
    whole = linked_axis(result) if p.planes == "depth" else None
    indices: list[Any] = [[slice(None)] if k == whole else range(n) for k, n in enumerate(result.boundaries.shape[:-2])]
    spans = outlined(result.calibration, p).span
    for part in product(*indices):
        check()
        smoothed = channels_of(result.smoothed, result, part)
        solved = np.asarray(np.isfinite(smoothed).any(axis=0))
        if not solved.any():
            continue
        guide = guide_of(result, part)
        relief = relief_of(result.boundaries[part], guide, p)
        if guide is None and relief.ndim == 2:  # the field leaves gaps in its walls, so the pixels must decide
            witness = (step_evidence if p.structure == "edges" else line_evidence)(result, part)
        else:
            witness = pass_heights(relief, p)
        shades = [
            np.nan_to_num((plane - low) / span)
            for plane, low, span in zip(smoothed, result.calibration.low, spans, strict=True)
            if span
        ]
        yield part, Watershed(relief, solved, witness, shades, guide, p, check)


def guide_of(result: Solution, part: Part) -> GuideMaps | None:
    return result.guide and GuideMaps(*(each[part] for each in vars(result.guide).values()))


def _without_background(cells: np.ndarray, smoothed: np.ndarray) -> np.ndarray:
    """The largest region is background, and so is any gap between objects that has much the same colour."""
    areas = np.bincount(cells.ravel())
    areas[0] = 0
    sums = np.stack([np.bincount(cells.ravel(), np.nan_to_num(channel).ravel()) for channel in smoothed])
    means = sums / areas.clip(1)
    distances = np.linalg.norm(means - means[:, areas.argmax(), None], axis=0)
    others = distances[(areas > 0) & (distances > 0)]
    return np.where((distances <= _SAME_GROUND * np.median(others) if len(others) else distances == 0)[cells], 0, cells)
