"""Images with known geometry, drawn by supersampling and independent of the solver's own rendering."""

import numpy as np

FINE = 6


def fine_grid(shape):
    """Row and column coordinates of the sub-pixel samples."""
    return np.meshgrid(*((np.arange(side * FINE) + 0.5) / FINE - 0.5 for side in shape), indexing="ij")


def average(fine):
    return fine.reshape(len(fine) // FINE, FINE, -1, FINE, *fine.shape[2:]).mean(axis=(1, 3))


def junction(shape, vertex, degrees, levels):
    """Wedge j, from ray j to the next, has `levels[j]`."""
    y, x = fine_grid(shape)
    turn = (np.degrees(np.arctan2(y - vertex[0], x - vertex[1])) - degrees[0]) % 360
    return average(np.asarray(levels, float)[np.searchsorted(np.subtract(degrees, degrees[0]), turn, "right") - 1])


def distance_to_rays(shape, vertex, degrees):
    y, x = np.indices(shape) - np.reshape(vertex, (2, 1, 1))
    sin, cos = (f(np.radians(degrees))[:, None, None] for f in (np.sin, np.cos))
    return np.hypot(y * cos - x * sin, np.minimum(y * sin + x * cos, 0)).min(axis=0)


def noisy(image, sigma, seed=0):
    return image + np.random.default_rng(seed).normal(0, sigma, image.shape)


def psnr(image, clean):
    return -10 * np.log10(np.mean((image - clean) ** 2))


def crest(profile):
    """The sub-pixel place of the peak of each column."""
    peak = profile[1:-1].argmax(axis=0) + 1
    before, at, after = (profile[peak + k, np.arange(profile.shape[1])] for k in (-1, 0, 1))
    return peak + (before - after) / (2 * (before - 2 * at + after))


def ray_errors(directions, degrees):
    """For each true ray, the degrees to the nearest one found."""
    found = np.degrees(directions[np.isfinite(directions)])
    return np.abs((np.asarray(degrees)[:, None] - found + 180) % 360 - 180).min(axis=1)
