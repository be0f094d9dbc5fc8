"""Scenes in which there are no cells to find."""

import numpy as np
from scipy import ndimage

from . import packings
from .layout import Layout
from .painting import Scene, relief
from .sampling import FINE, SIDE, Sampler, step


def photograph(random: Sampler, size: float) -> Scene:
    """The dead leaves model: shapes of all sizes that hide one another, each with its own shading and texture."""
    layout = Layout(packings.leaves(random))

    def in_some(texture: np.ndarray, most: float) -> np.ndarray:
        return texture * random.uniform(0, most) * layout.by_cell(random.rng.random(layout.count) ** 3)

    image = layout.by_cell(random.white(layout.count))
    image += in_some(random.rough(1.5, random.log_uniform(3, 30)), 1.2) + in_some(random.smooth(50), 1.5)
    image += in_some(random.rough(4, 60), 1.5) + in_some(np.tanh(3 * random.rough(3, random.log_uniform(6, 50))), 1.2)
    length = random.log_uniform(5, 30)
    image += in_some(length * relief(random, random.rough(length / 3, 2 * length)), 0.5)  # folds and bumps
    for _ in range(2):  # fur, twigs, stripes and writing
        count, width = random.log_uniform(10, 400), random.log_uniform(0.6, 2.5)
        bend, scatter = random.log_uniform(0.003, 0.3), random.log_uniform(0.05, 2)
        strokes = random.strokes(count / width, random.log_uniform(10, 90), width, bend, scatter)
        image += random.sign(0.4) * in_some(np.tanh(strokes), 3)
    if random.happens(0.4):  # shadows, or drawn outlines
        outlines = np.exp(-0.5 * (layout.distance / random.log_uniform(0.7, 4)) ** 2)
        image += random.sign(0.2) * in_some(outlines * step(random.smooth(40) + 0.5), 3)
    channels, is_far = [], layout.by_cell(random.rng.random(layout.count) < random.uniform(-0.3, 0.6))
    colour, blur = random.happens(0.45) * random.uniform(0.1, 0.8), random.log_uniform(0.3, 1.3)
    for _ in range(3 if colour else 1):
        tinted = image + colour * (layout.by_cell(random.white(layout.count)) + 0.3 * random.rough(6, 80))
        near, far = (ndimage.gaussian_filter(tinted, by * blur) for by in (1, 3))
        channels.append(near + is_far * (far - near))
    return Scene(channels, layout, "photograph", size, noise=0.8)


def clutter(random: Sampler, size: float) -> Scene:
    """An empty field, clouds, fibres or speckles."""
    empty = Layout(np.zeros((FINE * SIDE,) * 2, np.int64))
    image = np.zeros((SIDE, SIDE), np.float32)
    if random.happens(0.3):
        image += random.log_uniform(0.1, 1) * random.rough(random.log_uniform(2, 20), 80)
    if random.happens(0.3):
        width, scatter = random.log_uniform(0.6, 2), random.log_uniform(0.05, 2)
        image += random.sign(0.8) * random.strokes(
            random.log_uniform(2, 200), random.log_uniform(8, 150), width, random.log_uniform(0.003, 0.1), scatter
        )
    if random.happens(0.2):
        image += random.sign(0.8) * random.spots(random.log_uniform(2, 600), random.log_uniform(0.6, 1.4))
    return Scene([image] * (1 + 2 * random.happens(0.15)), empty, "nothing", size)
