"""One plane on the scale at which the loss is defined."""

from dataclasses import dataclass, replace

import numpy as np

from ..model.calibration import Calibration
from .banding import remove_banding

# No channel counts as cleaner than this share of its range: the model's own error is about as large.
_NOISE_FLOOR = 0.01
# Among channels, none counts as cleaner than this, or one that is smooth would outvote the rest.
_BALANCE_FLOOR = 0.03
# Values are held to this many ranges beyond the robust range, which keeps float32 sums finite.
_REACH = 1e4
# Up to this much blur is measured on sharp edges, because pixels average over their squares.
_PIXEL_BLUR = 0.45


@dataclass(frozen=True)
class IntensityScale:
    """The map from an image's units to the solver's, for the channels that are neither blank nor copies.

    If all are blank, it is for the first.
    """

    channels: tuple[int, ...]
    low: tuple[float, ...]
    unit: tuple[float, ...]  # a value is (pixel − low) / unit; 0 for a blank channel
    noise: float  # the standard deviation in the noisiest channel
    photons: tuple[tuple[float, float, float] | None, ...]  # gain, dark level and typical noise, on this scale
    blur: float = 0.0  # pixels, beyond the pixels' own, in the sharpest channel that has edges
    looks: float = 1.0  # planes that were averaged, whose own noise the range still includes

    @classmethod
    def of(cls, calibration: Calibration, *, plain: bool) -> "IntensityScale":
        """Scale the channels to equal noise, with the widest on [0, 1]. If `plain`, just put each on [0, 1]."""
        c = calibration
        originals = range(len(c.span)) if plain else c.originals or range(len(c.span))
        live = tuple(k for k, original in enumerate(originals) if c.span[k] > 0 and original == k)
        if not live:
            return cls((0,), c.low[:1], (0.0,), _NOISE_FLOOR, (None,))
        balance = [1.0 if plain else max(c.effective_noise[k] / c.span[k], _BALANCE_FLOOR) for k in live]
        units = {k: c.span[k] * share / min(balance) for k, share in zip(live, balance, strict=True)}
        photons = tuple(
            (c.gain[k] / unit, (c.dark[k] - c.low[k]) / unit, c.noise[k] / unit) if c.gain[k] and not plain else None
            for k, unit in units.items()
        )
        noise = max(_NOISE_FLOOR, *(c.effective_noise[k] / unit for k, unit in units.items()))
        blur = 0.0 if plain else min(filter(None, c.blur), default=0.0)
        blur = max(blur**2 - _PIXEL_BLUR**2, 0) ** 0.5
        return cls(live, tuple(c.low[k] for k in live), tuple(units.values()), noise, photons, blur)

    def averaged(self, looks: float) -> "IntensityScale":
        """Return the scale of the mean of `looks` planes."""
        photons = tuple(each and (each[0] / looks, each[1], each[2] / looks**0.5) for each in self.photons)
        return replace(self, noise=max(self.noise / looks**0.5, _NOISE_FLOOR), photons=photons, looks=looks)

    @property
    def signal(self) -> float:
        """Roughly the range that the image would have without its noise."""
        noise = self.noise * self.looks**0.5
        return max(1 - 5 * noise, 1.5 * noise)

    def stabilise(self, values: np.ndarray) -> np.ndarray:
        """Apply the Anscombe transform to (K, H, W) values, so that photon noise is as strong at every brightness."""
        if not any(self.photons):
            return values
        stable = values.copy()
        for plane, photons in zip(stable, self.photons, strict=True):
            if photons:
                gain, dark, noise = photons
                plane[:] = 2 * noise * np.sqrt(np.maximum((plane - dark) / gain + 3 / 8, 0))
        return stable


@dataclass(frozen=True, eq=False)
class Prepared:
    values: np.ndarray  # (K, H, W) float32 for `scale.channels`, 0 where missing
    weights: np.ndarray  # (1 or K, H, W) float32, 1 where a value is known
    scale: IntensityScale


def prepare(pixels: np.ndarray, calibration: Calibration, *, plain: bool) -> Prepared:
    scale = IntensityScale.of(calibration, plain=plain)
    known = np.stack([np.isfinite(pixels[k]) for k in scale.channels])
    values = np.zeros(known.shape, np.float32)
    for plane, seen, k, low, unit in zip(values, known, scale.channels, scale.low, scale.unit, strict=True):
        if unit:
            np.copyto(plane, np.clip((pixels[k] - low) / unit, -_REACH, _REACH), "same_kind", where=seen)
        if unit and not plain:
            for axis, turn in enumerate([(0, 1), (1, 0)]):
                strength, wide = calibration.banding(k, axis)
                if strength:
                    remove_banding(plane.transpose(turn), seen.transpose(turn), strength / unit, wide=wide)
    return Prepared(values, (known[:1] if (known == known[:1]).all() else known).astype(np.float32), scale)
