"""Checks that the parts of a result fit one another, so that a bad file fails when opened and not when used."""

from dataclasses import fields

import numpy as np

from ..model.source import Source
from ..model.vertices import Vertices
from ..result import Result


def check_result(result: Result) -> None:
    """Raise `ValueError`, naming the part, unless every shape and range is one that an analysis could give."""
    shape, axis = result.boundaries.shape, result.channel_axis
    _require(len(shape) >= 2 and 0 not in shape, f"boundaries has the shape {shape}")
    _require(0 <= result.progress <= 1, f"progress is {result.progress}")
    channels, full_shape = 1, shape
    if axis is not None:
        _require(0 <= axis < result.image.ndim, f"channel_axis is {axis}")
        channels = result.image.shape[axis]
        full_shape = (*shape[:axis], channels, *shape[axis:])
    for name in ("boundaries", "boundary_votes", "vertex_votes"):
        _check_array(name, getattr(result, name), shape, finite=True)
    for name in ("image", "smoothed"):
        _check_array(name, getattr(result, name), full_shape)
    for field in fields(result.calibration):
        values = getattr(result.calibration, field.name)
        fits = len(values) == channels or values == field.default
        _require(fits, f"calibration.{field.name} does not fit the channels")
    _check_vertices("vertices", result.vertices, result)
    if result.field_vertices is not None:
        _check_vertices("field_vertices", result.field_vertices, result)
    _check_field(result, channels)
    _check_regions(result)
    _check_corrections(result)
    if (defects := result.defects) is not None:
        _check_array("defects", defects, (*defects.shape[:1], len(shape) + 2), finite=True)
        _require(
            ((defects[:, :-1] >= 0) & (defects[:, :-1] < (*shape, channels))).all(), "defects lie outside the image"
        )
    check_source(result.source, len(shape))
    if (timed := result.source.timed_axis()) is not None:
        frames = result.source.origin(len(shape))[timed] + shape[timed]
        _require(len(result.source.frame_times) >= frames, f"source.frame_times has fewer than {frames} entries")


def check_source(source: Source, ndim: int) -> None:
    for name in ("scale", "translate", "units", "axis_labels", "region"):
        _require(len(getattr(source, name)) in (0, ndim), f"source.{name} does not have {ndim} entries")
    square = [len(row) for row in source.affine] in ([], [ndim + 1] * (ndim + 1))
    _require(square, f"source.affine is not {ndim + 1} × {ndim + 1}")
    matrix = source.matrix(ndim)
    _require(np.isfinite(matrix).all() and matrix[:, :-1].any(axis=0).all(), "the pixel size is zero or not finite")
    _require(all(0 <= start < stop < 2**53 for start, stop in source.region), f"source.region is {source.region}")
    rising = np.isfinite(source.frame_times).all() and (np.diff(source.frame_times) > 0).all()
    _require(rising, "source.frame_times does not rise from frame to frame")
    threshold = source.vertex_threshold
    _require(threshold is None or 0 <= threshold <= 1, f"source.vertex_threshold is {threshold}")


def _check_vertices(name: str, vertices: Vertices, result: Result) -> None:
    count = vertices.scores.size
    # A meeting point has a ray for each of its walls, however few wedges a patch has.
    rays = max((result.parameters.wedges, *vertices.directions.shape[-1:]))
    _check_array(f"{name}.positions", vertices.positions, (count, result.boundaries.ndim), finite=True)
    _check_array(f"{name}.scores", vertices.scores, (count,), finite=True)
    _check_array(f"{name}.directions", vertices.directions, (count, rays))
    _check_array(f"{name}.contrasts", vertices.contrasts, (count,))


def _check_regions(result: Result) -> None:
    shape, labels = result.boundaries.shape, result.labels
    if labels is not None:
        _require(labels.shape == shape, f"labels has the shape {labels.shape}, not {shape}")
        _require(labels.dtype == np.int32 and labels.min() >= 0, "labels does not hold int32 values from 0 up")
    for name, values in vars(result.guide).items() if result.guide else ():
        _check_array(f"guide.{name}", values, shape, finite=True)


def _check_corrections(result: Result) -> None:
    if (corrections := result.corrections) is None:
        return
    counts = {"moved_from": corrections.moved_to.shape[:1], "noted_vertices": corrections.vertex_columns.shape[:1]}
    for name in ("moved_to", "moved_from", "added", "deleted", "confirmed", "noted_vertices"):
        points = getattr(corrections, name)
        shape = (*counts.get(name, points.shape[:1]), result.boundaries.ndim)
        _check_array(f"corrections.{name}", points, shape, finite=True)
    if (reviews := corrections.reviewed_events) is not None:
        _check_array(
            "corrections.reviewed_events", reviews, (*reviews.shape[:1], result.boundaries.ndim + 2), finite=True
        )
    if (flags := corrections.pixel_flags) is not None:
        fits = flags.shape == result.boundaries.shape and flags.dtype == np.uint8
        _require(fits, "corrections.pixel_flags does not hold a uint8 for each pixel")
    labels = corrections.noted_regions
    fits = labels.dtype.kind == "i" and labels.shape == np.unique(labels).shape == corrections.region_columns.shape[:1]
    _require(fits, "corrections.noted_regions does not give each row of region_columns a label of its own")


def _check_field(result: Result, channels: int) -> None:
    field, wedges = result.field, result.parameters.wedges
    _require(0 < field.patch_size <= 4 * result.parameters.patch_size, f"field.patch_size is {field.patch_size}")
    for name, starts in (("rows", field.rows), ("columns", field.columns)):
        _require(starts.ndim == 1 and starts.dtype.kind == "i", f"field.{name} is not a list of whole numbers")
    grid = (*result.boundaries.shape[:-2], len(field.rows), len(field.columns))
    _check_array("field.offsets", field.offsets, (*grid, 2))
    _check_array("field.angles", field.angles, (*grid, wedges))
    terms = 3 if field.colors.shape[-1:] == (3,) else 1
    _check_array("field.colors", field.colors, (*grid, wedges, channels, terms))


def _check_array(name: str, array: np.ndarray, shape: tuple[int, ...], finite: bool = False) -> None:
    _require(array.shape == shape, f"{name} has the shape {array.shape}, not {shape}")
    _require(array.dtype.kind == "f", f"{name} holds {array.dtype}, not floats")
    if finite and array.size:
        _require(np.isfinite([array.min(), array.max()]).all(), f"{name} holds NaN or infinity")


def _require(holds: bool | np.bool_, fault: str) -> None:
    if not holds:
        raise ValueError(fault)
