"""What the worker reads from a result: regions, outlines, tables, the graph, the sketch and tracks."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import shapely
from napari.layers import Shapes

from ...editing.carry_over import carry_over
from ...editing.given import start_from_labels
from ...measure.region_table import region_table
from ...measure.summary import summary
from ...model.execution import Execution
from ...result import Result
from ...segmentation import regions
from ...walls.graph import graph
from ..layers.layer_data import LayerData, Look, graph_layer, picture_layers, regions_layer
from ..layers.track_layers import Tracked, track_layers
from .background import wait_for
from .runner import Ticket, Waiting

# napari takes about a second to draw this many vectors. Beyond them the regions layer's own contours serve.
_MOST_SEGMENTS, _MOST_WALLS = 400_000, 30_000
_SIMPLIFIED = 0.1  # pixels that a hairline may stray from its wall


@dataclass(frozen=True)
class Order:
    """The readouts that are wanted of a result."""

    result: Result
    roles: list[str]
    looks: list[Look]
    intensities: dict[str, Any]
    build_graph: bool  # whether the graph needs a new layer, which is slow to make


@dataclass(frozen=True)
class Measured:
    result: Result
    table: pd.DataFrame  # a row for each region in each plane, or for each cell of a volume
    summary: pd.Series

    @property
    def features(self) -> pd.DataFrame:
        """For a Labels layer, which finds a label's row by `index`. In a movie that is the cell's last frame."""
        last = self.table.drop_duplicates("label", keep="last").reset_index(drop=True)
        return last.assign(index=last["label"])


@dataclass(frozen=True)
class Hairlines:
    """The walls of the graph as short straight segments."""

    vectors: np.ndarray  # (n, 2, ndim) starts and displacements
    walls: np.ndarray  # (n,) the wall that each belongs to

    def without(self, wall: int | None) -> np.ndarray:
        return self.vectors if wall is None else self.vectors[self.walls != wall]


@dataclass(frozen=True)
class Readout:
    role: str
    result: Result
    layers: list[LayerData] = field(default_factory=list)
    built: Shapes | None = None
    measured: Measured | None = None
    tracked: Tracked | None = None
    hairlines: Hairlines | None = None


@dataclass(frozen=True)
class Steered:
    before: Result
    after: Result


@dataclass(frozen=True)
class Relabelled:
    result: Result


def read_out(order: Order, ticket: Ticket) -> Iterator[Waiting | Readout]:
    cells = None
    for role in order.roles:
        yield Waiting(f"Making the {role}…")
        readout = wait_for(partial(_readout, order, role, cells), ticket.cancel)
        cells = cells if readout.measured is None else readout.measured.table
        yield readout


def steer(result: Result, settings: dict[str, Any], ticket: Ticket) -> Iterator[Waiting | Steered]:
    """Find the regions for other `REGION_SETTINGS`, and carry the user's corrections over to them."""
    yield Waiting("Making the regions…")
    if result.labels is None:
        yield Steered(result, replace(result, parameters=replace(result.parameters, **settings)))
    else:
        options = {name.removeprefix("region_"): value for name, value in settings.items()}
        yield Steered(result, wait_for(lambda: carry_over(result, result.with_regions(**options)), ticket.cancel))


def take_labels(result: Result, labels: Any, ticket: Ticket) -> Iterator[Waiting | Relabelled]:
    """Make these labels the regions of a finished result."""
    yield Waiting("Fitting the labels’ walls to the image…")
    check = Execution(cancel=ticket.cancel).check
    yield Relabelled(wait_for(lambda: start_from_labels(result, np.array(labels), check), ticket.cancel))


def outlines(result: Result) -> Readout:
    """Cut the graph's walls into segments, unless they are too many to draw."""
    paths, ndim = graph(result).paths, result.boundaries.ndim
    if len(paths) > _MOST_WALLS:
        return Readout("outlines", result)
    points = np.concatenate([np.empty((0, ndim)), *paths])
    walls = np.repeat(np.arange(len(paths)), [len(path) for path in paths]).astype(int)
    if len(paths):
        planes = np.array([path[0, :-2] for path in paths])
        lines = shapely.simplify(shapely.linestrings(points[:, -2:], indices=walls), _SIMPLIFIED)
        corners, walls = shapely.get_coordinates(lines, return_index=True)
        points = np.hstack([planes[walls], corners])
    joined = walls[:-1] == walls[1:]
    vectors = np.stack([points[:-1], np.diff(points, axis=0)], axis=1)[joined]
    hairlines = Hairlines(vectors, walls[:-1][joined]) if len(vectors) <= _MOST_SEGMENTS else None
    return Readout("outlines", result, hairlines=hairlines)


def _readout(order: Order, role: str, cells: pd.DataFrame | None) -> Readout:
    result, name = order.result, order.result.source.name
    if role == "sketch":
        return Readout(role, result, picture_layers(result, name, role, result.sketch(), order.looks))
    if role == "regions":
        return Readout(role, result, [regions_layer(result, name, regions(result))])
    if role == "outlines":
        return outlines(result)
    if role == "table":
        table = region_table(result, order.intensities)
        return Readout(role, result, measured=Measured(result, table, summary(result).iloc[0]))
    if role == "tracks":
        tracked, table = Tracked.of(result), region_table(result) if cells is None else cells
        return Readout(role, result, track_layers(tracked, table), tracked=tracked)
    paths, arguments, _ = layer = graph_layer(result, name, graph(result))
    # napari compiles its own kernels for the first path that it is given, which takes seconds.
    return Readout(role, result, [layer], Shapes(paths, **arguments) if order.build_graph else None)
