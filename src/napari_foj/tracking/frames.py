"""One label for each cell through a movie."""

import numpy as np

from ..model.execution import Check, never_cancel
from ..model.solution import Solution
from .lineage import label_daughters
from .matching import match_frames
from .movie import movies
from .repair import repair


def link_frames(
    labels: np.ndarray, axis: int, solution: Solution | None = None, check: Check = never_cancel
) -> np.ndarray:
    """Relabel the frames along `axis` in place, so that a cell keeps its label until it divides, and return them.

    With `solution`, walls that a few frames missed or invented are repaired too. `check` is
    called often, and may raise to stop. Each index along the other leading axes is a movie of its own.
    """
    count = 0
    for movie in movies(labels, axis, check):
        count = match_frames(movie, count)
        if solution is not None:
            repair(movie, solution)
        count = label_daughters(movie, count)
    return labels
