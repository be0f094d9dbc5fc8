"""The calibration that a fit uses: that of the channels to outline."""

from dataclasses import replace

from ..model.calibration import Calibration
from ..model.parameters import Parameters


def check_channels(parameters: Parameters, count: int) -> None:
    """Raise if the parameters name a channel that an image of `count` channels lacks."""
    if max(parameters.channels, default=0) >= count:
        raise ValueError(
            f"channels is {parameters.channels}, but the image has {count} channel{'s' * (count > 1)}, numbered from "
            "0. Choose among those, give () for all, or check channel_axis."
        )


def outlined(calibration: Calibration, parameters: Parameters) -> Calibration:
    """Return the calibration to solve with, in which the channels that are not outlined count as blank.

    For a guided run, the texture of cells does not count as noise.
    """
    calibration = calibration.among_cells() if parameters.guide else calibration
    if not parameters.channels:
        return calibration
    check_channels(parameters, len(calibration.span))
    originals = calibration.originals or range(len(calibration.span))
    used = {originals[channel] for channel in parameters.channels}
    # Shared noise misleads n channels by no more than √n.
    excess = max(1.0, max(calibration.sharing, default=1.0) / len(used) ** 0.5)
    return replace(
        calibration,
        span=tuple(span * (k in used) for k, span in enumerate(calibration.span)),
        coarseness=tuple(ratio / excess for ratio in calibration.coarseness),
    )
