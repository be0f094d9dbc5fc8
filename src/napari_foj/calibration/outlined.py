"""The calibration that a fit uses: that of the channels to outline."""

from dataclasses import replace

from ..model.calibration import Calibration
from ..model.parameters import Parameters


def outlined(calibration: Calibration, parameters: Parameters) -> Calibration:
    """Make the channels that are not to be outlined count as blank, and leave cells out of the noise if guided."""
    calibration = calibration.among_cells() if parameters.guide else calibration
    chosen, count = parameters.channels, len(calibration.span)
    if not chosen:
        return calibration
    if max(chosen) >= count:
        raise ValueError(
            f"channels is {chosen}, but the image has {count} channel{'s' * (count > 1)}, numbered from 0. "
            "Choose among those, give () for all, or check channel_axis."
        )
    originals = calibration.originals or range(count)
    used = {originals[channel] for channel in chosen}
    return replace(calibration, span=tuple(span * (k in used) for k, span in enumerate(calibration.span)))
