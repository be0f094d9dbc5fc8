"""The graph as GeoJSON, in the dialect that QuPath imports."""

import json
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely

from ...geometry.graph import Graph, outlines
from ...model.axes import axis_names, named_source, plane_metric, unit_symbols
from ...result import Result
from ..atomic import StrPath, atomic_file
from ..provenance import status

_COLORS = {"Region": [86, 180, 233], "Boundary": [240, 228, 66], "Vertex": [213, 94, 0]}
_DECIMALS = 2

_Item = tuple[str, int, tuple[int, ...] | np.ndarray, shapely.Geometry, dict[str, float]]


def write_geojson(result: Result, path: StrPath, graph: Graph | None = None, *, overwrite: bool = False) -> None:
    """Regions, edges and nodes as annotations, at (x, y) in pixels from the top left corner of the full image."""
    graph = result.graph() if graph is None else graph
    ndim = graph.labels.ndim
    origin, names = result.source.origin(ndim), axis_names(named_source(result), ndim)[:-2]
    metadata = {"status": status(result), "unit": unit_symbols(result.source, ndim)[-1]}
    items = list(_items(result, graph))
    shapes = _placed(np.array([item[3] for item in items], object), origin[-2:])
    features = []
    for (kind, number, plane, _, measurements), shape in zip(items, shapely.to_geojson(shapes), strict=True):
        indices = {name: int(index + start) for name, index, start in zip(names, plane, origin[:-2], strict=True)}
        geometry = json.loads(shape)
        if indices:
            geometry["plane"] = {"c": -1, "z": indices.pop("z", 0), "t": indices.pop("t", 0)}
        properties: dict[str, Any] = {
            "objectType": "annotation",
            "classification": {"name": kind, "color": _COLORS[kind]},
            "measurements": {"id": number, **indices} | {k: v for k, v in measurements.items() if math.isfinite(v)},
            "metadata": metadata,
        }
        features.append({"type": "Feature", "geometry": geometry, "properties": properties})
    collection = {"type": "FeatureCollection", "status": metadata["status"], "features": features}
    with atomic_file(path, overwrite=overwrite) as temporary:
        temporary.write_text(json.dumps(collection, separators=(",", ":"), allow_nan=False), encoding="ascii")


def _placed(shapes: np.ndarray, origin: np.ndarray) -> np.ndarray:
    shapes = shapely.transform(shapes, lambda points: (points + origin + 0.5)[:, ::-1])
    # Unlike plain rounding, this keeps a polygon valid.
    rounded = shapely.orient_polygons(shapely.set_precision(shapes, 10**-_DECIMALS))
    return np.where(shapely.is_empty(rounded), shapes, rounded)


def _items(result: Result, graph: Graph) -> Iterator[_Item]:
    pixel_area = abs(np.linalg.det(plane_metric(result.source, graph.labels.ndim)))
    for label, (plane, polygon) in outlines(graph).items():
        yield "Region", label, plane, polygon, {"area": polygon.area * pixel_area}
    for index, (line, edge) in enumerate(zip(graph.paths, graph.edges.to_dict("records"), strict=True)):
        yield "Boundary", index, line[0, :-2], shapely.LineString(line[:, -2:]), edge
    degrees = graph.degrees
    for index in graph.marked_nodes().tolist():
        node = graph.nodes[index]
        yield "Vertex", index, node[:-2], shapely.Point(node[-2:]), {"degree": int(degrees[index])}
