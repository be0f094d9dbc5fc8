"""The intensity scale, noise and blur of an image, measured once so that every plane, tile and view shares them."""

import operator
from dataclasses import dataclass, replace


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
    # The same as `coarseness`, but only up to four pixels. Beyond that, crowded cells cannot be told from noise.
    grain: tuple[float, ...] = ()
    # The standard deviation of an offset that each row or each column has of its own. Empty or 0 if there is none.
    row_banding: tuple[float, ...] = ()
    column_banding: tuple[float, ...] = ()
    # The first channel that has the very same values, as in grey saved as RGB. Empty if each is its own.
    originals: tuple[int, ...] = ()
    # The same as the banding above, for offsets that neighbouring lines share. They could be a layered specimen, so
    # they are taken for banding only in the channels that are known to show cells, for which `cellular` is 1.
    wide_row_banding: tuple[float, ...] = ()
    wide_column_banding: tuple[float, ...] = ()
    cellular: tuple[float, ...] = ()
    # The factor in `coarseness` and `grain` that stands for noise which the channels share. Empty if they share none.
    sharing: tuple[float, ...] = ()

    @property
    def effective_noise(self) -> tuple[float, ...]:
        """The standard deviation of the white noise that would mislead a junction as much."""
        return tuple(map(operator.mul, self.noise, self.coarseness)) or self.noise

    def among_cells(self) -> "Calibration":
        """Adapt it to an image that is known to be full of cells, whose own pattern is then no part of the noise."""
        return replace(self, coarseness=self.grain or self.coarseness, cellular=(1.0,) * len(self.low))

    def banding(self, channel: int, axis: int) -> tuple[float, bool]:
        """Return the strength of the offsets to remove from rows (axis 0) or columns, and whether they are wide."""
        rows, columns = (self.row_banding, self.wide_row_banding), (self.column_banding, self.wide_column_banding)
        own, shared = (strengths[channel] if strengths else 0.0 for strengths in (rows, columns)[axis])
        if self.cellular and self.cellular[channel] and shared > own:
            return shared, True
        return own, False

    def without_banding(self) -> "Calibration":
        return replace(self, row_banding=(), column_banding=(), wide_row_banding=(), wide_column_banding=())

    def binned(self, side: int) -> "Calibration":
        """Return the calibration of the means of squares of `side` pixels."""
        shrink = {"noise": side, "gain": side**2, "blur": side}
        return replace(self, **{name: tuple(each / by for each in getattr(self, name)) for name, by in shrink.items()})

    def describe(self) -> str:
        """Return the noise that was found, in words for a status line."""
        shares = [noise / span for noise, span in zip(self.effective_noise, self.span, strict=True) if span]
        if not shares or min(shares) < 0.005:
            return "next to no noise"
        kind = "grainy " * (self.effective_noise != self.noise) + "shot " * any(self.gain) + "noise"
        return f"{kind} at {min(shares):.0%} of the intensity range"
