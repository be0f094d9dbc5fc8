"""The layers chosen for analysis, read as one image."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer, Shapes

from ...io.read.alpha import is_opacity
from ...jobs.stack import Stack
from ...model.parameters import LIMITS
from ...model.source import Source
from .file_metadata import FILE_SOURCE, description_of, frame_times_of, taken_for_labels
from .masks import LayerMask, WithoutRows
from .placement import layer_matrix, source_of

_ALPHA_SIDE = 256  # about this many rows and columns are looked at, to tell opacity from a channel


def no_image(layers: Iterable[Layer]) -> ValueError:
    """Return the error for a run with no image, with the remedy that suits these layers."""
    open_one = "Open one, or try File > Open Sample > Field of Junctions."
    return ValueError(f"There is no image to analyse. {next(filter(None, map(taken_for_labels, layers)), open_one)}")


@dataclass(frozen=True)
class Inputs:
    """An image layer, with whatever goes with it. Use it on the GUI thread only."""

    image: Image
    channels: tuple[Image, ...]  # the image, with any further channels that are held as layers of their own
    chosen_axis: int | None = None  # 0 or -1, if the user says that this axis of the image holds channels
    mask: Labels | Shapes | None = None
    invert_mask: bool = False

    @property
    def layers(self) -> list[Layer]:
        return [*self.channels, *([] if self.mask is None else [self.mask])]

    @property
    def channel_axis(self) -> int | None:
        """Which of the image layer's own axes holds channels. napari does not count that of an RGB layer."""
        if self.image.rgb or self.image.ndim < 3 or len(self.channels) > 1:
            return None
        if self.chosen_axis is not None:
            return self.chosen_axis % self.image.ndim
        too_narrow = self.image.data.shape[-1] < LIMITS["patch_size"][0]
        return self.image.ndim - 1 if too_narrow else None

    @property
    def shape(self) -> tuple[int, ...]:
        """Without the channels."""
        lengths = self.image.data.shape[: self.image.ndim]
        return tuple(int(length) for axis, length in enumerate(lengths) if axis != self.channel_axis)

    @cached_property
    def alpha(self) -> bool:
        """Whether the last of four colours is opacity. napari takes it so, but it may be a fourth stain."""
        if not self.image.rgb or self.image.data.shape[-1] != 4:
            return False
        if (found := description_of(self.image)) is not None:
            return found.alpha
        data = self.image.data[-1] if self.image.multiscale else self.image.data
        rows, columns = (slice(None, None, max(1, side // _ALPHA_SIDE)) for side in data.shape[-3:-1])
        values = np.asarray(data[*[0] * (len(data.shape) - 3), rows, columns, -1])
        return is_opacity(values, values.dtype)

    @property
    def data_bar(self) -> range:
        """The rows that hold the instrument's lettering, as far as the image's file says."""
        found = description_of(self.image)
        return range(0) if found is None else found.data_bar

    def notes(self) -> list[str]:
        """List what the user should know about how the image is read."""
        return [f"Left out the instrument’s data bar, the last {len(self.data_bar)} rows."] if self.data_bar else []

    @property
    def channel_names(self) -> list[str]:
        """A name for each channel that is analysed, to show to the user."""
        if len(self.channels) > 1:
            return [layer.name for layer in self.channels]
        if self.image.rgb:
            return ["red", "green", "blue", "fourth"][: self.image.data.shape[-1] - self.alpha]
        count = 1 if self.channel_axis is None else self.image.data.shape[self.channel_axis]
        return [f"channel {index}" for index in range(count)]

    def source(self) -> Source:
        names = tuple(layer.name for layer in self.channels) if len(self.channels) > 1 else ()
        source = replace(source_of(self.image, self.channel_axis), channel_names=names)
        recorded = self.image.metadata.get(FILE_SOURCE)
        of_one_file = all(layer.metadata.get(FILE_SOURCE) is recorded for layer in self.channels)
        if names and isinstance(recorded, Source) and of_one_file and len(recorded.channel_names) in (0, len(names)):
            # The tables' columns are then named as the command line names them.
            source = replace(source, name=recorded.name or source.name, channel_names=recorded.channel_names)
        return replace(source, frame_times=frame_times_of(self.image, source, self.shape))

    def stack(self) -> Stack:
        """Return the chosen channels and mask as a `Stack`, without reading any pixels."""
        image = self.image
        mask: Any = None
        if self.mask is not None:
            mask = LayerMask(self.mask, self.shape, self.source().matrix(len(self.shape)), invert=self.invert_mask)
        if self.data_bar:
            mask = WithoutRows(mask, self.shape, self.data_bar)
        if image.rgb:
            return Stack(image.data, -1, mask, alpha=self.alpha)
        for layer in self.channels:
            if layer.ndim == image.ndim and not np.allclose(layer_matrix(layer), layer_matrix(image), atol=0):
                raise ValueError(
                    f"The channel “{layer.name}” does not lie on “{image.name}”. "
                    "Give them the same scale and translation, or analyse them apart."
                )
        if len(self.channels) > 1:
            return Stack.from_channels([layer.data for layer in self.channels], mask)
        return Stack(image.data, self.channel_axis, mask)
