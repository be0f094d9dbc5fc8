"""The summary, the table of regions linked to the canvas, and their colours."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from napari.layers import Image
from napari.utils.colormaps import CyclicLabelColormap
from qtpy.QtCore import QSignalBlocker
from qtpy.QtWidgets import QStackedWidget, QTabWidget, QVBoxLayout, QWidget
from skimage.measure import find_contours

from ....measure.vertex_table import column_unit
from ....result import Result
from ...documents.document import Document
from ...documents.session import Session
from ...layers.layer_data import KEY, cell_colors, role_of
from ...layers.marks import Marks
from ...layers.track_layers import own_pixels
from ...parts.controls import Dropdown, Switch, button, form_layout, row
from ...parts.navigation import centre_on, label_at, on_press, released
from ...parts.plots import Histogram, TimePlot, color_limits, colors_of
from ...parts.status import Lines
from ...parts.table import Table, heading
from ...work.readouts import Measured
from ..regions.editor import Editor
from .event_table import EventTable
from .summary_text import looks_like_grains, summary_text

if TYPE_CHECKING:
    from napari import Viewer

_MOST_POINTS = 50_000  # of the outlines that mark the selection
_COLORED = "napari_foj_colored_by"  # the column, in a regions layer's metadata
_PLACES = r"^(axis-\d+|plane_\d+|[tzyx])$"


class MeasurePanel(QWidget):
    def __init__(self, viewer: "Viewer", session: Session, editor: Editor, marks: Marks) -> None:
        super().__init__()
        self._viewer, self._session, self._editor, self._marks = viewer, session, editor, marks
        self._measured: Measured | None = None  # what the table shows
        self._rows = np.empty(0, np.intp)  # selected
        lines, self.table = Lines(4), Table()
        self.summary = lines.label
        self.table.setToolTip("Pick rows to see their regions. Ctrl+C copies them, and Delete deletes them.")
        self.events, self._tables = EventTable(viewer, session, editor, marks), QTabWidget()
        self._tables.addTab(self.table, "Cells")
        self._tables.addTab(self.events, "Events")
        confirm = button("Confirm", "The selected events are real. The table records it.")
        reject = button("Reject", "The selected events are errors. The table records it.")
        confirm.clicked.connect(self.events.confirm)
        reject.clicked.connect(self.events.reject)
        self._verdicts = QWidget()
        self._verdicts.setLayout(row(confirm, reject))
        self._verdicts.hide()
        self._tables.currentChanged.connect(self._table_chosen)
        self._tables.setStyleSheet("QTabWidget::pane { border: none; }")
        self.intensity = Dropdown([], "Another layer of the same shape, whose mean in each region joins the table.")
        self.color = Dropdown([], "Fill the regions with the colours of a column, which the histogram then shows.")
        self.grains = Switch("Grain size", "Show the grain number after ASTM E112. An export has it in any case.")
        self._wants_grains: WeakKeyDictionary[Document, bool] = WeakKeyDictionary()
        self.histogram, self.time_plot, self._plots = Histogram(), TimePlot(), QStackedWidget()
        self._plots.addWidget(self.histogram)
        self._plots.addWidget(self.time_plot)

        choices = form_layout()
        choices.addRow("Intensity also of", self.intensity)
        choices.addRow("Colour by", row(self.color, self.grains, stretch=self.color))
        layout = QVBoxLayout(self)
        layout.setContentsMargins(4, 4, 4, 0)
        layout.setSpacing(3)
        layout.addWidget(lines)
        layout.addWidget(self._tables, 1)
        layout.addWidget(self._verdicts)
        layout.addLayout(choices)
        layout.addWidget(self._plots)

        self.table.picked.connect(self._picked)
        self.table.delete_requested.connect(self._delete)
        self.intensity.changed.connect(self._set_intensity)
        self.grains.changed.connect(self._grains_chosen)
        self.color.changed.connect(self._color_chosen)
        session.result_changed.connect(self._refresh)
        for emitter in (viewer.layers.events.inserted, viewer.layers.events.removed, viewer.layers.events.renamed):
            emitter.connect(self._list_layers)
        on_press(viewer, self, self._pressed)
        self._show(None)

    def copy(self) -> None:
        """Copy the selected rows, for Ctrl+C on the canvas."""
        if self.isVisible():
            (self.events if self._tables.currentWidget() is self.events else self.table).copy()

    def _table_chosen(self) -> None:
        of_events = self._tables.currentWidget() is self.events
        self._verdicts.setVisible(of_events)
        self._plots.setVisible(not of_events)

    def _refresh(self) -> None:
        if (measured := self._session.view.measured) is not self._measured:
            self._show(measured)

    def _show(self, measured: Measured | None) -> None:
        before, self._measured = self._measured, measured
        self._list_layers()
        is_movie = measured is not None and measured.result.parameters.planes == "time" and "t" in measured.table
        self._tables.tabBar().setVisible(is_movie)  # type: ignore[union-attr]
        if not is_movie:
            self._tables.setCurrentWidget(self.table)
        if measured is None:
            self.summary.setText("Press Run with Regions ticked, or open a .foj file.")
            self._rows = self._rows[:0]
            self.table.set_frame(pd.DataFrame())
        else:
            table, result = measured.table, measured.result
            same_run = before is not None and before.result.field is result.field
            chosen = _keys(before.table)[self._rows] if before is not None and same_run else []
            self._rows = np.flatnonzero(_keys(table).isin(chosen))
            with QSignalBlocker(self.grains):
                self.grains.setChecked(self._wants_grains.get(self._session.document, looks_like_grains(result)))
            self._summarise()
            self.table.set_frame(_reading_order(table, result), self._rows.tolist())
            numeric = [name for name in table.select_dtypes(["number", "bool"]) if not name.startswith("axis-")]
            entries = [
                (heading(name, result), name)
                for name in _reading_order(table[numeric])
                if name not in ("label", "touches_border")
            ]
            self.color.relist([("outlines", None), ("a colour for each cell", "label"), *entries])
            if (layer := self._session.view.regions) is not None:
                with QSignalBlocker(self.color):
                    self.color.setCurrentIndex(max(self.color.findData(layer.metadata.get(_COLORED)), 0))
                self._fill()
        self._mark()
        self._plot()

    def _summarise(self) -> None:
        if (measured := self._measured) is not None:
            text, notes = summary_text(measured.result, measured.summary, grains=self.grains.isChecked())
            self.summary.setText(text)
            self.summary.setToolTip(notes)

    def _grains_chosen(self) -> None:
        self._wants_grains[self._session.document] = self.grains.isChecked()
        self._summarise()

    def _color_chosen(self) -> None:
        self._fill()
        self._plot()

    def _fill(self) -> None:
        view, column = self._session.view, self.color.value()
        if self._measured is not None and view.regions is not None:
            view.regions.metadata[_COLORED] = column
            view.layers.style.fill = None if column is None else _colormap(self._measured.table, column)
            view.layers.style.apply()

    def _plot(self) -> None:
        self._plots.setCurrentWidget(self.histogram)
        if self._measured is None:
            self.histogram.set_values(np.zeros(0), "", colored=False)
            return
        table, result = self._measured.table, self._measured.result
        colored = self.color.value() not in (None, "label")
        column = self.color.value() if colored else "volume" if "volume" in table else "area"
        labels, name = table["label"].iloc[self._rows].unique(), heading(column, result)
        self.histogram.set_values(_of_whole_cells(table, column), name, colored=colored)
        if len(labels) == 1 and result.parameters.planes == "time" and "t" in table:
            track = table[table["label"] == labels[0]]
            values, unit = _numbers(track[column])[:, None], column_unit(result, "t")
            self.time_plot.set_series(track["t"].to_numpy(float), values, f"cell {labels[0]}, {name}", unit)
            self._plots.setCurrentWidget(self.time_plot)

    def _list_layers(self) -> None:
        document, layers = self._session.document, []
        if (inputs := document.inputs) is not None:
            images = [layer for layer in self._viewer.layers if isinstance(layer, Image) and role_of(layer) is None]
            others = [layer for layer in images if layer not in inputs.channels]
            layers = [layer for layer in others if tuple(layer.data.shape[: layer.ndim]) == inputs.shape]
        entries = [(layer.name, layer.name) for layer in layers]
        if len(layers) > 1:
            entries.append((f"all {len(layers)} other layers", "\n".join(layer.name for layer in layers)))
        wanted = "\n".join(document.intensities)
        if wanted not in ("", *dict(entries).values()):  # a layer that has gone is measured until another is chosen
            entries.append((wanted.replace("\n", ", "), wanted))
        self.intensity.relist([("no other layer", ""), *entries])
        with QSignalBlocker(self.intensity):
            self.intensity.set_value(wanted)

    def _set_intensity(self) -> None:
        names = self.intensity.value().split("\n")
        layers = [layer for layer in self._viewer.layers if layer.name in names]
        arrays = {layer.name: layer.data[0] if layer.multiscale else layer.data for layer in layers}
        self._session.document.intensities = arrays
        self._session.view.measure_again()
        self._session.read_out()

    def _pressed(self, event: Any) -> Iterator[None]:
        if not (yield from released(event)) or not self.isVisible() or self._editor.tool is not None:
            return
        if self._measured is not None and (layer := self._session.view.regions) is not None:
            position, table = np.asarray(layer.world_to_data(event.position)), self._measured.table
            rows = np.flatnonzero(table["label"] == label_at(layer.metadata[KEY]["labels"], position))
            planes = own_pixels(table.iloc[rows], self._measured.result)[:, :-2]
            self._rows = rows[np.abs(planes - position[:-2]).sum(axis=1).argsort()[:1]]
            self.table.select(self._rows.tolist())
            if layer.mode == "pan_zoom":  # in a Points layer, Ctrl+C would copy points
                self._viewer.layers.selection.active = layer
            self._mark()
            self._plot()

    def _picked(self, rows: np.ndarray, current: int) -> None:
        self._rows = rows
        if current >= 0 and self._measured is not None and (layer := self._session.view.regions) is not None:
            position = own_pixels(self._measured.table.iloc[[current]], self._measured.result)[0]
            position[:-2] = position[:-2].round()
            centre_on(self._viewer, layer, position)
            self._session.ignore_moves()
        self._mark()
        self._plot()

    def _mark(self) -> None:
        layer = self._session.view.regions
        if self._measured is None or layer is None or not len(self._rows):
            self._marks.clear(self)
            return
        chosen = self._measured.table["label"].iloc[self._rows].unique()
        self._marks.show(self, self._measured.result, _outlines(layer.metadata[KEY]["labels"], chosen))

    def _delete(self) -> None:
        if self._measured is not None and len(self._rows):
            self._editor.delete(self._measured.table["label"].iloc[self._rows].unique().tolist())


def _colormap(table: pd.DataFrame, column: str) -> CyclicLabelColormap:
    """Return a colormap that colours labels by a column, over the range of the whole cells.

    In a movie, each cell is coloured by its mean.
    """
    if column == "label":
        return cell_colors()
    values = _numbers(table[column])
    means = pd.Series(values).groupby(table["label"].to_numpy()).mean()
    # A cycle as long as the labels: napari compiles a kernel on the GUI thread for a direct map.
    by_label = means.reindex(range(int(max(means.index, default=0)) + 2)).to_numpy()
    colors = colors_of(by_label, color_limits(_of_whole_cells(table, column)))
    colors[0] = 0
    return CyclicLabelColormap(colors=colors)


def _of_whole_cells(table: pd.DataFrame, column: str) -> np.ndarray:
    """Return a column without the cells that the frame or the mask cuts, as the summary takes it."""
    return _numbers(table[column])[~table["touches_border"].to_numpy(bool)]


def _numbers(column: pd.Series) -> np.ndarray:
    return column.to_numpy(float, na_value=np.nan)


def _keys(table: pd.DataFrame) -> pd.Index:
    """Return each row's label and time, which identify it in the next revision."""
    return pd.MultiIndex.from_frame(table.filter(["label", "t"]))


def _reading_order(table: pd.DataFrame, result: Result | None = None) -> pd.DataFrame:
    """Put the measurements before the coordinates. With a `result`, add units to the headings."""
    places = [name for name in table.filter(regex=_PLACES) if name != "t"]
    last = sorted(places, key=lambda name: name.startswith("axis-"))
    ordered = table[[*(name for name in table if name not in places), *last]]
    return ordered if result is None else ordered.rename(columns=lambda name: heading(name, result))


def _outlines(labels: np.ndarray, chosen: np.ndarray) -> list[np.ndarray]:
    """Trace polylines around these labels in every plane or, for a great many, in the first that hold any."""
    paths: list[np.ndarray] = []
    for plane in np.ndindex(labels.shape[:-2]):
        inside = np.isin(labels[plane], chosen)
        rows, columns = np.flatnonzero(inside.any(axis=1)), np.flatnonzero(inside.any(axis=0))
        if len(rows) and sum(map(len, paths)) < _MOST_POINTS:
            box = np.pad(inside[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1], 1)
            for contour in find_contours(box, 0.5):
                corners = contour + np.array([rows[0], columns[0]]) - 1
                paths.append(np.hstack([np.tile(plane, (len(corners), 1)), corners]))
    return paths
