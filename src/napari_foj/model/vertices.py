"""Corners and junctions."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

# Vertices that score at least this are rarely noise, at any noise level.
DEFAULT_THRESHOLD = 0.35


@dataclass(frozen=True, eq=False)
class Vertices:
    """n vertices, the strongest first. `vertices[selection]` gives some of them, and an integer a set of one."""

    positions: np.ndarray  # (n, ndim) float64, (..., row, column), pixel centres on integers
    scores: np.ndarray  # (n,) float32 in [0, 1], comparable between images and strides
    directions: np.ndarray  # (n, ≥ M) float32, radians in [0, 2π) from +column towards +row, ascending, then NaN
    contrasts: np.ndarray  # (n,) float32, the largest step across a ray, in the image's units

    def __len__(self) -> int:
        return len(self.scores)

    def __getitem__(self, selection: int | slice | np.ndarray) -> "Vertices":
        if isinstance(selection, int | np.integer):
            selection = np.array([selection])
        return Vertices(
            self.positions[selection], self.scores[selection], self.directions[selection], self.contrasts[selection]
        )

    @classmethod
    def empty(cls, ndim: int, wedges: int) -> "Vertices":
        none = np.empty(0, np.float32)
        return cls(np.empty((0, ndim)), none, np.empty((0, wedges), np.float32), none)

    @classmethod
    def joined(cls, parts: Sequence["Vertices"]) -> "Vertices":
        """Concatenate sets of vertices, padding the directions with NaN up to the largest number of rays."""
        rays = max(part.directions.shape[1] for part in parts)
        spare = [((0, 0), (0, rays - part.directions.shape[1])) for part in parts]
        directions = [np.pad(p.directions, s, constant_values=np.nan) for p, s in zip(parts, spare, strict=True)]
        return cls(
            np.concatenate([part.positions for part in parts]),
            np.concatenate([part.scores for part in parts]),
            np.concatenate(directions),
            np.concatenate([part.contrasts for part in parts]),
        )
