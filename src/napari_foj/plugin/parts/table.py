"""A sortable table of vertices or regions that formats only the cells in view."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
from qtpy.QtCore import QAbstractTableModel, QItemSelection, QItemSelectionModel, QModelIndex, Qt, Signal
from qtpy.QtGui import QColor, QGuiApplication, QKeyEvent, QKeySequence
from qtpy.QtWidgets import QAbstractItemView, QHeaderView, QTableView

from ...io.text import cell_text
from ...measure.vertex_table import column_unit
from ...result import Result
from ..layers.track_layers import EVENT_COLORS
from ..layers.vertex_set import VertexSet
from ..layers.vertex_style import KIND_COLORS, OTHER_COLOR

_ROOT = QModelIndex()
_WIDEST = {"score": "0.00", "label": "0000", "review": "confirmed", "reason": "m" * 16}  # texts that a column must fit


def heading(column: str, result: Result) -> str:
    """Return a column's name with its unit, unless that is plain from the name."""
    unit = column_unit(result, column).replace("pixel", "px") if isinstance(column, str) else ""
    return f"{column} ({unit})" if unit and not (unit == "px" and len(column) == 1) else str(column)


def reading_order(vertex_set: VertexSet) -> pd.DataFrame:
    """Return the table of vertices with units in its headings and the most wanted columns first."""
    table, ndim = vertex_set.table(), vertex_set.result.boundaries.ndim
    pixels, world = list(table.columns[:ndim]), list(table.columns[ndim : 2 * ndim])
    first = ["kind", "score", *world, *table.filter(regex=r"^angle_\d$"), "contrast"]
    headings = {name: heading(name, vertex_set.result) for name in world}
    return table[[*first, *(name for name in table if name not in first + pixels), *pixels]].rename(columns=headings)


