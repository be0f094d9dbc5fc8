"""One label image from those of overlapping tiles: connected components of the labels that agree along each seam."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from .tiles import Tile, within

# Two tiles' labels are compared within this many pixels of their seam. Their halos must be as wide.
_BAND = 16
Arrays = Mapping[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class TileLabels:
    """What becomes of one tile's regions."""

    lookup: np.ndarray  # the final label for each of its own
    owned: range  # the final labels that it measures: those whose bounding box has its middle in the core
    window: tuple[range, range]  # the rows and columns that hold the core and all of those


@dataclass(frozen=True, eq=False)
class PlaneLabels:
    tiles: dict[Tile, TileLabels]
    large: range  # the final labels that are too large for any window, which come after all the others


def describe(tile: Tile, labels: np.ndarray) -> dict[str, np.ndarray]:
    """Return what `stitch` needs of the labels that cover a tile's core and halo.

    That is the band round each side of the core, and `boxes`: (label, top, left, bottom, right) within the core.
    """
    rows, columns = tile.rows, tile.columns
    found = enumerate(ndimage.find_objects(tile.crop(labels)), 1)
    boxes = [(label, box[0].start, box[1].start, box[0].stop, box[1].stop) for label, box in found if box]
    origin = 0, *(rows.core.start, columns.core.start) * 2
    arrays = {"boxes": np.array(boxes, np.int64).reshape(-1, 5) + origin, "count": labels.max() + 1}
    views = {("top", "bottom"): (rows, columns, labels), ("left", "right"): (columns, rows, labels.T)}
    for names, (across, along, plane) in views.items():
        length = _around(along.core.start, along.core.stop, along.solved)
        for name, seam in zip(names, (across.core.start, across.core.stop), strict=True):
            arrays[name] = plane[_around(seam, seam, across.solved), length]
    return arrays


def _around(start: int, stop: int, window: range) -> slice:
    return within(range(max(start - _BAND, window.start), min(stop + _BAND, window.stop)), window)


def stitch(tiles: list[Tile], read: Callable[[Tile], Arrays], first: int, largest: int) -> PlaneLabels:
    """Number the regions of one plane from `first`, tile by tile.

    `tiles` are in reading order, and `read` gives what `describe` returned. A region is large if it is more than
    `largest` pixels high or wide.
    """
    starts, links, boxes = [0], [np.empty((2, 0), np.int64)], []
    above: dict[int, tuple[int, np.ndarray]] = {}
    for tile in tiles:
        arrays, start = read(tile), starts[-1]
        if tile.columns.core.start == 0:
            before = None
        for other, side, seam in (above.get(tile.columns.core.start), "top", tile.rows), (before, "left", tile.columns):
            if other is not None:
                links.append(
                    np.add(_matches(other[1], arrays[side], min(seam.core.start, _BAND)), [[other[0]], [start]])
                )
        above[tile.columns.core.start], before = (start, arrays["bottom"]), (start, arrays["right"])
        boxes.append(np.add(arrays["boxes"], (start, 0, 0, 0, 0)))
        starts.append(start + int(arrays["count"]))
    pairs, pieces = np.hstack(links), np.vstack(boxes)
    graph = coo_array((np.ones(pairs.shape[1], bool), tuple(pairs)), shape=(starts[-1],) * 2)
    count, components = connected_components(graph, directed=False)

    present, region_of = np.unique(components[pieces[:, 0]], return_inverse=True)
    lows, highs = np.full((len(present), 2), np.iinfo(np.int64).max), np.zeros((len(present), 2), np.int64)
    np.minimum.at(lows, region_of, pieces[:, 1:3])
    np.maximum.at(highs, region_of, pieces[:, 3:])
    tops, lefts = (np.unique([getattr(tile, axis).core.start for tile in tiles]) for axis in ("rows", "columns"))
    row, column = (
        np.searchsorted(*each, "right") - 1 for each in zip((tops, lefts), (lows + highs - 1).T // 2, strict=True)
    )
    owners = np.where((highs - lows).max(axis=1) > largest, len(tiles), row * len(lefts) + column)
    order = np.lexsort((lows[:, 1], lows[:, 0], owners))
    final = np.zeros(count, np.int32)
    final[present[order]] = first + np.arange(len(order))
    ends = np.searchsorted(owners[order], np.arange(len(tiles) + 1)).tolist()

    planned = {}
    for index, tile in enumerate(tiles):
        own = order[ends[index] : ends[index + 1]]
        rows, columns = (
            range(lows[own, axis].min(initial=span.core.start), highs[own, axis].max(initial=span.core.stop))
            for axis, span in enumerate((tile.rows, tile.columns))
        )
        lookup = final[components[starts[index] : starts[index + 1]]]
        planned[tile] = TileLabels(lookup, range(first + ends[index], first + ends[index + 1]), (rows, columns))
    return PlaneLabels(planned, range(first + ends[-1], first + len(order)))


def _matches(one: np.ndarray, other: np.ndarray, seam: int) -> np.ndarray:
    """Return the (2, n) pairs of labels that are one region, in two tiles' views of a band that `seam` rows precede.

    Both must reach the seam, and one must lie mostly in the other. That allows for a wall that the tiles place a pixel
    apart, and for a region whose parts join only beyond one tile's halo.
    """
    pairs, shared = np.unique(np.stack([one.ravel(), other.ravel()]), axis=1, return_counts=True)
    smaller = np.minimum(np.bincount(one.ravel())[pairs[0]], np.bincount(other.ravel())[pairs[1]])
    at_seam = np.isin(pairs[0], one[seam - 1 : seam + 1]) & np.isin(pairs[1], other[seam - 1 : seam + 1])
    return pairs[:, at_seam & (2 * shared > smaller) & (pairs > 0).all(axis=0)].astype(np.int64)
