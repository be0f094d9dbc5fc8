"""Scenes of separate things on a background."""

import numpy as np
from scipy import ndimage

from . import packings
from .layout import Layout
from .painting import FULL_WIDTH, Scene, relief, ridge, textures, uneven
from .sampling import SIDE, Sampler, coarsen, step


def colonies(random: Sampler, size: float) -> Scene:
    """Crowded rods or cocci, in phase contrast, fluorescence or oblique light."""
    width = max(size * random.uniform(0.2, 0.45), random.uniform(4.5, 7))
    layout = Layout(packings.rods(random, width))
    inside = layout.by_cell(np.arange(layout.count) > 0)
    thickness = np.sqrt(1 - (1 - np.minimum(layout.distance / (0.5 * width), 1)) ** 2) ** random.uniform(0.6, 2)
    body = thickness * inside * np.exp(random.uniform(0, 0.2) * layout.by_cell(random.white(layout.count)))
    body *= 1 + random.uniform(0, 0.15) * random.smooth(0.7 * width)
    body = ndimage.gaussian_filter(body, width * random.uniform(0.04, 0.15))
    optics = random.pick({"phase": 6, "fluorescence": 2.5, "oblique": 1.5})
    image = body + random.uniform(0, 0.8) * ndimage.gaussian_filter(body, width)
    if optics == "phase":
        halo = sum(random.uniform(0.2, 0.9) * ndimage.gaussian_filter(body, width * by) for by in (0.4, 1.5))
        image = np.expm1((gamma := random.uniform(0.2, 2)) * (halo - body)) / gamma
    elif optics == "oblique":
        image = 0.4 * width * relief(random, body) - random.uniform(0, 0.6) * body
    image = 1.6 * image + random.log_uniform(0.005, 0.06) * random.rough(2, 40)
    other = {"phase": "bright_lines", "fluorescence": "dark_lines"}.get(optics)
    return Scene([image], layout, "objects", 2 * width, noise=0.55, other_structure=other)


def bubbles(random: Sampler, size: float) -> Scene:
    """Round things that show only by their outlines, and are much like the ground between them."""
    layout = Layout(packings.discs(random, size, lumpy=0.4))
    inside = layout.by_cell(np.arange(layout.count) > 0)
    width = random.log_uniform(0.45, max(0.9, size / 14))
    widths = width * (layout.radii / np.median(layout.radii)).clip(0.5, 3)[layout.labels] ** random.uniform(0, 0.5)
    image = ridge(layout, widths) * uneven(random, layout, size, 0.45)
    image = np.maximum(image, random.happens(0.5) * random.uniform(0, 1) * (1 - inside))
    image += random.happens(0.3) * random.uniform(0, 0.6) * np.exp(-layout.distance / (3 * width)) * inside
    image += random.log_uniform(0.01, 0.2) * random.rough(2, size) + random.spots(random.log_uniform(0.5, 60), 0.7)
    if random.happens(0.25):  # another layer, out of focus
        behind = np.rot90(ndimage.gaussian_filter(image, 2 + width))
        image = image + random.uniform(0.1, 0.6) * behind
    image = ndimage.gaussian_filter(image, random.log_uniform(0.2, 0.5 + width))
    sign = random.sign(0.2)
    kind = "bright_lines" if sign > 0 else "dark_lines"
    return Scene([sign * image], layout, kind, size, FULL_WIDTH * width, noise=0.6, other_structure="edges")


def rings(random: Sampler, size: float) -> Scene:
    """Fibres, tubes and particles in section: a thick sheath, or none, round a core, in a mottled matrix."""
    layout = Layout(packings.discs(random, size))
    inside, radii = layout.by_cell(np.arange(layout.count) > 0), layout.radii[layout.labels]
    thickness = random.uniform(0.2, 0.55) * radii * (radii / (0.5 * size)) ** -random.uniform(0, 0.4)
    thickness *= np.exp(random.uniform(0, 0.4) * random.smooth(0.3 * size))
    core = step((layout.distance - np.maximum(thickness, 1.3)) / random.log_uniform(0.5, 1 + size / 25))
    sheath = np.exp(random.uniform(0, 0.25) * layout.by_cell(random.white(layout.count)))
    sheath *= 1 + random.uniform(0, 0.2) * random.rough(2, size / 2)
    sheath *= 1 - random.uniform(0, 0.6) * np.exp(-layout.distance / random.uniform(0.7, 1 + size / 15))
    content = random.uniform(-0.5, 0.3) if random.happens(0.75) else random.uniform(0.5, 1.3)
    content += random.uniform(0, 0.25) * layout.by_cell(random.white(layout.count))
    content += random.uniform(0, 0.3) * textures(random, layout, size)
    matrix = random.uniform(-0.3, 0.5) + random.log_uniform(0.02, 0.2) * random.rough(2, size / 2)
    image = inside * (sheath + core * (content - sheath)) + (1 - inside) * matrix
    image = ndimage.gaussian_filter(image, random.log_uniform(0.3, 0.7 + size / 30))
    image += random.happens(0.3) * random.uniform(0, 2) * relief(random, image)
    sign = random.sign(0.6)
    other = "bright_lines" if sign > 0 else "dark_lines"
    return Scene([sign * image], layout, "objects", size, noise=0.7, other_structure=other)


