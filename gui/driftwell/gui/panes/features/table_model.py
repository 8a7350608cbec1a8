"""The feature browser's Qt model. It formats only the cells that are visible."""

import re

import numpy as np
from PySide6.QtCore import QAbstractTableModel, QObject, Qt
from PySide6.QtGui import QColor

from driftwell.engine.analysis.quality.feature_table import (
    COMPOUND,
    NAME,
    STATUS,
    Column,
    FeatureTable,
)
from driftwell.engine.runtime.arrays import Ints
from driftwell.gui.widgets.labels import plain_tooltip
from driftwell.gui.widgets.tables import LEFT, RIGHT, ROOT, Index
from driftwell.gui.widgets.theme import current_theme

_Role = Qt.ItemDataRole


class FeatureModel(QAbstractTableModel):
    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._table: FeatureTable | None = None
        #: The table's features that are shown, in order.
        self.rows: Ints = np.empty(0, np.int64)
        self._sorted_by: tuple[str, bool] = ("", False)
        self.columns: tuple[Column, ...] = ()

    def show(
        self, table: FeatureTable, query: str, key: str, descending: bool, among: Ints | None
    ) -> None:
        """List the features that match `query` and are in `among`, sorted by the column `key`."""
        self.beginResetModel()
        self._table, self.columns = table, table.columns
        self.rows = table.search_and_sort(query, key, descending, among)
        self._sorted_by = key, descending
        self.endResetModel()

    def feature_id(self, row: int) -> int:
        assert self._table is not None
        return int(self._table.study.features.ids[self.rows[row]])

    def feature_ids(self) -> Ints:
        """Return the ID of each row's feature."""
        return self._table.study.features.ids[self.rows] if self._table else self.rows

    def row_of(self, feature_id: int) -> int | None:
        """Return a feature's row, or None if it is not listed."""
        rows = np.flatnonzero(self.feature_ids() == feature_id)
        return int(rows[0]) if len(rows) else None

    def rowCount(self, parent: Index = ROOT) -> int:
        return 0 if parent.isValid() else len(self.rows)

    def columnCount(self, parent: Index = ROOT) -> int:
        return 0 if parent.isValid() else len(self.columns)

    def data(self, index: Index, role: int = _Role.DisplayRole) -> object:
        if role not in _ANSWERED or self._table is None:
            return None
        table, feature = self._table, int(self.rows[index.row()])
        column = self.columns[index.column()]
        if role == _DISPLAY:
            return table.text(feature, column)
        if role == _ALIGNMENT:
            return _alignment(column)
        if role == _TOOLTIP:
            is_name = column.key in (NAME, COMPOUND)
            return plain_tooltip(
                table.text(feature, column) if is_name else table.explanation(feature)
            )
        theme = current_theme()
        if table.is_filtered(feature):
            return QColor(theme.faint)
        if column.of_result and (table.outdated or table.result is None):
            return QColor(theme.faint)
        if column.key == STATUS:
            return QColor(theme.warning if table.has_finding(feature) else theme.muted)
        return None

    def headerData(
        self, section: int, orientation: Qt.Orientation, role: int = _Role.DisplayRole
    ) -> object:
        if role not in _ANSWERED or orientation is not Qt.Orientation.Horizontal:
            return None
        column, (key, descending) = self.columns[section], self._sorted_by
        if role == _DISPLAY:
            two_lines = re.sub(r" (?=RSD|D-ratio)|(?<=Missing) ", "\n", column.heading)
            arrow = " ↓" if descending else " ↑"
            return two_lines + arrow if column.key == key else two_lines
        if role == _ALIGNMENT:
            return _alignment(column)
        return plain_tooltip(column.help) if role == _TOOLTIP else None


# These are plain numbers, since Qt's enums are too slow for every role of every cell.
_DISPLAY, _ALIGNMENT, _TOOLTIP, _COLOUR = _ANSWERED = tuple(
    int(role)
    for role in (
        _Role.DisplayRole,
        _Role.TextAlignmentRole,
        _Role.ToolTipRole,
        _Role.ForegroundRole,
    )
)


def _alignment(column: Column) -> int:
    return LEFT if column.values is None else RIGHT
