"""Walls and the nodes that they share, fitted to the pixels together.

Each wall is a smoothing spline: its points move along their normals, drawn by the pixels and weakly by the labels, and
its curvature is expected to be small and to change slowly. One banded system holds all the walls. Eliminating their
inner points leaves a small system for the nodes, so every wall at a node has its say in where the node lies.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage
from scipy.linalg import solveh_banded
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator, cg

from ..borders.curves import Curves, Mesh, to_positions
from ..model.execution import Check
from .offsets import bends, kinks, measure_offsets
from .profiles import Offsets, Profiles

# Lengths are in pixels, times the walls' scale. A wall's usual curvature, and the length over which that changes.
_CURVATURE, _PERSISTENCE = 0.025, 15.0
# A plane's own is read from stretches of this length, among which the usual one counts as a few more.
_STRETCH, _FEW_STRETCHES = 25.0, 3.0
# A wall that is seen to bend is expected to: this share of its squared curvature adds to the plane's.
_ADAPTATION = 0.2
# The precision of the labels' border, for one pixel of it. It grows where a wall strays further than the tether.
_LABEL_PRECISION, _TETHER = 0.3, 1.5
# How far a node may well lie from where the labels meet, and a short wall's length from theirs, as a share of it.
_NODE_SPREAD, _LENGTH_SPREAD = 2.0, 0.35
# The precision of a border that takes the place of the pixels' evidence, for one pixel of it.
_FIXED_PRECISION = 6.0
# A point is on a drawn border if the pixels beside that border have more than this share of it. The image may
# refine it, but is not heeded where it puts the wall this many pixels away.
_DRAWN_SHARE, _DRAWN_REACH = 0.7, 1.0
# The ends of λ_B's range make the expected curvature this many times larger, or smaller.
_RANGE = 5.0
_SMALL_AREA = 120.0
_PINNED = 1e12


@dataclass(frozen=True, eq=False)
class Prior:
    """Where the labels put the walls, and how far the fit may depart from that."""

    mesh: Mesh
    pinned: np.ndarray  # (nodes, 2) whether each node's column and its row must stay as they are
    areas: np.ndarray  # (walls,) the pixels in the smaller of the regions on each wall's sides
    scale: float
    drawn: np.ndarray | None  # (H, W) the pixels beside the borders that the user put
    smoothing: float  # the length in pixels over which λ_B has smoothed the labels' borders
    slackness: float  # up to 1 for a λ_B of 0

    def cut(self, mesh: Mesh, parents: np.ndarray) -> "Prior":
        """Return the prior for the pieces that `Mesh.cut` has made."""
        pinned = np.pad(self.pinned, ((0, len(mesh.nodes) - len(self.pinned)), (0, 0)))
        return replace(self, mesh=mesh, pinned=pinned, areas=self.areas[parents])

    @cached_property
    def firmness(self) -> np.ndarray:
        """(walls,) above 1 round small regions, which smoothing would otherwise crush."""
        return np.maximum(_SMALL_AREA * self.scale**2 / self.areas, 1) ** 2

    def gaps(self, curves: Curves, chosen: slice) -> np.ndarray:
        """Return how far to the right of each point the labels' border lies, for the `chosen` run of walls."""
        return ((self.mesh.curves.run(chosen).points - curves.points) * curves.tangents.conj()).imag

    def overrule(self, measured: Offsets, curves: Curves, chosen: slice) -> Offsets:
        """Blend `measured` towards the labels' border where the user drew it, and as far as λ_B has moved it."""
        if self.drawn is None and not self.smoothing:
            return measured
        points, gaps = self.mesh.curves.run(chosen).points, self.gaps(curves, chosen)
        heeded = np.full(len(points), 1 / (1 + (self.smoothing / self.scale) ** 4))
        if self.drawn is not None:
            beside = ndimage.map_coordinates(self.drawn, to_positions(points).T, float, order=1, mode="nearest")
            apart = (measured.shifts - gaps) / _DRAWN_REACH
            heeded = np.where(beside > _DRAWN_SHARE, (1 - apart**2).clip(0), heeded)
        by_pixels, by_labels = heeded * measured.precisions, (1 - heeded) * _FIXED_PRECISION
        precisions = (by_pixels + by_labels).clip(1e-9)
        return Offsets((by_pixels * measured.shifts + by_labels * gaps) / precisions, precisions)


