"""What is plainly not specimen: padding and frames of one value, instruments' banners and scale bars.

Something drawn or filled in has no noise, and the noisy specimen begins at once beside it. Saturation has no noise
either, but the specimen fades into it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from .padding import corner_colors, has_color, is_inscribed, outside_hull, ring, with_blends

_LEAST_AREA = 40  # pixels
_LETTERS = 11  # pixels: gaps this wide are closed, which takes in the lettering on a banner
_CAPTION = 24  # pixels of a bar's colour this near to it are its caption
_FURTHER = 4  # pixels from the rim, where a gradual approach has gone on and an abrupt one has not
_ABRUPT, _NOISY, _UPRIGHT, _STRAY = 0.6, 0.5, 0.75, 0.05  # shares, each explained where it is used
_BAR, _LETTERED = 3, 1.05  # length over thickness, and area with the letters over that without
_PINHOLES = 0.002  # more lone pixels than this in a flat area are noise that dips below saturation
_MOST_SHAPES = 12
_UNLINED = 0.25  # the share of the edge of padding at which the specimen may happen to have its colour
_BORDER = "a border or banner"


@dataclass(frozen=True)
class Fills:
    """What the samples of an image say of a tile that holds one value throughout, and so cannot tell for itself."""

    noisy: bool = False
    natural: tuple[float, ...] = ()  # values of the first channel at which the specimen itself is flat
    padding: tuple[float, ...] = ()  # values of the first channel that were found to be padding

    def is_padding(self, value: float) -> bool:
        return bool(np.isclose(value, self.padding, rtol=1e-6, atol=0).any()) and value not in self.natural


def survey_foreign(samples: Sequence[np.ndarray]) -> tuple[Fills, list[str]]:
    """Turn what is foreign in (K, h, w) blocks into NaN, and name it."""
    varied = [block for block in samples if not _is_flat(block)]
    padding = tuple(sorted({value for block in varied for value in _remove_padding(block, Fills())}))
    if padding:  # a sample that is mostly padding cannot tell for itself
        for block in varied:
            _remove_padding(block, Fills(padding=padding))
    found = [_BORDER] * bool(padding) + [name for block in varied for name in _remove_shapes(block)]
    solids = [_solid(block) for block in varied]
    known = sum(np.isfinite(block[0]).sum() for block in varied)
    natural = [value for block, solid in zip(varied, solids, strict=True) for value, _ in _plateaus(block, solid)]
    noisy = bool(sum(solid.sum() for solid in solids) < _NOISY * known)
    fills = Fills(noisy, tuple(float(color[0]) for color in natural), padding)
    for block in samples:
        if _is_flat(block):
            found += remove_foreign(block, fills)
    return fills, list(dict.fromkeys(found))


def remove_foreign(pixels: np.ndarray, fills: Fills) -> list[str]:
    """Turn what is foreign in (K, h, w) `pixels` into NaN, in place, and name it."""
    if not _is_flat(pixels):
        return [_BORDER] * bool(_remove_padding(pixels, fills)) + _remove_shapes(pixels)
    value = np.fmax.reduce(pixels[0], axis=None)
    if fills.is_padding(value):
        pixels[:] = np.nan
        return [_BORDER]
    if not fills.noisy or np.isnan(value) or value in fills.natural:
        return []
    pixels[:] = np.nan
    return ["a blank frame or area"]


def _is_flat(pixels: np.ndarray) -> bool:
    return not any(np.fmax.reduce(plane, axis=None) > np.fmin.reduce(plane, axis=None) for plane in pixels)


def _solid(pixels: np.ndarray) -> np.ndarray:
    """Return the centres of 3 × 3 squares of one value."""
    across, down = (pixels[..., 1:] == pixels[..., :-1]).all(0), (pixels[:, 1:] == pixels[:, :-1]).all(0)
    across, down = across[:, 1:] & across[:, :-1], down[1:] & down[:-1]
    solid = np.zeros(pixels.shape[1:], bool)
    solid[1:-1, 1:-1] = across[:-2] & across[1:-1] & across[2:] & down[:, 1:-1]
    return solid


def _plateaus(pixels: np.ndarray, solid: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the darkest, the middle and the brightest colour that fills a square, each with its pixels."""
    places = np.flatnonzero(solid)
    if len(places) < _LEAST_AREA // 4:
        return
    places = places[:: 1 + len(places) // 20000]
    rows, columns = np.unravel_index(places, solid.shape)
    colors = pixels[:, rows, columns].T
    order = np.argsort(colors.sum(1), kind="stable")
    for color in np.unique(colors[order[[0, len(order) // 2, -1]]], axis=0):
        yield color, (pixels == color[:, None, None]).all(0)


def _remove_padding(pixels: np.ndarray, fills: Fills) -> list[float]:
    """Turn padding round a convex field into NaN, and return its values in the first channel.

    A flat part of the specimen, such as a lumen or the ground between cells, lies mostly inside the hull of the rest.
    """
    found = []
    for color in corner_colors(pixels):
        same, known = has_color(pixels, color), np.isfinite(pixels).all(0)
        padding = outside_hull(known & ~same) & same if (known & ~same).any() else same
        is_known = fills.is_padding(color[0])
        if padding.any() and (is_known or _is_padding(pixels, color, padding)):
            pixels[:, with_blends(pixels, padding)] = np.nan
            found.append(float(color[0]))
    return found


def _is_padding(pixels: np.ndarray, color: np.ndarray, padding: np.ndarray) -> bool:
    """Say whether noisy specimen lines the whole edge of `padding`, and the field is cut off there."""
    if padding.sum() < _LEAST_AREA:
        return False
    distance = np.abs(pixels - color[:, None, None]).sum(0)
    rim, near, far = (ring(padding, step) & np.isfinite(distance) for step in (1, 2, _FURTHER + 1))
    if not (rim.any() and near.any() and far.any()) or np.mean(distance[near] == 0) > _UNLINED:
        return False
    noisy = _noisy_share(distance, far, _solid(pixels))
    if is_inscribed(padding):
        return noisy > _STRAY
    # One object on a ground that counts no photons is also convex, noisy and abrupt.
    is_ground = padding.mean() > 0.5 and color.sum() <= np.nanmin(pixels.sum(0))
    is_abrupt = np.median(distance[rim]) >= _ABRUPT * np.median(distance[far])
    return bool(noisy >= _NOISY and is_abrupt and not is_ground)


def _remove_shapes(pixels: np.ndarray) -> list[str]:
    solid, foreign, names = _solid(pixels), np.zeros(pixels.shape[1:], bool), []
    for color, same in _plateaus(pixels, solid):
        shapes = ndimage.label(same)[0]
        cores, areas = np.bincount(shapes[solid & same], minlength=shapes.max() + 1), np.bincount(shapes.ravel())
        for shape in np.argsort(-cores, kind="stable")[:_MOST_SHAPES]:
            if areas[shape] < _LEAST_AREA or cores[shape] < areas[shape] / 6:
                continue
            (bounds,) = ndimage.find_objects((shapes == shape).view(np.uint8))
            starts, stops = np.array([(cut.start, cut.stop) for cut in bounds]).T
            box = tuple(map(slice, (starts - _CAPTION).clip(0), stops + _CAPTION))
            distance = np.abs(pixels[:, *box] - color[:, None, None]).sum(0)
            at_frame = bool((starts == 0).any() or (stops == same.shape).any())
            # Registration and stitching leave zeros of any outline, but most of the frame is still specimen.
            padding = at_frame and not color.any() and areas[shape] < same.size / 2
            plain = shapes[box] == shape
            if not (padding or _looks_drawn(plain, stops - starts, same.shape)):
                continue
            if _is_foreign(distance, own := _closed(plain), solid[box]):
                near = ndimage.maximum_filter(own, 2 * _CAPTION + 1)
                foreign[box] |= own | (same[box] & near & (areas[shapes[box]] > 2))
                names.append(_BORDER if at_frame else "a scale bar or label")
    if names:  # the pixels beside a drawn or resampled edge are blends
        pixels[:, ndimage.maximum_filter(foreign, 3)] = np.nan
    return list(dict.fromkeys(names))


def _looks_drawn(shape: np.ndarray, sides: np.ndarray, frame: tuple[int, ...]) -> bool:
    """Say whether a shape is an upright bar, a band right across the frame, or a box with lettering."""
    if _upright_share(shape) < _UPRIGHT / 4 or _upright_share(closed := _closed(shape)) < _UPRIGHT:
        return False
    pinholes = ~shape & (ndimage.uniform_filter(shape.astype(np.float32), 3) > 0.85)
    if pinholes.sum() > _PINHOLES * shape.sum():
        return False
    return bool(sides.max() >= _BAR * sides.min() or (sides == frame).any() or closed.sum() > _LETTERED * shape.sum())


def _closed(shape: np.ndarray) -> np.ndarray:
    return ndimage.minimum_filter(ndimage.maximum_filter(shape, _LETTERS), _LETTERS)


def _is_foreign(distance: np.ndarray, shape: np.ndarray, solid: np.ndarray) -> bool:
    """Say whether the mask `shape` has the abrupt edge and noisy surroundings of something drawn on the image.

    `distance` is each pixel's difference from the shape's colour.
    """
    rim, near, far = (ring(shape, step) & np.isfinite(distance) for step in (1, 2, _FURTHER + 1))
    if not (rim.any() and near.any() and far.any()):
        return False
    # Noise breaks up the outline of a clipped area, and scatters its value beyond it.
    if np.mean(distance[near] == 0) > _STRAY or np.median(distance[rim]) < _ABRUPT * np.median(distance[far]):
        return False
    return _noisy_share(distance, far, solid) >= _NOISY


def _noisy_share(distance: np.ndarray, far: np.ndarray, solid: np.ndarray) -> float:
    """Return the share of the mask `far` that has diagonal detail, which noise and texture give, and shading not."""
    twist = np.pad(np.diff(np.diff(distance, axis=0), axis=1), (0, 1))
    return float(np.mean((np.abs(twist[far]) > 1e-5 * np.median(distance[far])) & ~solid[far]))


def _upright_share(shape: np.ndarray) -> float:
    """Measure how much of the outline runs along a row or a column for eight pixels or more."""
    cracks = (shape[1:] != shape[:-1], (shape[:, 1:] != shape[:, :-1]).T)
    straight = sum(_in_long_runs(crack) for crack in cracks)
    return float(straight / max(sum(crack.sum() for crack in cracks), 1))


def _in_long_runs(marks: np.ndarray) -> int:
    starts, stops = np.flatnonzero(np.diff(np.pad(marks, ((0, 0), (1, 1))))).reshape(-1, 2).T
    return int((stops - starts)[stops - starts >= 8].sum())
