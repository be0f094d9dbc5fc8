"""The graph as a vector drawing."""

from xml.etree import ElementTree

import numpy as np

from ...model.axes import plane_metric
from ...result import Result
from ...walls.graph import Graph
from ..atomic import StrPath, atomic_file
from ..provenance import status
from ..text import printable


def write_svg(result: Result, path: StrPath, graph: Graph | None = None, *, overwrite: bool = False) -> None:
    """Write the graph in pixels from the image's corner. Each plane is a group, and the first is shown."""
    graph = result.graph() if graph is None else graph
    ndim, (height, width) = graph.labels.ndim, graph.labels.shape[-2:]
    row_step, column_step = np.linalg.norm(plane_metric(result.source, ndim), axis=0)
    root = ElementTree.Element(
        "svg",
        xmlns="http://www.w3.org/2000/svg",
        viewBox=f"0 0 {width} {height}",
        width=str(width),
        height=f"{height * row_step / column_step:g}",
        preserveAspectRatio="none",
    )
    ElementTree.SubElement(root, "title").text = printable(result.source.name) or "image"
    ElementTree.SubElement(root, "desc").text = f"Field of Junctions graph: {status(result)}"
    groups: dict[tuple[int, ...], ElementTree.Element] = {}

    def group_of(point: np.ndarray) -> ElementTree.Element:
        plane = tuple((point + result.source.origin(ndim))[:-2].astype(int).tolist())
        if plane not in groups:
            style = {"fill": "none", "stroke": "black", "stroke-linejoin": "round", "stroke-linecap": "round"}
            style["display"] = "none" if groups else "inline"
            groups[plane] = ElementTree.SubElement(root, "g", style, id="-".join(["plane", *map(str, plane)]))
        return groups[plane]

    for line, edge in zip(graph.paths, graph.edges.itertuples(), strict=True):
        data = {f"data-{name}": f"{getattr(edge, name):.7g}" for name in ("left", "right", "length", "contrast")}
        points = " ".join(f"{column:.2f},{row:.2f}" for row, column in (line[:, -2:] + 0.5).tolist())
        ElementTree.SubElement(group_of(line[0]), "polyline", data, id=f"edge-{edge.Index}", points=points)
    for index in graph.marked_nodes():
        row, column = graph.nodes[index, -2:] + 0.5
        dot = {"cx": f"{column:.2f}", "cy": f"{row:.2f}", "r": "1.5", "fill": "#d55e00", "stroke": "none"}
        ElementTree.SubElement(group_of(graph.nodes[index]), "circle", dot, id=f"node-{index}")
    ElementTree.indent(root)
    with atomic_file(path, overwrite=overwrite) as temporary:
        ElementTree.ElementTree(root).write(temporary, encoding="utf-8", xml_declaration=True)
