"""The intensity scale, noise and blur of an image, measured once so that every plane, tile and view shares them."""

import operator
from dataclasses import dataclass


@dataclass(frozen=True)
class Calibration:
    """One entry for each channel, in the image's own units."""

    low: tuple[float, ...]  # the bottom of the robust range
    span: tuple[float, ...]  # the robust range's width; 0 for a blank channel
    noise: tuple[float, ...]  # the typical standard deviation of the noise
    # Photon noise has the variance gain × (value − dark). The gain is 0 where noise does not grow with the signal.
    gain: tuple[float, ...]
    dark: tuple[float, ...]
    # How many times stronger the noise is over a few pixels than between neighbours. Empty or 1 for white noise.
    coarseness: tuple[float, ...] = ()
    # The standard deviation, in pixels, of the blur of the strong edges. Empty or 0 where none could be measured.
    blur: tuple[float, ...] = ()

    @property
    def effective_noise(self) -> tuple[float, ...]:
        """The standard deviation of the white noise that would mislead a junction as much."""
        return tuple(map(operator.mul, self.noise, self.coarseness)) or self.noise

    def describe(self) -> str:
        """The noise that was found, in words for a status line."""
        levels = ", ".join(f"{noise:.3g}" for noise in self.effective_noise[:4]) + ", …" * (len(self.noise) > 4)
        kind = "photon noise" if any(self.gain) else "noise"
        return f"{kind} σ = {levels}" if self.effective_noise == self.noise else f"coarse {kind}, like σ = {levels}"
