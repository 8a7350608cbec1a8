"""The Qt model that presents a study's injections as an editable table."""

from collections.abc import Callable

from PySide6.QtCore import QAbstractItemModel, QAbstractTableModel, QObject, Qt
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QComboBox, QStyledItemDelegate, QStyleOptionViewItem, QWidget

from driftwell.engine.charts.model import Style
from driftwell.engine.study import sample_table
from driftwell.engine.study.edits import SetCells
from driftwell.engine.study.injection import Injection, InjectionType, type_title
from driftwell.engine.study.model import Study
from driftwell.gui.plots.styles import marker_icon
from driftwell.gui.widgets.labels import plain_tooltip
from driftwell.gui.widgets.tables import LEFT, RIGHT, ROOT, Index
from driftwell.gui.widgets.theme import current_theme

_Role = Qt.ItemDataRole
# Looked up once: the view asks about every role of every cell, and Qt's enums are slow.
_TEXTS = int(_Role.DisplayRole), int(_Role.EditRole)
_TOOLTIP, _PICTURE = int(_Role.ToolTipRole), int(_Role.DecorationRole)
_COLOUR, _ALIGNMENT = int(_Role.ForegroundRole), int(_Role.TextAlignmentRole)
_EDITABLE = Qt.ItemFlag.ItemIsSelectable | Qt.ItemFlag.ItemIsEnabled | Qt.ItemFlag.ItemIsEditable
_HELP = {
    "order": "May restart in each batch and have gaps, but not repeat within a batch.",
    "exclusion": "Type a reason to keep an injection out of fits and figures.",
}


class SampleModel(QAbstractTableModel):
    """A row for each injection. Rows stay in place during edits, and move only when sorted."""

    def __init__(self, typed: Callable[[SetCells], object], parent: QObject) -> None:
        super().__init__(parent)
        self._typed = typed
        self.study: Study | None = None
        self.rows: list[Injection] = []
        self.columns: list[str] = []
        self._sorting, self._is_reversed = "", False

    def show(self, study: Study) -> bool:
        """Display a study, and return whether the set of rows or columns has changed."""
        columns, known = sample_table.columns(study), {each.id for each in self.rows}
        is_same = known == {each.id for each in study.injections}
        rows = [study.injection(each.id) for each in self.rows] if is_same else self._sorted(study)
        if is_same and columns == self.columns:
            self.study, self.rows = study, rows
            self.dataChanged.emit(self.index(0, 0), self.index(len(rows) - 1, len(columns) - 1))
            return False
        self.beginResetModel()
        self.study, self.rows, self.columns = study, rows, columns
        self.endResetModel()
        return True

    def sort(self, column: int, order: Qt.SortOrder = Qt.SortOrder.AscendingOrder) -> None:
        if self.study:
            self.beginResetModel()
            self._sorting = self.columns[column] if column >= 0 else ""
            self._is_reversed = order is Qt.SortOrder.DescendingOrder and column >= 0
            self.rows = self._sorted(self.study)
            self.endResetModel()

    def _sorted(self, study: Study) -> list[Injection]:
        if self._sorting not in sample_table.columns(study):
            return [*study.injections]
        rows = sample_table.sorted_by(study, self._sorting)
        return rows[::-1] if self._is_reversed else rows

    def rowCount(self, parent: Index = ROOT) -> int:
        return 0 if parent.isValid() else len(self.rows)

    def columnCount(self, parent: Index = ROOT) -> int:
        return 0 if parent.isValid() else len(self.columns)

    def flags(self, index: Index) -> Qt.ItemFlag:
        return _EDITABLE

    def data(self, index: Index, role: int = _Role.DisplayRole) -> object:
        assert self.study is not None
        injection, column = self.rows[index.row()], self.columns[index.column()]
        if role in _TEXTS or role == _TOOLTIP:
            text = sample_table.cell(self.study, injection, column)
            return plain_tooltip(text) if role == _TOOLTIP else text
        if role == _PICTURE and column == "type":
            style = Style.EXCLUDED if injection.exclusion else Style(injection.type.value)
            return marker_icon(style, current_theme())
        if role == _COLOUR:
            is_assumed = column == "order" and self.study.order_assumed
            theme = current_theme()
            return QColor(
                theme.warning if is_assumed else theme.muted if injection.exclusion else theme.text
            )
        if role == _ALIGNMENT:
            return RIGHT if column == "order" else LEFT
        return None

    def setData(self, index: Index, value: object, role: int = _Role.EditRole) -> bool:
        injection, column = self.rows[index.row()], self.columns[index.column()]
        # Typing the value that the import assumed confirms it, so that counts as an edit.
        is_news = value != index.data() or sample_table.is_excluded_until_set(injection, column)
        if role == _Role.EditRole and is_news:
            self._typed(SetCells(((injection.id, column, str(value)),)))
        return role == _Role.EditRole

    def headerData(
        self, section: int, orientation: Qt.Orientation, role: int = _Role.DisplayRole
    ) -> object:
        if orientation is not Qt.Orientation.Horizontal or section >= len(self.columns):
            return None
        column = self.columns[section]
        answers: dict[int, object] = {
            _Role.DisplayRole: sample_table.column_title(column),
            _Role.ToolTipRole: plain_tooltip(_HELP.get(column, "")),
            _Role.TextAlignmentRole: RIGHT if column == "order" else LEFT,
        }
        return answers.get(role)


class TypeEditor(QStyledItemDelegate):
    """Edits an injection's type with a drop-down list."""

    def createEditor(self, parent: QWidget, option: QStyleOptionViewItem, index: Index) -> QWidget:
        box = QComboBox(parent)
        box.addItems([type_title(kind) for kind in InjectionType])
        box.activated.connect(lambda: self.commitData.emit(box))
        return box

    def setModelData(self, editor: QWidget, model: QAbstractItemModel, index: Index) -> None:
        assert isinstance(editor, QComboBox)
        model.setData(index, editor.currentText())
