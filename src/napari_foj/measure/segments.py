"""A graph's polylines as flat arrays of straight segments, plane by plane."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..model.planes import channels_of
from ..model.solution import Solution
from ..walls.graph import Graph

# The solver bridges missing pixels in patches narrower than this, such as dead ones. Wider patches are a mask.
_LEAST_GAP = 3


@dataclass(frozen=True, eq=False)
class Segments:
    tails: np.ndarray  # (n, 2) row and column
    heads: np.ndarray
    paths: np.ndarray  # (n,) the index of the edge; rims are numbered after the edges
    left: np.ndarray  # (n,) the regions on each side, as seen on screen; `right` is 0 along a rim
    right: np.ndarray

    def lengths(self, metric: np.ndarray) -> np.ndarray:
        """Return (n,) lengths, under the 2 × 2 map from steps in pixels to the world."""
        y, x = metric @ (self.heads - self.tails).T
        return np.sqrt(y * y + x * x)

    def beyond(self, gaps: np.ndarray) -> np.ndarray:
        """Tell for each segment whether what lies on its right is outside the frame or in `gaps`."""
        found = (self.right == 0) | gaps.any()  # those that may be
        tails, heads = self.tails[found], self.heads[found]
        normals = (heads - tails)[:, ::-1] * [1, -1] / np.linalg.norm(heads - tails, axis=1, keepdims=True).clip(1e-9)
        probes = np.rint((tails + heads + normals) / 2).astype(int)
        outside = ((probes < 0) | (probes >= gaps.shape)).any(axis=1)
        found[found] = np.where(outside, self.right[found] == 0, gaps[*probes.clip(0, np.array(gaps.shape) - 1).T])
        return found


def plane_segments(graph: Graph) -> Iterator[tuple[tuple[int, ...], Segments]]:
    """Yield the index and the segments of each plane in which the graph has an edge or a rim, in order."""
    lines = [*graph.paths, *(path for _, path in graph.rims)]
    if not lines:
        return
    left = np.array([*graph.edges["left"].tolist(), *(label for label, _ in graph.rims)])
    right = np.pad(graph.edges["right"].to_numpy(), (0, len(graph.rims)))
    shape = graph.labels.shape[:-2]
    firsts = np.array([line[0, :-2] for line in lines]).astype(int) if shape else np.zeros((len(lines), 0), int)
    order = np.lexsort((np.arange(len(lines)), *firsts.T[::-1]))
    for chosen in np.split(order, np.flatnonzero(np.diff(firsts[order], axis=0).any(axis=1)) + 1):
        here = [lines[index] for index in chosen.tolist()]
        points, owners = np.concatenate(here)[:, -2:], np.repeat(chosen, list(map(len, here)))
        first = np.flatnonzero(owners[1:] == owners[:-1])
        paths = owners[first]
        plane = tuple(firsts[chosen[0]].tolist())
        yield (
            plane,
            Segments(points.take(first, axis=0), points.take(first + 1, axis=0), paths, left[paths], right[paths]),
        )


def gaps_of(result: Solution, plane: tuple[int, ...]) -> np.ndarray:
    """Return the (H, W) mask of where the image is masked or was not solved."""
    unsolved = ~np.isfinite(channels_of(result.smoothed, result, plane)).any(axis=0)
    missing = ~np.isfinite(channels_of(result.image, result, plane)).any(axis=0)
    if not missing.any():
        return unsolved
    return unsolved | ndimage.maximum_filter(ndimage.minimum_filter(missing, _LEAST_GAP), _LEAST_GAP)


def cut_labels(labels: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """Return the labels of a plane, with repeats, that touch its frame or its gaps."""
    touched = [labels[0], labels[-1], labels[:, 0], labels[:, -1]]
    if gaps.any():
        touched.append(labels[ndimage.binary_dilation(gaps)])
    return np.concatenate(touched)
