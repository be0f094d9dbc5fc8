"""Walls and the nodes that they share, fitted to the pixels together.

Each wall is a smoothing spline: its points move along their normals, drawn by the pixels and weakly by the labels, and
its curvature is expected to be small and to change slowly. One banded system holds all the walls. Eliminating their
inner points leaves a small system for the nodes, so every wall at a node has its say in where the node lies.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solveh_banded
from scipy.sparse import coo_array, diags_array
from scipy.sparse.linalg import cg

from .curves import Mesh
from .profiles import Profiles

# Lengths are in pixels, times the walls' scale. A wall's usual curvature, and the length over which that changes.
_CURVATURE, _PERSISTENCE = 0.025, 15.0
# A wall that is seen to bend is expected to: this share of its squared curvature adds to the usual one.
_ADAPTATION = 0.2
# The precision of the labels' border, for one pixel of it. It grows where a wall strays further than the tether.
_LABEL_PRECISION, _TETHER = 0.3, 1.5
# How far a node may well lie from where the labels meet, and a short wall's length from theirs, as a share of it.
_NODE_SPREAD, _LENGTH_SPREAD = 2.0, 0.35
# Other walls blur into the profile near a node: it is distrusted within the first of these many blurs, up to the last.
_NODE_BLURS = (0.7, 2.7)
# How many blurs they draw a step aside at the node itself, and over how many that fades.
_CROSSTALK, _CROSSTALK_BLURS = 1.4, 2.5
# A corner turns this much more, in radians, than the stretches this many points to either side; and beyond their noise.
_LEAST_KINK, _ARM, _KINK_SIGMAS = 0.15, 2, 2.0
_SMALL_AREA = 120.0
_PINNED = 1e12
_STEPS = 3


@dataclass(frozen=True, eq=False)
class Sketch:
    """Where the labels put the walls, and how far the fit may depart from that."""

    mesh: Mesh
    pinned: np.ndarray  # (nodes, 2) whether each node's column and its row must stay as they are
    areas: np.ndarray  # (walls,) the pixels in the smaller of the regions on each wall's sides
    scale: float

    def cut(self, mesh: Mesh, parents: np.ndarray) -> "Sketch":
        """For the pieces that `Mesh.cut` has made."""
        pinned = np.pad(self.pinned, ((0, len(mesh.nodes) - len(self.pinned)), (0, 0)))
        return Sketch(mesh, pinned, self.areas[parents], self.scale)

    @property
    def firmness(self) -> np.ndarray:
        """(walls,) above 1 round small regions, which smoothing would otherwise crush."""
        return np.maximum(_SMALL_AREA * self.scale**2 / self.areas, 1) ** 2


def fit(sketch: Sketch, profiles: Profiles) -> Mesh:
    drawn = sketch.mesh
    mesh = _step(Mesh(drawn.curves.smoothed(2), drawn.ends, drawn.nodes), sketch, profiles)
    # A smooth curve would round a corner off, so for the rest of the fit each corner is a node.
    corners = _kinks(mesh, profiles)
    mesh, _, parents = mesh.cut(corners, drawn.loops)
    sketch = sketch.cut(drawn.cut(corners, drawn.loops)[0], parents)
    for _ in range(_STEPS - 1):
        mesh = _step(mesh, sketch, profiles)
    whole = mesh.rejoined(parents)
    return Mesh(whole.curves, whole.ends, whole.nodes[: len(drawn.nodes)])


def trust(mesh: Mesh, blur: float) -> np.ndarray:
    """For each point, from near 0 at a node to 1 where the wall's profile is its own."""
    near, far = _NODE_BLURS
    return ((_clearances(mesh) / blur - near) / (far - near)).clip(0.02, 1)


def _clearances(mesh: Mesh) -> np.ndarray:
    """How far along its wall each point is from a node at which walls meet or turn."""
    curves = mesh.curves
    return (0.5 - np.abs(curves.shares - 0.5)) * curves.spread(curves.lengths) + curves.spread(mesh.loops * 1e3)


