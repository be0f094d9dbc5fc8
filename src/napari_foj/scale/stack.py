"""An image of any layout as planes of float64 channels, with NaN for whatever is missing."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, Literal

import numpy as np

from ..model.calibration import Calibration, calibrate
from ..model.defects import remove_defects, spike_thresholds
from ..model.parameters import LIMITS, MAX_CHANNELS
from .arrays import Part, as_array, check_channel_axis, mask_part

Region = tuple[tuple[int, ...], slice, slice]  # a plane's index, rows, columns

# Results are float32, so nothing beyond its range can be told from infinity. Its limits are common no-data marks.
_LARGEST, _SMALLEST = 3.4e38, 1e-35
# The intensity scale and noise are measured on at most this much of an image.
_SAMPLE_PIXELS, _SAMPLE_VALUES, _SAMPLE_PLANES, _SAMPLE_SIDE = 1_400_000, 6_000_000, 8, 256
_ENOUGH_KNOWN = 4096


@dataclass(frozen=True)
class Block:
    """One region of one plane, cut from the image and its mask but perhaps not yet read."""

    parts: tuple[Part, ...]
    mask: Part | None
    alpha: Literal["none", "drop", "blank"]

    def load(self) -> np.ndarray:
        """A fresh (K, h, w) float64 array."""
        pixels = np.empty((sum(part.channels for part in self.parts), *self.parts[0].shape))
        start = 0
        for part in self.parts:
            values, target = part.load(), pixels[start : start + part.channels]
            with np.errstate(over="ignore", invalid="ignore"):
                target[...] = values
            if values.dtype.kind == "f":
                target[(target >= _LARGEST) | (target <= -_LARGEST)] = np.nan
            if np.ma.is_masked(values):
                target[np.ma.getmaskarray(values)] = np.nan
            start += part.channels
        if self.mask is not None:
            known = np.ma.filled(self.mask.load(), 0)
            np.copyto(pixels, np.nan, where=(known == 0) | (known != known))
        if self.alpha != "none":
            transparent = ~(pixels[-1] > 0)
            if self.alpha == "blank":
                pixels[-1] = np.iinfo(self.parts[0].array.dtype).max
            pixels[:, transparent] = np.nan
        return pixels[:-1] if self.alpha == "drop" else pixels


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
        """For a bare array, which does not say whether it is RGBA.

        A fourth channel is alpha only where it can hardly be anything else: 8 or 16 bits, channels last, and opaque
        nearly wherever it is not 0. It masks the image, and stays as a blank channel so that shapes are the input's.
        """
        stack = cls(image, channel_axis, mask)
        dtype = stack.parts[0].array.dtype
        if stack.channels == 4 and stack.channel_axis == len(stack.shape) and dtype.kind == "u" and dtype.itemsize <= 2:
            values = np.concatenate([stack.read(*region)[-1].ravel() for region in stack._sample_regions()])
            if np.count_nonzero(values == np.iinfo(dtype).max) > 0.8 * np.count_nonzero(values > 0):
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
        self._survey: tuple[list[np.ndarray], np.ndarray] | None = None
        self._calibration: Calibration | None = None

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
        """A fresh (K, h, w) float64 array; masked, transparent and infinite values are NaN. Defects are still in it."""
        return self.cut(plane, rows, columns).load()

    def samples(self, check: Callable[[], None] = lambda: None) -> list[np.ndarray]:
        """Blocks that stand for the whole image, less their defects. They do not depend on how the image is stored.

        `check` is called between reads, and may raise to stop them.
        """
        return self._surveyed(check)[0]

    def spike_thresholds(self) -> np.ndarray:
        """What `remove_defects` needs to treat every tile and plane alike."""
        return self._surveyed(lambda: None)[1]

    def calibration(self, check: Callable[[], None] = lambda: None) -> Calibration:
        if self._calibration is None:
            self._calibration = calibrate(self.samples(check))
        return self._calibration

    def _surveyed(self, check: Callable[[], None]) -> tuple[list[np.ndarray], np.ndarray]:
        if self._survey is None:
            regions = self._sample_regions()
            blocks, known = self._gather(iter(regions), check, math.inf)
            if known < _ENOUGH_KNOWN and sum(block[0].size for block in blocks) < math.prod(self.shape):
                blocks, known = self._gather(self._all_regions(), check, _ENOUGH_KNOWN)
            if not known:
                cause = "NaN or infinite" + ", masked" * (self.mask is not None)
                cause += ", or transparent" * (self._alpha != "none")
                remedy = "The mask must be true where a value is known." if self.mask else "Check how it was made."
                raise ValueError(f"Every value in the image is missing ({cause}), so nothing can be analysed. {remedy}")
            if 0 < max(max(np.nanmax(block), -np.nanmin(block)) for block in blocks) < _SMALLEST:
                raise ValueError("The image's values are too small for float32 results; multiply it by a constant.")
            thresholds = spike_thresholds(blocks)
            for block in blocks:
                check()
                remove_defects(block, thresholds)
            self._survey = blocks, thresholds
        return self._survey

    def _gather(
        self, regions: Iterator[Region], check: Callable[[], None], enough: float
    ) -> tuple[list[np.ndarray], int]:
        """Read regions until they hold enough known pixels, and keep those that hold any."""
        blocks, known = [], 0
        for region in regions:
            check()
            block = self.read(*region)
            if count := int(np.count_nonzero(~np.isnan(block).all(axis=0))):
                blocks.append(block)
                known += count
            if known >= enough or len(blocks) > 4 * _SAMPLE_PLANES:
                break
        return blocks, known

    def _sample_regions(self) -> list[Region]:
        *leading, height, width = self.shape
        budget = max(min(_SAMPLE_PIXELS, _SAMPLE_VALUES // self.channels), _SAMPLE_SIDE**2)
        total = math.prod(leading)
        count = min(total, _SAMPLE_PLANES, max(1, budget // min(height * width, _SAMPLE_SIDE**2)))
        regions: list[Region] = []
        for number in range(count):
            # A plain stride could stay on one index of the last axis; the golden ratio visits them all.
            position = number if count == total else int(total * ((0.5 + 0.618034 * number) % 1))
            plane = tuple(int(at) for at in np.unravel_index(position, leading))
            if height * width * count <= budget:
                regions.append((plane, slice(0, height), slice(0, width)))
                continue
            share = max(1, budget // count // _SAMPLE_SIDE**2)
            for index in range(number * share, (number + 1) * share):
                # Roberts' R2 sequence spreads any number of points evenly, starting from the centre.
                region = plane, _cell(height, (0.5 + 0.754878 * index) % 1), _cell(width, (0.5 + 0.569840 * index) % 1)
                if region not in regions:
                    regions.append(region)
        return regions

    def _all_regions(self) -> Iterator[Region]:
        side = _SAMPLE_SIDE * (4 if self.channels <= 4 else 1)
        for plane in np.ndindex(self.shape[:-2]):
            for top, left in product(range(0, self.shape[-2], side), range(0, self.shape[-1], side)):
                yield plane, slice(top, top + side), slice(left, left + side)


def _cell(length: int, fraction: float) -> slice:
    """A sample's span. It starts on a multiple of its size, so that it seldom straddles two chunks of a file."""
    start = int(length * fraction) // _SAMPLE_SIDE * _SAMPLE_SIDE
    return slice(start, min(length, start + _SAMPLE_SIDE))


def _check_image(image: Any) -> Any:
    image = as_array(image)
    if 0 in image.shape:
        raise ValueError(f"The image is empty: its shape is {tuple(image.shape)}. Check how it was read or cropped.")
    if len(image.shape) < 2:
        raise ValueError(f"The image has shape {tuple(image.shape)}; it needs at least two axes, rows and columns.")
    return image
