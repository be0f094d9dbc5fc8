"""Layouts in which cells share their walls: tissues, grains, files of boxes and laths."""

import numba
import numpy as np
from scipy.spatial import ConvexHull

from .layout import GRID
from .sampling import FINE, SIDE, Sampler, refine


def tiling(random: Sampler, size: float, *, unruly: float, jagged: float, usual: float = 0.55) -> np.ndarray:
    """Draw a plain `tessellation` with the probability `usual`, and otherwise one of its rarer relatives."""
    if random.happens(usual):
        return tessellation(random, size, unruly=unruly, jagged=jagged)
    form = random.pick({"boxes": 2, "lobed": 1.5, "divided": 2, "laths": 1.5, "mixed": 4})
    if form == "boxes":
        return _boxes(random, size)
    if form == "lobed":
        return tessellation(random, max(1.3 * size, 26), unruly=unruly, jagged=jagged, lobed=True)
    if form == "mixed":
        labels = tessellation(random, size, unruly=random.uniform(1, 1.6), jagged=jagged, joined=0.09)
        return _with_small_cells(random, labels, size) if random.happens(0.7) else labels
    labels = tessellation(random, size * (1.4 if form == "divided" else 1.9), unruly=unruly, jagged=jagged / 3)
    return _cut(random, labels, size, laths=form == "laths")


def organ(random: Sampler, labels: np.ndarray, size: float) -> np.ndarray:
    """Cut a tiling to a smooth outline on an empty background. Cells that keep little of their area go."""
    radius = random.uniform(1.5, 2.5) * size + random.uniform(0, 40)
    distance = np.hypot(*(GRID - 25 * random.white(2, 1, 1))) * np.exp(0.15 * refine(random.smooth(3 * size)))
    inside = labels * (distance < radius)
    is_kept = np.bincount(inside.ravel()) > 0.1 * (FINE * size) ** 2
    return _consecutive(inside * is_kept[inside])


def _boxes(random: Sampler, size: float) -> np.ndarray:
    """Draw files of rectangles, as in wood, a root or an onion's skin."""
    across, along = _warped(random, 2 * size, 0, random.uniform(0, 0.15), stretch=1)
    aspect, count = random.log_uniform(0.6, 5) ** 0.5, 128
    scatter = random.uniform(0.05, 0.45)
    widths = np.maximum(0.9 * size / aspect * np.exp(scatter * random.white(count)), 4.5)
    files = np.searchsorted(widths.cumsum() - widths.sum() / 2, across).clip(0, count - 1)
    lengths = np.maximum(0.9 * size * aspect * np.exp(scatter * random.white(count)), 5)
    place = along / lengths[files]
    place = place + random.rng.random(count)[files]
    place += random.uniform(0, 0.35) * np.sin(2.4 * place + 7 * files)
    return _consecutive(1 + files * 256 + np.floor(place).astype(int) % 256)


def _cut(random: Sampler, labels: np.ndarray, size: float, laths: bool) -> np.ndarray:
    """Divide cells by one straight wall, or by many parallel ones."""
    count, flat = labels.max() + 1, labels.ravel()
    areas = np.bincount(flat, minlength=count).clip(1)
    turns = random.uniform(0, np.pi) + random.log_uniform(0.2, 5) * random.white(count)
    across = GRID[0] * np.sin(turns)[labels] + GRID[1] * np.cos(turns)[labels]
    across -= (np.bincount(flat, across.ravel(), count) / areas + 0.15 * size * random.white(count))[labels]
    if laths:
        place = across / np.maximum(size * random.rng.uniform(0.25, 0.8, count), 7)[labels]
        piece = np.floor(place + random.uniform(0, 0.4) * np.sin(2.3 * place + labels)).astype(int) % 64
    else:
        piece = across > 0
    is_cut = (random.rng.random(count) < random.uniform(0.3, 1)) & (np.arange(count) > 0)
    return _consecutive(64 * labels + piece * is_cut[labels])


def _with_small_cells(random: Sampler, labels: np.ndarray, size: float) -> np.ndarray:
    """Put cells several times smaller than the rest on some walls and junctions."""
    corner = labels[:-1, :-1]
    walls = (corner != labels[1:, :-1]) * 1 + (corner != labels[:-1, 1:]) + (labels[1:, :-1] != labels[:-1, 1:])
    places, labels = np.argwhere(walls >= (3 if random.happens(0.6) else 2)), labels.copy()
    count = min(int(random.uniform(0.1, 0.8) * (SIDE / size) ** 2) + 1, 60, len(places))
    for name, at in enumerate(random.rng.permutation(places)[:count], labels.max() + 1):
        radius = max(size * random.log_uniform(0.07, 0.25), 2.2)
        box = tuple(slice(max(int(each - 2.5 * FINE * radius), 0), int(each + 2.5 * FINE * radius)) for each in at)
        offsets = GRID[:, *box] - GRID[:, *at, None, None]
        sides = int(random.rng.integers(3, 8))
        turns = (np.arange(sides) + random.rng.uniform(-0.2, 0.2, sides)) * 2 * np.pi / sides + random.uniform(0, 7)
        reach = np.tensordot(np.stack([np.sin(turns), np.cos(turns)], 1), offsets, 1).max(0)
        labels[box][np.maximum(reach, np.hypot(*offsets) / 1.5) < radius] = name
    return _consecutive(labels)


def _consecutive(labels: np.ndarray) -> np.ndarray:
    present = np.bincount(labels.ravel()) > 0
    present[0] = True
    return (present.cumsum() - 1)[labels]


