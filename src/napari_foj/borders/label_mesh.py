"""From chains of cracks to curves that share their nodes, and that are cut at the corners of the field."""

from weakref import WeakKeyDictionary

import numpy as np
from scipy.spatial import KDTree

from ..model.execution import Check
from ..model.numbering import by_plane
from ..model.planes import channels_of
from ..model.solution import Solution
from ..model.vertices import DEFAULT_THRESHOLD, Vertices
from .cracks import Chains
from .curves import Curves, Mesh, to_complex, to_positions

# Lengths are in pixels, times the walls' scale. The points of a wall are this far apart.
SPACING = 1.6
# How near a corner of the field must be to a wall to be part of it, and how far from the wall's ends.
_CORNER_REACH, _CORNER_CLEARANCE = 2.5, 3.5

_PLANES: WeakKeyDictionary[Vertices, dict[tuple[int, ...], np.ndarray]] = WeakKeyDictionary()


def wall_scale(result: Solution) -> float:
    """Return the size of the walls, relative to those of cells 30 pixels across with lines 3 pixels wide."""
    parameters = result.parameters
    by_lines = 1 if parameters.structure == "edges" else parameters.line_width / 4
    return max(1, by_lines, np.sqrt(parameters.cell_size / 30) if parameters.guide else 1)


def missing(result: Solution, plane: tuple[int, ...]) -> np.ndarray:
    """Return the mask of the masked or unsolved pixels, where a label of 0 is no background."""
    image, smoothed = (channels_of(array, result, plane) for array in (result.image, result.smoothed))
    return ~(np.isfinite(image).any(axis=0) & np.isfinite(smoothed).any(axis=0))


def chain_curves(chains: Chains, chosen: np.ndarray, share: float) -> Curves:
    """Return the chosen chains: the two ends of each, and between them a point at this share of each crack."""
    first, stop, lead = chains.bounds[chosen], chains.bounds[chosen + 1], int(share > 0)
    counts = stop - first + lead + 1
    curves = Curves.of(np.empty(counts.sum(), complex), counts)
    cracks = curves.spread(first - lead) + curves.ranks
    tails, heads = (ends.take(cracks, axis=0, mode="clip") for ends in (chains.tails, chains.heads))
    curves.points[:] = to_complex(tails + share * (heads - tails))
    curves.points[curves.tips] = to_complex(np.stack([chains.tails[first], chains.heads[stop - 1]], axis=1))
    return curves


def chain_nodes(chains: Chains) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct ends of the chains as complex points, and the (chains, 2) indices of each chain's own."""
    tips = np.stack([chains.tails[chains.bounds[:-1]], chains.heads[chains.bounds[1:] - 1]], axis=1)
    swapped, ends = np.unique(tips[..., 0] + 1j * tips[..., 1], return_inverse=True)
    return 1j * swapped.conj(), ends.reshape(-1, 2)


def field_vertices(result: Solution) -> Vertices:
    return result.vertices if result.field_vertices is None else result.field_vertices


def field_corners(result: Solution, plane: tuple[int, ...], *, any_degree: bool = False) -> Vertices:
    """Return the corners that the field found in this plane, of which thin lines have none; or all its vertices."""
    found = field_vertices(result)
    if found not in _PLANES:
        _PLANES[found] = by_plane(found.positions)
    found = found[_PLANES[found][plane]]
    is_corner = (np.isfinite(found.directions).sum(axis=1) == 2) & (result.parameters.structure == "edges")
    return found[(is_corner | any_degree) & (found.scores >= DEFAULT_THRESHOLD)]


def cut_at_corners(mesh: Mesh, corners: Vertices, scale: float, check: Check) -> tuple[Mesh, np.ndarray, np.ndarray]:
    """Put a node at each corner on a curve. Return the mesh, each curve's parent, and each node's corner score."""
    if not len(corners):
        return mesh, np.arange(len(mesh.curves)), np.full(len(mesh.nodes), np.nan)
    curves, places = mesh.curves, corners.positions[:, -2:]
    inner = np.delete(np.arange(len(curves.points)), curves.tips)
    distances, nearest = KDTree(to_positions(curves.points[inner]), balanced_tree=False).query(places)
    check()
    clearances, _ = KDTree(to_positions(mesh.nodes[mesh.ends[~mesh.loops].ravel()])).query(places)
    chosen = np.flatnonzero((distances <= _CORNER_REACH * scale) & (clearances > _CORNER_CLEARANCE * scale))
    at, first = np.unique(inner[nearest[chosen]], return_index=True)
    check()
    mesh, made, parents = mesh.cut(at, mesh.loops)
    check()
    nodes, scores = mesh.nodes.copy(), np.full(len(mesh.nodes), np.nan)
    nodes[made], scores[made] = to_complex(places[chosen[first]]), corners.scores[chosen[first]]
    return Mesh(mesh.at(nodes).curves.resampled(SPACING * scale, 4), mesh.ends, nodes), parents, scores
