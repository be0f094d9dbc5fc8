"""From one plane's labels to sub-pixel walls between nodes."""

import numpy as np
import pandas as pd

from ..borders.cracks import Chains, trace
from ..borders.curves import Curves, Mesh
from ..borders.label_mesh import (
    SPACING,
    chain_curves,
    chain_nodes,
    cut_at_corners,
    field_corners,
    missing,
    wall_scale,
)
from ..borders.straightening import slackness, smoothing_length
from ..model.corrections import DRAWN
from ..model.execution import Check
from ..model.planes import channels_of
from ..model.solution import Solution
from .corrections import corrections_of
from .fitting import Prior, fit
from .limits import limit_area_change
from .offsets import trust
from .plane_walls import Walls
from .probes import Probes
from .profiles import Profiles

# Two junctions joined by no more cracks than this are one crossing that the pixel grid has split.
_SPLIT_CROSSING = 2
# A step is measured this many pixels to each side of its edge, clear of the blur.
_STEP_REACH = 2.5


def number_regions(
    result: Solution, labels: np.ndarray, plane: tuple[int, ...]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Number a plane's regions as they first appear. Return that image, and each number's label and area.

    Missing pixels get 0, as beyond the frame. The background is a region like any other.
    """
    if not labels.all():
        labels = np.where((labels == 0) & missing(result, plane), -1, labels)
    flat = labels.ravel()
    starts = np.append(0, np.flatnonzero(flat[1:] != flat[:-1]) + 1)
    runs, names = pd.factorize(np.append(-1, flat[starts]))
    lengths = np.diff(starts, append=len(flat))
    return runs[1:].astype(np.int32).repeat(lengths).reshape(labels.shape), names, np.bincount(runs[1:], lengths)


def contrasts(curves: Curves, result: Solution, plane: tuple[int, ...]) -> np.ndarray:
    """Return the median along each curve of the step in `smoothed`, or of a line's height, in its strongest channel."""
    is_step = result.parameters.structure == "edges"
    reach = _STEP_REACH if is_step else 1.5 * result.parameters.line_width + 1
    inner = np.delete(np.arange(len(curves.points)), curves.tips[:, 1])
    steps = curves.steps[inner]
    smoothed, offsets = channels_of(result.smoothed, result, plane), [-reach, reach] if is_step else [-reach, reach, 0]
    probes = Probes(smoothed.shape, curves.points[inner] + steps / 2, 1j * steps / np.abs(steps).clip(1e-9), offsets)
    one, other, *crest = np.moveaxis(probes.read(smoothed), 1, 0)
    heights = np.fmax.reduce(np.abs(one - other if is_step else crest[0] - (one + other) / 2), axis=0)
    owners = np.repeat(np.arange(len(curves)), curves.counts - 1)
    # Other walls blur in near the ends.
    from_middle = np.abs((curves.ranks[inner] + 0.5) / (curves.counts - 1)[owners] - 0.5)
    heights[from_middle > np.maximum(0.5 - reach / curves.lengths.clip(1e-9), 0.25)[owners]] = np.nan
    return pd.Series(heights, dtype=float).groupby(owners).median().to_numpy()


def trace_walls(
    result: Solution,
    labels: np.ndarray,
    areas: np.ndarray,
    plane: tuple[int, ...],
    check: Check,
    origin: complex = 0,
    curvature: float | None = None,
) -> Walls:
    """Fit the borders of numbered regions to the pixels.

    For a window of a plane, give the place of its first pixel as `origin`, and the plane's usual `curvature`.
    """
    chains = trace(labels, check)
    check()
    nodes, ends, kept = _nodes(chains)
    is_rim = chains.right == 0
    pinned = _pinned(chains, ends, is_rim, len(nodes))
    walls, rims = np.flatnonzero(kept & ~is_rim), np.flatnonzero(is_rim)
    stairs = chain_curves(chains, rims, 0)
    outer = Mesh(stairs.keep(stairs.turns != 0), ends[rims], nodes)
    chain_sides = np.stack([chains.left, chains.right], axis=1)
    sides, origins, keys = chain_sides[walls], nodes, chains.keys(origin)
    check()
    mesh = Mesh(chain_curves(chains, walls, 0.5), ends[walls], nodes).at(nodes)
    scores, rays, support, heights = np.full(len(nodes), np.nan), np.empty((0, 2)), np.empty(0), np.empty(0)
    if len(walls):
        scale, profiles = wall_scale(result), Profiles.of(result, plane, check)

        def even(batch: Mesh, _: slice) -> tuple[np.ndarray, ...]:
            curves = batch.curves.smoothed(1).resampled(SPACING * scale, 4)
            return curves.points, curves.counts

        def read(batch: Mesh, _: slice) -> tuple[np.ndarray, ...]:
            curves = batch.curves
            rays = np.angle(curves.tangents[curves.tips] * [1, -1])
            return rays, profiles.support(curves, trust(batch, profiles.blur)), contrasts(curves, result, plane)

        traced = Mesh(Curves.of(*mesh.in_batches(even, check)), mesh.ends, nodes)
        # Unless regions are kept, the vertices are the solver's, and each that lies on a wall is a node of it.
        corners = field_corners(result, plane, any_degree=result.labels is None)
        pieces, parents, scores = cut_at_corners(traced, corners, scale, check)
        prior = Prior(traced, pinned, areas[sides].min(axis=1), scale, drawn_pixels(result, plane), *stiffness(result))
        prior, sides, walls, origins = prior.cut(pieces, parents), sides[parents], walls[parents], pieces.nodes
        mesh, traced, curvature = fit(prior, profiles, curvature, check)
        mesh = limit_area_change(mesh, traced, outer, np.vstack([sides, chain_sides[rims]]), areas)
        mesh, pinned = _inside(mesh, labels.shape), prior.pinned
        rays, support, heights = mesh.in_batches(read, check)
    return Walls(
        mesh=mesh,
        sides=sides,
        rays=rays,
        areas=areas[sides].min(axis=1),
        support=support,
        contrasts=heights,
        keys=keys[walls],
        is_vertex=((mesh.degrees > 2) & ~pinned.any(axis=1)) | np.isfinite(scores),
        corner_scores=scores,
        origins=origins + origin,
        rims=outer.at(mesh.nodes),
        rim_labels=chains.left[rims],
        rim_keys=keys[rims],
        curvature=curvature,
    )


def drawn_pixels(result: Solution, plane: tuple[int, ...]) -> np.ndarray | None:
    """Return the mask of the pixels beside the borders that the user put in this plane, or None if there are none."""
    flags = corrections_of(result).pixel_flags
    if flags is None:
        return None
    mask = flags[plane] & DRAWN > 0
    return mask if mask.any() else None


def stiffness(result: Solution) -> tuple[float, float]:
    """Return what λ_B does to the fit: its smoothing length and its slackness. It leaves given labels alone."""
    return (0.0, 0.0) if corrections_of(result).labels_given else (smoothing_length(result), slackness(result))


def _nodes(chains: Chains) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the nodes, each chain's two, and which chains remain once split crossings are joined into one node."""
    nodes, ends = chain_nodes(chains)
    on_rim = np.isin(ends, ends[chains.right == 0], kind="table").any(axis=1)
    inside = (np.diff(chains.bounds) <= _SPLIT_CROSSING) & ~on_rim
    # Only lone pairs are joined, or a small region's whole outline could vanish.
    inside &= (np.bincount(ends[inside].ravel(), minlength=len(nodes))[ends] == 1).all(axis=1)
    target = np.arange(len(nodes))
    target[ends[inside, 1]] = ends[inside, 0]
    nodes[ends[inside, 0]] = nodes[ends[inside]].mean(axis=1)
    return nodes, target[ends], ~inside


def _pinned(chains: Chains, ends: np.ndarray, is_rim: np.ndarray, count: int) -> np.ndarray:
    """Return (nodes, 2) whether a node's column and its row are fixed. On a rim, a node may only slide along it."""
    cracks = np.stack([chains.bounds[:-1], chains.bounds[1:] - 1], axis=1)[is_rim]
    is_level = chains.tails[cracks, 0] == chains.heads[cracks, 0]
    pinned = np.zeros((count, 2), bool)
    pinned[ends[is_rim], is_level.astype(int)] = True
    return pinned


def _inside(mesh: Mesh, shape: tuple[int, ...]) -> Mesh:
    def held(points: np.ndarray) -> np.ndarray:
        return points.real.clip(-0.5, shape[1] - 0.5) + 1j * points.imag.clip(-0.5, shape[0] - 0.5)

    return Mesh(mesh.curves.moved(held(mesh.curves.points)), mesh.ends, held(mesh.nodes))