def fit(prior: Prior, profiles: Profiles, usual: float | None, check: Check) -> tuple[Mesh, Mesh, float]:
    """Fit the walls to the pixels. Return them, the labels' borders point for point, and the `usual` curvature.

    A first pass finds the walls' corners, and estimates that curvature if it is None. Two Gauss-Newton steps follow.
    """
    traced, scale = prior.mesh, prior.scale
    mesh = Mesh(traced.curves.smoothed(2), traced.ends, traced.nodes)

    def shapes(batch: Mesh, chosen: slice) -> tuple[np.ndarray, ...]:
        by_pixels, offsets = measure_offsets(batch, profiles)
        is_kink = kinks(batch, prior.overrule(offsets, batch.curves, chosen))
        return is_kink, *bends(batch, by_pixels, profiles.blur, _STRETCH * scale)

    is_corner, *stretches = mesh.in_batches(shapes, check)
    usual = usual or _usual_curvature(*stretches, usual=_CURVATURE / scale)
    curvature = usual * _RANGE**prior.slackness / min(1 + prior.smoothing / (_PERSISTENCE * scale), _RANGE)
    # A smooth curve would round a corner off, so for the rest of the fit each corner is a node.
    corners = np.flatnonzero(is_corner)
    mesh, _, parents = mesh.cut(corners, traced.loops)
    check()
    pieces = prior.cut(traced.cut(corners, traced.loops)[0], parents)
    for _ in range(2):
        mesh = _step(mesh, pieces, profiles, curvature, check)
    check()
    mesh, borders = mesh.rejoined(parents), pieces.mesh.rejoined(parents)
    count = len(traced.nodes)
    return replace(mesh, nodes=mesh.nodes[:count]), replace(borders, nodes=borders.nodes[:count]), usual


def _usual_curvature(curvatures: np.ndarray, variances: np.ndarray, *, usual: float) -> float:
    """Return the stretches' root mean square curvature beyond what noise explains, but at most the `usual`.

    More than that is the beads and the correlated noise of a real wall, and following it only scatters the angles.
    """
    weights = 1 / (1 + variances / usual**2) ** 2
    # A stretch shows only its mean curvature, which has about half the variance of that at a point.
    excess = 2 * weights @ (curvatures**2 - variances) / usual**2
    ratio = np.clip((excess + _FEW_STRETCHES) / (weights.sum() + _FEW_STRETCHES), 0.1, 1)
    # In steps, so that an edit in one place hardly ever changes the fit in another.
    return float(usual * 2 ** (np.round(2 * np.log2(ratio)) / 4))


def _step(mesh: Mesh, prior: Prior, profiles: Profiles, curvature: float, check: Check) -> Mesh:
    """Take one Gauss-Newton step from `mesh`, which has as many points as the prior."""
    scale, firmness = prior.scale, prior.firmness

    def loose(batch: Mesh, chosen: slice) -> tuple[np.ndarray, ...]:
        """Return the walls' moves if their ends were free, and their response to a push at either end."""
        curves = batch.curves
        offsets = prior.overrule(measure_offsets(batch, profiles)[1], curves, chosen)
        spacing = curves.spread((curves.lengths / (curves.counts - 1)).clip(0.2))
        strays = prior.gaps(curves, chosen)
        tethers = curves.spread(_LABEL_PRECISION / scale**3 * firmness[chosen]) * _tether_gain(
            strays / (_TETHER * scale)
        )
        bands, forces = _stiffness(batch, spacing, curvature, _PERSISTENCE * scale / _RANGE**prior.slackness)
        bands[0] += (offsets.precisions + tethers) * spacing
        loads = np.zeros((len(forces), 3), order="F")
        loads[:, 0] = forces + (offsets.precisions * offsets.shifts + tethers * strays) * spacing
        loads[curves.tips[:, 0], 1] = loads[curves.tips[:, 1], 2] = 1
        solved = solveh_banded(bands, loads, overwrite_ab=True, overwrite_b=True, lower=True, check_finite=False)
        return solved, curves.tangents, np.linalg.inv(solved[curves.tips, 1:])

    solved, tangents, stiffness = mesh.in_batches(loose, check)
    tips = mesh.curves.tips
    moves = _node_moves(mesh, prior, tangents[tips], stiffness, solved[tips, 0], check)
    local = moves[mesh.ends] * tangents[tips].conj()  # along each wall's end, and across it
    pushes = np.einsum("wab,wb->aw", stiffness, local.imag - solved[tips, 0])

    def held(batch: Mesh, chosen: slice) -> tuple[np.ndarray, ...]:
        curves, points = batch.curves, slice(*mesh.curves.bounds[[chosen.start, chosen.stop]])
        across = solved[points, 0] + (solved[points, 1:].T * curves.spread(pushes[:, chosen])).sum(axis=0)
        first, last = curves.spread(local[chosen].real.T)
        along = first + (last - first) * curves.shares
        return (curves.points + (along + 1j * across) * tangents[points],)

    return Mesh(mesh.curves.moved(*mesh.in_batches(held, check)), mesh.ends, mesh.nodes).at(mesh.nodes + moves)


def _tether_gain(strays: np.ndarray) -> np.ndarray:
    """Return how many times stiffer a tether is at this share of its length: 1 + its sixth power."""
    squares = strays * strays
    return 1 + squares * squares * squares


