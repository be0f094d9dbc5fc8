"""A scene without noise, in which a typical wall or step has a contrast of about 1, and the parts that make one."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from .layout import Layout
from .sampling import Sampler, coarsen, refine, step

FULL_WIDTH = 2.355  # of a Gaussian at half its height, in standard deviations


@dataclass(frozen=True)
class Scene:
    channels: list[np.ndarray]  # the first shows the walls
    layout: Layout
    kind: str
    size: float  # of a typical cell, in pixels
    width: float = 0.0  # of the lines; 0 for steps
    noise: float = 1.0  # how much noise it bears, as a share of the usual
    other_structure: str | None = None  # that a user might also fairly choose
    overexposed: float = 0.04  # the probability that its brightest parts saturate


def lined(
    random: Sampler, image: np.ndarray, layout: Layout, size: float, width: float, bright: float, noise: float = 1.0
) -> Scene:
    """Make a scene of an image with bright lines, which stay bright with the probability `bright`."""
    sign = random.sign(bright)
    kind = "bright_lines" if sign > 0 else "dark_lines"
    return Scene(stains(random, sign * image, layout), layout, kind, size, width, noise)


def relief(random: Sampler, height: np.ndarray) -> np.ndarray:
    """Light a surface from one side."""
    down, right = np.gradient(height)
    turn = random.uniform(0, 7)
    return down * float(np.sin(turn)) + right * float(np.cos(turn))


def textures(random: Sampler, layout: Layout, size: float) -> np.ndarray:
    """Give each cell its own mixture of grains and stripes, of about unit strength."""
    parts = [random.smooth(random.log_uniform(1.2, 2 + size / 5)) for _ in range(2)]
    turns, (rows, columns) = random.rng.uniform(0, np.pi, layout.count), np.indices(layout.labels.shape)
    across = rows * np.sin(turns)[layout.labels] + columns * np.cos(turns)[layout.labels]
    parts.append(random.happens(0.3) * ndimage.gaussian_filter1d(2 * random.white(512), 1)[across.astype(int)])
    return np.sum([part * layout.by_cell(random.rng.random(layout.count) ** 2) for part in parts], 0)


def ridge(layout: Layout, width: np.ndarray | float, power: float = 2.0) -> np.ndarray:
    """Lines along the walls; `width` is the standard deviation where they are Gaussian."""
    width = refine(width) if isinstance(width, np.ndarray) else width
    return coarsen(np.exp(-0.5 * np.minimum(layout.fine_distance / width, 8) ** np.float32(power)))


def uneven(random: Sampler, layout: Layout, size: float, most: float) -> np.ndarray:
    """A factor near 1 that changes from wall to wall and along each."""
    along = random.uniform(0, most) * random.smooth(random.log_uniform(2, max(size, 3)))
    return np.exp(random.uniform(0, most) * layout.by_wall(random) + along)


def cores(random: Sampler, layout: Layout) -> np.ndarray:
    """A nucleus in most cells."""
    depth = ndimage.gaussian_filter(layout.distance, 0.2 * float(np.median(layout.radii)))
    deepest = np.ones(layout.count, np.float32)
    np.maximum.at(deepest, layout.labels.ravel(), depth.ravel())
    present = (random.rng.random(layout.count) < random.uniform(0.4, 1.2)) * (np.arange(layout.count) > 0)
    inside = (depth - random.uniform(0.5, 0.8) * deepest[layout.labels]) / random.log_uniform(0.5, 2.5)
    return step(inside) * present[layout.labels]


def stains(random: Sampler, first: np.ndarray, layout: Layout) -> list[np.ndarray]:
    """The first channel, sometimes with others: tinted copies, nuclei, cytoplasm or nothing."""
    channels = [first]
    for _ in range(random.rng.choice(3, p=(0.8, 0.08, 0.12))):
        cytoplasm = layout.by_cell(random.white(layout.count))
        choices = (
            lambda cytoplasm=cytoplasm: random.log_uniform(0.3, 1) * first + random.uniform(0, 0.15) * cytoplasm,
            lambda: 2 * cores(random, layout) * np.exp(0.2 * random.smooth(3)),
            lambda: random.uniform(0, 1) * random.rough(2, 30),
        )
        channels.append(choices[random.rng.choice(3, p=(0.5, 0.3, 0.2))]())
    return channels


def corners(layout: Layout, radius: float) -> np.ndarray:
    """Near 1 in the corners of the cells, which rounding them would leave empty."""
    blurred = ndimage.gaussian_filter(layout.distance, radius)
    return step((0.62 * radius - blurred) * 2.5)
