"""Specimens without noise. In each, a typical wall or step has a contrast of about 1."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from . import layouts
from .chance import FINE, SIDE, Chance, coarsen, refine, step
from .layouts import Layout

_FULL_WIDTH = 2.355  # of a Gaussian at half its height, in standard deviations


@dataclass(frozen=True)
class Scene:
    channels: list[np.ndarray]  # the first shows the walls
    layout: Layout
    kind: str
    size: float  # of a typical cell, in pixels
    width: float = 0.0  # of the lines; 0 for steps


def make_scene(chance: Chance) -> Scene:
    makers = {
        _membranes: 0.27,
        _pavement: 0.14,
        _sections: 0.12,
        _etched: 0.12,
        _mosaic: 0.11,
        _nuclei: 0.15,
        _clutter: 0.09,
    }
    maker = list(makers)[chance.rng.choice(len(makers), p=list(makers.values()))]
    size = chance.spread(18, 52) if chance.happens(0.7) else chance.spread(8.5, 100)
    return maker(chance, size)


def _ridge(layout: Layout, width: np.ndarray | float, power: float = 2.0) -> np.ndarray:
    """Lines along the walls; `width` is the standard deviation where they are Gaussian."""
    width = refine(width) if isinstance(width, np.ndarray) else width
    return coarsen(np.exp(-0.5 * np.minimum(layout.fine_distance / width, 8) ** np.float32(power)))


def _uneven(chance: Chance, layout: Layout, size: float, most: float) -> np.ndarray:
    """A factor near 1 that changes from wall to wall and along each."""
    along = chance.uniform(0, most) * chance.smooth(chance.spread(2, max(size, 3)))
    return np.exp(chance.uniform(0, most) * layout.by_wall(chance) + along)


def _cores(chance: Chance, layout: Layout) -> np.ndarray:
    """A nucleus in most cells."""
    depth = ndimage.gaussian_filter(layout.distance, 0.2 * float(np.median(layout.radii)))
    deepest = np.ones(layout.count, np.float32)
    np.maximum.at(deepest, layout.labels.ravel(), depth.ravel())
    present = (chance.rng.random(layout.count) < chance.uniform(0.4, 1.2)) * (np.arange(layout.count) > 0)
    inside = (depth - chance.uniform(0.5, 0.8) * deepest[layout.labels]) / chance.spread(0.5, 2.5)
    return step(inside) * present[layout.labels]


def _stains(chance: Chance, first: np.ndarray, layout: Layout) -> list[np.ndarray]:
    """The first channel, sometimes with others: tinted copies, nuclei, cytoplasm or nothing."""
    channels = [first]
    for _ in range(chance.rng.choice(3, p=(0.8, 0.08, 0.12))):
        cytoplasm = layout.by_cell(chance.white(layout.count))
        choices = (
            lambda cytoplasm=cytoplasm: chance.spread(0.3, 1) * first + chance.uniform(0, 0.15) * cytoplasm,
            lambda: 2 * _cores(chance, layout) * np.exp(0.2 * chance.smooth(3)),
            lambda: chance.uniform(0, 1) * chance.rough(2, 30),
        )
        channels.append(choices[chance.rng.choice(3, p=(0.5, 0.3, 0.2))]())
    return channels


def _membranes(chance: Chance, size: float) -> Scene:
    """Stained junctions or cell walls: uneven, sometimes dotted, with vesicles and cytoplasm."""
    jagged = chance.uniform(0, 1) ** 3
    layout = Layout(layouts.tessellation(chance, size, unruly=chance.uniform(0.05, 0.9), jagged=jagged))
    width, tissue = chance.spread(0.35, max(0.7, size / 15)), layout.by_cell(np.arange(layout.count) > 0)
    image = _ridge(layout, width * np.exp(chance.uniform(0, 0.25) * chance.smooth(size / 2)))
    image *= _uneven(chance, layout, size, 0.6)
    if chance.happens(0.25):
        beads = step(2 * chance.smooth(chance.spread(2, 3 + 2 * width)) + chance.uniform(-1, 1.5))
        image *= 1.3 - chance.uniform(0.6, 1.3) * (1 - beads)
    if chance.happens(0.35):
        image += chance.uniform(0, 10) * width**2 * ndimage.gaussian_filter(layout.junctions(), 1.2 * width + 0.3)
    if chance.happens(0.6):  # light from out of focus
        image += chance.uniform(0, 1.2) * ndimage.gaussian_filter(image, width * chance.uniform(2, 5))
    cytoplasm = np.exp(chance.uniform(0, 0.5) * layout.by_cell(chance.white(layout.count)))
    cytoplasm *= 1 - chance.happens(0.4) * chance.uniform(-0.8, 1) * _cores(chance, layout)
    image += chance.spread(0.03, 0.7) * tissue * cytoplasm * np.exp(chance.uniform(0, 0.35) * chance.rough(2, size))
    if chance.happens(0.5):
        image += chance.spread(0.3, 2) * chance.spots(
            chance.spread(0.1, 5) * (SIDE / size) ** 2, chance.spread(0.6, 1 + width)
        )
    if chance.happens(0.15):
        image += chance.uniform(0.1, 0.5) * chance.strokes(chance.spread(3, 40), size * 0.7, max(width, 0.6), 0.05)
    sign = chance.sign(0.8)
    kind = "bright_lines" if sign > 0 else "dark_lines"
    return Scene(_stains(chance, sign * image, layout), layout, kind, size, _FULL_WIDTH * width)


def _pavement(chance: Chance, size: float) -> Scene:
    """Orderly cells in reflected or transmitted light: domed, with soft furrows between them."""
    layout = Layout(layouts.tessellation(chance, size, unruly=chance.uniform(0, 0.55), jagged=chance.uniform(0, 0.4)))
    width = max(size * chance.spread(0.025, 0.14), 0.5)
    image = -_ridge(layout, width, chance.uniform(1.2, 2.2)) * _uneven(chance, layout, size, 0.35)
    dome = ndimage.gaussian_filter(np.minimum(layout.distance / layout.radii[layout.labels], 1), size / 15)
    image += chance.uniform(-0.5, 1.2) * dome * (layout.labels > 0)
    image += chance.uniform(0, 0.45) * layout.by_cell(chance.white(layout.count))
    if chance.happens(0.3):  # lit from one side
        image += chance.uniform(0, 1.2) * width * np.gradient(ndimage.gaussian_filter(image, 1), axis=0)
    image += chance.happens(0.25) * chance.uniform(-0.6, 0.4) * _cores(chance, layout)
    image += chance.uniform(0, 0.3) * chance.rough(2, size) + chance.uniform(0, 0.6) * chance.smooth(2 * size)
    image += chance.sign() * chance.spots(chance.spread(0.5, 30), chance.spread(0.7, 1 + size / 15))
    image = ndimage.gaussian_filter(image, chance.uniform(0, 0.8) * width)
    sign = chance.sign(0.85)
    kind = "dark_lines" if sign > 0 else "bright_lines"
    return Scene(_stains(chance, sign * image, layout), layout, kind, size, _FULL_WIDTH * width)


def _rounded(layout: Layout, radius: float) -> np.ndarray:
    """Near 1 in the corners of the cells, which rounding them would leave empty."""
    blurred = ndimage.gaussian_filter(layout.distance, radius)
    return step((0.62 * radius - blurred) * 2.5)


def _sections(chance: Chance, size: float) -> Scene:
    """Electron micrographs: rounded profiles of all sizes, full of organelles that have membranes of their own."""
    size = min(size, 60)
    layout = Layout(
        layouts.tessellation(chance, size, unruly=chance.uniform(0.7, 1.2), jagged=chance.uniform(0.1, 0.8))
    )
    width = chance.spread(0.6, max(1.3, size / 14))
    widths = width * np.exp(chance.uniform(0.05, 0.3) * (layout.by_wall(chance) + chance.smooth(size / 2)))
    dark = _ridge(layout, widths) * _uneven(chance, layout, size, 0.25) * np.minimum(width / widths, 1)
    dark = np.maximum(dark, chance.uniform(0.4, 1) * _rounded(layout, width * chance.uniform(1.5, 3)))
    shades = chance.uniform(0, 0.7) * chance.rng.random(layout.count) ** chance.uniform(1.5, 4)
    inner = layout.by_cell(shades) + chance.uniform(0.03, 0.17) * chance.rough(2, 4 + 3 * width)
    crowded = (chance.rng.random(layout.count) ** 2)[layout.labels]
    vesicles = chance.spots(chance.spread(30, 1500) / width**2, width * chance.uniform(0.9, 1.6), crowded)
    inner += chance.uniform(0.15, 0.6) * np.tanh(vesicles)
    for filled in (True, False):
        bodies = layouts.objects(
            chance, size * chance.uniform(0.3, 0.9), chance.uniform(0, 0.9), touching=0, variety=0.35
        )
        bodies = bodies[::FINE, ::FINE]
        clearance = np.full(bodies.max() + 1, np.inf, np.float32)
        np.minimum.at(clearance, bodies.ravel(), (layout.distance * (layout.labels > 0)).ravel())
        fits = (clearance > chance.uniform(0.5, 2) * width) & (
            chance.rng.random(len(clearance)) < (1 if filled else 0.4)
        )
        body = (
            ((bodies > 0) & fits[bodies])
            if chance.happens(0.6) or not filled
            else _large_cores(chance, layout, size, width)
        )
        body = ndimage.gaussian_filter(body.astype(np.float32), width)
        content = chance.uniform(0.5, 1.1) + 0.12 * chance.smooth(2 + width) if filled else 0.0
        inner += body * (content - inner) + chance.uniform(0.2, 0.5 if filled else 0.8) * 4 * body * (1 - body)
    image = ndimage.gaussian_filter(dark + inner * (1 - np.minimum(dark, 1)), chance.uniform(0.2, 0.9))
    sign = chance.sign(0.12)
    return Scene([sign * image], layout, "bright_lines" if sign > 0 else "dark_lines", size, _FULL_WIDTH * width)


def _large_cores(chance: Chance, layout: Layout, size: float, width: float) -> np.ndarray:
    """Bodies that fill much of some larger cells, and come close to their walls."""
    chosen = (layout.radii > 0.3 * size) & (chance.rng.random(layout.count) < 0.5) & (np.arange(layout.count) > 0)
    depth = ndimage.gaussian_filter(layout.distance, size / 8) + chance.uniform(0.03, 0.12) * size * chance.smooth(size)
    return chosen[layout.labels] & (depth > 0.45 * layout.radii[layout.labels]) & (layout.distance > 1.5 * width)


def _twins(chance: Chance, layout: Layout, size: float) -> tuple[np.ndarray, np.ndarray]:
    """Straight bands across some grains, and the lines along their sides."""
    turns, rows, columns = chance.rng.uniform(0, np.pi, layout.count), *np.indices((SIDE, SIDE))
    across = rows * np.sin(turns)[layout.labels] + columns * np.cos(turns)[layout.labels]
    period = (size * chance.rng.uniform(0.4, 1.6, layout.count))[layout.labels]
    inside = (
        np.abs(across % period / period - 0.5) - chance.rng.uniform(0.03, 0.25, layout.count)[layout.labels]
    ) * period
    present = (chance.rng.random(layout.count) < chance.uniform(0, 0.7))[layout.labels]
    return step(-inside) * present * chance.white(layout.count)[layout.labels], np.exp(-(inside**2)) * present


def _etched(chance: Chance, size: float) -> Scene:
    """Polished and etched metal: ragged grooves, thin or very thick, with pores, pits, scratches and twins."""
    size = max(size, 14)
    layout = Layout(layouts.tessellation(chance, size, unruly=chance.uniform(0.3, 1), jagged=chance.uniform(0, 0.5)))
    width = max(size * chance.spread(0.015, 0.11), 0.45)
    half = width * _uneven(chance, layout, size, 0.6).clip(max=2.5)
    half *= np.exp(chance.uniform(0, 0.45) * chance.rough(1.5, 2 + size / 6))
    dark = coarsen(step((refine(half) - layout.fine_distance) / max(0.5, chance.uniform(0, 0.8) * width)))
    dark = np.maximum(dark, chance.happens(0.6) * _rounded(layout, max(width * chance.uniform(1.5, 3), 1)))
    dark *= np.minimum(_uneven(chance, layout, size, 0.4) * chance.uniform(1, 1.6), 1)
    dark *= 1 - chance.uniform(0, 0.7) * step(chance.rough(1.5, 2 + 2 * width) - chance.uniform(0.5, 1.5))
    bands, sides = _twins(chance, layout, size)
    marks = chance.uniform(0, 0.5) * sides * np.exp(0.4 * chance.smooth(5))
    pitted = np.minimum(
        (chance.rng.random(layout.count) ** 2)[layout.labels] + np.exp(-layout.distance / (2 * width)), 1
    )
    marks += chance.uniform(0.2, 1) * chance.spots(chance.spread(10, 2000), chance.spread(0.5, 0.6 + size / 50), pitted)
    scratches = chance.strokes(chance.spread(2, 150), size * chance.spread(0.4, 4), 0.6, 0.003, chance.spread(0.03, 2))
    marks += chance.spread(0.08, 0.6) * scratches * np.exp(0.4 * chance.smooth(3))
    if chance.happens(0.6):
        pores = layouts.objects(
            chance, size * chance.uniform(0.1, 0.3), chance.spread(0.003, 0.04), touching=0.1, variety=0.4
        )
        marks += chance.uniform(0.6, 1.1) * coarsen(pores > 0)
    shade = chance.uniform(0, 0.2) * layout.by_cell(chance.white(layout.count)) + chance.uniform(0, 0.18) * bands
    shade += chance.uniform(0, 0.1) * chance.rough(1.5, size)
    image = (1 + shade) * (1 - 0.92 * dark) * (1 - 0.9 * np.minimum(marks, 1)) + 0.05 * dark * chance.smooth(2.5)
    image = ndimage.gaussian_filter(image, chance.uniform(0.1, 0.8))
    sign = chance.sign(0.9)
    kind = "dark_lines" if sign > 0 else "bright_lines"
    return Scene(_stains(chance, sign * image, layout), layout, kind, size, 2 * width)


def _mosaic(chance: Chance, size: float) -> Scene:
    """Grains that differ in shade or colour, as in polarised light or backscattered electrons."""
    layout = Layout(
        layouts.tessellation(chance, size, unruly=chance.uniform(0.1, 1.2), jagged=chance.uniform(0, 1.1) ** 2)
    )
    texture, blur, scratched = chance.spread(0.01, 0.4), chance.spread(0.3, 0.8 + size / 25), chance.happens(0.4)
    shared, channels = chance.rng.uniform(-1, 1, layout.count), []
    for _ in range(chance.rng.choice(3, p=(0.7, 0.05, 0.25)) + 1):
        own = chance.uniform(0.2, 1)
        image = 1.4 * layout.by_cell(own * chance.rng.uniform(-1, 1, layout.count) + (1 - own**2) ** 0.5 * shared)
        image += texture * (chance.rough(2, size) + chance.spots(chance.spread(1, 100), 1) * 3 * chance.sign())
        if scratched:
            image += chance.uniform(-0.5, 0.5) * chance.strokes(chance.spread(2, 60), 2 * size, 0.7, 0.003, 0.3)
        channels.append(ndimage.gaussian_filter(image, blur))
    if chance.happens(0.15):
        channels = [image - chance.uniform(0, 0.5) * _ridge(layout, 0.5 + blur) for image in channels]
    return Scene(channels, layout, "mosaic", size)


def _nuclei(chance: Chance, size: float) -> Scene:
    """Round objects on a background, some touching, and some many times brighter than others."""
    size = size * 0.75
    cover, touching = chance.spread(0.02, 0.8), chance.uniform(0, 0.55)
    layout = Layout(layouts.objects(chance, size, cover, touching=touching, variety=chance.uniform(0.08, 0.4)))
    brightness = np.exp(chance.uniform(0.05, 0.7) * chance.white(layout.count)) * (np.arange(layout.count) > 0)
    depth = np.minimum(layout.distance / layout.radii[layout.labels], 1)
    # A ball is brightest where it is thickest, and a flat nucleus is even.
    body = (1 - (1 - depth) ** 2).clip(0.02) ** chance.uniform(0, 0.6)
    body *= 1 + chance.happens(0.15) * chance.uniform(0, 1) * _ridge(layout, 0.8 + size / 20)
    body *= np.exp(chance.spread(0.02, 0.4) * chance.rough(1.5, 2 + size / 3))
    if chance.happens(0.5):  # nucleoli and chromocentres
        spots = chance.spots(chance.spread(0.5, 8) * (SIDE / size) ** 2, 0.5 + size * chance.spread(0.02, 0.1))
        body *= 1 + chance.uniform(-0.7, 1.5) * np.tanh(spots)
    sharp = layout.by_cell(brightness) * body
    blur = chance.spread(0.3, 0.6 + size / 12)
    share = step(chance.smooth(2 * size) - chance.uniform(0, 2))
    image = (1 - share) * ndimage.gaussian_filter(sharp, blur) + share * ndimage.gaussian_filter(sharp, 2 * blur)
    image += chance.spread(0.02, 0.7) * ndimage.gaussian_filter(sharp, size * chance.uniform(0.15, 0.5))
    image += chance.spread(0.003, 0.15) * chance.rough(max(3, size / 4), 4 * size)
    if chance.happens(0.2):
        image += chance.spread(0.02, 0.3) * chance.strokes(chance.spread(2, 30), 3 * size, chance.spread(0.7, 2), 0.05)
    channels = [chance.sign(0.85) * image]
    channels += [
        chance.uniform(0, 1) * channels[0] + 0.1 * chance.rough(3, 40) for _ in range(2 * chance.happens(0.12))
    ]
    return Scene(channels, layout, "objects", size)


def _clutter(chance: Chance, size: float) -> Scene:
    """No cells: an empty field, clouds, fibres, speckles, or the overlapping shapes of a photograph."""
    empty = Layout(np.zeros((FINE * SIDE,) * 2, np.int64))
    if chance.happens(0.4):
        layout = Layout(layouts.leaves(chance))
        image = layout.by_cell(chance.white(layout.count))
        for texture in (
            chance.rough(1.5, chance.spread(3, 30)),
            chance.smooth(50),
            chance.strokes(80, 25, 0.8, 0.05, 0.5),
        ):
            image += texture * chance.uniform(0, 0.8) * layout.by_cell(chance.rng.random(layout.count) ** 3)
        return Scene([ndimage.gaussian_filter(image, chance.spread(0.3, 1.5))], layout, "nothing", size)
    image = np.zeros((SIDE, SIDE), np.float32)
    if chance.happens(0.3):
        image += chance.spread(0.1, 1) * chance.rough(chance.spread(2, 20), 80)
    if chance.happens(0.3):
        width, scatter = chance.spread(0.6, 2), chance.spread(0.05, 2)
        image += chance.sign(0.8) * chance.strokes(
            chance.spread(2, 200), chance.spread(8, 150), width, chance.spread(0.003, 0.1), scatter
        )
    if chance.happens(0.2):
        image += chance.sign(0.8) * chance.spots(chance.spread(2, 600), chance.spread(0.6, 1.4))
    return Scene([image] * (1 + 2 * chance.happens(0.15)), empty, "nothing", size)
