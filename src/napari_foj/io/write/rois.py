"""The regions' outlines as a set of ImageJ ROIs."""

import zipfile
from pathlib import Path

import numpy as np
import shapely
from roifile import ROI_OPTIONS, ROI_TYPE, ImagejRoi

from ...model.axes import axis_names, named_source
from ...result import Result
from .geojson import Outlines

# The steps of a path in Java's PathIterator.
_MOVE, _LINE, _CLOSE = 0, 1, 4


def write_rois(result: Result, path: Path, outlines: Outlines) -> None:
    """Write a ROI for each region in each plane, named by its label, in the pixels of the full image."""
    ndim = result.boundaries.ndim
    origin, axes = result.source.origin(ndim), axis_names(named_source(result), ndim)[:-2]
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for (plane, label), outline in outlines.items():
            rings = shapely.get_rings(shapely.get_parts(outline))
            # ImageJ counts from the corner of the first pixel, in the order x, y.
            roi = _roi([(shapely.get_coordinates(ring)[:-1] + origin[-2:] + 0.5)[:, ::-1] for ring in rings])
            place = {axis: int(at) + 1 for axis, at in zip(axes, plane + origin[:-2], strict=True)}
            if len(place) == 1 and result.channel_axis is None:
                (roi.position,) = place.values()
            else:
                roi.z_position, roi.t_position = place.get("z", 0), place.get("t", 0)
            roi.name = "-".join([*(f"{axis}{at}" for axis, at in place.items()), str(label)])
            archive.writestr(f"{roi.name}.roi", roi.tobytes())


def _roi(rings: list[np.ndarray]) -> ImagejRoi:
    """Make a polygon of one ring of (x, y) points, or a composite shape of a region with holes or several parts."""
    roi = ImagejRoi.frompoints(np.concatenate(rings), name="")
    if len(rings) == 1:
        roi.roitype, roi.options = ROI_TYPE.POLYGON, ROI_OPTIONS.SUB_PIXEL_RESOLUTION
        return roi
    steps = [np.append(np.column_stack([[_MOVE] + [_LINE] * (len(ring) - 1), ring]), _CLOSE) for ring in rings]
    path = np.concatenate(steps).astype(np.float32)
    bounds = {side: getattr(roi, side) for side in ("top", "left", "bottom", "right")}
    return ImagejRoi(roitype=ROI_TYPE.RECT, shape_roi_size=len(path), multi_coordinates=path, **bounds)
