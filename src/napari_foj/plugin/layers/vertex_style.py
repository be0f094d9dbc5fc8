"""How vertices and their rays look as layers."""

from collections.abc import Iterator
from contextlib import contextmanager
from statistics import mode
from typing import Any

import numpy as np
import pandas as pd
from napari.layers import Points, Vectors

from ...model.vertices import Vertices

# Distinct under the common colour blindnesses and, inside a black border, on any grey or boundary.
KIND_COLORS = {"corner": "#ff9d00", "T": "#35b6ff", "Y": "#00e08a", "X": "#ff5ce1"}
OTHER_COLOR = "#ffffff"
_RAY_LENGTH = 0.35  # of the patch size, so that the rays of vertices which can be told apart do not meet

_COLOR_CYCLE = {"colormap": KIND_COLORS, "fallback_color": [OTHER_COLOR]}
_POINT_STYLES = ("size", "symbol", "border_width")
_SHARED_STYLES = ("opacity", "blending", "visible")


def points_style(like: Points | None = None) -> dict[str, Any]:
    """Return keyword arguments for a new vertices layer, keeping the user's styling of the layer `like`."""
    style = {
        "face_color": "kind",
        "face_color_cycle": dict(_COLOR_CYCLE),
        "border_color": "black",
        "border_width": 0.15,
        "size": 5,
        # Visible when the whole slide is in view, and hiding little of the junction when zoomed in.
        "canvas_size_limits": (5, 14),
    }
    if like is not None:
        style |= {name: getattr(like, name) for name in (*_SHARED_STYLES, "canvas_size_limits")}
        style |= {name: _typical(like, name) for name in _POINT_STYLES}
    return style


def rays_style(like: Vectors | None = None) -> dict[str, Any]:
    """Return keyword arguments for a new rays layer, keeping the user's styling of the layer `like`."""
    style = {
        "edge_color": "kind",
        "edge_color_cycle": dict(_COLOR_CYCLE),
        "edge_width": 1.0,
        "vector_style": "line",
        "opacity": 1.0,
    }
    if like is not None:
        style |= {name: getattr(like, name) for name in (*_SHARED_STYLES, "edge_width", "vector_style", "length")}
    return style


def rays_of(vertices: Vertices, kinds: pd.Series, patch_size: int) -> tuple[np.ndarray, pd.DataFrame]:
    """Return the real rays as a Vectors layer's data and features; `vertex` is the row in the vertices layer."""
    owners, slots = np.nonzero(np.isfinite(vertices.directions))
    angles = vertices.directions[owners, slots].astype(float)
    data = np.zeros((len(owners), 2, vertices.positions.shape[1]))
    data[:, 0] = vertices.positions[owners]
    data[:, 1, -2:] = _RAY_LENGTH * patch_size * np.stack([np.sin(angles), np.cos(angles)], axis=1)
    return data, pd.DataFrame({"vertex": owners, "kind": kinds.array[owners]})


@contextmanager
def keeping_style(layer: Points | Vectors, chosen: dict[str, np.ndarray | None]) -> Iterator[None]:
    """Carry the layer's look over a change of its data.

    napari keeps styles by row, and gives further rows its own. A style given to a few points alone cannot follow
    them, since the rows come to mean other vertices. `chosen` remembers plain colours over frames with no rows.
    """
    colors = ("face_color", "border_color") if isinstance(layer, Points) else ("edge_color",)
    direct = {name: getattr(layer, name) for name in colors if getattr(layer, f"{name}_mode") == "direct"}
    styles = {name: _typical(layer, name) for name in _POINT_STYLES} if isinstance(layer, Points) else {}
    for name, value in styles.items():
        setattr(layer, f"current_{name}", value)
    for name, values in direct.items():
        if len(values):
            chosen[name] = values[0].copy() if (values == values[0]).all() else None
    yield
    for name, value in styles.items():
        if len(set(_sample(layer, name)) | {value}) > 1:
            setattr(layer, name, value)
    for name in direct:
        if name not in chosen or not len(layer.data):
            continue
        if chosen[name] is None:
            setattr(layer, name, "black" if name == "border_color" else "kind")
        elif (getattr(layer, name) != chosen[name]).any():
            setattr(layer, name, chosen[name])


def _typical(points: Points, name: str) -> Any:
    return mode(_sample(points, name) or [np.asarray(getattr(points, f"current_{name}")).item()])


def _sample(points: Points, name: str) -> list:
    """Return at most 500 evenly spaced values of a per-point attribute. Symbols are too slow to compare in full."""
    values = getattr(points, name)
    return values[:: len(values) // 500 + 1].tolist()
