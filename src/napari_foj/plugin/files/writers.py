"""What File > Save calls. napari offers these for any layer of the right type, so none assumes that it is ours."""

from collections.abc import Callable, Iterator
from itertools import count
from pathlib import Path
from types import SimpleNamespace
from typing import Any, cast

import numpy as np
import pandas as pd
from napari.utils.notifications import show_warning
from napari.utils.transforms import Affine

from ...io.atomic import atomic_folder
from ...io.foj import save
from ...io.provenance import status
from ...io.settings import write_parameters
from ...io.text import file_name
from ...io.write.ome_tiff import write_ome_tiff
from ...io.write.tables import labelled, write_csv
from ...measure.vertex_table import position_columns
from ...model.source import Source
from ...result import Result
from ..documents.document import note_saved
from ..inputs.placement import source_of
from ..layers.layer_data import KEY, LayerData
from ..layers.painted import with_painting
from ..layers.vertex_set import VertexSet

# OME-TIFF has none of these types.
_STORED_AS = {"float16": np.float32, "bool": np.uint8, "int64": np.int32, "uint64": np.uint32}


def write_foj(path: str, layers: list[LayerData]) -> list[str]:
    """Save the whole result behind any of our layers, with the regions and the vertices as they are edited."""
    results: list[Result] = [vertex_set.edited_result() for layer in layers[::-1] if (vertex_set := _vertex_set(layer))]
    for layer in layers[::-1]:
        vertex_set = _plugin_metadata(layer).get("vertex_set")  # the rays carry the edits too
        result = vertex_set.edited_result() if vertex_set else _plugin_metadata(layer).get("result")
        if result is not None and not any(result.field is other.field for other in results):
            results.append(result)
    if not results:
        raise ValueError("A .foj file holds a Field of Junctions result; select one of its layers, or another format.")
    results = [_painted(result, layers) for result in results]
    inputs = {name for result in results for name in (result.source.name, *result.source.channel_names)}
    if left := [layer[1]["name"] for layer in layers if not _plugin_metadata(layer) and layer[1]["name"] not in inputs]:
        show_warning(
            f"Some layers were not saved.\nA .foj file holds only a result and its input, not {', '.join(left)}."
        )
    written = _write_each(path, (".foj",), results, save)
    for result in results:
        note_saved(result)
    return written


def write_images(path: str, layers: list[LayerData]) -> list[str]:
    return _write_each(path, (".ome.tif", ".ome.tiff"), layers, _write_image)


def write_tables(path: str, layers: list[LayerData]) -> list[str]:
    return _write_each(path, (".csv",), sorted(layers, key=lambda layer: layer[2]), _write_table)


def write_folder(path: str, layers: list[LayerData]) -> list[str]:
    """Write a file for each layer and for each result's parameters: all or none, and none over another."""
    files: dict[str, Any] = {}
    results: list[Result] = []
    for layer in layers:
        files[_unused(layer[1]["name"], ".ome.tif" if layer[2] in ("image", "labels") else ".csv", files)] = layer
        result = _plugin_metadata(layer).get("result")
        if result is not None and not any(result is other for other in results):
            results.append(result)
            files[_unused(f"{layer[1]['name']} parameters", ".json", files)] = result
    with atomic_folder(path, files) as staging:
        for name, item in files.items():
            if isinstance(item, Result):
                write_parameters(item.parameters, staging / name, result={"status": status(item)})
            else:
                (_write_table if name.endswith(".csv") else _write_image)(item, staging / name)
    return [str(Path(path) / name) for name in files]


def _painted(result: Result, layers: list[LayerData]) -> Result:
    """Return the result with any paint in its regions layer that no widget has taken in."""
    for layer in layers:
        ours = _plugin_metadata(layer)
        if ours.get("role") == "regions" and ours["result"].field is result.field:
            return with_painting(result, layer[0], layer[1]["features"], ours)
    return result


def _write_each(path: str, suffixes: tuple[str, ...], items: list, write: Callable[..., None]) -> list[str]:
    """Write the first item to `path`, which napari's dialog has asked about, and others to free names beside it."""
    suffix = next((suffix for suffix in suffixes if path.lower().endswith(suffix)), "")
    first = Path(path if suffix else path + suffixes[0])
    write(items[0], first, overwrite=bool(suffix))
    written, suffix = [first], suffix or suffixes[0]
    for item in items[1:]:
        siblings = (first.with_name(name) for name in _numbered(first.name[: -len(suffix)], suffix))
        written.append(next(sibling for sibling in siblings if not sibling.exists()))
        write(item, written[-1])
    return [str(file) for file in written]


