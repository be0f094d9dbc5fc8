"""Parameters chosen from the image alone."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .model.calibration import Calibration
from .model.parameters import Parameters


def suggest(samples: Sequence[np.ndarray], calibration: Calibration, base: Parameters) -> Parameters:
    """Noisier images get larger patches."""
    noise = min((n / s for n, s in zip(calibration.noise, calibration.span, strict=True) if s > 0), default=0.0)
    size = min(9 + 2 * round(50 * noise), *samples[0].shape[1:])
    return replace(base, patch_size=max(size, 5), stride=None)