def _measured(mesh: Mesh, profiles: Profiles) -> tuple[np.ndarray, np.ndarray]:
    """How far to the right of each point the pixels and the field put the wall, and their precision for one pixel."""
    trusted = trust(mesh, profiles.blur)
    (by_pixels, first), (by_field, second) = profiles.pull(mesh.curves, trusted), profiles.crest(mesh.curves, trusted)
    # However clean the image, other steps draw a step aside near a node. The field knows of junctions.
    aside = _CROSSTALK * profiles.blur * np.exp(-((_clearances(mesh) / (_CROSSTALK_BLURS * profiles.blur)) ** 2))
    first = first / (1 + first * (aside * profiles.is_step) ** 2)
    precisions = (first + second).clip(1e-9)
    # Points on a bend would enclose less than the bend does, unless they stand a little outside it.
    outside = mesh.curves.turns * np.abs(mesh.curves.steps) / 12
    return (first * by_pixels + second * by_field) / precisions - outside, precisions


def _kinks(mesh: Mesh, profiles: Profiles) -> np.ndarray:
    """The points at which a wall plainly turns a corner, between two stretches that are much straighter."""
    curves, (shifts, precisions) = mesh.curves, _measured(mesh, profiles)
    points, lasts = curves.points + 1j * curves.tangents * shifts, curves.spread(curves.counts - 1)
    is_loop, firsts = curves.spread(mesh.loops), curves.spread(curves.bounds[:-1])

    def onward(count: int) -> np.ndarray:
        return firsts + np.where(is_loop, (curves.ranks + count) % lasts, (curves.ranks + count).clip(0, lasts))

    before, after = onward(-_ARM), onward(_ARM)
    turns = np.abs(np.angle((points[after] - points) * (points - points[before]).conj()))
    spacing = curves.spread(curves.lengths) / lasts
    noise = np.sqrt(6 / (precisions * spacing).clip(1e-9)) / (_ARM * spacing).clip(1e-9)
    flanks = np.minimum(turns[[before, after]], turns[[onward(-_ARM - 1), onward(_ARM + 1)]]).max(axis=0)
    is_kink = turns - flanks > _LEAST_KINK + _KINK_SIGMAS * noise
    for count in range(1, 3):
        is_kink &= (turns > turns[onward(-count)]) & (turns >= turns[onward(count)])
    # Every piece must be left with four points.
    has_room = np.where(is_loop, curves.ranks < lasts, (curves.ranks >= 3) & (curves.ranks <= lasts - 3))
    return np.flatnonzero(is_kink & has_room)


def _step(mesh: Mesh, sketch: Sketch, profiles: Profiles) -> Mesh:
    """One Gauss-Newton step from `mesh`, which has as many points as the sketch."""
    drawn, scale = sketch.mesh, sketch.scale
    curves, tips = mesh.curves, mesh.curves.tips
    normals, spacing = 1j * curves.tangents, (curves.lengths / (curves.counts - 1)).clip(0.2)
    strays = ((drawn.curves.points - curves.points) * normals.conj()).real
    tethers = curves.spread(_LABEL_PRECISION / scale**3 * sketch.firmness) * (1 + (strays / (_TETHER * scale)) ** 6)
    bands, forces = _stiffness(mesh, spacing, scale)
    for shifts, precisions in _measured(mesh, profiles), (strays, tethers):
        bands[0] += precisions * curves.spread(spacing)
        forces += precisions * shifts * curves.spread(spacing)

    # The walls as they would lie if their ends were free, and how they answer a push at either end.
    loads = np.zeros((len(forces), 3), order="F")
    loads[:, 0], loads[tips[:, 0], 1], loads[tips[:, 1], 2] = forces, 1, 1
    solved = solveh_banded(bands, loads, overwrite_ab=True, overwrite_b=True, lower=True, check_finite=False)
    free, answers = solved[:, 0], solved[:, 1:]
    stiffness = np.linalg.inv(answers[tips])

    moves = _node_moves(mesh, sketch, stiffness, free[tips])
    local = moves[mesh.ends] * curves.tangents[tips].conj()  # along each wall's end, and across it
    pushes = np.einsum("wab,wb->aw", stiffness, local.imag - free[tips])
    across = free + (answers.T * curves.spread(pushes)).sum(axis=0)
    first, last = curves.spread(local.real.T)
    along = first + (last - first) * curves.shares
    points = curves.points + (along + 1j * across) * curves.tangents
    return Mesh(curves.moved(points), mesh.ends, mesh.nodes).at(mesh.nodes + moves)


