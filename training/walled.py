"""Scenes of cells and grains that share their walls."""

import numpy as np
from scipy import ndimage

from . import packings
from .layout import Layout
from .painting import FULL_WIDTH, Scene, cores, corners, lined, relief, ridge, textures, uneven
from .sampling import FINE, SIDE, Sampler, coarsen, refine, step
from .tilings import organ, tiling


def membranes(random: Sampler, size: float) -> Scene:
    """Stained junctions or cell walls: uneven, sometimes dotted, with vesicles and cytoplasm."""
    jagged = random.uniform(0, 1) ** 3
    layout = Layout(tiling(random, size, unruly=random.uniform(0.05, 0.9), jagged=jagged, usual=0.65))
    width, tissue = (
        random.log_uniform(0.35, max(0.7, size / random.log_uniform(9, 20))),
        layout.by_cell(np.arange(layout.count) > 0),
    )
    image = ridge(layout, width * np.exp(random.uniform(0, 0.25) * random.smooth(size / 2)))
    image *= uneven(random, layout, size, 0.6)
    if random.happens(0.25):
        beads = step(2 * random.smooth(random.log_uniform(2, 3 + 2 * width)) + random.uniform(-1, 1.5))
        image *= 1.3 - random.uniform(0.6, 1.3) * (1 - beads)
    if random.happens(0.35):
        image += random.uniform(0, 10) * width**2 * ndimage.gaussian_filter(layout.junctions(), 1.2 * width + 0.3)
    if random.happens(0.6):  # light from out of focus
        image += random.uniform(0, 1.2) * ndimage.gaussian_filter(image, width * random.uniform(2, 5))
    cytoplasm = np.exp(random.uniform(0, 0.5) * layout.by_cell(random.white(layout.count)))
    cytoplasm *= 1 - random.happens(0.4) * random.uniform(-0.8, 1) * cores(random, layout)
    image += (
        random.log_uniform(0.03, 0.7) * tissue * cytoplasm * np.exp(random.uniform(0, 0.35) * random.rough(2, size))
    )
    if random.happens(0.5):
        image += random.log_uniform(0.3, 2) * random.spots(
            random.log_uniform(0.1, 5) * (SIDE / size) ** 2, random.log_uniform(0.6, 1 + width)
        )
    if random.happens(0.15):
        image += random.uniform(0.1, 0.5) * random.strokes(random.log_uniform(3, 40), size * 0.7, max(width, 0.6), 0.05)
    if random.happens(0.15):  # a wall that lies in the section, or the fading of a thick specimen
        image += random.uniform(0.2, 0.8) * tissue * step(2 * (random.smooth(size / 2) - random.uniform(1, 2)))
        image *= np.exp(random.uniform(0.2, 0.7) * random.smooth(3 * size))
    return lined(random, image, layout, size, FULL_WIDTH * width, 0.85)


def optical_sections(random: Sampler, size: float) -> Scene:
    """Stained walls deep in an organ: wide where they slant, hazy, fading, and often overexposed."""
    size = max(size, 16)
    labels = tiling(random, size, unruly=random.uniform(0.4, 1.1), jagged=random.uniform(0, 0.3), usual=0.45)
    layout = Layout(organ(random, labels, size) if random.happens(0.5) else labels)
    width = max(size * random.log_uniform(0.03, 0.09), 0.8)
    slant = np.exp(random.uniform(0.1, 0.45) * layout.by_wall(random)).clip(0.7, 2.5)
    stain = np.exp(random.uniform(0.2, 0.8) * layout.by_wall(random)) * uneven(random, layout, size, 0.3)
    image = ridge(layout, width * slant, random.uniform(1.3, 2)) * stain / slant**0.5
    image += random.uniform(0, 1) * corners(layout, 2 * width) * ndimage.gaussian_filter(image, width)
    image = ndimage.gaussian_filter(image, 0.6 * width)
    image += random.uniform(0.1, 1.2) * ndimage.gaussian_filter(image, width * random.uniform(1.5, 4))
    tissue = ndimage.gaussian_filter(layout.by_cell(np.arange(layout.count) > 0), width)
    image += random.log_uniform(0.02, 0.4) * tissue * np.exp(0.4 * random.smooth(size / 2))
    image *= np.exp(random.uniform(0.1, 0.7) * random.smooth(size * random.uniform(2, 5)))
    image *= 1.5 / (np.average(image, weights=(layout.distance < 1) + 1e-6) + 1e-3)
    return Scene([image], layout, "bright_lines", size, 1.15 * FULL_WIDTH * width, noise=0.4, overexposed=0.6)


