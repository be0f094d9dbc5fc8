"""What the worker reads from a result: regions, tables, the graph, the sketch and tracks."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import pandas as pd
from napari.layers import Shapes

from ...measure.region_table import region_table
from ...measure.summary import summary
from ...result import Result
from ...segmentation import regions
from ...walls.graph import graph
from ..layers.layer_data import LayerData, Look, graph_layer, picture_layers, regions_layer
from ..layers.track_layers import Tracked, track_layers
from .background import wait_for
from .runner import Ticket, Waiting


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
class Readout:
    role: str
    result: Result
    layers: list[LayerData] = field(default_factory=list)
    built: Shapes | None = None
    measured: Measured | None = None
    tracked: Tracked | None = None


@dataclass(frozen=True)
class Steered:
    before: Result
    after: Result


def read_out(order: Order, ticket: Ticket) -> Iterator[Waiting | Readout]:
    cells = None
    for role in order.roles:
        yield Waiting(f"Making the {role}…")
        readout = wait_for(partial(_readout, order, role, cells), ticket.cancel)
        cells = cells if readout.measured is None else readout.measured.table
        yield readout


def steer(result: Result, settings: dict[str, Any], ticket: Ticket) -> Iterator[Waiting | Steered]:
    """The regions for other `REGION_SETTINGS`."""
    yield Waiting("Making the regions…")
    if result.labels is None:
        yield Steered(result, replace(result, parameters=replace(result.parameters, **settings)))
    else:
        options = {name.removeprefix("region_"): value for name, value in settings.items()}
        yield Steered(result, wait_for(partial(result.with_regions, **options), ticket.cancel))


def _readout(order: Order, role: str, cells: pd.DataFrame | None) -> Readout:
    result, name = order.result, order.result.source.name
    if role == "sketch":
        return Readout(role, result, picture_layers(result, name, role, result.sketch(), order.looks))
    if role == "regions":
        return Readout(role, result, [regions_layer(result, name, regions(result))])
    if role == "table":
        table = region_table(result, order.intensities)
        return Readout(role, result, measured=Measured(result, table, summary(result).iloc[0]))
    if role == "tracks":
        tracked, table = Tracked.of(result), region_table(result) if cells is None else cells
        return Readout(role, result, track_layers(tracked, table), tracked=tracked)
    paths, arguments, _ = layer = graph_layer(result, name, graph(result))
    # napari compiles its own kernels for the first path that it is given, which takes seconds.
    return Readout(role, result, [layer], Shapes(paths, **arguments) if order.build_graph else None)