def _stiffness(mesh: Mesh, spacing: np.ndarray, scale: float) -> tuple[np.ndarray, np.ndarray]:
    """The lower bands and the forces of the prior: curvature is an Ornstein-Uhlenbeck process along each wall."""
    curves = mesh.curves
    step, left = curves.spread(spacing), curves.spread(curves.counts - 1) - curves.ranks
    is_inner = (curves.ranks > 0) & (left > 0)
    curvatures = curves.turns / step
    around = curves.spread(mesh.loops * curves.sums(curvatures) / (curves.counts - 2))  # a loop must turn
    curvatures = (curvatures - around) * is_inner
    seen = curves.sums(curvatures**2) / (curves.counts - 2)
    precision = 1 / curves.spread((_CURVATURE / scale) ** 2 + _ADAPTATION * seen)
    persistence = _PERSISTENCE * scale
    at_ends = (curves.ranks == 1) | (left == 1)
    bending = precision * is_inner * (step / (2 * persistence) + at_ends / 2)
    changing = precision * (is_inner & (left > 1)) * persistence / (2 * step)

    bands, forces = np.zeros((4, len(step))), np.zeros(len(step))
    terms = ((1, -2, 1), bending, curvatures), ((-1, 3, -3, 1), changing, np.diff(curvatures, append=0))
    for stencil, weights, values in terms:
        rows = slice(1, len(step) + 2 - len(stencil))  # the term of point i reaches from point i − 1
        squares, loads = (weights / step**4)[rows], (weights * values / step**2)[rows]
        for first, factor in enumerate(stencil):
            forces[first : first + len(loads)] -= factor * loads
            for band, other in enumerate(stencil[first:]):
                bands[band, first : first + len(loads)] += factor * other * squares
    return bands, forces


def _node_moves(mesh: Mesh, sketch: Sketch, stiffness: np.ndarray, free: np.ndarray) -> np.ndarray:
    """The least-squares moves of the nodes, given the (walls, 2, 2) `stiffness` of each wall's ends about `free`."""
    curves, count, drawn, spread = mesh.curves, 2 * len(mesh.nodes), sketch.mesh, _NODE_SPREAD * sketch.scale
    normals = _pairs(1j * curves.tangents[curves.tips])  # (walls, end, axis)
    blocks = stiffness[:, :, None, :, None] * normals[:, :, :, None, None] * normals[:, None, None]
    loads = np.einsum("wab,wb->wa", stiffness, free)[..., None] * normals

    # A spring along each wall keeps a short one from turning inside out.
    wanted, chords = (np.diff(each.nodes[mesh.ends])[:, 0] for each in (drawn, mesh))
    length = np.abs(wanted).clip(1e-9)
    along = _pairs(np.outer(wanted / length, [-1, 1]))
    stretch = length - (chords * wanted.conj()).real / length
    springs = (length > 1e-9) / (_LENGTH_SPREAD * length.clip(1)) ** 2
    blocks += springs[:, None, None, None, None] * along[:, :, :, None, None] * along[:, None, None]
    loads += (springs * stretch)[:, None, None] * along

    strays, firmness = drawn.nodes - mesh.nodes, np.ones(len(mesh.nodes))
    np.maximum.at(firmness, mesh.ends, sketch.firmness[:, None])
    tethers = firmness * (1 + (np.abs(strays) / spread) ** 6) / spread**2
    unknowns = (2 * mesh.ends[:, :, None] + np.arange(2)).reshape(-1, 4)
    places = np.repeat(unknowns, 4, axis=1).ravel(), np.tile(unknowns, 4).ravel()
    matrix = coo_array((blocks.ravel(), places), shape=(count, count)).tocsr()
    matrix += diags_array((tethers[:, None] + _PINNED * sketch.pinned).ravel())
    forces = np.bincount(unknowns.ravel(), loads.ravel(), count) + _pairs(tethers * strays).ravel()
    moves = cg(matrix, forces, rtol=1e-7, maxiter=200, M=diags_array(1 / matrix.diagonal()))[0].reshape(-1, 2)
    moves = (moves * ~sketch.pinned) @ [1, 1j]
    return moves / np.maximum(np.abs(moves) / spread, 1)


def _pairs(points: np.ndarray) -> np.ndarray:
    return np.stack([points.real, points.imag], axis=-1)