class _Model(QAbstractTableModel):
    """Sorts with NumPy; Qt's proxy model would call into Python for every comparison."""

    def __init__(self, parent: QTableView) -> None:
        super().__init__(parent)
        self.order = np.empty(0, np.intp)  # the point shown in each row
        self.frame = pd.DataFrame()
        self._sorting: tuple[str, bool] | None = None

    def set_frame(self, frame: pd.DataFrame) -> None:
        self.beginResetModel()
        self.frame = frame
        self.order = np.arange(len(frame))
        if self._sorting is not None and self._sorting[0] in frame:
            column = frame[self._sorting[0]]
            column = column.astype(str) if column.dtype == object else column
            self.order = column.sort_values(ascending=self._sorting[1], kind="stable").index.to_numpy()
        self.endResetModel()

    def sort(self, column: int, order: Qt.SortOrder = Qt.SortOrder.AscendingOrder) -> None:
        if 0 <= column < self.frame.shape[1]:
            self._sorting = (self.frame.columns[column], order == Qt.SortOrder.AscendingOrder)
            self.set_frame(self.frame)

    def rowCount(self, parent: QModelIndex = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.order)

    def columnCount(self, parent: QModelIndex = _ROOT) -> int:
        return 0 if parent.isValid() else self.frame.shape[1]

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        if orientation == Qt.Orientation.Horizontal and role == Qt.ItemDataRole.DisplayRole:
            return _two_lines(str(self.frame.columns[section]))
        return None

    def data(self, index: QModelIndex, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        if role == Qt.ItemDataRole.DisplayRole:
            value = self.frame.iat[self.order[index.row()], index.column()]
            is_score = self.frame.columns[index.column()] == "score" and isinstance(value, float | np.floating)
            return f"{value:.2f}" if is_score else _text(value)
        if role == Qt.ItemDataRole.DecorationRole and _is_kind(self.frame.iloc[:, index.column()]):
            return QColor((KIND_COLORS | EVENT_COLORS).get(self.data(index), OTHER_COLOR))
        if role == Qt.ItemDataRole.TextAlignmentRole and self.frame.columns[index.column()] not in (
            "kind",
            "review",
            "reason",
        ):
            return Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
        return None


def _two_lines(name: str) -> str:
    """Break a heading at the space nearest its middle, so that more columns fit in a dock."""
    text = name.replace("_", " ")
    spaces = [index for index, letter in enumerate(text) if letter == " "]
    if len(text) <= 7 or not spaces:
        return text
    middle = min(spaces, key=lambda index: abs(index - len(text) / 2))
    return f"{text[:middle]}\n{text[middle + 1 :]}"


def _is_kind(column: pd.Series) -> bool:
    """Say whether a column holds the kinds of vertices or events. A user's own column may also be named "kind"."""
    is_category = column.name == "kind" and isinstance(column.dtype, pd.CategoricalDtype)
    return is_category and bool(column.cat.categories.isin([*KIND_COLORS, *EVENT_COLORS]).any())


def _text(value: Any) -> str:
    if not isinstance(value, float | np.floating):
        return "" if value is None or value is pd.NA else str(value)
    number = float(value)
    if np.isnan(number):
        return ""
    return f"{number:.1f}" if 100 <= abs(number) < 1e7 else f"{number:#.4g}"


class Table(QTableView):
    """Speaks of rows by their place in the frame that it was given, however it is sorted."""

    picked = Signal(object, int)  # the selected rows, and the one among them that has the focus or −1
    delete_requested = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._model = _Model(self)
        self._columns: list[str] = []
        self._selected = np.empty(0, np.intp)
        self._mirroring = False
        self.setModel(self._model)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setWordWrap(False)
        self.setShowGrid(False)
        self.setHorizontalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.setMinimumHeight(90)
        rows, columns = self._headers()
        rows.hide()
        rows.setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        rows.setMinimumSectionSize(1)
        rows.setDefaultSectionSize(self.fontMetrics().height() + 4)
        columns.setMinimumSectionSize(24)
        self.setStyleSheet("QHeaderView::section { padding: 1px 0; } QTableView::item { padding: 0; }")
        columns.setHighlightSections(False)  # which would ask every row whether it is selected
        columns.setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        self.setSortingEnabled(True)
        self._model.modelReset.connect(self._restore_selection)

    def set_frame(self, frame: pd.DataFrame, selected: Collection[int] = ()) -> None:
        self._selected = np.fromiter(selected, np.intp)
        self._model.set_frame(frame)
        if list(frame) != self._columns:
            self._columns = list(frame)
            # Qt's own widths leave room for so much padding that a dock would show two columns.
            for index, name in enumerate(frame):
                widest = _WIDEST.get(name, "0000.0")
                if is_kind := _is_kind(frame.iloc[:, index]):
                    widest = max(frame[name].cat.categories, key=len)
                width = max(map(self.fontMetrics().horizontalAdvance, (*_two_lines(str(name)).split("\n"), widest)))
                self.setColumnWidth(index, width + (30 if is_kind else 8))

    def select(self, points: Collection[int]) -> None:
        """Mirror a selection made elsewhere, without emitting `picked`."""
        self._selected = np.fromiter(points, np.intp)
        self._restore_selection()

    def selectionChanged(self, selected: QItemSelection, deselected: QItemSelection) -> None:
        super().selectionChanged(selected, deselected)
        if self._mirroring:
            return
        chosen = np.zeros(len(self._model.order), bool)
        selection = self._selection_model().selection()
        for run in (selection[index] for index in range(len(selection))):
            chosen[run.top() : run.bottom() + 1] = True
        self._selected = self._model.order[chosen]
        row = self.currentIndex().row() if len(self._selected) != 1 else int(chosen.argmax())
        self.picked.emit(self._selected, int(self._model.order[row]) if row >= 0 and chosen[row] else -1)

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        # Left to travel on, these keys would reach napari's window, which may delete a layer.
        if event is None:
            return
        if event.key() in (Qt.Key.Key_Delete, Qt.Key.Key_Backspace):
            self.delete_requested.emit()
        elif event.matches(QKeySequence.StandardKey.Copy):
            self.copy()
        elif Qt.Key.Key_A <= event.key() <= Qt.Key.Key_Z and not event.matches(QKeySequence.StandardKey.SelectAll):
            event.ignore()  # Qt would search the table for it, and it may be one of the widget's keys
        else:
            super().keyPressEvent(event)

    def copy(self) -> None:
        """Copy the selected rows and their headings, as a spreadsheet in the user's locale reads them."""
        rows = self._model.frame.iloc[self._model.order[np.isin(self._model.order, self._selected)]]
        safe = rows.rename(columns=lambda name: cell_text(str(name).replace("_", " ")))
        for name in safe.select_dtypes(exclude=["number", "bool"]):
            safe[name] = safe[name].astype(object).map(lambda cell: cell_text(cell) if isinstance(cell, str) else cell)
        if len(rows) and (clipboard := QGuiApplication.clipboard()) is not None:
            clipboard.setText(
                safe.to_csv(sep="\t", index=False, decimal=self.locale().decimalPoint(), lineterminator="\n")
            )

    def _restore_selection(self) -> None:
        chosen = np.isin(self._model.order, self._selected)
        runs = np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2).tolist()
        selection, last = QItemSelection(), self._model.columnCount() - 1
        for start, stop in runs:
            selection.select(self._model.index(start, 0), self._model.index(stop - 1, last))
        self._mirroring = True
        try:
            self._selection_model().clear()  # else Qt compares every old run with every new one
            self._selection_model().select(selection, QItemSelectionModel.SelectionFlag.Select)
            if runs:
                first = self._model.index(runs[0][0], max(self.columnAt(0), 0))
                self._selection_model().setCurrentIndex(first, QItemSelectionModel.SelectionFlag.NoUpdate)
                self.scrollTo(first)
        finally:
            self._mirroring = False

    def _headers(self) -> tuple[Any, Any]:
        return self.verticalHeader(), self.horizontalHeader()

    def _selection_model(self) -> Any:
        return self.selectionModel()
