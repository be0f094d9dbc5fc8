"""Measuring a `Calibration` from samples of an image."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..model.calibration import Calibration
from .banding import measure_banding, measure_wide_banding
from .blur import measure_blur
from .channels import find_originals, measure_sharing
from .intensity import robust_range
from .noise import measure_coarseness, measure_noise, measure_repeats

_FINE_STEP = 0.008  # of the range
_BLANK = dict.fromkeys(("low", "span", "noise", "gain", "dark", "blur", "row_banding", "column_banding"), 0.0)
_BLANK |= {"coarseness": 1.0, "grain": 1.0, "wide_row_banding": 0.0, "wide_column_banding": 0.0}


def calibrate(samples: Sequence[np.ndarray], check: Callable[[], None] = lambda: None) -> Calibration:
    """Measure from blocks of the image, each (K, h, w) float64 with NaN for missing values."""
    originals = find_originals(samples)
    channels: list[dict[str, float]] = []
    for k, original in enumerate(originals):
        check()
        channels.append(_calibrate_channel([block[k] for block in samples]) if original == k else channels[original])
    columns: dict[str, Any] = {name: tuple(float(channel[name]) for channel in channels) for name in _BLANK}
    live = [k for k in set(originals) if channels[k]["noise"] > 0]
    found = Calibration(**columns, originals=originals)
    if (sharing := measure_sharing(samples, live)) == 1:
        return found
    scaled: dict[str, Any] = {name: tuple(sharing * each for each in columns[name]) for name in ("coarseness", "grain")}
    return replace(found, **scaled, sharing=(sharing,) * len(originals))


def _calibrate_channel(blocks: list[np.ndarray]) -> dict[str, float]:
    values = np.concatenate([block[np.isfinite(block)] for block in blocks])
    if not len(values):
        return _BLANK
    least, most = values.min(), values.max()
    if least == most:
        return _BLANK | {"low": least}
    low, high = robust_range(blocks)
    span = high - low
    # The lowest value is a clip only if the values above it are finely graded; among few photons it is a count of 0.
    step = values.min(where=values > least, initial=most) - least if low == least else span
    bottom, top = (least + step / 2 - low) / span if step < _FINE_STEP * span else -np.inf, (most - low) / span - 1e-6
    blocks = [((block - low) / span).clip(-1e6, 1e6).astype(np.float32) for block in blocks]
    down, across = measure_repeats(blocks)
    distinct = [block[::down, ::across] for block in blocks]
    noise, gain, dark = measure_noise(distinct, (bottom, top))
    grain, coarseness = (ratio * (down * across) ** 0.5 for ratio in measure_coarseness(distinct, noise))
    return {
        "low": low,
        "span": span,
        "noise": noise * span,
        "gain": gain * span,
        "dark": low + dark * span if gain else 0.0,
        "coarseness": coarseness,
        "grain": grain,
        "blur": measure_blur(blocks, noise * coarseness),
        "row_banding": measure_banding(blocks) * span,
        "column_banding": measure_banding([block.T for block in blocks]) * span,
        "wide_row_banding": measure_wide_banding(blocks) * span,
        "wide_column_banding": measure_wide_banding([block.T for block in blocks]) * span,
    }
