"""Vertices from the peaks of the vote map.

Each peak gets a patch of its own, centred on it and fitted to the smoothed image, which holds what all the patches
have learnt. That gives the sub-pixel position and the rays, and a second opinion on whether it is a vertex at all.
"""

from dataclasses import replace

import numpy as np
import torch
from scipy.spatial import cKDTree
from torch import Tensor

from ..calibration.prepared import IntensityScale
from ..model.vertices import Vertices
from ..solver import junctions as jn
from ..solver import search
from ..solver.patches import Patches, sharpened
from ..solver.problem import Problem, to_tensor
from .bends import corner_odds
from .cutouts import centred_patches, cut_out
from .rays import cornerness, weigh_rays
from .votes import Peaks

_LEAST_SCORE = 0.2
# The smoothed image has little noise left, so a ray needs to explain only this share of its usual cost, and this
# share of all that the junction explains.
_RAY_COST, _RAY_SHARE = 0.35, 0.007
# A real ray shows close to its vertex too: in a patch of this share of the size, with this much evidence.
_CLOSE, _CLOSE_EVIDENCE = 0.6, 0.25
# A corner that looks rounded keeps this share of its votes.
_ROUNDED = 0.05
# A vertex with this share of the image's range as its contrast gets half of its votes.
_FAINT = 0.1
_LEAST_DISTANCE, _LEAST_RAY = 2.0, 3.0  # pixels
# Where a junction leaves this share of what it explains, something else is in its patch, and a smaller one is used.
_CROWDED = 0.05
_STEPS = 3
_VALUES_PER_BATCH = 1 << 20


def rough_vertices(peaks: Peaks, scale: IntensityScale) -> Vertices:
    """Turn the peaks of the votes into vertices without refitting them, to preview a run in progress."""
    positions, angles = peaks.pixels + peaks.junctions[:, :2], peaks.junctions[:, 2:]
    return _assemble(positions, 0.6 * peaks.votes, angles, peaks.real, peaks.steps, peaks.steps, scale)


