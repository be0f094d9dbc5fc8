"""Where the cells of a scene lie: labels on the fine grid, with 0 for the background."""

from dataclasses import dataclass
from functools import cached_property

import numba
import numpy as np
from scipy import ndimage
from scipy.spatial import ConvexHull

from .chance import FINE, SIDE, Chance, coarsen, refine

_FINE_SIDE = FINE * SIDE
_GRID = ((np.indices((_FINE_SIDE, _FINE_SIDE)) + 0.5) / FINE - SIDE / 2).astype(np.float32)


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

    def by_wall(self, chance: Chance) -> np.ndarray:
        """A standard normal number for each wall, spread to the pixels nearest to it."""
        return ndimage.gaussian_filter(chance.white(4094)[self._nearest_wall[1][::FINE, ::FINE]], 1.0)

    def by_cell(self, values: np.ndarray) -> np.ndarray:
        return coarsen(values[self.fine])

    def junctions(self) -> np.ndarray:
        """1 at the pixels where three cells meet."""
        a, b, c, d = self.labels[:-1, :-1], self.labels[1:, :-1], self.labels[1:, 1:], self.labels[:-1, 1:]
        return np.pad((a != b) * 1 + (b != c) + (c != d) + (d != a) > 2, (0, 1)).astype(np.float32)


def tessellation(chance: Chance, size: float, *, unruly: float, jagged: float) -> np.ndarray:
    """A warped power diagram of cells about `size` across. `unruly` runs from a honeycomb at 0 to a jumble at 1."""
    places = _warped(chance, size, unruly, jagged)
    sites, weights = _sites(chance, size, float(np.abs(places).max()) + 2 * size, unruly)
    heights = (sites**2).sum(1) - weights
    hull = ConvexHull(np.column_stack([sites, heights]), qhull_options="QJ")
    triangles = hull.simplices[hull.equations[:, 2] < 0]
    pairs = np.unique(triangles[:, [0, 1, 1, 0, 1, 2, 2, 1, 2, 0, 0, 2]].reshape(-1, 2), axis=0)
    starts = np.searchsorted(pairs[:, 0], np.arange(len(sites) + 1))
    cells = _nearest_sites(places, sites, heights, starts, np.ascontiguousarray(pairs[:, 1]))
    names = np.arange(len(sites))
    if chance.happens(unruly):
        joined = pairs[chance.rng.random(len(pairs)) < chance.uniform(0, 0.04) * unruly]
        names[joined[:, 0]] = joined[:, 1]
    if chance.happens(0.25):  # the tissue ends
        coarse = np.clip(sites / 2 + SIDE / 2, 0, SIDE - 1).astype(int)
        names[chance.smooth(chance.uniform(30, 90))[tuple(coarse.T)] > chance.uniform(-0.5, 1)] = -1
    used = np.unique(np.r_[-1, names[np.flatnonzero(np.bincount(cells.ravel()))]])
    return np.searchsorted(used, names)[cells]


def _warped(chance: Chance, size: float, unruly: float, jagged: float) -> np.ndarray:
    """(2, side, side): where each point of the fine grid lies in the plane of the sites."""
    shifts = np.zeros((2, SIDE, SIDE), np.float32)
    for length, strength in (
        (4 * size, 0.12),
        (1.2 * size, 0.14 * (0.25 + unruly)),
        (0.45 * size, 0.2 * jagged),
        (0.18 * size, 0.25 * jagged),
    ):
        length = max(length, 3.0)
        shifts += chance.uniform(0, strength) * length * np.stack([chance.smooth(length), chance.smooth(length)])
    stretch, turn = (
        chance.spread(1, 4.0 if chance.happens(0.2 + 0.3 * unruly) else 1.3) ** 0.5,
        chance.uniform(0, np.pi),
    )
    matrix = np.diag([stretch, 1 / stretch]) @ [[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]]
    return np.tensordot(matrix.astype(np.float32), _GRID + np.stack([refine(shift) for shift in shifts]), 1)


def _sites(chance: Chance, size: float, reach: float, unruly: float) -> tuple[np.ndarray, np.ndarray]:
    """Centres and weights: a jittered honeycomb if the cells are orderly, or else a packing of unequal discs."""
    if unruly < 0.3:
        count = int(reach / (0.8 * size)) + 2
        rows, columns = np.mgrid[-count:count, -count:count].reshape(2, -1)
        sites = 0.95 * size * np.stack([0.866 * rows, columns + rows % 2 / 2], 1)
        sites = sites + size * ((0.04 + 0.6 * unruly) * chance.white(len(sites), 2) + chance.white(2))
        sites = sites[(chance.rng.random(len(sites)) > unruly / 2) & (np.abs(sites).max(1) < reach)]
        return sites, chance.white(len(sites)) * (0.12 * unruly * size**2)
    count = min(int(14 * (2 * reach / size) ** 2), 9000)
    sites = chance.rng.uniform(-reach, reach, (count, 2))
    radii = np.sort(np.exp(chance.white(count).clip(-2.2, 2.2) * chance.uniform(0.1, 0.7 * unruly)))[::-1]
    radii = chance.rng.permutation(radii) if chance.happens(0.7) else radii / np.quantile(radii, 0.65)
    if chance.happens(0.35):  # small cells here and large ones there
        coarse = ((sites / reach + 1) * (SIDE - 1) / 2).astype(int)
        radii = radii * np.exp(chance.uniform(0.1, 0.5) * np.tanh(2 * chance.smooth(50)[tuple(coarse.T)]))
    radii = np.maximum(0.55 * size * radii, 2.6).astype(float)
    kept = _packed(sites, radii * chance.uniform(0.6, 0.8))
    return sites[kept], radii[kept] ** 2 * chance.uniform(0.5, 1)


