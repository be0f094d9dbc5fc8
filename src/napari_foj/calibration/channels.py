"""Channels that repeat one another or share their noise, which must not count as separate measurements."""

from collections.abc import Sequence

import numpy as np

from .noise import haar

_MOST_DETAILS = 20000
_SHARED = 1.3  # the largest eigenvalue of the correlations, beyond what chance gives independent channels


def find_originals(samples: Sequence[np.ndarray]) -> tuple[int, ...]:
    """Return, for each channel of (K, h, w) blocks, the first that has the very same values."""

    def same(one: int, other: int) -> bool:
        return all(
            np.array_equal(block[one, rows], block[other, rows], equal_nan=True)
            for rows in (np.s_[::64], np.s_[:])
            for block in samples
        )

    return tuple(next(first for first in range(k + 1) if first == k or same(first, k)) for k in range(len(samples[0])))


def measure_sharing(samples: Sequence[np.ndarray], channels: list[int]) -> float:
    """Measure how much stronger the noise of these channels' best combination is than if they were independent."""
    if len(channels) < 2:
        return 1.0
    step = 1 + sum(block[0].size for block in samples) // (4 * _MOST_DETAILS)
    strips = [
        block[channels, : block.shape[1] // 2 * 2].reshape(len(channels), -1, 2, block.shape[2])
        for block in samples
        if block.shape[1] > 1
    ]
    details = [[haar(plane[::step].reshape(-1, plane.shape[-1]))[2].ravel() for plane in strip] for strip in strips]
    signs = np.sign(np.nan_to_num(np.concatenate([np.empty((len(channels), 0)), *details], axis=1)))
    counts = (np.abs(signs) @ np.abs(signs).T).clip(1)
    # Edges are shared too, but they are few, and using signs weights them no more than any other pixel.
    largest = np.linalg.eigvalsh(np.sin(np.pi / 2 * (signs @ signs.T) / counts))[-1]
    chance = (1 + 1.6 * np.sqrt(len(channels) / max(signs.shape[1], 1))) ** 2
    return float(np.sqrt(largest)) if largest > _SHARED * chance else 1.0
