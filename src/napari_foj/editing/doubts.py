"""The places where a result is most likely wrong: walls with little support, and regions that seem to lack one."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, zip_longest
from weakref import WeakKeyDictionary

import numpy as np
from scipy import ndimage
from skimage.measure import find_contours

from ..guide.targets import wall_and_depth
from ..model.field import Field
from ..model.parameters import guide_binning
from ..model.solution import Solution
from ..walls.graph import graph
from .edits import doubtful_walls

_RIM = 1 / 12  # of a cell's size: nearer to a region's border than this, the evidence is of its own walls
_NOTABLE = 0.2  # in micrographs a true cell typically scores 0.1, and a region that holds two cells 0.8

# An edit changes one plane, so each plane's scores are kept with a checksum of its labels.
_known: WeakKeyDictionary[Field, dict[tuple[int, ...], tuple[int, np.ndarray, np.ndarray]]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Place:
    key: tuple[object, ...]  # the same in every revision of a result
    path: np.ndarray  # (k, ndim) the wall, or the region's outline
    position: np.ndarray  # (ndim,) the wall's middle, or the region's most suspect pixel
    wall: int | None  # a row of the graph's `edges`; None for a region
    words: str


def doubtful_places(result: Solution) -> Iterator[Place]:
    """Yield weak walls and suspect regions in turn, the worst of each first."""
    return filter(None, chain.from_iterable(zip_longest(_weak_walls(result), _suspect_regions(result))))


def _weak_walls(result: Solution) -> Iterator[Place]:
    network, walls = graph(result), doubtful_walls(result)
    left, right, support = (network.edges[name].to_numpy() for name in ("left", "right", "support"))
    # Those that end at the frame lie between regions that count in no mean, and are often too short to judge.
    at_frame = (network.degrees[network.edges[["start", "end"]].to_numpy()] == 1).any(axis=1)
    for wall in walls[np.argsort(at_frame[walls], kind="stable")].tolist():
        path = network.paths[wall]
        words = f"This wall’s support is {support[wall]:.1f} times the noise; {len(walls):,} walls are unchecked."
        yield Place(("wall", *path[0, :-2], left[wall], right[wall]), path, path[len(path) // 2], wall, words)


def _suspect_regions(result: Solution) -> Iterator[Place]:
    labels, known, suspects = graph(result).labels, _known.setdefault(result.field, {}), []
    for plane in np.ndindex(labels.shape[:-2]):
        checksum = zlib.crc32(np.ascontiguousarray(labels[plane]).data)
        if plane not in known or known[plane][0] != checksum:
            known[plane] = checksum, *_scores(result, labels[plane], plane)
        _, peaks, scores = known[plane]
        suspects += [(score, (*plane, *peak)) for score, peak in zip(scores, peaks.tolist(), strict=True)]
    for _, position in sorted(suspects, reverse=True):
        plane, label = position[:-2], labels[position]
        (box,) = ndimage.find_objects((labels[plane] == label).view(np.uint8))
        outline = max(find_contours(np.pad(labels[plane][box] == label, 1), 0.5), key=len)
        path = np.hstack([np.tile(plane, (len(outline), 1)), outline + [cut.start - 1 for cut in box]])
        yield Place(("region", *plane, label), path, np.array(position), None, "This region seems to lack a wall.")


def _scores(result: Solution, labels: np.ndarray, plane: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Return the most suspect pixel and the score of each region of a plane that scores notably.

    The evidence is the squared probability of a wall, plus the square of what the guide's depth falls short of that of
    one cell of the region's shape. Its sum is divided by the region's width, so that size alone counts for little.
    """
    names, cells = np.unique(labels, return_inverse=True)
    distance = ndimage.distance_transform_edt(ndimage.minimum_filter(labels, 3) == ndimage.maximum_filter(labels, 3))
    if result.guide is None:
        evidence = np.square(np.nan_to_num(result.boundaries[plane]))
    else:
        own = (distance + 0.5) / guide_binning(result.parameters)
        radii = np.zeros(len(names))
        np.maximum.at(radii, cells.ravel(), own.ravel())
        shortfall = (wall_and_depth(own, radii[cells])[1] - result.guide.depth[plane]).clip(0)
        evidence = np.nan_to_num(np.square(result.guide.wall[plane]) + np.square(shortfall))
    evidence = evidence * (distance >= max(2, _RIM * result.parameters.cell_size)) * (labels > 0)
    areas = np.bincount(cells.ravel())
    scores = np.bincount(cells.ravel(), evidence.ravel()) / np.sqrt(areas)
    # Regions that the frame cuts count in no mean, and make poor examples.
    scores[np.concatenate([cells[0], cells[-1], cells[:, 0], cells[:, -1]])] /= 2
    notable, highest = scores > _NOTABLE, np.zeros(len(names))
    np.maximum.at(highest, cells.ravel(), evidence.ravel())
    peaks = np.zeros((len(names), 2), int)
    at_peak = notable[cells] & (evidence == highest[cells])
    peaks[cells[at_peak]] = np.argwhere(at_peak)
    return peaks[notable], scores[notable]
