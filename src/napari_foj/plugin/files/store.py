"""Opens what `analyze_to_zarr` wrote: lazy pyramids in physical units, the regions with their table, and the vertices.

napari's own reader shows only the boundaries, without their pixel size. This one does not claim folders, since napari
would then ask which reader to use for every folder of images.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import dask.array as da
import pandas as pd
import zarr
from napari.layers import Layer
from napari.viewer import Viewer

from ...io.read.opening import stem
from ...io.read.zarr import read_zarr
from ...io.write.ome_zarr import LABELS, read_record
from ...io.write.tables import read_csv
from ...measure.vertex_table import KINDS
from ...model.calibration import Calibration
from ..inputs.placement import placement
from ..layers.layer_data import LayerData, cell_colors, channel_looks, map_style
from ..layers.vertex_style import points_style

_REGIONS_OPACITY = 0.35


def get_reader(path: str | list[str]) -> Callable[[Any], list[LayerData]] | None:
    """Return a reader if `path` is the zarr.json at the top of a napari-foj store, or else None."""
    if isinstance(path, list) or read_record(Path(path).parent) is None:
        return None
    return lambda _: read_store(Path(path).absolute().parent)


def open_store(viewer: Viewer) -> None:
    from qtpy.QtWidgets import QApplication, QFileDialog

    if folder := QFileDialog.getExistingDirectory(QApplication.activeWindow(), "Open an OME-Zarr analysis"):
        for layer_data in read_store(Path(folder)):
            viewer.add_layer(Layer.create(*layer_data))


def read_store(path: Path) -> list[LayerData]:
    record = read_record(path)
    if record is None or "calibration" not in record:
        raise ValueError(f"{path} is not a Field of Junctions analysis; choose the folder that analyze_to_zarr wrote.")
    finished = bool(record.get("finished"))
    name = stem(path) + " [unfinished]" * (not finished)
    smoothed = read_zarr(path / "smoothed", name, None)
    axes = smoothed.source.axis_labels
    where = placement(smoothed.source, len(axes))

    def image(role: str, levels: list[da.Array], style: dict[str, Any]) -> LayerData:
        levels = levels if finished else levels[:1]  # the coarser levels are written last
        arguments = {"name": f"{name} {role}", "multiscale": len(levels) > 1, "rgb": False}
        return levels if len(levels) > 1 else levels[0], arguments | where | style, "image"

    layers, levels, looks = [], _levels(path / "smoothed"), channel_looks(Calibration(**record["calibration"]))
    for channel, look in enumerate(looks):
        planes = (
            levels
            if smoothed.channel_axis is None
            else [da.take(level, channel, smoothed.channel_axis) for level in levels]
        )
        role = f"channel {channel} smoothed" if len(looks) > 1 else "smoothed"
        layers.append(image(role, planes, look | {"blending": "additive" if channel else "translucent_no_depth"}))
    layers.append(image("boundaries", _levels(path / "boundaries"), map_style("boundaries")))
    if finished and record.get("regions"):
        rows, labels = read_csv(path / "tables" / "regions.csv", ["image"]), _levels(path / LABELS)
        style = {"colormap": cell_colors(), "opacity": _REGIONS_OPACITY, "blending": "translucent_no_depth"}
        # napari finds a label's row by the column "index".
        arguments = {
            "name": f"{name} regions",
            "multiscale": len(labels) > 1,
            "features": rows.assign(index=rows["label"]),
        }
        layers.append((labels if len(labels) > 1 else labels[0], arguments | where | style, "labels"))
    if finished:
        table = pd.read_csv(path / "tables" / "vertices.csv", dtype={"kind": pd.CategoricalDtype(KINDS)})
        # The table keeps the input's order of axes, and the images have the format's.
        positions = table[[f"axis-{record['input']['axes'].index(axis)}" for axis in axes]].to_numpy(float)
        features = table.filter(regex="^(score|degree|kind|contrast|direction_|angle_)")
        layers.append(
            (positions, {"name": f"{name} vertices", "features": features} | where | points_style(), "points")
        )
    return layers


def _levels(path: Path) -> list[da.Array]:
    arrays = dict(zarr.open_group(path, mode="r").arrays())
    return [da.from_zarr(arrays[str(level)]) for level in range(len(arrays))]
