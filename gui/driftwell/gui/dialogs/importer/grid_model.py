"""A file's first rows, coloured by what each row and column is taken for."""

from collections.abc import Sequence

from PySide6.QtCore import QAbstractTableModel, QObject, QRect, Qt
from PySide6.QtGui import QBrush, QColor, QFont, QPainter
from PySide6.QtWidgets import QHeaderView, QStyledItemDelegate, QStyleOptionViewItem

from driftwell.engine.reading.grid import Row, cell_text
from driftwell.engine.reading.layout import INJECTION_ROLES, Layout, Role
from driftwell.engine.reading.layout_editing import ROLE_TITLES, role_at
from driftwell.engine.reading.mapping import Cells
from driftwell.gui.widgets.labels import plain_tooltip
from driftwell.gui.widgets.tables import LEFT, RIGHT, ROOT, Index
from driftwell.gui.widgets.theme import current_theme

_Data = Qt.ItemDataRole
_HUES = {
    Role.VALUE: "#3d8fd1",
    Role.NAME: "#009e73",
    Role.ALIAS: "#7fbfa8",
    Role.TYPE: "#e69f00",
    Role.BATCH: "#d55e00",
    Role.ORDER: "#cc5f9b",
    Role.TIME: "#cc5f9b",
    Role.GROUP: "#b5a800",
    Role.EXCLUSION: "#c0504d",
    Role.INCLUSION: "#c0504d",
    Role.SAMPLE_INFO: "#a8a08c",
    Role.FEATURE: "#7b5cd6",
    Role.MZ: "#1fa8b8",
    Role.RT: "#1fa8b8",
    Role.PRODUCT: "#1fa8b8",
    Role.ANNOTATION: "#9a9ab5",
}
_LONGEST_TEXT = 200
_MARKED = QColor(255, 193, 7, 110)


def hue(role: Role | None, opacity: float = 1) -> QColor:
    colour = QColor(_HUES.get(role or Role.IGNORED, current_theme().border))
    colour.setAlphaF(opacity if role in _HUES or opacity == 1 else 0)
    return colour


class GridModel(QAbstractTableModel):
    """A table's first rows, each cell in the colour of its role."""

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.rows: Sequence[Row] = ()
        self.table_layout: Layout | None = None
        self._width, self._name, self._cells = 0, "", Cells()

    @property
    def marked(self) -> Cells:
        """The cells of this table that the present question is about."""
        return self._cells if self._cells.table == self._name else Cells()

    def highlight(self, cells: Cells) -> None:
        """Mark these cells whenever their table is shown."""
        self._cells = cells._replace(columns=frozenset(cells.columns))
        self.layoutChanged.emit()

    def show(self, rows: Sequence[Row], layout: Layout | None, name: str) -> None:
        """Show a table's rows. If they are the same rows, they keep their scrolling."""
        self._name = name
        if rows is self.rows:
            self.table_layout = layout
            self.layoutChanged.emit()
            return
        self.beginResetModel()
        self.rows, self.table_layout = rows, layout
        self._width = max((len(row.cells) for row in rows), default=0)
        self.endResetModel()

    def rowCount(self, parent: Index = ROOT) -> int:
        return 0 if parent.isValid() else len(self.rows)

    def columnCount(self, parent: Index = ROOT) -> int:
        return 0 if parent.isValid() else self._width

    def data(self, index: Index, role: int = _Data.DisplayRole) -> object:
        row, column, layout = self.rows[index.row()], index.column(), self.table_layout
        meaning = role_at(layout, row, column) if layout else None
        is_heading = layout is not None and row.number == layout.header_row
        if role in (_Data.DisplayRole, _Data.ToolTipRole):
            text = cell_text(row.cells[column])[:_LONGEST_TEXT] if column < len(row.cells) else ""
            # Without "Peak area" and the like, which would leave no room for the name.
            name = (
                layout.labels[column]
                if layout and is_heading and layout.columns[column : column + 1] == (Role.VALUE,)
                else text
            )
            return " ".join(name.split()) if role == _Data.DisplayRole else plain_tooltip(text)
        if role == _Data.BackgroundRole:
            if row.number in self.marked.rows or column in self.marked.columns:
                return _MARKED
            return hue(meaning, 0.1 if meaning is Role.VALUE else 0.2)
        if role == _Data.ForegroundRole:
            theme = current_theme()
            # The label of a row that describes the injections is no value, but must be legible.
            is_label = self.section_role(index.row(), Qt.Orientation.Vertical) in INJECTION_ROLES
            return QColor(theme.faint if meaning is Role.IGNORED and not is_label else theme.text)
        if role == _Data.FontRole and is_heading:
            font = QFont()
            font.setWeight(QFont.Weight.DemiBold)
            return font
        if role == _Data.UserRole:
            return meaning in (Role.NAME, Role.ALIAS)
        if role == _Data.TextAlignmentRole:
            return RIGHT if meaning is Role.VALUE else LEFT
        return None

    def section_role(self, section: int, orientation: Qt.Orientation) -> Role | None:
        layout = self.table_layout
        if layout is None:
            return None
        if orientation is Qt.Orientation.Vertical:
            return layout.rows.get(self.rows[section].number)
        return layout.columns[section] if section < len(layout.columns) else Role.IGNORED

    def headerData(
        self, section: int, orientation: Qt.Orientation, role: int = _Data.DisplayRole
    ) -> object:
        is_row = orientation is Qt.Orientation.Vertical
        if role != _Data.DisplayRole or section >= (len(self.rows) if is_row else self._width):
            return None
        meaning = self.section_role(section, orientation)
        title = ROLE_TITLES[meaning] if meaning else ""
        if not is_row:
            return title or str(section + 1)
        number, layout = self.rows[section].number, self.table_layout
        return (
            f"{number}  {'Headings' if layout and number == layout.header_row else title}".strip()
        )


class RoleHeader(QHeaderView):
    """A header whose sections have a stripe in their role's colour."""

    def __init__(self, orientation: Qt.Orientation, model: GridModel) -> None:
        super().__init__(orientation)
        self._model = model
        self.setSectionsClickable(True)
        self.setDefaultAlignment(Qt.AlignmentFlag(LEFT))

    def paintSection(self, painter: QPainter, rect: QRect, section: int) -> None:
        painter.save()
        super().paintSection(painter, rect, section)
        painter.restore()
        if role := self._model.section_role(section, self.orientation()):
            is_row = self.orientation() is Qt.Orientation.Vertical
            inset = (rect.width() - 3, 0, 0, -1) if is_row else (0, rect.height() - 3, -1, 0)
            painter.fillRect(rect.adjusted(*inset), hue(role))


class Tinted(QStyledItemDelegate):
    """Paints each cell's background, which the style sheet would leave out."""

    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: Index) -> None:
        painter.fillRect(option.rect, index.data(_Data.BackgroundRole))
        super().paint(painter, option, index)

    def initStyleOption(self, option: QStyleOptionViewItem, index: Index) -> None:
        super().initStyleOption(option, index)
        option.backgroundBrush = QBrush()
        if index.data(_Data.UserRole):
            option.textElideMode = Qt.TextElideMode.ElideMiddle  # Names differ at their ends.