def stones(random: Sampler, size: float) -> Scene:
    """Shaded, textured grains that overlap and cast shadows: gravel, powders and crystals."""
    size = max(size, 16)
    labels, levels = packings.heap(random, size) if random.happens(0.6) else (packings.discs(random, size), None)
    layout = Layout(labels)
    inside = layout.by_cell(np.arange(layout.count) > 0)
    dome = np.sqrt(1 - (1 - np.minimum(layout.distance / layout.radii[layout.labels], 1)) ** 2)
    height = inside * (0.5 * dome + (0.5 if levels is None else coarsen(levels)))
    above = ndimage.gaussian_filter(height, size * random.uniform(0.06, 0.2))
    light = np.exp(-random.uniform(1, 6) * (np.roll(above, int(random.uniform(0, 0.12) * size), 0) - height).clip(0))
    light *= 1 + np.tanh(random.uniform(0, 0.4) * size * relief(random, ndimage.gaussian_filter(dome, 1)) * inside) / 2
    light *= 1 + random.happens(0.25) * random.uniform(0, 1.5) * inside * (1 - dome)  # edges glow under electrons
    shades = np.exp(random.uniform(0.03, 0.4) * random.white(layout.count))
    shades[0] = random.uniform(0.1, 0.9)
    grain = random.log_uniform(0.03, 0.4) * (textures(random, layout, size) + (1 - inside) * random.rough(1.5, 6))
    image = 1.5 * light * layout.by_cell(shades) * np.exp(grain)
    image = ndimage.gaussian_filter(image, random.uniform(0.2, 1))
    tints = np.exp(random.uniform(0, 0.15) * random.white(3 if random.happens(0.4) else 1, layout.count))
    channels = [image * layout.by_cell(tint) for tint in tints]
    return Scene(channels, layout, "objects", size, noise=0.5, other_structure="dark_lines")


def nuclei(random: Sampler, size: float) -> Scene:
    """Round objects on a background, some touching, and some many times brighter than others."""
    size = size * 0.75
    cover, touching = random.log_uniform(0.02, 0.8), random.uniform(0, 0.55)
    layout = Layout(packings.objects(random, size, cover, touching=touching, variety=random.uniform(0.08, 0.4)))
    brightness = np.exp(random.uniform(0.05, 0.7) * random.white(layout.count)) * (np.arange(layout.count) > 0)
    depth = np.minimum(layout.distance / layout.radii[layout.labels], 1)
    # A ball is brightest where it is thickest, and a flat nucleus is even.
    body = (1 - (1 - depth) ** 2).clip(0.02) ** random.uniform(0, 0.6)
    body *= 1 + random.happens(0.15) * random.uniform(0, 1) * ridge(layout, 0.8 + size / 20)
    body *= np.exp(random.log_uniform(0.02, 0.4) * random.rough(1.5, 2 + size / 3))
    if random.happens(0.5):  # nucleoli and chromocentres
        spots = random.spots(
            random.log_uniform(0.5, 8) * (SIDE / size) ** 2, 0.5 + size * random.log_uniform(0.02, 0.1)
        )
        body *= 1 + random.uniform(-0.7, 1.5) * np.tanh(spots)
    sharp = layout.by_cell(brightness) * body
    blur = random.log_uniform(0.3, 0.6 + size / 12)
    share = step(random.smooth(2 * size) - random.uniform(0, 2))
    image = (1 - share) * ndimage.gaussian_filter(sharp, blur) + share * ndimage.gaussian_filter(sharp, 2 * blur)
    image += random.log_uniform(0.02, 0.7) * ndimage.gaussian_filter(sharp, size * random.uniform(0.15, 0.5))
    image += random.log_uniform(0.003, 0.15) * random.rough(max(3, size / 4), 4 * size)
    if random.happens(0.2):
        image += random.log_uniform(0.02, 0.3) * random.strokes(
            random.log_uniform(2, 30), 3 * size, random.log_uniform(0.7, 2), 0.05
        )
    channels = [random.sign(0.85) * image]
    channels += [
        random.uniform(0, 1) * channels[0] + 0.1 * random.rough(3, 40) for _ in range(2 * random.happens(0.12))
    ]
    return Scene(channels, layout, "objects", size)
