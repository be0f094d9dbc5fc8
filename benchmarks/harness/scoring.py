"""Scores of detections against the truth, or against other detections."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import min_weight_full_bipartite_matching
from scipy.spatial import KDTree
from skimage.morphology import thin

BOUNDARY_TOLERANCE, VERTEX_TOLERANCE = 1.5, 3.0  # pixels
MARGIN = 4  # pixels along the frame in which nothing is scored


@dataclass(frozen=True, eq=False)
class Points:
    """Boundary pixels or vertices."""

    positions: np.ndarray  # (n, 2), (row, column)
    scores: np.ndarray  # (n,)

    def __len__(self):
        return len(self.scores)

    def __getitem__(self, chosen):
        return Points(self.positions[chosen], self.scores[chosen])

    def strongest(self, count=None):
        return self[np.argsort(-self.scores, kind="stable")[:count]]


def inside(positions, shape):
    return ((positions >= MARGIN - 0.5) & (positions <= np.subtract(shape, MARGIN + 0.5))).all(1)


def chain_points(strength):
    """The non-zero pixels, thinned to 8-connected chains."""
    kept = thin(strength > 0)
    return Points(np.argwhere(kept).astype(float), strength[kept])


def ridge_points(boundaries):
    """The crests of a boundary map: pixels that exceed their neighbours in the direction in which it curves most."""
    smooth = ndimage.gaussian_filter(boundaries.astype(float), 0.7, mode="nearest")
    rr, rc, cc = (ndimage.gaussian_filter(smooth, 1, order, mode="nearest") for order in ((2, 0), (1, 1), (0, 2)))
    along = np.arctan2(2 * rc, cc - rr) / 2
    across, grid = np.stack([np.cos(along), -np.sin(along)]), np.indices(smooth.shape)
    before, after = (ndimage.map_coordinates(smooth, grid + side * across, order=1, mode="nearest") for side in (-1, 1))
    return chain_points(np.where((smooth > before) & (smooth >= after), boundaries, 0))


def match(found, truth, tolerance):
    """For each of the positions `found`, strongest first, the index of its own true point, or −1.

    The sets that can be matched form a matroid, so the matching of least total rank also matches as many of the
    first k as any could, for every k. One matching therefore serves every threshold.
    """
    partners = np.full(len(found), -1)
    if len(found) and len(truth):
        near = KDTree(truth).sparse_distance_matrix(KDTree(found), tolerance, output_type="ndarray")
        ranks = sparse.csr_array((near["j"] + 1.0, (near["i"], near["j"])), (len(truth), len(found)))
        missed = sparse.eye_array(len(truth)) * (len(found) + 1.0)
        rows, columns = min_weight_full_bipartite_matching(sparse.hstack([ranks, missed], "csr"))
        partners[columns[columns < len(found)]] = rows[columns < len(found)]
    return partners


def f_score(detections, truths, shape, tolerance, threshold=None):
    """F over a set of images at one threshold, by default the best, and that threshold."""
    scores, hits, wanted = [], [], 0
    for found, truth in zip(detections, truths, strict=True):
        found, truth = found[inside(found.positions, shape)].strongest(), truth[inside(truth, shape)]
        scores.append(found.scores)
        hits.append(match(found.positions, truth, tolerance) >= 0)
        wanted += len(truth)
    scores, hits = np.concatenate(scores), np.concatenate(hits)
    if threshold is not None:
        return 2 * hits[scores >= threshold].sum() / max((scores >= threshold).sum() + wanted, 1), threshold
    if not len(scores):
        return 0.0, np.inf
    order = np.argsort(-scores)
    curve = 2 * hits[order].cumsum() / (np.arange(1, len(order) + 1) + wanted)
    curve[:-1][np.diff(scores[order]) == 0] = 0  # no threshold parts equal scores
    return curve.max(), scores[order][curve.argmax()]


def repeatability(first, second, count, tolerance):
    """F between the `count` strongest points of each, given in one frame."""
    first, second = first.strongest(count), second.strongest(count)
    return 2 * (match(first.positions, second.positions, tolerance) >= 0).sum() / max(len(first) + len(second), 1)


def ray_error(found, truth):
    """Degrees from each true ray to the nearest one found, on average. With none found it is 90, as for a guess."""
    if not len(found):
        return 90.0
    return np.degrees(np.abs(np.angle(np.exp(1j * np.subtract.outer(truth, found)))).min(1).mean())


def psnr(images, truths):
    """The mean over images, for a peak of 1."""
    return np.mean([-10 * np.log10(np.mean((a - b) ** 2)) for a, b in zip(images, truths, strict=True)])
