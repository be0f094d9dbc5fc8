"""What the tags of a TIFF file say of its axes, pixel size and colours."""

import re
from typing import Any

import numpy as np
import tifffile

from ...model.axes import unit_symbol
from .base import Sizes, from_metres, positive, size_from_dpi

_ALPHAS = (tifffile.EXTRASAMPLE.ASSOCALPHA, tifffile.EXTRASAMPLE.UNASSALPHA)
_WHITE_IS_ZERO = (tifffile.PHOTOMETRIC.MINISWHITE, tifffile.PHOTOMETRIC.SEPARATED)  # the second is amounts of ink
# A display look-up table changes by less than this share of its range from entry to entry; indexed colours jump.
_SMOOTH_TABLE = 0.02


def tag_axes(tiff: tifffile.TiffFile, series: tifffile.TiffPageSeries) -> tuple[str | None, bool]:
    """Return the axes that the file names, if any, and whether its channels are only its writer's guess."""
    axes = series.axes
    if tiff.is_shaped and not any("axes" in entry for entry in tiff.shaped_metadata or ()):
        # Given an array and nothing else, tifffile marks any three or four planes as the colours of one picture.
        return (axes if "S" in axes else None), axes.endswith("SYX")
    if series.kind == "imagej" and not {"hyperstack", "spacing"} & (tiff.imagej_metadata or {}).keys():
        # ImageJ calls the planes of any plain stack slices, a movie's too.
        timed = "T" not in axes and positive((tiff.imagej_metadata or {}).get("finterval"))
        return axes.replace("Z", "T" if timed else "Q"), False
    return (axes if "C" in axes else axes.replace("E", "C")), False  # E is the wavelength of a spectral image


def tag_sizes(tiff: tifffile.TiffFile, page: tifffile.TiffPage) -> Sizes:
    if lsm := tiff.lsm_metadata:
        lengths = from_metres(**{axis: lsm.get(f"VoxelSize{axis}") for axis in "ZYX"})
        return lengths | {"T": (positive(lsm.get("TimeIntervall")), "s")}
    return _imagej_sizes(tiff, page) or size_from_dpi(*dots_per_inch(page))


def tag_channel_names(tiff: tifffile.TiffFile) -> tuple[str, ...]:
    return tuple(((tiff.lsm_metadata or {}).get("ChannelColors") or {}).get("ColorNames", ()))


def dots_per_inch(page: tifffile.TiffPage) -> tuple[float, float]:
    """Return the resolution along the rows and the columns, or 0."""
    per_inch = {2: 1.0, 3: 2.54, 4: 25.4, 5: 25400.0}.get(int(page.resolutionunit), 0.0)
    columns, rows = (positive(resolution) * per_inch for resolution in page.resolution)
    return rows, columns


def colour_facts(tiff: tifffile.TiffFile, page: tifffile.TiffPage, axes: str) -> dict[str, Any]:
    """Return the fields of `ImageFile` that say what the values mean: alpha, palette and white."""
    facts: dict[str, Any] = {}
    if "S" in axes and len(page.extrasamples) > 0 and page.extrasamples[-1] in _ALPHAS:
        facts["alpha"] = True
    # For booleans, white as 0 is merely tifffile's default, and no statement.
    inverted = page.photometric in _WHITE_IS_ZERO and not (tiff.is_shaped and page.bitspersample == 1)
    colormap = page.colormap if page.photometric == tifffile.PHOTOMETRIC.PALETTE else None
    if colormap is not None and colormap.shape[1] >= 2**page.bitspersample and not tiff.is_lsm:
        steps = np.diff(colormap.astype(float), axis=1)
        grey = (steps == steps[0]).all()
        ramp = grey and ((steps >= 0).all() or (steps <= 0).all())
        for_display = (tiff.is_imagej or tiff.is_ome) and abs(steps).mean() < _SMOOTH_TABLE * colormap.max()
        inverted = bool(ramp and steps.sum() < 0)
        if not (ramp or for_display):
            facts["palette"] = (colormap.T >> (8 if colormap.max() > 255 else 0)).astype(np.uint8)
    if inverted:
        kind = np.dtype(page.dtype).kind
        facts["white"] = 2**page.bitspersample - 1 if kind in "ub" else -1 if kind == "i" else 0
    return facts


def imagej_default_depth(tiff: tifffile.TiffFile) -> Sizes:
    """Return the depth that ImageJ gives the sections of a calibrated stack that states none: 1, in its unit."""
    metadata = tiff.imagej_metadata or {}
    unit = _imagej_unit(metadata, "zunit", _imagej_unit(metadata, "unit", "pixel"))
    return {} if positive(metadata.get("spacing")) or unit == "pixel" else {"Z": (1.0, unit)}


def _imagej_sizes(tiff: tifffile.TiffFile, page: tifffile.TiffPage) -> Sizes:
    metadata = tiff.imagej_metadata or {}
    sizes = {}
    if (length := _imagej_unit(metadata, "unit", "pixel")) != "pixel":
        for axis, key, resolution in zip("XY", ("unit", "yunit"), page.resolution, strict=True):
            sizes[axis] = 1 / (positive(resolution) or 1), _imagej_unit(metadata, key, length)
        sizes["Z"] = positive(metadata.get("spacing")), _imagej_unit(metadata, "zunit", length)
    if interval := positive(metadata.get("finterval")):
        sizes = sizes or size_from_dpi(*dots_per_inch(page))
        sizes["T"] = interval, _imagej_unit(metadata, "tunit", "s")
    return sizes


def _imagej_unit(metadata: dict[str, Any], key: str, default: str) -> str:
    text = re.sub(r"\\u([0-9A-Fa-f]{4})", lambda match: chr(int(match[1], 16)), str(metadata.get(key, default)))
    return unit_symbol(text)
