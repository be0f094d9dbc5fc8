"""The list of a batch's fields, with those that most need a look first."""

from bisect import bisect_left
from html import escape

from qtpy.QtCore import Qt, Signal
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QHeaderView, QTreeWidget, QTreeWidgetItem

from ....regions.confidence import LOW_CONFIDENCE
from .tasks import Row

_DOUBTFUL = "#e08a00"  # legible in dark and light themes


class FieldList(QTreeWidget):
    picked = Signal(object)  # a `Row`

    def __init__(self) -> None:
        super().__init__()
        self.rows: list[Row] = []
        self.setHeaderLabels(["Field", "Count", "Confidence"])
        self.setRootIsDecorated(False)
        self.setUniformRowHeights(True)
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.setMinimumHeight(60)
        if (header := self.header()) is not None:
            header.setStretchLastSection(False)
            header.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
            header.setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.itemClicked.connect(self._pick)
        self.itemActivated.connect(self._pick)

    def set_rows(self, rows: list[Row]) -> None:
        """Show these rows, and leave alone those that are shown already."""
        wanted = set(rows)
        selected = {self.rows[index.row()].folder for index in self.selectedIndexes()} - {None}
        for at in reversed(range(len(self.rows))):
            if self.rows[at] not in wanted:
                self._remove(at)
        for row in wanted - set(self.rows):
            self._insert(row).setSelected(row.folder in selected)

    def add(self, row: Row) -> None:
        """Add a field that has just been finished, in place of its earlier results."""
        self.set_rows([*(other for other in self.rows if other.folder != row.folder), row])

    def keyboardSearch(self, search: str | None) -> None:
        """Disable type-ahead search, since letters are the widget's shortcuts."""

    def _insert(self, row: Row) -> QTreeWidgetItem:
        count = "failed" if row.folder is None else "" if row.count is None else str(row.count)
        confidence = ("" if row.confidence is None else f"{row.confidence:.2f}") + " ✓" * row.corrected
        item = QTreeWidgetItem([row.name, count, confidence])
        tip = f"<qt>{escape(row.name)}{' (corrected)' * row.corrected}<br>{escape(row.notes)}</qt>"
        is_doubtful = row.folder is None or (row.confidence is not None and row.confidence < LOW_CONFIDENCE)
        for column in range(3):
            item.setToolTip(column, tip)
            if is_doubtful and column and not row.corrected:
                item.setForeground(column, QColor(_DOUBTFUL))
        at = bisect_left(self.rows, _rank(row), key=_rank)
        self.rows.insert(at, row)
        self.insertTopLevelItem(at, item)
        return item

    def _remove(self, at: int) -> None:
        del self.rows[at]
        self.takeTopLevelItem(at)

    def _pick(self, item: QTreeWidgetItem) -> None:
        self.picked.emit(self.rows[self.indexOfTopLevelItem(item)])


def _rank(row: Row) -> tuple[bool, float, str]:
    return row.folder is not None, row.confidence or 0.0, row.name
