"""Bilinear samples across curves."""

import numpy as np
from numpy.typing import ArrayLike


class Probes:
    """Places at some offsets to the right of points, for bilinear samples. It is far faster than `map_coordinates`."""

    def __init__(self, shape: tuple[int, ...], points: np.ndarray, normals: np.ndarray, offsets: ArrayLike) -> None:
        self._width, wholes, self._fractions = shape[-1], [], []
        for side, part in zip(shape[-2:], (np.imag, np.real), strict=True):
            places = np.multiply.outer(np.asarray(offsets, np.float32), part(normals).astype(np.float32))
            places += part(points).astype(np.float32)
            places.clip(0, np.nextafter(np.float32(side - 1), 0), out=places)
            wholes.append(np.floor(places))
            self._fractions.append(np.subtract(places, wholes[-1], out=places))
        self._first = wholes[0].astype(np.intp)
        self._first *= self._width
        self._first += wholes[1].astype(np.int32)

    def read(self, channels: np.ndarray) -> np.ndarray:
        """Sample (K, H, W) values, giving (K, offsets, ...)."""
        samples, (down, right) = np.empty((len(channels), *self._first.shape), np.float32), self._fractions
        for channel, sampled in zip(channels, samples, strict=True):
            flat = channel.astype(np.float32, copy=False).ravel()
            steps = (min(step, len(flat) - 1) for step in (0, 1, self._width, self._width + 1))
            a, b, c, d = (flat[step:].take(self._first, mode="clip") for step in steps)
            sampled[:] = _blend(_blend(a, b, right), _blend(c, d, right), down)
        return samples


def _blend(one: np.ndarray, other: np.ndarray, share: np.ndarray) -> np.ndarray:
    """Interpolate linearly, overwriting `other`."""
    other -= one
    other *= share
    other += one
    return other