def refine_vertices(
    problem: Problem, peaks: Peaks, smoothed: np.ndarray, seen: np.ndarray, scale: IntensityScale
) -> Vertices:
    if not len(peaks.pixels):
        return Vertices.empty(2, problem.parameters.wedges)
    size = problem.parameters.patch_size
    images = [scale.stabilise(smoothed), smoothed] if any(scale.photons) else [smoothed]
    batch = max(1, _VALUES_PER_BATCH // (len(smoothed) * size**2))
    refits = [
        _refit(problem, peaks.pixels[start : start + batch], peaks.junctions[start : start + batch], images, seen)
        for start in range(0, len(peaks.pixels), batch)
    ]
    junctions, real, steps, own_steps = (torch.cat(part) for part in zip(*refits, strict=True))

    votes = peaks.votes * cornerness(junctions, real.float()).cpu().numpy()
    offsets, angles = np.split(junctions.cpu().numpy(), [2], 1)
    strayed = np.hypot(*offsets.T) > max(size / 6, 2)
    positions = peaks.pixels + np.where(strayed[:, None], peaks.junctions[:, :2], offsets)
    positions = np.clip(positions, -0.49, np.array(problem.shape) - 0.51)
    rays = real.cpu().numpy()
    corners = np.flatnonzero((rays.sum(1) == 2) & (votes > _LEAST_SCORE**2))
    odds = corner_odds(problem, positions[corners], *angles[corners][rays[corners]].reshape(-1, 2).T)
    votes[corners] *= _ROUNDED + (1 - _ROUNDED) * odds
    return _assemble(positions, votes, angles, rays, steps.cpu().numpy(), own_steps.cpu().numpy(), scale)


def _refit(
    problem: Problem, pixels: np.ndarray, voted: np.ndarray, images: list[np.ndarray], seen: np.ndarray
) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    """Refit the junctions `voted` to the first of `images`, in patches centred on `pixels`.

    Return the junctions, which of their rays are real, and the steps across the rays in the first and the last image.
    """
    size, engine = problem.parameters.patch_size, problem.engine
    sides = size | 1, min(max(5, round(_CLOSE * size)), size) | 1
    canvas, *plain = (cut_out(problem, image, seen, pixels, sides[0]) for image in images)
    # Wedges with slopes would explain a faint ray away, and soft steps would follow a corner's blurred tip inwards.
    flat = replace(problem, parameters=replace(problem.parameters, color_model="constant"), blur=0.0)
    patches, close = (
        each.using(ray_cost=_RAY_COST * each.objective.ray_cost, ridge=1.0)
        for each in (centred_patches(flat, canvas, side) for side in sides)
    )
    start = to_tensor(voted, engine)
    junctions = _fit(patches, start)
    fit = sharpened(patches).fit(junctions)
    crowded = (fit.errors > _CROWDED * fit.gains).nonzero()[:, 0]
    if len(crowded):
        junctions[crowded] = _fit(close[crowded], start[crowded])
    variances = junctions.new_full((len(junctions),), problem.noise**2)

    def weigh(own: Patches) -> tuple[Tensor, Tensor]:
        return weigh_rays(own.objective, junctions, sharpened(own).fit(junctions), variances)

    evidence, steps = weigh(patches)
    real = (evidence > 1) & (weigh(close)[0] > _CLOSE_EVIDENCE)
    real &= _stays_inside(to_tensor(pixels, engine) + junctions[:, :2], junctions[:, 2:], problem.shape)
    return junctions, real, steps, weigh(patches.on(plain[0]))[1] if plain else steps


def _fit(patches: Patches, start: Tensor) -> Tensor:
    """Return each patch's best junction (N, M + 2) near `start`, with needless rays removed."""
    o, count = patches.objective, len(start)
    offers = [start, search.turn_rays(patches, start), search.seed(patches)]
    junctions = patches.descend(patches.choose(torch.stack(offers, 1))[0], _STEPS)
    sharp = sharpened(patches)
    rows = torch.arange(count, device=start.device)
    for turn in range(o.wedges - 2):
        offers = [junctions, *(jn.without_ray(junctions, ray) for ray in range(o.wedges))]
        offers += [search.turn_rays(patches, junctions)] if turn == 0 else []
        several = rows.repeat(len(offers))
        tried = patches[several].descend(torch.cat(offers), _STEPS)
        fit = sharp[several].fit(tried)
        rays = (jn.gaps(tried[:, 2:]) > 1e-5).sum(1)
        losses = fit.errors + rays * (o.ray_cost + _RAY_SHARE * fit.gains[:count].repeat(len(offers)))
        junctions = tried.view(len(offers), count, -1)[losses.view(-1, count).min(0).indices, rows]
    return sharp.descend(junctions, _STEPS)


def _stays_inside(vertices: Tensor, angles: Tensor, shape: tuple[int, int]) -> Tensor:
    """Return an (n, M) mask of the rays that run far enough inside the image to be seen."""
    ends = vertices[:, None] + _LEAST_RAY * torch.stack([angles.sin(), angles.cos()], 2)
    return ((ends > -0.5) & (ends < ends.new_tensor(shape) - 0.5)).all(2)


def _assemble(
    positions: np.ndarray,
    votes: np.ndarray,
    angles: np.ndarray,
    real: np.ndarray,
    steps: np.ndarray,
    own_steps: np.ndarray,
    scale: IntensityScale,
) -> Vertices:
    """Score the vertices, drop weak ones and duplicates, and return the rest, best first.

    `steps` (n, M, K) are on the scale that junctions are fitted at, and `own_steps` on that of the colours.
    """
    contrast = (np.abs(steps).max(2) * real).max(1, initial=0) / scale.signal
    scores = np.sqrt(np.clip(votes * contrast**2 / (contrast**2 + _FAINT**2), 0, 1)).astype(np.float32)
    directions = (angles % jn.TURN).astype(np.float32)
    directions = np.sort(np.where(real, np.where(directions < jn.TURN, directions, 0), np.nan), 1).astype(np.float32)
    contrasts = (np.abs(own_steps * np.array(scale.unit)).max(2) * real).max(1, initial=0)
    contrasts = contrasts.clip(max=np.finfo(np.float32).max).astype(np.float32)
    order = np.argsort(-scores, kind="stable")
    found = Vertices(positions, scores, directions, contrasts)[
        order[((scores >= _LEAST_SCORE) & (real.sum(1) >= 2))[order]]
    ]
    doubles = cKDTree(found.positions).query_pairs(_LEAST_DISTANCE, output_type="ndarray")[:, 1]
    return found[np.setdiff1d(np.arange(len(found)), doubles)]
