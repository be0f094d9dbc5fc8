"""How fast tracked cells and vertices move."""

import numpy as np

from ..model.axes import named_source, plane_metric
from ..model.solution import Solution
from ..tracking.movie import time_axis
from ..tracking.stage import stage_offsets
from .intensities import ratio


def velocity_columns(
    result: Solution, tracks: np.ndarray, positions: np.ndarray, cut: np.ndarray | None = None
) -> dict[str, np.ndarray]:
    """Take central differences along each track, in the unit of x over that of time, less any jump of the stage.

    `positions` is (n, ndim) in pixels of the full image, in any order. A lone point gets NaN. `cut` marks what the
    frame cuts: those centroids are not the cells' own, so a whole cell is compared only with itself whole.
    """
    source, axis, ndim = named_source(result), time_axis(result), positions.shape[1]
    cut = np.zeros(len(tracks), bool) if cut is None else cut
    times = source.to_world(positions - source.origin(ndim))[:, axis]
    order = np.lexsort((positions[:, axis], tracks))
    goes_on = tracks[order][1:] == tracks[order][:-1]
    starts, ends = order[:-1][goes_on], order[1:][goes_on]
    points = positions[:, -2:].astype(float)
    movie_of = np.unique(np.delete(positions[:, :-2], axis, axis=1), axis=0, return_inverse=True)[1].ravel()
    for movie in np.unique(movie_of):
        own = (movie_of[starts] == movie) & ~cut[starts] & ~cut[ends]
        frames = np.unique(times[movie_of == movie])
        offsets = stage_offsets(frames, times[starts[own]], times[ends[own]], points[ends[own]] - points[starts[own]])
        points[movie_of == movie] -= offsets[np.searchsorted(frames, times[movie_of == movie])]
    before, after = np.arange(len(order)), np.arange(len(order))
    before[ends] = np.where(cut[starts] & ~cut[ends], ends, starts)
    after[starts] = np.where(cut[ends] & ~cut[starts], starts, ends)
    y, x = ratio(plane_metric(source, ndim) @ (points[after] - points[before]).T, np.abs(times[after] - times[before]))
    return {"velocity_y": y, "velocity_x": x, "speed": np.hypot(y, x)}
