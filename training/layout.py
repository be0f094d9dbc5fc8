"""Where the cells of a scene lie: labels on the fine grid, with 0 for the background."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from .sampling import FINE, SIDE, Sampler, coarsen

FINE_SIDE = FINE * SIDE
GRID = ((np.indices((FINE_SIDE, FINE_SIDE)) + 0.5) / FINE - SIDE / 2).astype(np.float32)


@dataclass(frozen=True)
class Layout:
    fine: np.ndarray

    @property
    def count(self) -> int:
        return int(self.fine.max()) + 1

    @property
    def labels(self) -> np.ndarray:
        return self.fine[::FINE, ::FINE]

    @cached_property
    def _nearest_wall(self) -> tuple[np.ndarray, np.ndarray]:
        names = np.zeros(self.fine.shape, np.int64)
        for one, other in (np.s_[1:], np.s_[:-1]), (np.s_[:, 1:], np.s_[:, :-1]):
            first, second = self.fine[one], self.fine[other]
            differ = first != second
            pair = (np.maximum(first[differ], second[differ]) * 7919 + np.minimum(first[differ], second[differ])) % 4093
            names[one][differ] = names[other][differ] = pair + 1
        if not names.any():
            return np.full(names.shape, SIDE, np.float32), names
        distance, nearest = ndimage.distance_transform_edt(names == 0, return_indices=True)
        return ((distance + 0.4) / FINE).astype(np.float32), names[tuple(nearest)]

    @property
    def fine_distance(self) -> np.ndarray:
        """Pixels to the nearest wall."""
        return self._nearest_wall[0]

    @cached_property
    def distance(self) -> np.ndarray:
        return coarsen(self.fine_distance)

    @cached_property
    def radii(self) -> np.ndarray:
        """Of the largest circle in each cell."""
        radii = np.full(self.count, 1.0, np.float32)
        np.maximum.at(radii, self.labels.ravel(), self.distance.ravel())
        return radii

    def by_wall(self, random: Sampler) -> np.ndarray:
        """A standard normal number for each wall, spread to the pixels nearest to it."""
        return ndimage.gaussian_filter(random.white(4094)[self._nearest_wall[1][::FINE, ::FINE]], 1.0)

    def by_cell(self, values: np.ndarray) -> np.ndarray:
        return coarsen(values[self.fine])

    def junctions(self) -> np.ndarray:
        """1 at the pixels where three cells meet."""
        a, b, c, d = self.labels[:-1, :-1], self.labels[1:, :-1], self.labels[1:, 1:], self.labels[:-1, 1:]
        return np.pad((a != b) * 1 + (b != c) + (c != d) + (d != a) > 2, (0, 1)).astype(np.float32)
