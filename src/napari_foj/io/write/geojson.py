"""The graph as GeoJSON, in the dialect that QuPath imports."""

import json
import math
from collections.abc import Iterator
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ...measure.vertex_table import free_name
from ...model.axes import axis_names, named_source, plane_metric, unit_symbols
from ...result import Result
from ...walls.corrections import region_columns, vertex_columns, vertex_edits
from ...walls.graph import Graph
from ..atomic import StrPath, atomic_file
from ..provenance import status

_COLORS = {"Region": [86, 180, 233], "Boundary": [240, 228, 66], "Vertex": [213, 94, 0]}
_DECIMALS = 2

Outlines = dict[tuple[tuple[int, ...], int], shapely.Geometry]  # by plane and label
_Item = tuple[str, int, tuple[int, ...] | np.ndarray, shapely.Geometry, dict[str, Any]]


def write_geojson(result: Result, path: StrPath, graph: Graph, outlines: Outlines) -> None:
    """Write regions, edges and nodes as annotations, at (x, y) in pixels from the corner of the full image."""
    ndim = graph.labels.ndim
    origin, names = result.source.origin(ndim), axis_names(named_source(result), ndim)[:-2]
    metadata = {"status": status(result), "unit": unit_symbols(result.source, ndim)[-1]}
    items = list(_items(result, graph, outlines))
    shapes = _placed(np.array([item[3] for item in items], object), origin[-2:])
    features = []
    for (kind, number, plane, _, values), shape in zip(items, shapely.to_geojson(shapes), strict=True):
        indices = {name: int(index + start) for name, index, start in zip(names, plane, origin[:-2], strict=True)}
        geometry, (measurements, text) = json.loads(shape), _by_type(values)
        if indices:
            geometry["plane"] = {"c": -1, "z": indices.pop("z", 0), "t": indices.pop("t", 0)}
        properties: dict[str, Any] = {
            "objectType": "annotation",
            "classification": {"name": kind, "color": _COLORS[kind]},
            "measurements": {"id": number, **indices} | measurements,
            "metadata": metadata | text,
        }
        features.append({"type": "Feature", "geometry": geometry, "properties": properties})
    collection = {"type": "FeatureCollection", "status": metadata["status"], "features": features}
    with atomic_file(path) as temporary:
        temporary.write_text(json.dumps(collection, separators=(",", ":"), allow_nan=False), encoding="ascii")


def _placed(shapes: np.ndarray, origin: np.ndarray) -> np.ndarray:
    shapes = shapely.transform(shapes, lambda points: (points + origin + 0.5)[:, ::-1])
    # Unlike plain rounding, this keeps a polygon valid.
    rounded = shapely.orient_polygons(shapely.set_precision(shapes, 10**-_DECIMALS))
    return np.where(shapely.is_empty(rounded), shapes, rounded)


def _items(result: Result, graph: Graph, outlines: Outlines) -> Iterator[_Item]:
    pixel_area = abs(np.linalg.det(plane_metric(result.source, graph.labels.ndim)))
    of_regions, of_vertices = region_columns(result).to_dict("index"), vertex_columns(result).to_dict("index")
    edits = vertex_edits(result).tolist()
    for (plane, label), polygon in outlines.items():
        yield "Region", label, plane, polygon, _joined({"area": polygon.area * pixel_area}, of_regions.get(label, {}))
    for index, (line, edge) in enumerate(zip(graph.paths, graph.edges.to_dict("records"), strict=True)):
        yield "Boundary", index, line[0, :-2], shapely.LineString(line[:, -2:]), edge
    degrees = graph.degrees
    for index in graph.marked_nodes().tolist():
        node, vertex = graph.nodes[index], int(graph.node_vertices[index])
        values = {"degree": int(degrees[index]), "edit": edits[vertex] if vertex >= 0 else "none"}
        yield "Vertex", index, node[:-2], shapely.Point(node[-2:]), _joined(values, of_vertices.get(vertex, {}))


def _joined(values: dict[str, Any], own: dict[Any, Any]) -> dict[str, Any]:
    taken = [*values, "id", "status", "unit"]
    return values | {free_name(str(name), taken): value for name, value in own.items() if pd.isna(value) is not True}


def _by_type(values: dict[str, Any]) -> tuple[dict[str, Any], dict[str, str]]:
    """Split values into QuPath's measurements, which are finite numbers, and its metadata, which is text."""
    numbers = {name: value for name, value in values.items() if isinstance(value, Real)}
    text = {name: str(value) for name, value in values.items() if name not in numbers}
    return {name: value + 0 for name, value in numbers.items() if math.isfinite(value)}, text
