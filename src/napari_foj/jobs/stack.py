"""An image of any layout as planes of float64 channels, with NaN for whatever is missing."""

import copy
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from ..calibration.faults import Faults
from ..calibration.measure import calibrate
from ..io.read.alpha import is_opacity
from ..model.calibration import Calibration
from ..model.parameters import LIMITS, MAX_CHANNELS
from .arrays import Block, Part, Region, as_array, check_channel_axis, mask_part
from .sampling import all_regions, sample_regions

# Results are float32, which holds nothing much smaller than this.
_SMALLEST = 1e-35
# Where the samples hold fewer known pixels, the image is searched for them, up to this many blocks that hold any.
_ENOUGH_KNOWN, _MOST_BLOCKS = 4096, 32


class Stack:
    """A checked image. Nothing is read until it is needed, and the image is never written to.

    `alpha=True` says that the last channel is opacity: it becomes part of the mask, and is no longer a channel.
    """

    def __init__(self, image: Any, channel_axis: int | None = None, mask: Any = None, *, alpha: bool = False) -> None:
        image = _check_image(image)
        axis = check_channel_axis(channel_axis, tuple(image.shape))
        self._assemble([Part(image, axis)], axis, mask, alpha)

    @classmethod
    def from_python(cls, image: Any, channel_axis: int | None, mask: Any) -> "Stack":
        """Wrap a bare array, which does not say whether it is RGBA.

        A fourth channel is alpha only where it can hardly be anything else: channels last, never beyond its dtype's
        opaque value, and opaque nearly wherever it is not 0. It masks the image, and stays as a blank channel so that
        shapes are the input's.
        """
        stack = cls(image, channel_axis, mask)
        if stack.channels == 4 and stack.channel_axis == len(stack.shape):
            values = np.concatenate([stack.read(*region)[-1].ravel() for region in sample_regions(stack.shape, 4)])
            if is_opacity(values, stack.parts[0].array.dtype):
                stack._alpha = "blank"
        return stack

    @classmethod
    def from_channels(cls, arrays: Sequence[Any], mask: Any = None) -> "Stack":
        """Join separate arrays of one shape as the channels of one image, on axis 0."""
        parts = [Part(_check_image(array), None) for array in arrays]
        if not parts:
            raise ValueError("There are no channels to analyse; choose at least one.")
        if len(shapes := dict.fromkeys(part.shape for part in parts)) > 1:
            raise ValueError(
                f"The channels differ in shape: {', '.join(map(str, shapes))}. Choose channels of one image."
            )
        stack = cls.__new__(cls)
        stack._assemble(parts, 0, mask, False)
        return stack

    def _assemble(self, parts: list[Part], channel_axis: int | None, mask: Any, alpha: bool) -> None:
        stored = sum(part.channels for part in parts)
        if alpha and stored < 2:
            raise ValueError("An image with alpha needs at least two channels; give channel_axis.")
        self.parts, self.channel_axis = parts, channel_axis
        self.shape, self.channels = parts[0].shape, stored - alpha
        if self.channels > MAX_CHANNELS:
            raise ValueError(
                f"The image has {self.channels} channels on axis {channel_axis}, and the limit is {MAX_CHANNELS}. "
                "Check channel_axis, or bin the channels or keep their first principal components."
            )
        self.mask = None if mask is None else mask_part(mask, self.shape, stored, channel_axis)
        self._alpha: Literal["none", "drop", "blank"] = "drop" if alpha else "none"
        self._survey: tuple[list[np.ndarray], Faults] | None = None
        self._places: list[Region] = []  # of the samples
        self._calibration: Calibration | None = None

    def converted(self, convert: Callable[[Any], Any]) -> "Stack":
        """Return the same image, held in other kinds of array."""
        stack = copy.copy(self)
        stack.parts = [replace(part, array=convert(part.array)) for part in self.parts]
        stack.mask = self.mask and replace(self.mask, array=convert(self.mask.array))
        return stack

    def check_size(self, patch_size: int) -> None:
        """Raise unless a patch fits in a plane."""
        height, width = self.shape[-2:]
        if (side := min(height, width)) >= patch_size:
            return
        smallest = int(LIMITS["patch_size"][0])
        remedies = []
        if self.channel_axis is None and len(self.shape) > 2 and side > 1:
            remedies.append(f"If the axis of length {side} holds channels, pass channel_axis={-1 - (side != width)}.")
        if side == 1 and len(self.shape) > 2:
            remedies.append("Rows and columns must be the last two axes; drop axes of length 1 with np.squeeze.")
        elif side >= smallest:
            remedies.append(f"Lower patch_size to {side} or less, or use a larger image.")
        else:
            remedies.append(f"An image needs at least {smallest} × {smallest} pixels.")
        subject = "The image is" if len(self.shape) == 2 else f"The image has shape {self.shape}, so its planes are"
        raise ValueError(
            f"{subject} {height} × {width} pixels, too small for patch_size (R) = {patch_size}. {' '.join(remedies)}"
        )

    def cut(self, plane: tuple[int, ...], rows: slice, columns: slice) -> Block:
        mask = None if self.mask is None else self.mask.cut(plane, rows, columns)
        return Block(tuple(part.cut(plane, rows, columns) for part in self.parts), mask, self._alpha)

    def read(self, plane: tuple[int, ...], rows: slice, columns: slice) -> np.ndarray:
        """Return a fresh (K, h, w) float64 array; masked, transparent and infinite values are NaN.

        Defects are still in it.
        """
        return self.cut(plane, rows, columns).load()

    def samples(self, check: Callable[[], None] = lambda: None) -> list[np.ndarray]:
        """Return blocks that stand for the whole image, less their defects, however the image is stored.

        `check` is called between reads, and may raise to stop them.
        """
        return self._surveyed(check)[0]

    def sample_places(self) -> list[Region]:
        """Return where each of the `samples` lies."""
        self.samples()
        return self._places

    def faults(self) -> Faults:
        return self._surveyed(lambda: None)[1]

    def whole_sample(self) -> np.ndarray | None:
        """Return the image less its defects, if it is one plane that was sampled whole."""
        first = self.samples()[0]
        return first if first[0].size == math.prod(self.shape) else None

    def calibration(self, check: Callable[[], None] = lambda: None) -> Calibration:
        if self._calibration is None:
            self._calibration = calibrate(self.samples(check), check)
        return self._calibration

    def _surveyed(self, check: Callable[[], None]) -> tuple[list[np.ndarray], Faults]:
        if self._survey is None:
            regions = sample_regions(self.shape, self.channels)
            blocks, known = self._gather(iter(regions), check, math.inf)
            if known < _ENOUGH_KNOWN and sum(block[0].size for block in blocks) < math.prod(self.shape):
                blocks, known = self._gather(all_regions(self.shape, self.channels), check, _ENOUGH_KNOWN)
            if not known:
                cause = "NaN, infinite or beyond float32's range" + ", masked" * (self.mask is not None)
                cause += ", or transparent" * (self._alpha != "none")
                remedy = "The mask must be true where a value is known." if self.mask else "Check how it was made."
                raise ValueError(f"Every value in the image is missing ({cause}), so nothing can be analysed. {remedy}")
            if 0 < max(max(np.nanmax(block), -np.nanmin(block)) for block in blocks) < _SMALLEST:
                raise ValueError("The image's values are too small for float32 results; multiply it by a constant.")
            self._survey = blocks, Faults.survey(blocks, check)
        return self._survey

    def _gather(
        self, regions: Iterator[Region], check: Callable[[], None], enough: float
    ) -> tuple[list[np.ndarray], int]:
        """Read regions until they hold enough known pixels, and keep those that hold any."""
        blocks, known, self._places = [], 0, []
        for region in regions:
            check()
            block = self.cut(*region).load(check)
            if count := int(np.count_nonzero(~np.isnan(block).all(axis=0))):
                blocks.append(block)
                self._places.append(region)
                known += count
            if known >= enough or len(blocks) >= _MOST_BLOCKS:
                break
        return blocks, known


def _check_image(image: Any) -> Any:
    image = as_array(image)
    if 0 in image.shape:
        raise ValueError(f"The image is empty: its shape is {tuple(image.shape)}. Check how it was read or cropped.")
    if len(image.shape) < 2:
        raise ValueError(f"The image has shape {tuple(image.shape)}; it needs at least two axes, rows and columns.")
    return image
