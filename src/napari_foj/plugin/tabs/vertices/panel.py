"""The threshold, table, patch inspector and angle histogram, for whichever vertices layer is chosen."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from napari.layers import Points
from qtpy.QtCore import QSignalBlocker, QTimer, Signal
from qtpy.QtWidgets import QLabel, QStackedWidget, QVBoxLayout, QWidget

from ....measure.vertex_table import column_unit
from ....model.vertices import DEFAULT_THRESHOLD
from ....readout.patch import patch_at
from ...layers.layer_data import KEY
from ...layers.marks import Marks
from ...layers.track_layers import Tracked
from ...layers.vertex_style import KIND_COLORS
from ...layers.vertex_view import VertexView, is_vertices, view_of
from ...parts.controls import Dropdown, Slider, Switch, row
from ...parts.navigation import centre_on, on_press, point_near, released
from ...parts.plots import TimePlot
from ...parts.table import Table, reading_order
from .histogram import AngleHistogram
from .patch_view import PatchView

if TYPE_CHECKING:
    from napari import Viewer

# napari redraws this many points within a frame or two. With more, a drag of the slider acts when it rests.
_INSTANT_VERTICES = 1500
_REST_MS = 200
_ANGLE_GROUPS = {
    "all vertices": tuple(KIND_COLORS),
    "junctions (T, Y, X)": ("T", "Y", "X"),
    **{f"{kind}s" if kind == "corner" else f"{kind}-junctions": (kind,) for kind in KIND_COLORS},
}


class VertexPanel(QWidget):
    """Follows the current result, or any vertices layer that the user selects or opens."""

    centred = Signal()  # the view has just been moved to a vertex

    def __init__(self, viewer: "Viewer", marks: Marks) -> None:
        super().__init__()
        self._viewer, self._marks = viewer, marks
        self.points: Points | None = None
        self._view: VertexView | None = None
        self.clicks_pick = True  # unless a tool needs them
        self._tracked: Tracked | None = None
        self._picking = False
        self._rest = QTimer(self)
        self._rest.setSingleShot(True)
        self._build()

        self._rest.timeout.connect(self._apply_threshold)
        self.threshold.changed.connect(self._threshold_moved)
        self.chooser.activated.connect(self._chosen)
        self.table.picked.connect(self._picked)
        self.table.delete_requested.connect(self._delete_selected)
        self.follow_cursor.toggled.connect(self._show_patch)
        self.channel.activated.connect(self._show_patch)
        self.angle_group.currentIndexChanged.connect(self._show_angles)
        viewer.layers.events.inserted.connect(self._layers_changed)
        viewer.layers.events.removed.connect(self._layers_changed)
        viewer.layers.events.renamed.connect(self._layers_changed)
        viewer.layers.selection.events.active.connect(self._follow_active)
        viewer.cursor.events.position.connect(self._cursor_moved)
        on_press(viewer, self, self._pressed)
        self._layers_changed()
        self._refresh()

    def _build(self) -> None:
        self.chooser = Dropdown([], "The vertices layer to inspect.")
        self.channel = Dropdown([], "The channel that the patch shows.")
        self.angle_group = Dropdown(list(_ANGLE_GROUPS), "The vertices whose angles are counted.")
        self.threshold = Slider(
            (0.0, 1.0),
            f"The lowest score that is shown and exported; {DEFAULT_THRESHOLD:g} suits most images.\n"
            "Raise it to drop doubtful vertices, lower it to find faint ones. Nothing is solved again.",
            step=0.01,
        )
        self.threshold.set_value(DEFAULT_THRESHOLD)
        self.legend = QLabel()
        self.legend.setWordWrap(True)
        self.follow_cursor = Switch("Patch under cursor", "Even while a vertex is selected.")
        self.table, self.patch_view, self.histogram = Table(), PatchView(), AngleHistogram()
        self.time_plot, self._plots = TimePlot(), QStackedWidget()
        self._plots.addWidget(self.histogram)
        self._plots.addWidget(self.time_plot)

        layout = QVBoxLayout(self)
        layout.setContentsMargins(4, 4, 4, 0)
        layout.setSpacing(3)
        layout.addWidget(self.chooser)
        layout.addLayout(row(QLabel("Threshold"), self.threshold, stretch=self.threshold))
        layout.addWidget(self.legend)
        layout.addWidget(self.table, 1)
        layout.addLayout(row(self.follow_cursor, self.channel, stretch=self.channel))
        layout.addWidget(self.patch_view)
        layout.addLayout(row(QLabel("Wedge angles of"), self.angle_group, stretch=self.angle_group))
        layout.addWidget(self._plots)

    def inspect(self, points: Points | None) -> None:
        """Link the panel to this vertices layer."""
        if points is self.points:
            return
        if self.points is not None and self._view is not None:
            self._view.changed.disconnect(self._refresh)
            self._view.selected.disconnect(self._selection_changed)
        self._rest.stop()
        self.points = points
        self._view = None if points is None else view_of(points, self._viewer.layers)
        if self._view is not None:
            self._view.changed.connect(self._refresh)
            self._view.selected.connect(self._selection_changed)
        self._layers_changed()
        self._refresh()

    def set_tracked(self, tracked: Tracked | None) -> None:
        """Take a movie's tracks, to plot the selected vertex's angles against time."""
        self._tracked = tracked
        self._plot_track()

    def select_near(self, position: tuple[float, ...]) -> None:
        """Select the vertex at a world position, or none if there is none."""
        if self.points is not None and self.points.visible and self._viewer.dims.ndisplay == 2:
            nearest = point_near(self._viewer, self.points, position)
            if nearest is not None:
                self._viewer.layers.selection.active = self.points  # napari rings points only in the active layer
            self.points.selected_data = set() if nearest is None else {nearest}

    def _candidates(self) -> list[Points]:
        return [layer for layer in self._viewer.layers if is_vertices(layer)]

    def _layers_changed(self) -> None:
        candidates = self._candidates()
        for points in candidates:
            view_of(points, self._viewer.layers)
        if self.points not in candidates:
            self.inspect(candidates[-1] if candidates else None)
        self.chooser.clear()
        self.chooser.addItems([points.name for points in candidates])
        self.chooser.setCurrentIndex(candidates.index(self.points) if self.points is not None else -1)
        self.chooser.setVisible(len(candidates) > 1)

    def _chosen(self, index: int) -> None:
        self.inspect(self._candidates()[index])

    def _follow_active(self) -> None:
        if (active := self._viewer.layers.selection.active) in self._candidates():
            self.inspect(active)

    def _threshold_moved(self) -> None:
        if self._view is not None and len(self._view.vertex_set.vertices) > _INSTANT_VERTICES:
            self._rest.start(_REST_MS)
        else:
            self._apply_threshold()

    def _apply_threshold(self) -> None:
        if self._view is not None:
            self._view.set_threshold(self.threshold.value())

    def showEvent(self, event: Any) -> None:
        super().showEvent(event)
        if self._view is not None and self._view.streaming:
            self._refresh()
        self._mark()

    def hideEvent(self, event: Any) -> None:
        super().hideEvent(event)
        self._marks.clear(self)

    def _refresh(self) -> None:
        if self._view is not None and self._view.streaming and not self.isVisible():
            return
        self.threshold.setEnabled(self._view is not None)
        if self._view is None or self.points is None:
            self.legend.setText("Run an analysis, or open a .foj file.")
            self.table.set_frame(pd.DataFrame())
            self.channel.hide()
        else:
            vertex_set = self._view.vertex_set
            if not self._rest.isActive():
                with QSignalBlocker(self.threshold):
                    self.threshold.set_value(vertex_set.threshold)
            self.legend.setText(_legend(vertex_set.measurements["kind"], vertex_set.edited))
            self.table.set_frame(reading_order(vertex_set), self.points.selected_data)
            self._list_channels(self._view)
        self._show_angles()
        self._show_patch()
        self._mark()

    def _list_channels(self, view: VertexView) -> None:
        result = view.vertex_set.result
        count = 1 if result.channel_axis is None else result.image.shape[result.channel_axis]
        names = result.source.channel_names or [f"channel {index}" for index in range(count)]
        entries: list[tuple[str, object]] = [(name, index) for index, name in enumerate(names)]
        if count == 3:
            entries.insert(0, ("colour", None))
        self.channel.relist(entries)
        self.channel.setVisible(count > 1)

    def _show_angles(self) -> None:
        angles = {}
        if self._view is not None:
            table = self._view.vertex_set.measurements
            values = table.filter(regex="^angle_").to_numpy()
            angles = {kind: values[table["kind"] == kind] for kind in _ANGLE_GROUPS[self.angle_group.currentText()]}
        self.histogram.set_angles(angles)

    def _show_patch(self) -> None:
        patch = None
        if (points := self.points) is not None:
            if not self._follows_cursor():
                active = points.selected_data.active
                position = points.data[min(points.selected_data) if active is None else active]
                patch = patch_at(points.metadata[KEY]["result"], position)
            elif self._viewer.dims.ndisplay == 2:
                patch = patch_at(points.metadata[KEY]["result"], points.world_to_data(self._viewer.cursor.position))
        self.patch_view.set_patch(patch, self.channel.currentData())

    def _follows_cursor(self) -> bool:
        return self.follow_cursor.isChecked() or self.points is None or not self.points.selected_data

    def _cursor_moved(self) -> None:
        if self.isVisible() and self._follows_cursor():
            self._show_patch()

    def _selection_changed(self) -> None:
        if self.points is not None and not self._picking:
            self.table.select(self.points.selected_data)
        self._show_patch()
        self._mark()

    def _plot_track(self) -> None:
        self._plots.setCurrentWidget(self.histogram)
        if self._view is None or self.points is None or self._tracked is None or len(self.points.selected_data) != 1:
            return
        if (vertex_set := self._view.vertex_set).result is self._tracked.result:
            series = self._tracked.angles(vertex_set.drawn[min(self.points.selected_data)])
            self.time_plot.set_series(*series, "angles (°)", column_unit(vertex_set.result, "t"))
            self._plots.setCurrentWidget(self.time_plot)

    def _mark(self) -> None:
        self._plot_track()
        if self._view is None or self.points is None or len(self.points.selected_data) != 1 or not self.isVisible():
            self._marks.clear(self)
        else:
            self._marks.ring(self, self._view.vertex_set.result, self.points.data[min(self.points.selected_data)])

    def _pressed(self, event: Any) -> Iterator[None]:
        if (yield from released(event)) and self.isVisible() and self.clicks_pick:
            self.select_near(event.position)

    def _picked(self, rows: np.ndarray, current: int) -> None:
        if self.points is None:
            return
        self._picking = True
        try:
            if current >= 0:
                self._viewer.layers.selection.active = self.points
                centre_on(self._viewer, self.points, self.points.data[current])
                self.centred.emit()
            self.points.selected_data = set(rows.tolist())
        finally:
            self._picking = False

    def _delete_selected(self) -> None:
        if self.points is not None:
            self.points.remove_selected()


def _legend(kinds: pd.Series, edited: bool) -> str:
    counts = kinds.value_counts()
    entries = [
        f'<span style="color:{color}">●</span>&nbsp;{kind}&nbsp;{counts[kind]:,}' for kind, color in KIND_COLORS.items()
    ]
    return "&nbsp; ".join([f"<b>{len(kinds):,}{' (edited)' if edited else ''}</b>", *entries])
