"""Random numbers, textures and strokes that all the scenes draw on."""

from typing import TypeVar

import numpy as np
import torch
from scipy import ndimage
from torch.nn import functional

T = TypeVar("T")

SIDE = 160  # of a scene, in pixels
FINE = 2  # shapes are drawn on a grid this many times finer


class Sampler:
    def __init__(self, *seed: int) -> None:
        self.rng = np.random.default_rng(seed)

    def uniform(self, low: float, high: float) -> float:
        return float(self.rng.uniform(low, high))

    def log_uniform(self, low: float, high: float) -> float:
        return float(np.exp(self.uniform(np.log(low), np.log(high))))

    def happens(self, probability: float) -> bool:
        return self.uniform(0, 1) < probability

    def pick(self, weights: dict[T, float]) -> T:
        """Draw one of the keys, with a probability in proportion to its weight."""
        shares = np.array(list(weights.values()))
        return list(weights)[self.rng.choice(len(shares), p=shares / shares.sum())]

    def sign(self, positive: float = 0.5) -> float:
        return 1.0 if self.happens(positive) else -1.0

    def white(self, *shape: int) -> np.ndarray:
        return self.rng.standard_normal(shape, np.float32)

    def smooth(self, length: float, side: int = SIDE) -> np.ndarray:
        """A random field of about unit variance that changes over `length` pixels."""
        if length < 3:
            field = ndimage.gaussian_filter(self.white(side, side), length / 2, truncate=3)
            return field / field.std()
        places = np.arange(side, dtype=np.float32)[:, None] / length
        knots = np.arange(-2, side / length + 2, 0.7, dtype=np.float32) + self.uniform(0, 0.7)
        bumps = torch.from_numpy(np.exp(-np.minimum(2 * (places - knots) ** 2, 20)) * 0.89).float()
        return (bumps @ torch.from_numpy(self.white(len(knots), len(knots))) @ bumps.T).numpy()

    def rough(self, shortest: float, longest: float, side: int = SIDE) -> np.ndarray:
        """A field with detail at every length between the two."""
        lengths = np.geomspace(shortest, longest, 4)
        weights = lengths ** self.uniform(0, 0.8)
        weights = (weights / np.linalg.norm(weights)).tolist()
        return np.sum([weight * self.smooth(length, side) for weight, length in zip(weights, lengths, strict=True)], 0)

    def spots(self, count: float, width: float, where: np.ndarray | None = None) -> np.ndarray:
        """Gaussian spots of heights near 1, thinned to the share `where`."""
        canvas = np.zeros((SIDE, SIDE), np.float32)
        rows, columns = self.rng.integers(0, SIDE, (2, int(count)))
        kept = 1 if where is None else self.rng.random(len(rows)) < where[rows, columns]
        canvas[rows, columns] = self.rng.lognormal(-0.2, 0.5, len(rows)) * kept
        return ndimage.gaussian_filter(canvas, width) * np.float32(2 * np.pi * width**2)

    def strokes(self, count: float, length: float, width: float, bend: float, scatter: float = np.pi) -> np.ndarray:
        """Open lines of heights near 1, whose directions differ by `scatter` and wander by `bend` a pixel."""
        count, steps = int(count), int(2 * length) + 1
        turns = np.cumsum(self.white(count, steps), 1) * bend + self.uniform(0, np.pi) + scatter * self.white(count, 1)
        paths = np.cumsum(np.stack([np.sin(turns), np.cos(turns)]), 2) / 2
        paths += self.rng.uniform(0, SIDE, (2, count, 1)) - paths[..., steps // 2, None]
        heights = self.rng.lognormal(-0.3, 0.5, (count, 1)) * (
            np.arange(steps) < self.rng.uniform(0.3, 1, (count, 1)) * steps
        )
        rows, columns = np.floor(paths).astype(int)
        inside = (rows >= 0) & (rows < SIDE) & (columns >= 0) & (columns < SIDE)
        canvas = np.bincount((rows * SIDE + columns)[inside], heights[inside], SIDE**2).reshape(SIDE, SIDE)
        return ndimage.gaussian_filter(canvas.astype(np.float32), width) * np.float32(1.25 * width)


def coarsen(fine: np.ndarray) -> np.ndarray:
    """From the fine grid to pixels."""
    fine = fine.astype(np.float32)
    return (fine[::2, ::2] + fine[1::2, ::2] + fine[::2, 1::2] + fine[1::2, 1::2]) / 4


def refine(coarse: np.ndarray) -> np.ndarray:
    planes = torch.from_numpy(np.ascontiguousarray(coarse, np.float32))[None, None]
    return functional.interpolate(planes, scale_factor=FINE, mode="bilinear")[0, 0].numpy()


def step(values: np.ndarray) -> np.ndarray:
    """From 0 to 1 as the values pass 0, over a width of about 1."""
    return 0.5 + 0.5 * np.tanh(2 * values)
