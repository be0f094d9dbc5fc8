"""OME-Zarr images up to version 0.5, and plain Zarr arrays."""

from pathlib import Path
from typing import Any

import numpy as np
import zarr

from ..model.source import Source
from .read_base import ImageFile, UnreadableError, choose_series


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zgroup", ".zarray"))


def read_zarr(path: Path, name: str, series: int | None) -> ImageFile:
    node = zarr.open(path, mode="r")
    if isinstance(node, zarr.Array):
        return ImageFile(node, None, Source(name=name))
    record: Any = node.attrs.get("napari_foj", {})
    if not record.get("finished", True):
        raise UnreadableError("It is the unfinished output of an analysis. Run that again to finish it.")
    notes: tuple[str, ...] = ()
    if "bioformats2raw.layout" in _metadata(node) and "plate" not in _metadata(node):
        number, notes = choose_series(sum(key.isdigit() for key in node.group_keys()), series)
        node = zarr.open_group(path / str(number), mode="r")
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
    channel = next((at for at, axis in enumerate(axes) if axis.get("type") == "channel" or axis["name"] == "c"), None)
    kept = [at for at in range(data.ndim) if at != channel]
    names = tuple(str(entry.get("label", "")) for entry in _metadata(node).get("omero", {}).get("channels", []))
    source = Source(
        name=name,
        scale=tuple(scale[kept].tolist()),
        translate=tuple(translate[kept].tolist()),
        units=tuple(axes[at].get("unit") or "pixel" for at in kept),
        axis_labels=tuple(axes[at]["name"] for at in kept),
        channel_names=names if all(names) and len(names) == (1 if channel is None else data.shape[channel]) else (),
    )
    return ImageFile(data, channel, source, notes=notes)


def _metadata(group: zarr.Group) -> Any:
    return group.attrs.get("ome", group.attrs)