def pavement(random: Sampler, size: float) -> Scene:
    """Orderly cells in reflected or transmitted light: domed, with soft furrows between them."""
    layout = Layout(tiling(random, size, unruly=random.uniform(0, 0.55), jagged=random.uniform(0, 0.4), usual=0.85))
    width = max(size * random.log_uniform(0.025, 0.14), 0.5)
    image = -ridge(layout, width, random.uniform(1.2, 2.2)) * uneven(random, layout, size, 0.35)
    dome = ndimage.gaussian_filter(np.minimum(layout.distance / layout.radii[layout.labels], 1), size / 15)
    image += random.uniform(-0.5, 1.2) * dome * (layout.labels > 0)
    image += random.uniform(0, 0.45) * layout.by_cell(random.white(layout.count))
    if random.happens(0.3):  # lit from one side
        image += random.uniform(0, 1.2) * width * relief(random, ndimage.gaussian_filter(image, 1))
    image += random.happens(0.25) * random.uniform(-0.6, 0.4) * cores(random, layout)
    image += random.uniform(0, 0.3) * random.rough(2, size) + random.uniform(0, 0.6) * random.smooth(2 * size)
    image += random.sign() * random.spots(random.log_uniform(0.5, 30), random.log_uniform(0.7, 1 + size / 15))
    image = ndimage.gaussian_filter(image, random.uniform(0, 0.8) * width)
    return lined(random, -image, layout, size, FULL_WIDTH * width, 0.15)


def sections(random: Sampler, size: float) -> Scene:
    """Electron micrographs: rounded profiles of all sizes, full of organelles that have membranes of their own."""
    size = min(size, 60)
    layout = Layout(tiling(random, size, unruly=random.uniform(0.7, 1.2), jagged=random.uniform(0.1, 0.8), usual=1))
    width = random.log_uniform(0.6, max(1.3, size / 14))
    widths = width * np.exp(random.uniform(0.05, 0.3) * (layout.by_wall(random) + random.smooth(size / 2)))
    dark = ridge(layout, widths) * uneven(random, layout, size, 0.25) * np.minimum(width / widths, 1)
    dark = np.maximum(dark, random.uniform(0.4, 1) * corners(layout, width * random.uniform(1.5, 3)))
    shades = random.uniform(0, 0.7) * random.rng.random(layout.count) ** random.uniform(1.5, 4)
    inner = layout.by_cell(shades) + random.uniform(0.03, 0.17) * random.rough(2, 4 + 3 * width)
    crowded = (random.rng.random(layout.count) ** 2)[layout.labels]
    vesicles = random.spots(random.log_uniform(30, 1500) / width**2, width * random.uniform(0.9, 1.6), crowded)
    inner += random.uniform(0.15, 0.6) * np.tanh(vesicles)
    for filled in (True, False):
        bodies = packings.objects(
            random, size * random.uniform(0.3, 0.9), random.uniform(0, 0.9), touching=0, variety=0.35
        )
        bodies = bodies[::FINE, ::FINE]
        clearance = np.full(bodies.max() + 1, np.inf, np.float32)
        np.minimum.at(clearance, bodies.ravel(), (layout.distance * (layout.labels > 0)).ravel())
        fits = (clearance > random.uniform(0.5, 2) * width) & (
            random.rng.random(len(clearance)) < (1 if filled else 0.4)
        )
        body = (
            ((bodies > 0) & fits[bodies])
            if random.happens(0.6) or not filled
            else _large_cores(random, layout, size, width)
        )
        body = ndimage.gaussian_filter(body.astype(np.float32), width)
        content = random.uniform(0.5, 1.1) + 0.12 * random.smooth(2 + width) if filled else 0.0
        inner += body * (content - inner) + random.uniform(0.2, 0.5 if filled else 0.8) * 4 * body * (1 - body)
    image = ndimage.gaussian_filter(dark + inner * (1 - np.minimum(dark, 1)), random.uniform(0.2, 0.9))
    sign = random.sign(0.12)
    return Scene([sign * image], layout, "bright_lines" if sign > 0 else "dark_lines", size, FULL_WIDTH * width)


def _large_cores(random: Sampler, layout: Layout, size: float, width: float) -> np.ndarray:
    """Bodies that fill much of some larger cells, and come close to their walls."""
    chosen = (layout.radii > 0.3 * size) & (random.rng.random(layout.count) < 0.5) & (np.arange(layout.count) > 0)
    depth = ndimage.gaussian_filter(layout.distance, size / 8) + random.uniform(0.03, 0.12) * size * random.smooth(size)
    return chosen[layout.labels] & (depth > 0.45 * layout.radii[layout.labels]) & (layout.distance > 1.5 * width)


