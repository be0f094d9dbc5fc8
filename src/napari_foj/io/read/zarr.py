"""OME-Zarr images up to version 0.5, and plain Zarr arrays."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from ...model.source import Source
from .base import ImageFile, UnreadableError, choose_series, every_series, image_file

_LETTERS = {"t": "T", "time": "T", "z": "Z"}


def read_zarr(path: Path, name: str, series: int | None) -> ImageFile:
    node = zarr.open(path, mode="r")
    if isinstance(node, zarr.Array):
        choose_series(1, series)
        return image_file(lambda: node, node.shape, None)
    record: Any = node.attrs.get("napari_foj", {})
    if not record.get("finished", True):
        raise UnreadableError("It is the unfinished output of an analysis. Run that again to finish it.")
    notes: tuple[str, ...] = ()
    count = 1
    if "bioformats2raw.layout" in _metadata(node) and "plate" not in _metadata(node):
        count = sum(key.isdigit() for key in node.group_keys())
        number, notes = choose_series(count, series)
        node = zarr.open_group(path / str(number), mode="r")
    else:
        choose_series(1, series)
    if not _metadata(node).get("multiscales"):
        raise UnreadableError("It is a Zarr group, such as a plate, and not an image. Name an image folder inside it.")

    multiscale = _metadata(node)["multiscales"][0]
    finest = multiscale["datasets"][0]
    data: Any = node[finest["path"]]
    axes = [{"name": axis} if isinstance(axis, str) else axis for axis in multiscale.get("axes", "tczyx")]
    if len(axes) != data.ndim:
        raise UnreadableError(f"Its metadata names {len(axes)} axes, and its array has {data.ndim}. Export it again.")
    scale, translate = np.ones(data.ndim), np.zeros(data.ndim)
    for step in finest.get("coordinateTransformations", []) + multiscale.get("coordinateTransformations", []):
        scale, translate = scale * step.get("scale", 1), translate * step.get("scale", 1) + step.get("translation", 0)
    known = np.isfinite(scale) & (scale != 0)  # converters write 0 for a step that they do not know
    channel = next((at for at, axis in enumerate(axes) if axis.get("type") == "channel" or axis["name"] == "c"), None)
    kept = [at for at in range(data.ndim) if at != channel]
    labels = tuple("t" if axes[at].get("type") == "time" else str(axes[at]["name"]) for at in kept)
    order = [label.lower() for label in labels]
    if {"x", "y"} <= set(order) and order[-2:] != ["y", "x"]:
        notes += (f"Its axes are {', '.join(labels)}; the last two are taken as rows (y) and columns (x).",)
    names = tuple(str(entry.get("label", "")) for entry in _metadata(node).get("omero", {}).get("channels", []))
    source = Source(
        name=name,
        scale=tuple(np.where(known, scale, 1)[kept].tolist()),
        translate=tuple(translate[kept].tolist()),
        units=tuple((known[at] and axes[at].get("unit")) or "pixel" for at in kept),
        axis_labels=labels,
        channel_names=names if all(names) and len(names) == (1 if channel is None else data.shape[channel]) else (),
    )
    letters = [*(_LETTERS.get(label, "Q") for label in order[:-2]), "Y", "X"]
    if channel is not None:
        letters.insert(channel, "C")
    return ImageFile(lambda: data, data.shape, "".join(letters), source, notes=notes, fields=every_series(count))


def read_store(path: Path, series: int | None, resources: ExitStack) -> ImageFile:
    return read_zarr(path, "", series)


def _metadata(group: zarr.Group) -> Any:
    return group.attrs.get("ome", group.attrs)