def _numbered(stem: str, suffix: str) -> Iterator[str]:
    yield stem + suffix
    yield from (f"{stem} ({number}){suffix}" for number in count(2))


def _unused(name: str, suffix: str, taken: dict[str, Any]) -> str:
    folded = {other.casefold() for other in taken}  # as Windows and macOS compare them
    return next(free for free in _numbered(file_name(name), suffix) if free.casefold() not in folded)


def _write_image(layer: LayerData, path: Path, *, overwrite: bool = False) -> None:
    data, arguments, _ = layer
    array = np.asarray(data[0] if arguments.get("multiscale") else data)
    stored = array.astype(_STORED_AS.get(array.dtype.name, array.dtype), copy=False)
    if stored is not array and not np.array_equal(stored, array, equal_nan=True):
        raise ValueError(f"{arguments['name']} holds values beyond 32 bits, which OME-TIFF cannot; save it as .tif.")
    result = _plugin_metadata(layer).get("result")
    description = "" if result is None else f"Field of Junctions {_plugin_metadata(layer)['role']}: {status(result)}"
    channel_axis = -1 if arguments.get("rgb") else None
    write_ome_tiff(
        stored, path, _source(arguments), channel_axis=channel_axis, description=description, overwrite=overwrite
    )


def _write_table(layer: LayerData, path: Path, *, overwrite: bool = False) -> None:
    vertex_set, result = _vertex_set(layer), _plugin_metadata(layer).get("result")
    table = _plain_table(layer) if vertex_set is None else vertex_set.table()
    write_csv(table if result is None else labelled(table, result), path, overwrite=overwrite)


def _plain_table(layer: LayerData) -> pd.DataFrame:
    """Tabulate coordinates in pixels and in the world, then features. Shapes have the columns that napari reads."""
    data, arguments, kind = layer
    result, features = _plugin_metadata(layer).get("result"), arguments["features"]
    source = _source(arguments) if result is None else result.source
    if kind == "tracks":
        columns = {"track": data[:, 0].astype(int), **position_columns(data[:, 1:], source)}
    elif kind == "points":
        columns = position_columns(data, source)
    elif kind == "vectors":
        ends = position_columns(data[:, 0] + data[:, 1], source)
        columns = position_columns(data[:, 0], source) | {f"end_{name}": column for name, column in ends.items()}
    else:
        owners = np.repeat(np.arange(len(data)), [len(shape) for shape in data])
        corners = np.concatenate([np.empty((0, arguments["ndim"])), *data])
        columns = {
            "index": owners,
            "shape-type": np.array(arguments["shape_type"], object)[owners],
            "vertex-index": np.arange(len(owners)) - np.searchsorted(owners, owners),
            **position_columns(corners, source),
        }
        features = features.iloc[owners]
    features = features.rename(columns={name: f"{name}_feature" for name in columns})
    return pd.DataFrame(columns).join(features.reset_index(drop=True))


def _plugin_metadata(layer: LayerData) -> dict[str, Any]:
    return layer[1].get("metadata", {}).get(KEY, {})


def _vertex_set(layer: LayerData) -> VertexSet | None:
    """Return the vertices behind a Points layer, with any edits that no panel was there to see."""
    data, arguments, kind = layer
    vertex_set = _plugin_metadata(layer).get("vertex_set") if kind == "points" else None
    return None if vertex_set is None else vertex_set.absorb(data, arguments["features"]).complete()


def _source(arguments: dict[str, Any]) -> Source:
    """Build a `Source` from a layer's attributes, which napari hands to a writer in place of the layer."""
    attributes = {key: arguments[key] for key in ("name", "scale", "translate", "shear", "units", "axis_labels")}
    transforms = {"rotate": np.array(arguments["rotate"]), "affine": Affine(affine_matrix=arguments["affine"])}
    return source_of(cast(Any, SimpleNamespace(**attributes, **transforms, ndim=len(arguments["scale"]))))
