"""From a rough stroke to the parts into which it cuts the regions of a plane."""

import numpy as np
from scipy import ndimage
from skimage.draw import polygon2mask
from skimage.segmentation import find_boundaries, watershed

from ..borders.curves import Curves, to_positions
from ..walls.profiles import Profiles

# A stroke looks for the boundary this share of its length to each side, within these limits in pixels.
_REACH, _REACH_LIMITS = 0.15, (5.0, 12.0)
_GRID = 0.5  # pixels between the places that it tries
# What a pixel of path pays, in heights of the boundary, for lying at the full reach and for slanting by 45°.
_STRAYING, _SLANTING = 0.2, 0.6
# No boundary counts as lower than this many times the noise, so a stroke over nothing stays much where it was drawn.
_LEAST_HEIGHT = 2.0
# A part with no pixel this far inside it is a sliver, which an unsteady hand has cut off.
_LEAST_DEPTH = 2.0
_STEADY = 2.0  # along a boundary that runs all the way round, the mean height is this many times its deviation


def cut(labels: np.ndarray, stroke: np.ndarray, profiles: Profiles) -> list[list[np.ndarray]]:
    """Return the masks of the parts, the largest first, of each region that a stroke of complex points cuts.

    A stroke that closes on itself cuts out what it surrounds, also from the background.
    """
    drawn = _curve(stroke)
    length = float(drawn.lengths[0])
    if length < 2:
        return []
    is_closed = abs(stroke[-1] - stroke[0]) < length / 5
    reach = float(np.clip(_REACH * length / (np.pi if is_closed else 1), *_REACH_LIMITS))
    if is_closed:
        drawn = _curve(np.append(stroke, stroke[0]))
    path = _snapped(drawn.resampled(1.0, 4).smoothed(12), labels, profiles, reach)
    if is_closed:
        inside = polygon2mask(labels.shape, to_positions(path.points))
        region = labels == np.bincount(labels[inside], minlength=1).argmax()
        parts = [region & ~inside, _largest(region & inside)]
        return [parts] if all(map(_is_solid, parts)) else []

    under = _labels_at(labels, path.points)
    crossed, lengths = np.unique(under[under > 0], return_counts=True)
    # A stroke that overshoots a little into the next region is not meant to cut that too.
    crossed = crossed[lengths >= min(lengths.max(initial=0) / 2, 3 * reach)]
    pixels, beside = _pixels_on(_extended(path, labels, reach), labels.shape)
    return [parts for label in crossed if len(parts := _parts(labels == label, pixels, beside)) > 1]


def snapped_loop(stroke: np.ndarray, profiles: Profiles, reach: float) -> np.ndarray:
    """Close a stroke of complex points, and move it to the image's boundary at most `reach` pixels away.

    It stays as drawn unless that boundary runs all the way round, since it may not be of the kind that is looked for.
    """
    drawn = _curve(np.append(stroke, stroke[0])).resampled(1.0, 4).smoothed(4)
    path = _snapped(drawn, np.zeros(profiles.boundaries.shape, np.uint8), profiles, reach)
    heights = _heights(profiles, path.points, 1j * path.tangents)
    return path.points if heights.mean() > _STEADY * heights.std() else drawn.points


def _heights(profiles: Profiles, points: np.ndarray, normals: np.ndarray) -> np.ndarray:
    heights = np.nan_to_num(profiles.heights(points, normals))
    return np.asarray(np.linalg.norm(heights if profiles.is_step else heights.clip(0), axis=0))


def _curve(points: np.ndarray) -> Curves:
    return Curves.of(points, np.array([len(points)]))


