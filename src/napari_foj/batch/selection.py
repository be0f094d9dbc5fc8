"""Which of an image's pixels are analysed: those inside the crop and the mask, and above the data bar."""

from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..io.read.base import ImageFile, image_file
from ..io.read.lazy import Box, LazyArray, cropped, mapped
from ..io.read.opening import open_image
from ..jobs.stack import Stack
from ..model.source import Source
from .labelling import given_axes, labelled
from .options import Options


@dataclass(frozen=True)
class Selection:
    stack: Stack
    source: Source
    notes: tuple[str, ...]
    assumed: str  # as `ImageFile.assumed`
    labels: np.ndarray | None  # the user's own regions, of the stack's shape and perhaps with colours last


def select(file: ImageFile, companions: dict[str, Path], options: Options, resources: ExitStack) -> Selection:
    """Cut the image to solve from a file, with the same part of its `companions`: a "mask" and "labels", if any."""
    stored_axes = given_axes(file, options) or file.axes
    file = labelled(file, options)
    whole = {axis: range(file.shape[file.axes.index(axis)]) for axis in "YX"}
    scanned = whole | {"Y": whole["Y"][: len(whole["Y"]) - file.data_bar]}
    if file.data_bar:
        file = file.noting(f"Its data bar, the last {file.data_bar} rows, is left out.")
    window = scanned
    if options.crop is not None:
        cuts = {axis: whole[axis][slice(*ends)] for axis, ends in zip("YX", options.crop, strict=True)}
        window = {axis: scanned[axis][cut.start : cut.stop] for axis, cut in cuts.items()}
        if not all(window.values()):
            size = f"{len(scanned['Y'])} rows and {len(scanned['X'])} columns"
            raise ValueError(f"--crop leaves none of its {size}. Give TOP:BOTTOM,LEFT:RIGHT inside them.")

    mask = None
    if mask_path := companions.get("mask"):
        mask, axes = _open_mask(mask_path, stored_axes, options.invert_mask, resources)
        found = tuple(mask.shape[axes.index(axis)] for axis in "YX")
        if found not in [tuple(map(len, area.values())) for area in (whole, scanned)]:
            raise ValueError(
                f"The mask {mask_path} is {found[0]} × {found[1]} pixels, and the image {len(whole['Y'])} × "
                f"{len(whole['X'])}. Give a mask of the whole image, whatever the crop."
            )
        mask = cropped(mask, _box(mask.shape, axes, window))
    stack = Stack(cropped(file.data, _box(file.shape, file.axes, window)), file.channel_axis, mask, alpha=file.alpha)
    source = file.source
    if window != scanned:
        region = (*((0, length) for length in stack.shape[:-2]), *((cut.start, cut.stop) for cut in window.values()))
        source = replace(source, region=region)
        if options.zarr:  # a store counts pixels from its own corner
            corner = source.to_world(np.zeros((1, len(region))))[0]
            source = replace(source, region=(), translate=tuple(corner.tolist()))
    labels = None
    if "labels" in companions:
        planes = stack.shape[:-2]
        labels = read_labels(companions["labels"], [(*planes, *map(len, area.values())) for area in (whole, scanned)])
        labels = labels[(slice(None),) * len(planes) + _box((0, 0), "YX", window)]
    return Selection(stack, source, file.notes, file.assumed, labels)


def read_labels(path: Path, shapes: list[tuple[int, ...]]) -> np.ndarray:
    """Read a label image or skeleton that has one of these shapes, with any colours of a picture last."""
    try:
        with open_image(path, as_stored=True) as file:
            labels = np.array(file.data[...])
    except ValueError as error:
        raise ValueError(f"The labels {path} cannot be read. {error}") from error
    for shape in shapes:
        for found in labels.shape, labels.shape[: -file.axes.endswith("S") or None]:
            if [length for length in found if length > 1] == [length for length in shape if length > 1]:
                return labels.reshape(*shape, *labels.shape[len(found) :])
    raise ValueError(
        f"The labels {path} have shape {labels.shape}, and the image {shapes[0]}. Give labels of the whole image."
    )


def _box(shape: tuple[int, ...], axes: str, window: dict[str, range]) -> Box:
    spans = (window.get(axis, range(length)) for axis, length in zip(axes, shape, strict=True))
    return tuple(slice(span.start, span.stop) for span in spans)


def _open_mask(path: Path, image_axes: str, invert: bool, resources: ExitStack) -> tuple[Any, str]:
    """Open a mask as an array that is true where pixels are used, and return it with its axes' letters."""
    try:
        file = resources.enter_context(open_image(path, as_stored=True))
    except ValueError as error:
        raise ValueError(f"The mask {path} cannot be read. {error}") from error
    values = _merged_colours(file) if file.axes.endswith("S") else file.data
    painted = mapped(values, lambda part: ((part != 0) & (part == part)) != invert)
    ndim, planes = len(painted.shape), image_axes.replace("S" if "S" in image_axes else "C", "")
    axes = image_axes if ndim == len(image_axes) else planes[-ndim:]
    if ndim == 2:
        axes = "".join(axis for axis in image_axes if axis in "YX")
    if len(axes) != ndim or not {"Y", "X"} <= set(axes):
        raise ValueError(f"The mask {path} has shape {file.shape}. Give one plane, or as many axes as the image has.")
    turned = image_file(lambda: painted, painted.shape, axes)
    return turned.data, turned.axes


def _merged_colours(file: ImageFile) -> LazyArray:
    """Turn a picture into a mask that is true where it is neither black nor transparent."""

    def read(box: Box) -> np.ndarray:
        colours = np.asarray(file.data[(*box, slice(None))]) != 0
        return colours[..., :-1].any(axis=-1) & colours[..., -1] if file.alpha else colours.any(axis=-1)

    return LazyArray(file.shape[:-1], np.dtype(bool), read)
