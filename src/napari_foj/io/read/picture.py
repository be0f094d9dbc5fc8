"""PNG and JPEG files."""

from pathlib import Path

import imagecodecs
import numpy as np
from PIL import JpegImagePlugin, PngImagePlugin

from .base import ImageFile, describe, size_from_dpi


def read_png(path: Path, name: str) -> ImageFile:
    with PngImagePlugin.PngImageFile(path) as picture:
        sizes = size_from_dpi(*picture.info.get("dpi", (0, 0))[::-1])
        notes = ("The file is an animation. This is its first frame.",) * picture.is_animated
    data = imagecodecs.png_decode(path.read_bytes())  # Pillow would cut 16-bit colour to 8 bits
    axis = None if data.ndim == 2 else 2
    return ImageFile(data, axis, describe(name, "YX", sizes), data.shape[2:] in ((2,), (4,)), notes)


def read_jpeg(path: Path, name: str) -> ImageFile:
    with JpegImagePlugin.JpegImageFile(path) as picture:
        sizes = size_from_dpi(*map(float, picture.info.get("dpi", (0, 0))[::-1]))
        data = np.asarray(picture if picture.mode in ("L", "RGB") else picture.convert("RGB"))
    return ImageFile(data, None if data.ndim == 2 else 2, describe(name, "YX", sizes))