def _snapped(drawn: Curves, labels: np.ndarray, profiles: Profiles, reach: float) -> Curves:
    """Return the path near the stroke that gathers most of the boundary's height, by dynamic programming."""
    offsets, normals = np.arange(-int(reach / _GRID), int(reach / _GRID) + 1) * _GRID, 1j * drawn.tangents[:, None]
    places = drawn.points[:, None] + offsets * normals
    heights = _heights(profiles, places, np.broadcast_to(normals, places.shape))
    # The walls that are there already would draw it away from a fainter one.
    taken = ndimage.maximum_filter(find_boundaries(labels), 2 * round(profiles.spacing) + 1)
    heights[_labels_at(taken, places) != 0] = 0
    gains = heights / max(np.median(heights.max(axis=1)), _LEAST_HEIGHT)
    gains = gains.clip(max=1.5) - _STRAYING * (offsets / reach) ** 2
    costs = _SLANTING * np.subtract.outer(offsets, offsets) ** 2
    totals, choices = gains[0], []
    for gain in gains[1:]:
        choices.append((totals - costs).argmax(axis=1))
        totals = gain + (totals - costs).max(axis=1)
    best = [totals.argmax()]
    for choice in reversed(choices):
        best.append(choice[best[-1]])
    return drawn.moved(places[np.arange(len(places)), best[::-1]]).smoothed(4)


def _extended(path: Curves, labels: np.ndarray, reach: float) -> np.ndarray:
    """Extend each end to the border of its region, if the stroke has come most of the way there."""
    points = path.points
    under = _labels_at(labels, points)
    for _ in range(2):
        way = points[-1] - points[max(-len(points), -int(2 * reach))]
        label = _labels_at(labels, points[-1:])
        ahead = points[-1] + way / max(abs(way), 1e-9) * np.arange(1, max(reach, (under == label).sum()) + 2)
        beyond = np.flatnonzero(_labels_at(labels, ahead) != label)
        points = np.append(points, ahead[: beyond[0] + 2] if len(beyond) else [])[::-1]
    return points


def _labels_at(labels: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return the label under each point, or −1 beyond the frame."""
    pixels = np.rint(to_positions(points)).astype(int)
    held = pixels.clip(0, np.array(labels.shape) - 1)
    return np.where((held == pixels).all(axis=-1), labels[held[..., 0], held[..., 1]], -1)


def _pixels_on(points: np.ndarray, shape: tuple[int, ...]) -> tuple[tuple[np.ndarray, ...], tuple[np.ndarray, ...]]:
    """Return the indices of the pixels that a path crosses, and of a neighbour of each on the same side of the path."""
    path = _curve(points).resampled(0.25, 3)
    centres = np.rint(path.points)
    away = np.copysign(1, ((centres - path.points) / (1j * path.tangents + 1e-9)).real) * 1j * path.tangents
    pixels, beside = (np.rint(to_positions(each)).astype(int) for each in (centres, centres + away))
    inside = ((pixels >= 0) & (pixels < shape)).all(axis=1)
    return tuple(pixels[inside].T), tuple(beside[inside].clip(0, np.array(shape) - 1).T)


def _parts(region: np.ndarray, pixels: tuple[np.ndarray, ...], beside: tuple[np.ndarray, ...]) -> list[np.ndarray]:
    (box,) = ndimage.find_objects(region.view(np.uint8))
    pieces = region.astype(np.int32)
    pieces[pixels] = 0
    pieces[box], _ = ndimage.label(pieces[box])
    depths = ndimage.distance_transform_edt(np.pad(pieces[box] > 0, 1))[1:-1, 1:-1]
    solid = np.unique(pieces[box][depths >= _LEAST_DEPTH])
    pieces[pixels] = pieces[beside] * region[pixels]
    seeds = sum((piece * _largest(pieces[box] == piece) for piece in solid), np.zeros(depths.shape, np.int32))
    pieces[box] = watershed(np.zeros(depths.shape), seeds, mask=region[box])
    return sorted((pieces == piece for piece in solid), key=np.count_nonzero, reverse=True)


def _largest(mask: np.ndarray) -> np.ndarray:
    pieces, _ = ndimage.label(mask)
    return mask & (pieces == np.bincount(pieces[mask], minlength=1).argmax())


def _is_solid(mask: np.ndarray) -> bool:
    return bool(ndimage.binary_erosion(mask).any())
