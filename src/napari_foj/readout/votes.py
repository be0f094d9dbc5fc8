"""The patches' votes for vertices, and the places where they gather."""

from dataclasses import dataclass

import numpy as np
import torch
from scipy import ndimage
from scipy.spatial import cKDTree

from .maps import Fitted
from .rays import cornerness, weigh_rays

# A ray with this much evidence, in noise variances, is as likely real as not.
HALF_REAL = 8.0
_KERNEL, _LEAST_KERNEL = 1 / 12, 1.0  # γ as a share of the patch size, and in pixels
_OTHER_SIZES = 0.55  # the weight of larger and smaller patches, relative to those of the size asked for
_LEAST_VOTES = 0.04
_NEAREST_VOTERS = 6


@dataclass(frozen=True, eq=False)
class Peaks:
    """The vote map's n peaks, each with the junction of the patch that votes for it most."""

    vote_map: np.ndarray  # (H, W), near 1 where every patch that holds a place votes for it
    pixels: np.ndarray  # (n, 2) int64
    votes: np.ndarray  # (n,)
    junctions: np.ndarray  # (n, M + 2), the vertex relative to the pixel
    real: np.ndarray  # (n, M) bool
    steps: np.ndarray  # (n, M, K)


def find_peaks(tiers: list[Fitted], shape: tuple[int, int]) -> Peaks:
    size, shares = tiers[0].tier.grid.size, np.array([1.0, *[_OTHER_SIZES] * (len(tiers) - 1)])
    voters = map(_voters, tiers, (shares / shares.sum()).tolist())
    places, weights, angles, real, steps = (np.concatenate(part) for part in zip(*voters, strict=True))
    inside = ((places > -0.5) & (places < np.array(shape) - 0.5)).all(1) & (weights > 0)
    places, weights, angles, real, steps = (part[inside] for part in (places, weights, angles, real, steps))

    tiers[0].patches.engine.check()
    kernel = max(_KERNEL * size, _LEAST_KERNEL)
    counts = np.zeros(shape, np.float32)
    np.add.at(counts, tuple(np.rint(places).astype(int).T), weights * np.float32(2 * np.pi * kernel**2))
    vote_map = ndimage.gaussian_filter(counts, kernel, mode="constant", truncate=3)
    pixels = _local_maxima(vote_map, max(2, round(size / 7)))

    tiers[0].patches.engine.check()
    best = np.zeros(0, int)
    if len(pixels):
        distances, nearest = cKDTree(places).query(pixels, range(1, min(_NEAREST_VOTERS, len(places)) + 1))
        best = nearest[np.arange(len(pixels)), (weights[nearest] * np.exp(-((distances / kernel) ** 2) / 2)).argmax(1)]
    junctions = np.concatenate([places[best] - pixels, angles[best]], 1).astype(np.float32)
    return Peaks(vote_map, pixels, vote_map[tuple(pixels.T)], junctions, real[best] > 0.5, steps[best])


def _voters(fitted: Fitted, share: float) -> list[np.ndarray]:
    """Return the votes of the patches that contain their own vertex.

    The arrays are the positions, the weights, and the rays' angles, confidences and steps.
    """
    fitted.patches.engine.check()
    grid, junctions = fitted.tier.grid, fitted.tier.junctions
    nearness = (1 - (junctions[:, :2] / (grid.size / 2)).square()).clamp(min=0)
    nearness = nearness[:, 0] * nearness[:, 1]
    chosen = nearness.nonzero()[:, 0]
    junctions, fit = junctions[chosen], type(fitted.fit)(*(part[chosen] for part in fitted.fit))
    evidence, steps = weigh_rays(fitted.patches.objective, junctions, fit, fitted.variances[chosen])
    real = evidence / (evidence + HALF_REAL)
    # The mean of `nearness` over a patch is 4/9.
    weights = cornerness(junctions, real) * nearness[chosen] * (share * (1.5 * grid.stride / grid.size) ** 2)
    places = grid.centres[chosen].cpu().to(torch.float64) + junctions[:, :2].cpu()
    return [part.cpu().numpy() for part in (places, weights, junctions[:, 2:], real, steps)]


def _local_maxima(votes: np.ndarray, reach: int) -> np.ndarray:
    """Return the (n, 2) pixels with enough votes that no pixel within `reach` exceeds (non-maximum suppression)."""
    padded = np.pad(votes, reach)
    flat, width = padded.ravel(), padded.shape[1]
    found = np.flatnonzero(flat > _LEAST_VOTES)
    offsets = (np.arange(-reach, reach + 1)[:, None] * width + np.arange(-reach, reach + 1)).ravel()
    for ring in (np.array([-1, 1, -width, width]), offsets):
        found = found[flat[found] >= flat[found[:, None] + ring].max(1, initial=0)]
    return np.stack(np.divmod(found, width), 1) - reach
