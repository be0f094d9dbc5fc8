"""Milliseconds of the GUI thread that the vertex layers and panel take, by the number of vertices.

Run `python benchmarks/vertex_panel.py`, under `xvfb-run -a` where there is no display. Each figure is the median of
five, and includes napari's updating of its layers and Qt's painting of the panel, but not the drawing of the canvas.
"""

import argparse
import time
from dataclasses import replace

import napari
import numpy as np
import pandas as pd
from qtpy.QtCore import Qt

import napari_foj as foj
from napari_foj.model.vertices import Vertices
from napari_foj.plugin.layers.marks import Marks
from napari_foj.plugin.layers.vertex_layers import VertexLayers
from napari_foj.plugin.layers.vertex_view import view_of
from napari_foj.plugin.tabs.vertices.panel import VertexPanel

SIDE = 128


def with_vertices(result, count, seed):
    rng = np.random.default_rng(seed)
    directions = np.sort(rng.uniform(0, 2 * np.pi, (count, 3)).astype(np.float32))
    scores = np.linspace(1, 0.6, count, dtype=np.float32)
    return replace(result, vertices=Vertices(rng.uniform(10, SIDE - 10, (count, 2)), scores, directions, scores))


def measure(viewer, solved, count):
    layers = VertexLayers(viewer)
    panel = VertexPanel(viewer, Marks(viewer, None))
    results = [with_vertices(solved, count - turn % 2, turn) for turn in range(5)]
    layers.show(results[-1], "many", {})
    actions = {
        "streamed frame": lambda turn: layers.show(replace(results[turn], progress=0.5), "many", {}),
        "last frame": lambda turn: layers.show(results[turn], "many", {}),
        "threshold": lambda turn: view_of(layers.points).set_threshold(0.62 - 0.02 * (turn % 2)),
        "sort": lambda turn: panel.table.sortByColumn(turn + 1, Qt.SortOrder.AscendingOrder),
        "pick a row": panel.table.selectRow,
        "select a point": lambda turn: setattr(layers.points, "selected_data", {count // 2 + turn}),
    }
    figures = {}
    for name, action in actions.items():
        times = []
        for turn in range(5):
            start = time.thread_time()
            action(turn)
            panel.grab()
            times.append(time.thread_time() - start)
        figures[name] = round(1000 * np.median(times))
    for layer in layers.layers:
        viewer.layers.remove(layer)
    return figures


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--counts", type=int, nargs="+", default=[200, 2000, 50_000])
    counts = parser.parse_args().counts
    image = np.random.default_rng(0).random((SIDE, SIDE))
    solved = foj.analyze(image, foj.Parameters(quality="draft"))
    viewer = napari.Viewer(show=False)
    viewer.add_image(image)
    print(pd.DataFrame({count: measure(viewer, solved, count) for count in counts}).rename_axis(columns="vertices"))
    viewer.close()


if __name__ == "__main__":
    main()
