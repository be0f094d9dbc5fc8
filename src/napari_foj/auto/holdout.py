"""Which of two sets of parameters draws an image better, judged on pixels that the solver was not shown."""

from collections import deque

import numpy as np

from ..calibration.prepared import prepare
from ..model.calibration import Calibration
from ..model.parameters import Parameters
from ..readout.maps import Fitted, fuse
from ..solver import schedule
from ..solver.operations import Engine
from ..solver.problem import Problem
from .windows import busiest

_SIDE = 96  # of the window that is solved
_HIDDEN = 5  # one pixel in this many, a knight's move apart
_SURE = 2.0  # standard errors


def predicts_better(
    challenger: Parameters, holder: Parameters, block: np.ndarray, calibration: Calibration, engine: Engine
) -> bool:
    """Whether the challenger clearly wins, on the busiest part of a (K, h, w) block."""
    window = block[:, *busiest(block, _SIDE)]
    rows, columns = np.indices(window.shape[1:])
    hidden = (rows + 2 * columns) % _HIDDEN == 0
    whole, shown = (prepare(each, calibration, plain=False) for each in (window, np.where(hidden, np.nan, window)))
    errors = []
    for parameters in (holder, challenger):
        problem = Problem.of(shown, parameters, engine)
        tiers = deque(schedule.solve(problem, {}), maxlen=1)[0][1]()
        canvas = problem.canvas(max(tier.grid.size for tier in tiers))
        smoothed = fuse(problem, shown, [Fitted.of(problem, tier, canvas, blend=True) for tier in tiers]).smoothed
        misses = whole.scale.stabilise(smoothed) - whole.scale.stabilise(whole.values)
        errors.append((misses * misses * whole.weights).sum(0)[hidden])
    gains = errors[0] - errors[1]
    return bool(gains.mean() > _SURE * gains.std() / np.sqrt(len(gains)))