def _twins(random: Sampler, layout: Layout, size: float) -> tuple[np.ndarray, np.ndarray]:
    """Straight bands across some grains, and the lines along their sides."""
    turns, rows, columns = random.rng.uniform(0, np.pi, layout.count), *np.indices((SIDE, SIDE))
    across = rows * np.sin(turns)[layout.labels] + columns * np.cos(turns)[layout.labels]
    period = (size * random.rng.uniform(0.4, 1.6, layout.count))[layout.labels]
    inside = (
        np.abs(across % period / period - 0.5) - random.rng.uniform(0.03, 0.25, layout.count)[layout.labels]
    ) * period
    present = (random.rng.random(layout.count) < random.uniform(0, 0.7))[layout.labels]
    return step(-inside) * present * random.white(layout.count)[layout.labels], np.exp(-(inside**2)) * present


def etched(random: Sampler, size: float) -> Scene:
    """Polished and etched metal: ragged grooves, thin or very thick, with pores, pits, scratches and twins."""
    size = max(size, 14)
    layout = Layout(tiling(random, size, unruly=random.uniform(0.3, 1), jagged=random.uniform(0, 0.5), usual=0.8))
    width = max(size * random.log_uniform(0.015, 0.11), 0.45)
    half = width * uneven(random, layout, size, 0.6).clip(max=2.5)
    half *= np.exp(random.uniform(0, 0.45) * random.rough(1.5, 2 + size / 6))
    dark = coarsen(step((refine(half) - layout.fine_distance) / max(0.5, random.uniform(0, 0.8) * width)))
    dark = np.maximum(dark, random.happens(0.6) * corners(layout, max(width * random.uniform(1.5, 3), 1)))
    dark *= np.minimum(uneven(random, layout, size, 0.4) * random.uniform(1, 1.6), 1)
    dark *= 1 - random.uniform(0, 0.7) * step(random.rough(1.5, 2 + 2 * width) - random.uniform(0.5, 1.5))
    bands, sides = _twins(random, layout, size)
    marks = random.uniform(0, 0.5) * sides * np.exp(0.4 * random.smooth(5))
    pitted = np.minimum(
        (random.rng.random(layout.count) ** 2)[layout.labels] + np.exp(-layout.distance / (2 * width)), 1
    )
    marks += random.uniform(0.2, 1) * random.spots(
        random.log_uniform(10, 2000), random.log_uniform(0.5, 0.6 + size / 50), pitted
    )
    scratches = random.strokes(
        random.log_uniform(2, 150), size * random.log_uniform(0.4, 4), 0.6, 0.003, random.log_uniform(0.03, 2)
    )
    marks += random.log_uniform(0.08, 0.6) * scratches * np.exp(0.4 * random.smooth(3))
    if random.happens(0.6):
        pores = packings.objects(
            random, size * random.uniform(0.1, 0.3), random.log_uniform(0.003, 0.04), touching=0.1, variety=0.4
        )
        marks += random.uniform(0.6, 1.1) * coarsen(pores > 0)
    shade = random.uniform(0, 0.2) * layout.by_cell(random.white(layout.count)) + random.uniform(0, 0.18) * bands
    shade += random.uniform(0, 0.1) * random.rough(1.5, size)
    image = (1 + shade) * (1 - 0.92 * dark) * (1 - 0.9 * np.minimum(marks, 1)) + 0.05 * dark * random.smooth(2.5)
    image = ndimage.gaussian_filter(image, random.uniform(0.1, 0.8))
    return lined(random, -image, layout, size, 2 * width, 0.1)


def mosaic(random: Sampler, size: float) -> Scene:
    """Grains that differ in shade or colour, as in polarised light or backscattered electrons."""
    layout = Layout(
        tiling(random, size, unruly=random.uniform(0.1, 1.2), jagged=random.uniform(0, 1.1) ** 2, usual=0.45)
    )
    texture, blur, scratched = (
        random.log_uniform(0.01, 0.4),
        random.log_uniform(0.3, 0.8 + size / 25),
        random.happens(0.4),
    )
    textured = random.happens(0.3) * random.uniform(0, 0.6)
    shared, channels = random.rng.uniform(-1, 1, layout.count), []
    for _ in range(random.rng.choice(3, p=(0.7, 0.05, 0.25)) + 1):
        own = random.uniform(0.2, 1)
        image = 1.4 * layout.by_cell(own * random.rng.uniform(-1, 1, layout.count) + (1 - own**2) ** 0.5 * shared)
        image += texture * (random.rough(2, size) + random.spots(random.log_uniform(1, 100), 1) * 3 * random.sign())
        image += textured * textures(random, layout, size)
        if scratched:
            image += random.uniform(-0.5, 0.5) * random.strokes(random.log_uniform(2, 60), 2 * size, 0.7, 0.003, 0.3)
        channels.append(ndimage.gaussian_filter(image, blur))
    if random.happens(0.35):  # grooves too, as in a map of diffraction quality
        grooves = random.uniform(0, 1.5) * ridge(layout, 0.3 + blur) * uneven(random, layout, size, 0.6)
        return Scene([image - grooves for image in channels], layout, "mosaic", size, other_structure="dark_lines")
    return Scene(channels, layout, "mosaic", size)


