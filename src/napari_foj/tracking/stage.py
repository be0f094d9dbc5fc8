"""Jumps of the stage: steps that all tracks take together, and that the frames around them do not continue."""

import numpy as np

_LEAST_TRACKS = 3
_WINDOW = 5  # steps whose median velocity is what the specimen does by itself
# A jump exceeds this many pixels, and this many times both the scatter among the tracks and that among the frames.
_LEAST_JUMP, _OUTLIER = 1.5, 4.0


def stage_offsets(frames: np.ndarray, starts: np.ndarray, ends: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Return how far, in pixels, the stage has jumped by each frame: (frames, 2). This is a Hampel filter.

    `frames` are ascending times. Each of the (n, 2) `steps` is that of one track, from its time in `starts` to that in
    `ends`. Steady drift is no jump, since it cannot be told from flow.
    """
    jumps = np.zeros((len(frames), 2))
    arrivals = np.searchsorted(frames, ends)
    successive = np.searchsorted(frames, starts) == arrivals - 1
    counted = np.flatnonzero(np.bincount(arrivals[successive], minlength=len(frames)) >= _LEAST_TRACKS)
    if len(counted) < 2:
        return jumps
    groups = [steps[successive & (arrivals == frame)] for frame in counted]
    common = np.array([np.median(group, axis=0) for group in groups])
    among_tracks = np.array([np.median(np.hypot(*(group - np.median(group, axis=0)).T)) for group in groups])
    durations = np.diff(frames)[counted - 1, None]
    firsts = (np.arange(len(common)) - _WINDOW // 2).clip(0, max(len(common) - _WINDOW, 0))
    usual = np.array([_median_velocity((common / durations)[first : first + _WINDOW]) for first in firsts])
    excess = common - usual * durations
    sizes = np.hypot(*excess.T)
    among_frames = np.quantile(sizes, 0.5, method="lower")
    is_jump = sizes > np.maximum(_LEAST_JUMP, _OUTLIER * np.maximum(among_tracks, among_frames))
    jumps[counted[is_jump]] = excess[is_jump]
    return jumps.cumsum(axis=0)


def _median_velocity(velocities: np.ndarray) -> np.ndarray:
    """Return the median of (n, 2) velocities, or the slower of two."""
    return np.median(velocities, axis=0) if len(velocities) > 2 else velocities[np.hypot(*velocities.T).argmin()]
