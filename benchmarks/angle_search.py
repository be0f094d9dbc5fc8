"""How often the greedy search over angles finds the best three, against exhaustive search, with the vertex known."""

import numpy as np
import torch
from harness import accuracy, report, scoring

from napari_foj import Parameters
from napari_foj.model.execution import Execution
from napari_foj.solver.engines import make_engine
from napari_foj.solver.problem import Problem

SIZE, BINS, TURN = 21, 100, 2 * np.pi
NARROWEST = 6  # bins in a true wedge
PASSES = {"One pass (Algorithm 1)": 1, "Two passes": 2}
OPTIMAL, CLOSE = "Finds the optimum", "Within 1% of it"
_ROUNDING = 1e-5  # the engines work in float32


def junction(rng):
    """A vertex near the centre, each pixel's bin of direction from it, three cuts between bins, and the patch."""
    vertex = rng.uniform(-3, 3, 2).astype(np.float32)
    rows, columns = np.indices((SIZE, SIZE)) - (SIZE - 1) / 2 - vertex[:, None, None]
    bins = np.floor(np.arctan2(rows, columns) / TURN * BINS).astype(int) % BINS
    cuts = np.zeros(3, int)
    while np.diff(cuts, append=cuts[0] + BINS).min() < NARROWEST:
        cuts = np.sort(rng.integers(0, BINS, 3))
    return vertex, bins, cuts, rng.permutation(4)[wedge_of(bins, cuts)] / 3


def wedge_of(bins, cuts):
    return np.searchsorted(np.sort(cuts), bins, "right") % 3


def explained(patch, bins, cuts):
    """The squared error that wedges of constant grey remove, summed plainly over the pixels."""
    wedges = wedge_of(bins, cuts)
    left = sum(patch[wedges == wedge].var() * (wedges == wedge).sum() for wedge in np.unique(wedges))
    return patch.var() * patch.size - left


def exhaustive(patch, bins, count=BINS):
    """The best of all triples of cuts."""
    cuts, each = np.arange(count), np.arange(count)
    # Whether a bin lies in the wedge from one cut to the next: (first cut, second cut, bin).
    spans = (each - cuts[:, None, None]) % count < ((cuts - cuts[:, None]) % count)[..., None]
    totals = [np.bincount(bins.ravel(), values, count) for values in (None, (patch - patch.mean()).ravel())]
    areas, sums = (np.einsum("abk,k->ab", spans, total.astype(float)) for total in totals)
    gains = sums**2 / np.maximum(areas, 1)
    ascending = np.where(cuts[:, None] <= cuts, gains, -np.inf)
    triples = ascending[:, :, None] + ascending + gains.T[:, None]
    return np.array(np.unravel_index(triples.argmax(), triples.shape))


def greedy(patches, vertices, passes, engine="auto"):
    """The solver's search, with the paper's plain likelihood, from every ray at angle 0."""
    image = torch.tensor(np.concatenate(patches)[None], dtype=torch.float32)
    problem = Problem(make_engine(Execution(engine)), Parameters(patch_size=SIZE), image, torch.ones_like(image), 0.0)
    corners = torch.tensor([(SIZE * index, 0) for index in range(len(patches))])
    start = torch.tensor(np.pad(vertices, ((0, 0), (0, 3))))
    found = problem.patches(SIZE, corners).using(ray_cost=0.0, ridge=1e-3).search_angles(start, BINS, passes)
    return np.round(found[:, 2:].numpy() / TURN * BINS).astype(int) % BINS


def measure(count, sigma, seed, engine="auto"):
    rng = np.random.default_rng(seed)
    vertices, bins, truths, patches = zip(*(junction(rng) for _ in range(count)), strict=True)
    patches = [patch + rng.normal(0, sigma, patch.shape) for patch in patches]
    best = list(map(exhaustive, patches, bins))
    most = np.array(list(map(explained, patches, bins, best)))

    def error(found):
        return np.mean(
            [scoring.ray_error(a * TURN / BINS, b * TURN / BINS) for a, b in zip(found, truths, strict=True)]
        )

    figures = {}
    for name, passes in PASSES.items():
        found = greedy(patches, vertices, passes, engine)
        shares = np.array(list(map(explained, patches, bins, found))) / most
        rates = {OPTIMAL: np.mean(shares > 1 - _ROUNDING), CLOSE: np.mean(shares > 0.99)}
        figures[name] = {**rates, accuracy.RAY_ERROR: error(found)}
    return figures | {"Exhaustive": {accuracy.RAY_ERROR: error(best)}}


def main():
    parser = report.command(__doc__)
    parser.add_argument("--patches", type=report.positive, default=300, help="how many at each noise level")
    parser.add_argument("--noise", type=float, nargs="+", default=(0.0, 0.1, 0.3, 0.6, 1.0), help="σ")
    parser.add_argument("--engine", choices=("numba", "torch"), default="numba", help="whose search")
    options = parser.parse_args()
    figures = {sigma: measure(options.patches, sigma, options.seed, options.engine) for sigma in options.noise}
    report.print_figures(f"{options.patches} patches, white noise of σ =", figures)
    report.plot_figures(options.plots / "benchmark-angle-search.png", "Noise σ", figures)


if __name__ == "__main__":
    main()
