"""Which channel of an image shows the walls."""

from functools import partial

import numpy as np
import torch

from ..calibration.prepared import Prepared
from ..model.execution import Check
from ..regions.confidence import crispness
from ..solver.threads import run_all
from .candidates import Specimen, channel_images, votes_of

_SIDE, _MOST_CHANNELS = 144, 24  # binned pixels that each channel is judged on; and the clearest channels that are
_ALIKE = 0.8  # the correlation at which channels show one thing, as those of a tinted picture do
_WALLS = np.array([0, 1, 1, 0.7, 0.4, 0])  # how well each of the guide's kinds outlines cells; nuclei come last
_TOGETHER = 1.15  # all the channels stay unless one alone does better by this factor


def wall_channels(planes: list[Prepared], spans: tuple[float, ...], check: Check) -> tuple[int, ...]:
    """Give the one channel that shows cells clearly better than all do together, or else none."""
    first = planes[0]
    detail = np.diff(torch.nn.functional.avg_pool2d(torch.from_numpy(first.values), 4, ceil_mode=True).numpy(), axis=2)
    detail = detail.reshape(len(detail), -1)
    strengths = np.linalg.norm(detail, axis=1)
    if len(detail) == 1 or (detail @ detail.T >= _ALIKE * np.outer(strengths, strengths)).all():
        return ()

    def promise(channels: tuple[int, ...]) -> float:
        surveys = Specimen([channel_images(plane, spans, channels) for plane in planes], check, _SIDE).surveys.values()
        best = max(crispness(look.maps.wall) * (votes_of(look) * _WALLS).max() for look in surveys)
        return float(best * (1 if channels else _TOGETHER))

    choices: list[tuple[int, ...]] = [
        (),
        *((first.scale.channels[at],) for at in np.argsort(-strengths)[:_MOST_CHANNELS]),
    ]
    return choices[int(np.argmax(run_all([partial(promise, each) for each in choices], torch.get_num_threads())))]