def _stiffness(mesh: Mesh, step: np.ndarray, curvature: float, persistence: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the prior's lower bands and forces: curvature is an Ornstein-Uhlenbeck process along each wall."""
    curves = mesh.curves
    left = curves.spread(curves.counts - 1) - curves.ranks
    is_inner = (curves.ranks > 0) & (left > 0)
    curvatures = curves.turns / step
    around = curves.spread(mesh.loops * curves.sums(curvatures) / (curves.counts - 2))  # a loop must turn
    curvatures = (curvatures - around) * is_inner
    seen = curves.sums(curvatures**2) / (curves.counts - 2)
    precision = 1 / curves.spread(curvature**2 + _ADAPTATION * seen)
    at_ends = (curves.ranks == 1) | (left == 1)
    bending = precision * is_inner * (step / (2 * persistence) + at_ends / 2)
    changing = precision * (is_inner & (left > 1)) * persistence / (2 * step)

    bands, forces, per_square = np.zeros((4, len(step))), np.zeros(len(step)), 1 / step**2
    terms = ((1, -2, 1), bending, curvatures), ((-1, 3, -3, 1), changing, np.diff(curvatures, append=0))
    for stencil, weights, values in terms:
        rows = slice(1, len(step) + 2 - len(stencil))  # the term of point i reaches from point i − 1
        squares, loads = (weights * per_square**2)[rows], (weights * values * per_square)[rows]
        for first, factor in enumerate(stencil):
            forces[first : first + len(loads)] -= factor * loads
            for band, other in enumerate(stencil[first:]):
                bands[band, first : first + len(loads)] += factor * other * squares
    return bands, forces


def _node_moves(
    mesh: Mesh, prior: Prior, tangents: np.ndarray, stiffness: np.ndarray, free: np.ndarray, check: Check
) -> np.ndarray:
    """Solve for the nodes' moves, given the (walls, 2, 2) `stiffness` of each wall's ends about `free`."""
    count, drawn, spread = 2 * len(mesh.nodes), prior.mesh, _NODE_SPREAD * prior.scale
    normals = _pairs(1j * tangents)  # (walls, end, axis)
    blocks = stiffness[:, :, None, :, None] * normals[:, :, :, None, None] * normals[:, None, None]
    loads = np.einsum("wab,wb->wa", stiffness, free)[..., None] * normals

    check()

    # A spring along each wall keeps a short one from turning inside out.
    wanted, chords = (np.diff(each.nodes[mesh.ends])[:, 0] for each in (drawn, mesh))
    length = np.abs(wanted).clip(1e-9)
    along = _pairs(np.outer(wanted / length, [-1, 1]))
    stretch = length - (chords * wanted.conj()).real / length
    springs = (length > 1e-9) / (_LENGTH_SPREAD * length.clip(1)) ** 2
    blocks += springs[:, None, None, None, None] * along[:, :, :, None, None] * along[:, None, None]
    loads += (springs * stretch)[:, None, None] * along

    strays, firmness = drawn.nodes - mesh.nodes, np.ones(len(mesh.nodes))
    np.maximum.at(firmness, mesh.ends, prior.firmness[:, None])
    tethers = firmness * _tether_gain(np.abs(strays) / spread) / spread**2
    unknowns = (2 * mesh.ends[:, :, None] + np.arange(2)).reshape(-1, 4)
    forces = np.bincount(unknowns.ravel(), loads.ravel(), count) + _pairs(tethers * strays).ravel()
    diagonal = (tethers[:, None] + _PINNED * prior.pinned).ravel()
    moves = _solve_blocks(blocks.reshape(-1, 4, 4), unknowns, diagonal, forces, check).reshape(-1, 2)
    moves = (moves * ~prior.pinned) @ [1, 1j]
    return moves / np.maximum(np.abs(moves) / spread, 1)


def _solve_blocks(
    blocks: np.ndarray, unknowns: np.ndarray, diagonal: np.ndarray, forces: np.ndarray, check: Check
) -> np.ndarray:
    """Solve by conjugate gradients. The matrix is the `diagonal` plus each of the `blocks` at its `unknowns`."""
    count, rows = len(forces), unknowns.ravel()
    units = (diagonal + np.bincount(rows, np.einsum("waa->wa", blocks).ravel(), count)) ** -0.5
    columns = unknowns.repeat(4, axis=0).ravel()
    stacked = csr_array((blocks.ravel(), columns, np.arange(0, blocks.size + 1, 4)), shape=(len(rows), count))

    def product(scaled: np.ndarray) -> np.ndarray:
        check()
        moves = units * scaled
        return units * (np.bincount(rows, stacked @ moves, count) + diagonal * moves)

    return units * cg(LinearOperator((count, count), product, dtype=float), units * forces, rtol=1e-5, maxiter=200)[0]


def _pairs(points: np.ndarray) -> np.ndarray:
    return np.stack([points.real, points.imag], axis=-1)
