"""Noisy copies of images, with the true noise that BM3D is told."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

_DARKEST = 0.2  # the photon rate of black, as a share of white's


@dataclass(frozen=True, eq=False)
class Noisy:
    image: np.ndarray
    level: float | np.ndarray  # σ of white noise, or the power spectrum of correlated noise


def white(images, sigma, seed):
    return [Noisy(image + rng.normal(0, sigma, image.shape), sigma) for image, rng in _streams(images, sigma, seed)]


def perlin(images, sigma, seed, period):
    return [
        correlated(image, sigma * perlin_field(rng, image.shape, period))
        for image, rng in _streams(images, sigma, seed)
    ]


def photons(images, mean, seed):
    """Poisson counts that average `mean` over each image."""
    counts = []
    for image, rng in _streams(images, mean, seed):
        rate = _DARKEST + (1 - _DARKEST) * image
        counts.append(rng.poisson(rate * mean / rate.mean()))
    return counts


def anscombe(counts):
    """Photon counts with nearly white noise, on about [0, 1]."""
    stable = 2 * np.sqrt(counts + 3 / 8)
    return Noisy(stable / stable.max(), 1 / stable.max())


def correlated(image, noise):
    """The spectrum is the noise's own periodogram, smoothed, on BM3D's scale: σ² × pixels if the noise is white."""
    periodogram = np.abs(np.fft.fft2(noise - noise.mean())) ** 2
    return Noisy(image + noise, ndimage.gaussian_filter(periodogram, min(noise.shape) / 40, mode="wrap"))


def perlin_field(rng, shape, period):
    """One octave of Perlin's gradient noise on a lattice of `period` pixels, with mean 0 and variance 1."""
    cell, within = np.divmod(np.indices(shape) / period + rng.random((2, 1, 1)), 1)
    cell = cell.astype(int)
    directions = rng.uniform(0, 2 * np.pi, cell.max((1, 2)) + 2)
    fade = within**3 * (10 - 15 * within + 6 * within**2)
    field = np.zeros(shape)
    for corner in np.ndindex(2, 2):
        step = np.reshape(corner, (2, 1, 1))
        direction, offset = directions[tuple(cell + step)], within - step
        field += np.where(step, fade, 1 - fade).prod(0) * (
            np.sin(direction) * offset[0] + np.cos(direction) * offset[1]
        )
    return (field - field.mean()) / field.std()


def _streams(images, strength, seed):
    """An image's noise does not depend on how many others there are, so that the commands share BM3D's outputs."""
    return [(image, np.random.default_rng([seed, k, round(1000 * strength), 1])) for k, image in enumerate(images)]
