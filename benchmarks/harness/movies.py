"""Movies of a tissue whose cells flow, divide, vanish and exchange neighbours, with every event known exactly.

The cells are a power diagram. Its events are read from the triangulation of the sites, never from pixels.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment
from scipy.spatial import ConvexHull, KDTree

KINDS = ("division", "vanishing", "exchange")
_SUBSTEPS = 5
# Events this close to the frame, in cells, are neither wanted nor held against a method.
_MARGIN = 1.0
# How far a found event may lie from the true one: in frames, and in cells.
_LATE, _ASTRAY = 2, 0.5


@dataclass(frozen=True)
class Tissue:
    labels: np.ndarray  # (T, H, W); a cell keeps its label, and daughters get new ones
    distances: np.ndarray  # from each pixel to the nearest wall
    events: pd.DataFrame  # kind, axis-0 (the first frame after it), axis-1, axis-2
    cell: float

    def image(self, sigma: float, seed: int = 0) -> np.ndarray:
        """Bright walls of height 1, in white noise."""
        noise = np.random.default_rng(seed).normal(0, sigma, self.labels.shape)
        return (np.exp(-(self.distances**2) / 2) + noise).astype(np.float32)


def tissue(seed: int, frames: int = 20, side: int = 200, cell: float = 24, rate: float = 0.006) -> Tissue:
    """Each frame, a cell has the chance `rate` to divide, and the same to begin to shrink away."""
    rng = np.random.default_rng(seed)
    count = int(side / cell) + 8
    sites = (np.indices((count, count)).reshape(2, -1).T - 3.5 + rng.uniform(-0.3, 0.3, (count**2, 2))) * cell
    sites[:, 1] += np.repeat(np.arange(count) % 2, count) * cell / 2
    speeds, weights, shrinking = rng.normal(0, 0.012 * cell, sites.shape), np.zeros(len(sites)), np.zeros(len(sites))
    alive, ages = np.ones(len(sites), bool), np.full(len(sites), 99)
    drawn, events = [_draw(sites, weights, alive, side)], []
    for frame in range(1, frames):
        walls = _walls(sites, weights, alive)
        for _ in range(_SUBSTEPS):
            flow = (0.5, -0.4) + 0.012 * (sites[:, ::-1] - side / 2) * (1, 0)
            sites = sites + (flow + speeds + _repulsion(sites, alive & (shrinking == 0), cell)) / _SUBSTEPS
            weights = weights - shrinking * 0.12 * cell**2 / _SUBSTEPS
            earlier, walls = walls, _walls(sites, weights, alive)
            for ends, point in (earlier[pair] for pair in earlier.keys() - walls.keys()):
                if ends in walls and ends not in earlier:
                    events.append(("exchange", frame, *point))
            gone = alive & ~np.isin(np.arange(len(sites)), list(walls))
            for site in np.flatnonzero(gone):
                last = [point for pair, (_, point) in earlier.items() if site in pair] or [sites[site]]
                events.append(("vanishing", frame, *np.mean(last, axis=0)))
            alive &= ~gone
        ages += 1
        luck = np.where(alive & (ages > 8) & (shrinking == 0), rng.random(len(sites)), 1)
        shrinking[luck < rate] = 1
        for mother in np.flatnonzero((luck >= rate) & (luck < 2 * rate)):
            turn = rng.uniform(0, np.pi)
            daughters = sites[mother] + np.outer([-1, 1], [np.sin(turn), np.cos(turn)]) * 0.02 * cell
            events.append(("division", frame, *sites[mother]))
            sites, speeds = np.vstack([sites, daughters]), np.vstack([speeds, speeds[[mother] * 2]])
            weights, shrinking, ages = (np.append(each, [0, 0]) for each in (weights, shrinking, ages))
            alive = np.append(alive, [True, True])
            alive[mother] = False
        drawn.append(_draw(sites, weights, alive, side))
    labels, distances = map(np.array, zip(*drawn, strict=True))
    return Tissue(labels, distances, pd.DataFrame(events, columns=["kind", "axis-0", "axis-1", "axis-2"]), cell)


def event_counts(found: pd.DataFrame, truth: Tissue) -> pd.DataFrame:
    """For each kind, the events that are `right`, `false` and `missed`."""
    counts, side = {}, truth.labels.shape[-1]
    for kind in KINDS:
        ours, theirs = (each[each["kind"] == kind].filter(like="axis-").to_numpy() for each in (found, truth.events))
        late = np.abs(ours[:, None, 0] - theirs[:, 0]) / _LATE
        astray = np.linalg.norm(ours[:, None, 1:] - theirs[:, 1:], axis=-1) / (_ASTRAY * truth.cell)
        near = (late <= 1) & (astray <= 1)
        rows, columns = linear_sum_assignment(np.where(near, late + astray, 1e6))
        rows, columns = rows[near[rows, columns]], columns[near[rows, columns]]
        counted, wanted = (
            (abs(each[:, 1:] - side / 2) < side / 2 - _MARGIN * truth.cell).all(1) for each in (ours, theirs)
        )
        right = wanted[columns].sum()
        counts[kind] = {"right": right, "false": counted.sum() - counted[rows].sum(), "missed": wanted.sum() - right}
    return pd.DataFrame(counts).T


def f_score(counts: pd.DataFrame | pd.Series) -> pd.Series | float:
    return 2 * counts["right"] / (2 * counts["right"] + counts["false"] + counts["missed"])


def _repulsion(sites: np.ndarray, pushing: np.ndarray, cell: float) -> np.ndarray:
    """Sites that are too close move apart, as daughters do."""
    pairs = np.flatnonzero(pushing)[KDTree(sites[pushing]).query_pairs(0.7 * cell, output_type="ndarray")]
    apart = sites[pairs[:, 0]] - sites[pairs[:, 1]]
    gaps = np.linalg.norm(apart, axis=1, keepdims=True)
    pushes, total = 0.08 * (0.7 * cell - gaps) * apart / gaps, np.zeros_like(sites)
    np.add.at(total, pairs[:, 0], pushes)
    np.add.at(total, pairs[:, 1], -pushes)
    return total


def _walls(sites: np.ndarray, weights: np.ndarray, alive: np.ndarray) -> dict[tuple, tuple[tuple, np.ndarray]]:
    """For each pair of neighbours, the cells at the ends of their wall, and one of those ends."""
    hull = ConvexHull(np.column_stack([sites, (sites**2).sum(axis=1) - weights])[alive])
    lower = hull.equations[:, 2] < -1e-9
    junctions = -hull.equations[lower, :2] / (2 * hull.equations[lower, 2:3])
    triangles = np.sort(np.flatnonzero(alive)[hull.simplices[lower]], axis=1).tolist()
    walls: dict[tuple, tuple[tuple, np.ndarray]] = {}
    for (a, b, c), point in zip(triangles, junctions, strict=True):
        for pair, end in (((a, b), c), ((a, c), b), ((b, c), a)):
            walls[pair] = tuple(sorted((*walls.get(pair, ((),))[0], end))), point
    return walls


def _draw(sites: np.ndarray, weights: np.ndarray, alive: np.ndarray, side: int) -> tuple[np.ndarray, np.ndarray]:
    # A site's weight is a height above the plane, which makes the power diagram a search for the nearest.
    lifted = np.column_stack([sites, np.sqrt(-weights)])[alive]
    reach, nearest = KDTree(lifted).query(np.indices((side, side, 1)).reshape(3, -1).T, 4)
    apart = np.linalg.norm(lifted[nearest[:, 1:], :2] - lifted[nearest[:, :1], :2], axis=-1)
    distances = ((reach[:, 1:] ** 2 - reach[:, :1] ** 2) / (2 * apart)).min(axis=1)
    labels = np.flatnonzero(alive)[nearest[:, 0]].astype(np.int32) + 1
    return labels.reshape(side, side), distances.reshape(side, side)
