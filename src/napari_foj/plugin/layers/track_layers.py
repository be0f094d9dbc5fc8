"""A movie's tracks and events as layer data. Nothing here needs a viewer or the GUI thread."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...measure.event_table import event_table
from ...measure.lineage import parents
from ...measure.vertex_table import vertex_table
from ...measure.vertex_tracks import vertex_tracks
from ...model.axes import named_source
from ...model.planes import linked_axis
from ...result import Result
from .layer_data import LayerData, common_arguments

EVENT_COLORS = {"division": "#00e08a", "vanishing": "#ff9d00", "appearance": "#35b6ff", "exchange": "#ffe633"}
_FEW_CELLS = 100  # in a frame; the tracks of more would bury the image, and start hidden


@dataclass(frozen=True)
class Tracked:
    result: Result
    events: pd.DataFrame
    vertices: pd.DataFrame  # a row for each of the result's

    @classmethod
    def of(cls, result: Result) -> "Tracked":
        return cls(result, event_table(result), vertex_tracks(result))

    def angles(self, vertex: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the times of a vertex's track, and its wedge angles, with each wedge in one column throughout."""
        track = self.vertices[self.vertices["track"] == self.vertices["track"].iloc[vertex]].sort_values("t")
        table = vertex_table(self.result.vertices[track.index.to_numpy()], named_source(self.result))
        angles, rays = (table.filter(regex=f"^{name}_").to_numpy(float, copy=True) for name in ("angle", "direction"))
        first = rays[0, 0]
        for row, degree in enumerate(table["degree"]):
            if degree:  # the table starts each vertex's wedges at +x, which a ray may cross
                nearest = int(np.cos(np.radians(rays[row, :degree] - first)).argmax())
                angles[row, :degree], first = np.roll(angles[row, :degree], -nearest), rays[row, nearest]
        return track["t"].to_numpy(float), angles


def own_pixels(table: pd.DataFrame, result: Result) -> np.ndarray:
    """Convert the positions in a table, which are in the full image's pixels, to the result's own."""
    ndim = result.boundaries.ndim
    return table[[f"axis-{axis}" for axis in range(ndim)]].to_numpy(float) - result.source.origin(ndim)


def track_layers(tracked: Tracked, cells: pd.DataFrame) -> list[LayerData]:
    """Return the layers of a movie's tracks.

    `cells` is the table of regions. A Tracks layer needs time as its first axis, and takes at most three more.
    """
    result, events, name = tracked.result, tracked.events, tracked.result.source.name
    layers: list[LayerData] = []
    for role, table, column in (("cell_tracks", cells, "label"), ("vertex_tracks", tracked.vertices, "track")):
        if len(table) and linked_axis(result) == 0 and result.boundaries.ndim <= 4:
            table = table.sort_values([column, "axis-0"], kind="stable").reset_index(drop=True)
            data = np.column_stack([table[column], own_pixels(table, result)])
            of_cells = role == "cell_tracks"
            arguments = {
                "features": table.filter(regex="^(area|speed|velocity_.)$").fillna(0),
                "graph": _lineage(events, table) if of_cells else {},
                "visible": of_cells and len(table) <= _FEW_CELLS * len(result.boundaries),
                "blending": "translucent_no_depth",
                "tail_length": 4,
                "tail_width": 2,
            }
            layers.append((data, common_arguments(result, name, role) | arguments, "tracks"))
    arguments = {
        "features": events.drop(columns=events.filter(regex="^axis-").columns).astype(
            {"reason": object, "review": object}
        ),
        "ndim": result.boundaries.ndim,
        "symbol": "star",
        "size": max(11, max(result.boundaries.shape[-2:]) / 50),
        "canvas_size_limits": (0, 28),  # with a least size, napari shows a dot at the origin in a frame with no event
        "border_color": "black",
        "border_width": 0.03,
        "face_color": "kind",
        "face_color_cycle": {"colormap": EVENT_COLORS, "fallback_color": ["white"]},
    }
    return [*layers, (own_pixels(events, result), common_arguments(result, name, "events") | arguments, "points")]


def _lineage(events: pd.DataFrame, cells: pd.DataFrame) -> dict[int, list[int]]:
    """Map each daughter to her mother. napari joins a daughter's first point to her mother's last."""
    frames = cells.groupby("label")["axis-0"]
    first, last = frames.min(), frames.max()
    families = parents(events).items()
    return {daughter: [mother] for daughter, mother in families if last.get(mother, np.inf) < first.get(daughter, -1)}
