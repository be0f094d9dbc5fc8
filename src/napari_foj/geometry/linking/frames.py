"""One label for each cell through a movie."""

from collections.abc import Callable

import numpy as np

from ...model.solution import Solution
from .lineage import name_daughters
from .matching import match_frames
from .mending import mend
from .movie import movies


def link_frames(
    labels: np.ndarray, axis: int, solution: Solution | None = None, check: Callable[[], object] | None = None
) -> np.ndarray:
    """Relabel the frames along `axis` in place, so that a cell keeps its label until it divides, and return them.

    With `solution`, walls that a few frames missed or invented are mended where its image does not object. `check` is
    called for each frame, and may raise to stop. Each index along the other leading axes is a movie of its own.
    """
    count, check = 0, check or (lambda: None)
    for movie in movies(labels, axis):
        count = match_frames(movie, count, check)
        if solution is not None:
            mend(movie, solution, check)
        count = name_daughters(movie, count)
    return labels
