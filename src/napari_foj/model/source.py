"""Where an image came from and where it lies in the world."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np


@dataclass(frozen=True)
class Source:
    """What files and layers need beyond the pixels. The tuples have one entry for each axis of `Result.boundaries`.

    An empty tuple means that nothing is known: unit pixels at the origin.
    """

    name: str = ""
    scale: tuple[float, ...] = ()
    translate: tuple[float, ...] = ()
    units: tuple[str, ...] = ()
    axis_labels: tuple[str, ...] = ()
    # The whole map from pixels to the world, (ndim + 1) square, where rotation or shear make it more than the above.
    affine: tuple[tuple[float, ...], ...] = ()
    channel_names: tuple[str, ...] = ()
    # For a result that covers only a view or one plane: (start, stop) along each non-channel axis of the full image.
    region: tuple[tuple[int, int], ...] = ()
    # What the user did with the vertices: the score below which they hid them, and whether they changed any.
    vertex_threshold: float | None = None
    vertices_edited: bool = False
    # When each frame of the full image was taken, from the first, in the unit of the axis labelled "t". The scale
    # of that axis is then their mean interval. Empty where the frames are evenly spaced or their times are unknown.
    frame_times: tuple[float, ...] = ()

    def origin(self, ndim: int) -> np.ndarray:
        """Return the index in the full image of the result's first pixel."""
        return np.array([start for start, _ in self.region] or [0] * ndim)

    def matrix(self, ndim: int) -> np.ndarray:
        """Return the (ndim + 1) square map from the full image's pixels to the world."""
        if self.affine:
            return np.array(self.affine, float)
        matrix = np.diag([*(self.scale or [1.0] * ndim), 1.0])
        matrix[:-1, -1] = self.translate or 0.0
        return matrix

    def to_world(self, positions: np.ndarray) -> np.ndarray:
        """Convert (n, ndim) positions in the result's own pixels to world coordinates, with recorded frame times."""
        ndim = positions.shape[1]
        matrix, pixels = self.matrix(ndim), positions + self.origin(ndim)
        world = pixels @ matrix[:-1, :-1].T + matrix[:-1, -1]
        if (axis := self.timed_axis()) is not None:
            frames = np.arange(len(self.frame_times))
            world[:, axis] = matrix[axis, -1] + np.interp(pixels[:, axis], frames, self.frame_times)
        return world

    def timed_axis(self) -> int | None:
        """Return the axis that `frame_times` describes, or None if there are no such times."""
        return self.axis_labels.index("t") if self.frame_times and "t" in self.axis_labels else None

    def with_pixel_size(self, size: float | Sequence[float], unit: str, ndim: int) -> "Source":
        """Set a square pixel's size, or the sizes along the last axes. The offset in pixels is kept."""
        sizes = np.asarray(size, float)
        sizes = sizes.repeat(2) if sizes.ndim == 0 else sizes
        if sizes.ndim != 1 or not 2 <= len(sizes) <= ndim or not (np.isfinite(sizes) & (sizes > 0)).all():
            raise ValueError(f"size is {size}; give a number above 0, or one for each of the last 2 to {ndim} axes.")
        if not isinstance(unit, str):
            raise TypeError(f"unit is {unit!r}; give its name, such as 'µm'.")
        matrix, given = self.matrix(ndim), slice(ndim - len(sizes), ndim)
        stretches = sizes / np.linalg.norm(matrix[:, given], axis=0)
        matrix[:, given] *= stretches
        matrix[given, -1] *= stretches
        scale = np.array(self.scale or [1.0] * ndim, float)
        scale[given] = np.copysign(sizes, scale[given])
        timed = self.timed_axis()
        return replace(
            self,
            frame_times=self.frame_times if timed is not None and timed < given.start else (),
            scale=tuple(scale.tolist()),
            translate=tuple(matrix[:-1, -1].tolist()) if self.translate else (),
            units=(self.units or ("",) * ndim)[: given.start] + (unit,) * len(sizes),
            affine=tuple(map(tuple, matrix.tolist())) if self.affine else (),
        )
