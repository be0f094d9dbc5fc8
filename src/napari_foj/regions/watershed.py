"""The one way to find regions: a watershed, whose basins are merged wherever their witnesses support no border."""

from dataclasses import replace
from itertools import chain

import numpy as np

from ..model.execution import Check, never_cancel
from ..model.parameters import Parameters, coarseness, guide_cell_size
from ..model.solution import GuideMaps
from .basins import descend
from .merging import Adjacency, Witness, adjacency_of, merge
from .passes import pass_heights, relief_of, wall_kind

# The mean of the guide's background above which a region is no cell, among objects and in a tissue.
_EMPTY_AMONG_OBJECTS, EMPTY = 0.5, 0.6
# In a tissue, a region is no ground if this share of its outline lies against regions of so many cells' area.
_LARGE_SHARE, _LARGE = 0.3, 8
_PLAIN = 2.5  # the support at which a wall stays even between regions that look empty
# At three times the R that suits the cells, regions below this share of the mean cell's area go.
_SMALL = 0.75
# Two regions that together exceed a cell need less support to stay apart: by the root of this ratio, within limits.
_JOINED_AREAS = 0.5, 2.5
_STRICTER_WITH_R = 0.4  # the power of R by which a border needs more support
# Shade has half of its full say at this λ_C. Its say multiplies a border's support by the step in shade over the usual
# step, a share of the image's range, within limits: between like shades a plain line still holds, but a step does not.
_HALF_SAY, _USUAL_STEP, _MOST_GAIN = 5.0, 0.2, 2.5
_LEAST_GAIN = {"steps": 0.1, "lines": 0.3}


class Watershed:
    """The basins of a plane or a volume, with the sums that decide which of them are one region.

    `shades` are the smoothed channels, on a range of about 1. The guide's maps tell cells from empty ground.
    """

    def __init__(
        self,
        relief: np.ndarray,
        solved: np.ndarray,
        witness: Witness,
        shades: list[np.ndarray],
        guide: GuideMaps | None,
        parameters: Parameters,
        check: Check = never_cancel,
    ) -> None:
        self.basins = descend(np.where(solved, relief, np.inf), check)
        self._judge, self._guide, self._parameters, self._check = witness.judge, guide, parameters, check
        self._shades = len(shades)
        own = shades + ([] if guide is None else [guide.background])
        self._own, self._ndim = len(own), relief.ndim
        adjacency = adjacency_of(self.basins, chain(own, witness.region_maps), witness.border_maps, check)
        self._adjacency = adjacency.merged(np.arange(len(adjacency.areas)))

    @classmethod
    def of_guide(cls, guide: GuideMaps, solved: np.ndarray, parameters: Parameters) -> "Watershed":
        """Read the guide's maps alone, where no field has been solved."""
        relief = relief_of(guide.wall * np.float32(0.75), guide, parameters)  # what a field would add on its walls
        return cls(relief, solved, pass_heights(relief, parameters), [], guide, parameters)

    @property
    def areas(self) -> np.ndarray:
        """The pixels in each basin."""
        return self._adjacency.areas

    def cells(self, strictness: float = 1.0) -> np.ndarray:
        """Give each basin's region, or 0 for empty ground. A border needs `strictness` times the usual support."""
        p = self._parameters
        cells = merge(self._adjacency, lambda adjacency: self._support(adjacency, strictness), self._check)
        if self._guide is None:
            return cells
        emptiness = np.bincount(cells, self._adjacency.region_sums[:, self._shades] - self._empty * self.areas)
        is_ground = emptiness[cells] > 0
        if not p.objects and is_ground.any():
            is_ground &= ~self._is_among_large(self._adjacency.merged(cells))[cells]
        # Where there is nothing but ground, the plane is one region, as it is without the guide.
        return np.where(is_ground, 0, cells) if p.objects or not is_ground[1:].all() else cells

    def labels(self) -> np.ndarray:
        """Give an image of the regions, whose labels are not consecutive."""
        return self.cells()[self.basins]

    @property
    def _empty(self) -> float:
        return _EMPTY_AMONG_OBJECTS if self._parameters.objects else EMPTY

    def _is_among_large(self, regions: Adjacency) -> np.ndarray:
        """A very large cell looks empty too, but it has large neighbours, where ground lies against usual cells."""
        p = self._parameters
        is_large = regions.areas > _LARGE * self._cell_area(max(p.cell_size, guide_cell_size(p)))
        votes = regions.border_sums[:, :1] * (is_large[regions.pairs[:, ::-1]] - _LARGE_SHARE)
        return np.bincount(regions.pairs.ravel(), votes.ravel(), len(is_large)) > 0

    def _support(self, adjacency: Adjacency, strictness: float) -> np.ndarray:
        p, areas = self._parameters, adjacency.areas[adjacency.pairs]
        means = adjacency.region_sums[:, : self._own][adjacency.pairs] / areas[..., None]
        support = self._judge(replace(adjacency, region_sums=adjacency.region_sums[:, self._own :]))
        if self._shades:
            steps = np.abs(means[:, 0] - means[:, 1])[:, : self._shades].max(axis=1) / _USUAL_STEP
            gains = steps.clip(_LEAST_GAIN[wall_kind(p)], _MOST_GAIN)
            support = support * gains ** (p.color_weight / (p.color_weight + _HALF_SAY))
        support = support / (strictness * coarseness(p) ** _STRICTER_WITH_R)
        doubted = areas.min(axis=1) < self._least_area()
        if self._guide is not None:
            support *= np.sqrt((areas.sum(axis=1) / self._cell_area(guide_cell_size(p))).clip(*_JOINED_AREAS))
            doubted |= (means[..., self._shades].min(axis=1) > self._empty) & (support < _PLAIN)
        # A doubted border goes, but after those that have less support.
        return np.where(doubted & np.isfinite(support), 1 - 1 / (1 + support.clip(max=1e9)), support)

    def _least_area(self) -> float:
        """Nothing goes for its size up to the R that suits the cells; at three times that R the small cells do."""
        p, ratio = self._parameters, coarseness(self._parameters)
        share = _SMALL * min((ratio**4 - 1) / (3**4 - 1), (ratio / 3) ** 2)
        return max(p.min_area, share * self._cell_area(p.cell_size))

    def _cell_area(self, size: float) -> float:
        """Give the pixels, or voxels, in a round cell of this diameter."""
        return np.pi / 4 * size**2 if self._ndim == 2 else np.pi / 6 * size**3 / self._parameters.plane_spacing
