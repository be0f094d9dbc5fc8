"""DigitalMicrograph's DM3 and DM4 files, through Nion's reader of their tags. They are read whole."""

import threading
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from nionswift_plugin.DM_IO import dm3_image_utils

from ...model.axes import METRES, SECONDS, unit_symbol
from .base import ImageFile, UnreadableError, choose_series, every_series, image_file, is_known_unit

# By DigitalMicrograph's number. Nion's own conversion takes unsigned bytes for signed, and knows one image in a file.
_TYPES = {1: "i2", 2: "f4", 6: "u1", 7: "i4", 9: "i1", 10: "u2", 11: "u4", 12: "f8", 14: "?", 39: "i8", 40: "u8"}
_BGRA = (8, 23)
_parsing = threading.Lock()  # the reader keeps the format's version in a global


def read_dm(path: Path, series: int | None, resources: ExitStack) -> ImageFile:
    with _parsing, path.open("rb") as file:
        tags = dm3_image_utils.parse_dm3.dm_read_header(file)
    previews = {thumbnail.get("ImageIndex") for thumbnail in tags.get("Thumbnails", ())}
    images = [image for at, image in enumerate(tags.get("ImageList", ())) if at not in previews]
    number, notes = choose_series(len(images), series)
    stored = images[number]["ImageData"]
    shape, kind = stored["Dimensions"][::-1], stored["DataType"]
    if kind in _BGRA:
        data = np.frombuffer(stored["Data"], np.uint8).reshape(*shape, 4)[..., 2::-1]
    elif kind in _TYPES:
        data = np.frombuffer(stored["Data"], _TYPES[kind]).reshape(shape)
    else:
        raise UnreadableError("Its pixels are complex, as in a Fourier transform. Save their modulus as an image.")

    dimensions = stored.get("Calibrations", {}).get("Dimension", ())
    steps = [(float(f"{axis.get('Scale', 1):.7g}"), unit_symbol(_text(axis.get("Units", "")))) for axis in dimensions]
    axes = "XY"[: len(shape)].ljust(len(shape), "Q")  # from the innermost, as the file lists them
    if len(shape) == len(steps) == 3:
        unit, about = steps[2][1], images[number].get("ImageTags", {}).get("Meta Data", {})
        axes = "XY" + _third_axis(unit, about if isinstance(about, dict) else {})
    sizes = {axis: step for axis, step in zip(axes, steps, strict=False) if axis != "Q" and is_known_unit(step[1])}
    if steps and steps[0][1] != "pixel" and "X" not in sizes:
        notes += (f"Its pixel size is in {steps[0][1]}, which is no length, so results are in pixels.",)
    fields = every_series(len(images))
    return image_file(lambda: data, data.shape, axes[::-1] + "S" * (kind in _BGRA), sizes, notes=notes, fields=fields)


def _third_axis(unit: str, about: dict[str, Any]) -> str:
    """Name the outermost of three axes. A spectrum's wavelengths are in nm, so the unit alone does not tell depth."""
    if unit in SECONDS or about.get("IsSequence"):
        return "T"
    if unit.endswith("eV") or _text(about.get("Format", "")).lower().startswith("spectrum"):
        return "C"
    return "Z" if unit in METRES else "Q"


def _text(text: Any) -> str:
    """Decode a tag's text, which may be stored as an array of UTF-16 code units."""
    return text if isinstance(text, str) else "".join(map(chr, text))