def _lobes(random: Sampler, places: np.ndarray, size: float) -> np.ndarray:
    """Shear the plane in waves along several directions. Unlike a strong random warp, that never folds it."""
    wavelength, strength = max(size * random.uniform(0.3, 0.6), 11), random.uniform(0.05, 0.14)
    for turn in np.arange(5) * 1.26 + random.uniform(0, 7):
        sin, cos, length = float(np.sin(turn)), float(np.cos(turn)), wavelength * random.uniform(0.8, 1.3)
        shift = strength * length * np.sin((places[0] * sin + places[1] * cos) * (6.28 / length) + random.uniform(0, 7))
        places = places + np.stack([shift * cos, -shift * sin])
    return places


def tessellation(
    random: Sampler, size: float, *, unruly: float, jagged: float, lobed: bool = False, joined: float = 0.04
) -> np.ndarray:
    """A warped power diagram of cells about `size` across. `unruly` runs from a honeycomb at 0 to a jumble at 1."""
    places = _warped(random, size, unruly, jagged)
    places = _lobes(random, places, size) if lobed else places
    sites, weights = _sites(random, size, float(np.abs(places).max()) + 2 * size, unruly)
    heights = (sites**2).sum(1) - weights
    hull = ConvexHull(np.column_stack([sites, heights]), qhull_options="QJ")
    triangles = hull.simplices[hull.equations[:, 2] < 0]
    pairs = np.unique(triangles[:, [0, 1, 1, 0, 1, 2, 2, 1, 2, 0, 0, 2]].reshape(-1, 2), axis=0)
    starts = np.searchsorted(pairs[:, 0], np.arange(len(sites) + 1))
    cells = _nearest_sites(places, sites, heights, starts, np.ascontiguousarray(pairs[:, 1]))
    names = np.arange(len(sites))
    if random.happens(unruly):
        fused = pairs[random.rng.random(len(pairs)) < random.uniform(0, joined) * min(unruly, 1)]
        names[fused[:, 0]] = fused[:, 1]
    if random.happens(0.1):  # an organ on an empty background
        names[np.hypot(*(sites - 25 * random.white(2)).T) > random.uniform(1, 2) * size + random.uniform(0, 40)] = -1
    elif random.happens(0.14):  # the tissue ends
        coarse = np.clip(sites / 2 + SIDE / 2, 0, SIDE - 1).astype(int)
        names[random.smooth(random.uniform(30, 90))[tuple(coarse.T)] > random.uniform(-0.5, 1)] = -1
    used = np.unique(np.r_[-1, names[np.flatnonzero(np.bincount(cells.ravel()))]])
    return np.searchsorted(used, names)[cells]


def _warped(random: Sampler, size: float, unruly: float, jagged: float, stretch: float | None = None) -> np.ndarray:
    """(2, side, side): where each point of the fine grid lies in the plane of the sites."""
    shifts = np.zeros((2, SIDE, SIDE), np.float32)
    for length, strength in (
        (4 * size, 0.12),
        (1.2 * size, 0.14 * (0.25 + unruly)),
        (0.45 * size, 0.2 * jagged),
        (0.18 * size, 0.25 * jagged),
    ):
        length = max(length, 3.0)
        shifts += random.uniform(0, strength) * length * np.stack([random.smooth(length), random.smooth(length)])
    stretch = stretch or random.log_uniform(1, 4.0 if random.happens(0.2 + 0.25 * unruly) else 1.3) ** 0.5
    turn = random.uniform(0, np.pi) if random.happens(0.8) else 0.0
    matrix = np.diag([stretch, 1 / stretch]) @ [[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]]
    return np.tensordot(matrix.astype(np.float32), GRID + np.stack([refine(shift) for shift in shifts]), 1)


def _sites(random: Sampler, size: float, reach: float, unruly: float) -> tuple[np.ndarray, np.ndarray]:
    """Centres and weights: a jittered honeycomb if the cells are orderly, or else a packing of unequal discs."""
    if unruly < 0.3:
        count = int(reach / (0.8 * size)) + 2
        rows, columns = np.mgrid[-count:count, -count:count].reshape(2, -1)
        sites = 0.95 * size * np.stack([0.866 * rows, columns + rows % 2 / 2], 1)
        sites = sites + size * ((0.04 + 0.6 * unruly) * random.white(len(sites), 2) + random.white(2))
        sites = sites[(random.rng.random(len(sites)) > unruly / 2) & (np.abs(sites).max(1) < reach)]
        return sites, random.white(len(sites)) * (0.12 * unruly * size**2)
    count = min(int(14 * (2 * reach / size) ** 2), 9000)
    sites = random.rng.uniform(-reach, reach, (count, 2))
    radii = np.sort(np.exp(random.white(count).clip(-2.2, 2.2) * random.uniform(0.1, 0.7 * unruly)))[::-1]
    radii = random.rng.permutation(radii) if random.happens(0.7) else radii / np.quantile(radii, 0.65)
    if random.happens(0.35):  # small cells here and large ones there
        coarse = ((sites / reach + 1) * (SIDE - 1) / 2).astype(int)
        radii = radii * np.exp(random.uniform(0.1, 0.5) * np.tanh(2 * random.smooth(50)[tuple(coarse.T)]))
    radii = np.maximum(0.55 * size * radii, 2.6).astype(float)
    kept = _packed(sites, radii * random.uniform(0.6, 0.8))
    return sites[kept], radii[kept] ** 2 * random.uniform(0.5, 1)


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