@numba.njit
def _packed(sites: np.ndarray, radii: np.ndarray) -> np.ndarray:
    kept, count = np.empty(len(sites), np.int64), 0
    for new in range(len(sites)):
        for old in kept[:count]:
            if (sites[new, 0] - sites[old, 0]) ** 2 + (sites[new, 1] - sites[old, 1]) ** 2 < (
                radii[new] + radii[old]
            ) ** 2:
                break
        else:
            kept[count], count = new, count + 1
    return kept[:count]


@numba.njit
def _nearest_sites(
    places: np.ndarray, sites: np.ndarray, heights: np.ndarray, starts: np.ndarray, neighbours: np.ndarray
) -> np.ndarray:
    """Walk from the last point's site to ever nearer neighbours, which in a power diagram ends at the nearest."""
    cells, best = np.empty(places.shape[1:], np.int64), neighbours[0]
    for row, column in np.ndindex(cells.shape):
        y, x, here = 2 * places[0, row, column], 2 * places[1, row, column], -1
        while best != here:
            here, least = best, heights[best] - y * sites[best, 0] - x * sites[best, 1]
            for k in range(starts[here], starts[here + 1]):
                power = heights[neighbours[k]] - y * sites[neighbours[k], 0] - x * sites[neighbours[k], 1]
                if power < least:
                    best, least = neighbours[k], power
        cells[row, column] = best
    return cells


def objects(chance: Chance, size: float, cover: float, *, touching: float, variety: float) -> np.ndarray:
    """Lumpy ellipses over the share `cover` of the scene. Where two overlap they flatten against each other."""
    labels, nearest = np.zeros((_FINE_SIDE,) * 2, np.int64), np.ones((_FINE_SIDE,) * 2, np.float32)
    length = max(0.6 * size, 3.0)
    places = _GRID + chance.uniform(0, 0.12) * length * np.stack([refine(chance.smooth(length)) for _ in range(2)])
    longest, placed = chance.uniform(1.2, 2.6), np.empty((0, 3))
    for _ in range(min(int(cover * (SIDE / size) ** 2 * 1.6) + 1, 300)):
        radius = max(size / 2 * np.exp(variety * chance.white(1)[0].clip(-2.5, 1.6)), 1.8)
        centre = chance.rng.uniform(-SIDE / 2, SIDE / 2, 2)
        if len(placed) and chance.happens(touching):
            other, turn = placed[chance.rng.integers(len(placed))], chance.uniform(0, 2 * np.pi)
            centre = other[:2] + (radius + other[2]) * chance.uniform(0.75, 1.1) * np.array(
                [np.sin(turn), np.cos(turn)]
            )
        if (np.hypot(*(placed[:, :2] - centre).T) < 0.72 * (placed[:, 2] + radius)).any():
            continue
        placed = np.vstack([placed, [*centre, radius]])
        box, reach = _ellipse(chance, places, centre, radius, chance.spread(1, longest))
        labels[box][reach < nearest[box]] = len(placed)
        nearest[box] = np.minimum(nearest[box], reach)
    return labels


def leaves(chance: Chance) -> np.ndarray:
    """Shapes of all sizes that hide one another, as in a photograph."""
    labels, length = np.ones((_FINE_SIDE,) * 2, np.int64), chance.spread(6, 60)
    places = _GRID + chance.uniform(0, 0.3) * length * np.stack([refine(chance.rough(3, length)) for _ in range(2)])
    for label in range(2, int(chance.spread(3, 30))):
        centre, radius = chance.rng.uniform(-SIDE / 2, SIDE / 2, 2), chance.spread(5, 120)
        box, reach = _ellipse(chance, places, centre, radius, chance.spread(1, 12), boxy=chance.happens(0.5))
        labels[box][reach < 1] = label
    return labels


def _ellipse(
    chance: Chance, places: np.ndarray, centre: np.ndarray, radius: float, aspect: float, boxy: bool = False
) -> tuple[tuple[slice, ...], np.ndarray]:
    """A box on the fine grid, and in it a measure that is below 1 inside the shape."""
    turn, half = chance.uniform(0, np.pi), 1.5 * radius * aspect**0.5 + 2
    box = tuple(slice(*(FINE * (at + SIDE / 2 + np.array([-half, half]))).clip(0).astype(int)) for at in centre)
    y, x = (axis[box] - np.float32(at) for axis, at in zip(places, centre, strict=True))
    sin, cos, stretch = float(np.sin(turn) / radius), float(np.cos(turn) / radius), aspect**0.5
    along, across = (y * sin + x * cos) / stretch, (y * cos - x * sin) * stretch
    return box, np.maximum(abs(along), abs(across)) if boxy else along * along + across * across
