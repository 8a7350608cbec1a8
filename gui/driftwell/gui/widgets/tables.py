"""Table views that select whole rows, and a model that computes its cells on demand."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from PySide6.QtCore import (
    QAbstractTableModel,
    QItemSelectionModel,
    QItemSelectionRange,
    QModelIndex,
    QObject,
    QPersistentModelIndex,
    Qt,
    Signal,
)
from PySide6.QtGui import QColor, QFont, QPainter, QPaintEvent
from PySide6.QtWidgets import QHeaderView, QTableView

from driftwell.gui.widgets.labels import plain_tooltip
from driftwell.gui.widgets.theme import current_theme

Index = QModelIndex | QPersistentModelIndex
ROOT = QModelIndex()
LEFT = int(Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter)
RIGHT = int(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
_Role = Qt.ItemDataRole


class _OpaqueTable(QTableView):
    """A table that paints its own background, so that scrolling paints only the new rows."""

    def __init__(self) -> None:
        super().__init__()
        self.viewport().setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self.viewport()) as painter:
            painter.fillRect(event.rect(), QColor(current_theme().surface))
        super().paintEvent(event)


def table_view(model: QAbstractTableModel, name: str) -> QTableView:
    """Return a view of the model in the application's style, with `name` as its accessible name."""
    table = _OpaqueTable()
    table.setAccessibleName(name)
    table.setModel(model)
    table.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
    table.setSelectionMode(QTableView.SelectionMode.SingleSelection)
    table.setHorizontalScrollMode(QTableView.ScrollMode.ScrollPerPixel)
    table.setShowGrid(False)
    table.setWordWrap(False)
    table.setTabKeyNavigation(False)
    rows, columns = table.verticalHeader(), table.horizontalHeader()
    rows.hide()
    rows.setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
    rows.setDefaultSectionSize(table.fontMetrics().height() + 9)
    columns.setStretchLastSection(True)
    columns.setHighlightSections(False)
    # With the table's selection model, the headings would be painted again at every step.
    columns.setSelectionModel(QItemSelectionModel(model, columns))
    columns.setResizeContentsPrecision(50)
    return table


def fit_columns(table: QTableView, widest: int) -> None:
    """Size all columns but the last to their content, up to `widest` pixels."""
    header = table.horizontalHeader()
    for index in range(header.count() - 1):
        width = max(header.sectionSizeHint(index), min(table.sizeHintForColumn(index) + 6, widest))
        header.resizeSection(index, width)


@dataclass(frozen=True)
class Heading:
    text: str
    help: str = ""
    numeric: bool = False


@dataclass(frozen=True)
class Cell:
    """One cell. `tone` names a colour of the theme, and `ticked` is None without a tick box."""

    text: str
    help: str = ""
    tone: str = "text"
    bold: bool = False
    ticked: bool | None = None


class CellModel(QAbstractTableModel):
    """A table model that calls a function for a cell only when that is on screen."""

    ticked = Signal(int, bool)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.headings: Sequence[Heading] = ()
        self._rows = 0
        self._cell: Callable[[int, int], Cell] = lambda row, column: Cell("")

    def show(
        self, headings: Sequence[Heading], rows: int, cell: Callable[[int, int], Cell]
    ) -> None:
        """Replace the content.

        A table of the same shape keeps its selection and scroll position.
        """
        if rows and (headings, rows) == (self.headings, self._rows):
            self._cell = cell
            self.dataChanged.emit(self.index(0, 0), self.index(rows - 1, len(headings) - 1))
            return
        self.beginResetModel()
        self.headings, self._rows, self._cell = headings, rows, cell
        self.endResetModel()

    def rowCount(self, parent: Index = ROOT) -> int:
        return 0 if parent.isValid() else self._rows

    def columnCount(self, parent: Index = ROOT) -> int:
        return 0 if parent.isValid() else len(self.headings)

    def flags(self, index: Index) -> Qt.ItemFlag:
        flags = super().flags(index)
        has_box = index.isValid() and self._cell(index.row(), index.column()).ticked is not None
        return flags | Qt.ItemFlag.ItemIsUserCheckable if has_box else flags

    def data(self, index: Index, role: int = _Role.DisplayRole) -> object:
        if role == _Role.TextAlignmentRole:
            return RIGHT if self.headings[index.column()].numeric else LEFT
        if getter := _ROLE_GETTERS.get(role):
            return getter(self._cell(index.row(), index.column()))
        return None

    def setData(self, index: Index, value: object, role: int = _Role.EditRole) -> bool:
        if role == _Role.CheckStateRole:
            self.ticked.emit(index.row(), Qt.CheckState(value) is Qt.CheckState.Checked)
        return role == _Role.CheckStateRole

    def headerData(
        self, section: int, orientation: Qt.Orientation, role: int = _Role.DisplayRole
    ) -> object:
        if orientation is not Qt.Orientation.Horizontal or section >= len(self.headings):
            return None
        heading = self.headings[section]
        by_role: dict[int, object] = {
            _Role.DisplayRole: heading.text,
            _Role.ToolTipRole: plain_tooltip(heading.help),
            _Role.TextAlignmentRole: RIGHT if heading.numeric else LEFT,
        }
        return by_role.get(role)


def _font(cell: Cell) -> QFont:
    font = QFont()
    font.setWeight(QFont.Weight.DemiBold if cell.bold else QFont.Weight.Normal)
    return font


_TICKS = {True: Qt.CheckState.Checked, False: Qt.CheckState.Unchecked, None: None}
_ROLE_GETTERS: dict[int, Callable[[Cell], object]] = {
    _Role.DisplayRole: lambda cell: cell.text,
    _Role.ToolTipRole: lambda cell: plain_tooltip(cell.help or cell.text),
    _Role.ForegroundRole: lambda cell: QColor(getattr(current_theme(), cell.tone)),
    _Role.FontRole: _font,
    _Role.CheckStateRole: lambda cell: _TICKS[cell.ticked],
}


def selected_ranges(table: QTableView) -> list[QItemSelectionRange]:
    selection = table.selectionModel().selection()
    return [selection.at(n) for n in range(selection.count())]
