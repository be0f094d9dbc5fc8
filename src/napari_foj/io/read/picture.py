"""PNG, JPEG and BMP files."""

from contextlib import ExitStack
from functools import cache
from pathlib import Path

import imagecodecs
import numpy as np
from PIL import BmpImagePlugin, Image, JpegImagePlugin, PngImagePlugin

from .base import ImageFile, Sizes, choose_series, image_file, size_from_dpi
from .instruments import with_instrument


def read_png(path: Path, series: int | None, resources: ExitStack) -> ImageFile:
    choose_series(1, series)
    picture = resources.enter_context(PngImagePlugin.PngImageFile(path))
    load = cache(lambda: imagecodecs.png_decode(path.read_bytes()))  # Pillow would cut 16-bit colour to 8 bits
    shape: tuple[int, ...] = picture.size[::-1] + (3,) * (picture.mode in ("P", "RGB"))
    if picture.has_transparency_data:
        shape = load().shape
    notes = ("The file is an animation. This is its first frame.",) * picture.is_animated
    file = image_file(load, shape, "YXS"[: len(shape)], _sizes(picture), alpha=shape[2:] in ((2,), (4,)), notes=notes)
    return with_instrument(file, path)


def read_jpeg(path: Path, series: int | None, resources: ExitStack) -> ImageFile:
    return _through_pillow(resources.enter_context(JpegImagePlugin.JpegImageFile(path)), path, series)


def read_bmp(path: Path, series: int | None, resources: ExitStack) -> ImageFile:
    return _through_pillow(resources.enter_context(BmpImagePlugin.BmpImageFile(path)), path, series)


def _through_pillow(picture: Image.Image, path: Path, series: int | None) -> ImageFile:
    choose_series(1, series)
    mode = "L" if picture.mode in ("1", "L") else "RGBA" if picture.mode == "RGBA" else "RGB"
    shape = picture.size[::-1] + (len(mode),) * (mode != "L")
    axes = "YXS"[: len(shape)]
    file = image_file(lambda: np.asarray(picture.convert(mode)), shape, axes, _sizes(picture), alpha=mode == "RGBA")
    return with_instrument(file, path)


def _sizes(picture: Image.Image) -> Sizes:
    return size_from_dpi(*map(float, picture.info.get("dpi", (0, 0))[::-1]))