def drawn_walls(random: Sampler, size: float) -> Scene:
    """Thin, sharp walls round empty cells, as in fat, cork or ferrite. Some are ten times fainter than others."""
    layout = Layout(tiling(random, size, unruly=random.uniform(0.2, 1), jagged=random.uniform(0, 0.9) ** 2, usual=0.25))
    width = random.log_uniform(0.4, max(0.9, size / 28))
    widths = width * uneven(random, layout, size, 0.45).clip(0.6, 3)
    image = ridge(layout, widths, random.uniform(2, 4)) * uneven(random, layout, size, 0.9).clip(0.07)
    if random.happens(0.4):  # the halo of a wall out of focus
        image -= random.uniform(0.3, 1) * ndimage.gaussian_filter(image, random.uniform(1.5, 4) * width)
    if random.happens(0.6):  # nuclei, vessels or carbides between the cells
        filled = corners(layout, random.uniform(1.5, 3 + size / 10)) + ridge(layout, random.uniform(1.5, 4) * width, 4)
        image += (
            random.log_uniform(0.7, 4) * filled * step(3 * (random.smooth(4 + size / 4) - random.uniform(0.6, 1.8)))
        )
    image += random.log_uniform(0.2, 3) * random.spots(random.log_uniform(1, 80), random.log_uniform(0.5, 1.8))
    if random.happens(0.3):
        image += random.uniform(0.1, 0.6) * random.strokes(random.log_uniform(1, 15), 0.4 * size, max(width, 0.6), 0.1)
    image = np.tanh(image / (ceiling := random.log_uniform(0.8, 5))) * ceiling
    image += random.log_uniform(0.005, 0.2) * layout.by_cell(random.white(layout.count))
    image += random.log_uniform(0.005, 0.12) * random.rough(2, 2 * size)
    return lined(random, image, layout, size, FULL_WIDTH * width, 0.2, noise=0.6)


def random_walls(random: Sampler, size: float) -> Scene:
    """Walls with any profile, on cells of any shade and texture: like nothing real, so that shape must decide."""
    layout = Layout(tiling(random, size, unruly=random.uniform(0.1, 1.1), jagged=random.uniform(0, 1) ** 2, usual=0.35))
    width = random.log_uniform(0.5, max(1, size / 8))
    widths = width * uneven(random, layout, size, 0.3)
    image = ridge(layout, widths, random.uniform(1, 5)) * uneven(random, layout, size, 0.5)
    if random.happens(0.4):
        image = np.maximum(image, corners(layout, width * random.uniform(1.5, 3)))
    if random.happens(0.3):  # a middle lamella, or two membranes
        image -= random.uniform(-0.5, 0.9) * ridge(layout, max(width * random.uniform(0.2, 0.5), 0.4)) * (width > 1.2)
    if random.happens(0.35):
        image -= random.uniform(0.2, 0.9) * ndimage.gaussian_filter(image, width * random.uniform(1.5, 4))
    if random.happens(0.25):
        image += random.uniform(0.5, 2) * width * relief(random, ndimage.gaussian_filter(image, 0.7))
    image += random.log_uniform(0.02, 0.5) * layout.by_cell(random.white(layout.count))
    image += random.log_uniform(0.02, 0.45) * textures(random, layout, size)
    image += random.happens(0.3) * random.uniform(-0.8, 0.8) * cores(random, layout)
    spots = random.spots(random.log_uniform(0.1, 6) * (SIDE / size) ** 2, random.log_uniform(0.6, 1 + size / 16))
    image += random.uniform(-1, 1.2) * spots
    image = ndimage.gaussian_filter(image, random.log_uniform(0.2, 0.6 + size / 40))
    return lined(random, image, layout, size, FULL_WIDTH * width, 0.45, noise=0.75)
