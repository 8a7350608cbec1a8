"""One file at a time: what it is taken for, and the means to say otherwise."""

from functools import partial

from PySide6.QtCore import QPoint, Qt
from PySide6.QtGui import QIcon, QPixmap
from PySide6.QtWidgets import QCheckBox, QMenu, QTableView, QWidget

from driftwell.engine.reading import layout_editing as editing
from driftwell.engine.reading.layout import Role, Shape
from driftwell.engine.reading.mapping import Cells
from driftwell.engine.reading.source_tables import SourceTable
from driftwell.engine.runtime.text import counted
from driftwell.gui.dialogs.importer.drafting import Drafting
from driftwell.gui.dialogs.importer.grid_model import GridModel, RoleHeader, Tinted, hue
from driftwell.gui.widgets.boxes import STRETCH, column, row
from driftwell.gui.widgets.buttons import button
from driftwell.gui.widgets.choice import Choice
from driftwell.gui.widgets.labels import ElidedLabel, label, set_available
from driftwell.gui.widgets.tables import selected_ranges

_SHAPES: dict[Shape | None, str] = dict([*editing.SHAPE_TITLES.items(), (None, "Not read")])
_UNITS = {"min": "Times in minutes", "s": "Times in seconds"}
_COLUMNS_WIDENED = 40


class FileView(QWidget):
    """A table's first rows, with a menu that gives its rows and columns their roles."""

    def __init__(self, drafting: Drafting) -> None:
        super().__init__()
        self._drafting, self._place = drafting, 0
        self.files = Choice[int]("File", self._show_part)
        self.shape = Choice[Shape | None]("What the file is", self._set_shape)
        self.unit = Choice[str]("Unit of retention time", self._set_unit)
        self.unit.setMinimumContentsLength(15)
        self.format = ElidedLabel("muted")
        self.unfold, self._hidden = QCheckBox(), set[int]()
        self.unfold.clicked.connect(self._fold)
        self.model = GridModel(self)
        self.grid = self._make_grid()
        self.mark = button("Mark as…")
        self.mark.clicked.connect(
            lambda: self._offer_roles(self.mark, self.mark.rect().bottomLeft())
        )
        self.grid.selectionModel().selectionChanged.connect(self._follow_selection)

        head = row(self.files, label("is a", "muted"), self.shape, self.format, STRETCH)
        head.setStretch(0, 2)
        hint = ElidedLabel("muted")
        hint.show_text("Select columns or rows to change their role.")
        foot = row(self.mark, hint, STRETCH, self.unfold, self.unit)
        self.setLayout(column(head, self.grid, foot, margins=(12, 10, 12, 8)))
        drafting.changed.connect(self._refresh)
        parts = drafting.plan.tables
        self._show_part(next((n for n, part in enumerate(parts) if part.has_intensities), 0))

    def _make_grid(self) -> QTableView:
        grid = QTableView()
        grid.setAccessibleName("The file's first rows")
        grid.setHorizontalHeader(RoleHeader(Qt.Orientation.Horizontal, self.model))
        grid.setVerticalHeader(RoleHeader(Qt.Orientation.Vertical, self.model))
        grid.setModel(self.model)
        grid.setItemDelegate(Tinted(grid))
        grid.setShowGrid(False)
        grid.setWordWrap(False)
        grid.setTabKeyNavigation(False)
        grid.setCornerButtonEnabled(False)
        grid.setHorizontalScrollMode(QTableView.ScrollMode.ScrollPerPixel)
        grid.horizontalHeader().setDefaultSectionSize(grid.fontMetrics().averageCharWidth() * 19)
        grid.verticalHeader().setDefaultSectionSize(grid.fontMetrics().height() + 8)
        for widget in (grid, grid.horizontalHeader(), grid.verticalHeader()):
            widget.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
            widget.customContextMenuRequested.connect(partial(self._right_click, widget))
        return grid

    @property
    def _part(self) -> SourceTable:
        return self._drafting.draft.plan.tables[self._place]

    def _show_part(self, place: int) -> None:
        self._place = place
        self._refresh()

    def _refresh(self) -> None:
        parts = self._drafting.draft.plan.tables
        self._place = min(self._place, len(parts) - 1)
        part, layout = self._part, self._part.layout
        self.files.set_options({n: each.title for n, each in enumerate(parts)}, self._place)
        self.shape.set_options(_SHAPES, layout.shape if layout else None)
        unit = self._drafting.draft.decisions.get("time-unit")
        self.unit.set_options(_UNITS, unit.decision.choice if unit else "")
        self.unit.setVisible(bool(unit and layout and layout.states(Role.RT)))
        self.format.show_text(part.description)
        is_other_table = self._drafting.draft.first_rows[part] is not self.model.rows
        if is_other_table:
            self.unfold.setChecked(not part.description)  # What is being mapped is seen whole.
        self.model.show(self._drafting.draft.first_rows[part], layout, part.name)
        if is_other_table:
            self._widen_descriptions()
        self._fold()
        self._follow_selection()

    def _widen_descriptions(self) -> None:
        """Give the first columns that describe something room for their headings and labels."""
        header, layout = self.grid.horizontalHeader(), self.model.table_layout
        usual, metrics = header.defaultSectionSize(), self.grid.fontMetrics()
        numbers = {layout.header_row, *layout.rows} if layout else set()
        labelled = [n for n, each in enumerate(self.model.rows) if each.number in numbers]
        for section in range(min(self.model.columnCount(), _COLUMNS_WIDENED)):
            if self.model.section_role(section, Qt.Orientation.Horizontal) is not Role.VALUE:
                texts = (str(self.model.index(n, section).data()) for n in labelled)
                # Headings are bold, and cells have margins.
                needed = round(1.15 * max(map(metrics.horizontalAdvance, texts), default=0)) + 24
                header.resizeSection(section, min(max(needed, usual), 2 * usual))

    def _fold(self) -> None:
        """Hide the minor columns, since dozens of annotations can come first and fill the view."""
        layout = self._part.layout
        minor = editing.minor_columns(layout) if layout else set()
        self.unfold.setText(f"Show {counted(len(minor), 'more column')}")
        self.unfold.setVisible(bool(minor))
        hidden = set() if self.unfold.isChecked() else minor.difference(self.model.marked.columns)
        header = self.grid.horizontalHeader()
        for section in hidden | self._hidden:
            header.setSectionHidden(section, section in hidden)
        self._hidden = hidden

    def _set_shape(self, shape: Shape | None) -> None:
        if shape is None:
            self._drafting.set_layout(self._part, None)
        elif self._part.recognised and shape is self._part.recognised.shape:
            self._drafting.set_layout(self._part, self._part.recognised)
        else:
            self._drafting.set_shape(self._part, shape, None)

    def _set_unit(self, unit: str) -> None:
        self._drafting.answer(self._drafting.draft.decisions["time-unit"].decision, unit)

    def highlight(self, cells: Cells) -> None:
        """Mark the cells that a question is about, and bring them into view."""
        names = [each.name if each.layout else "" for each in self._drafting.draft.plan.tables]
        self.model.highlight(cells if cells.table in names else Cells())
        if cells.table in names and (cells.rows or cells.columns):
            self._show_part(names.index(cells.table))
            rows = (n for n, each in enumerate(self.model.rows) if each.number in cells.rows)
            first = self.model.index(next(rows, 0), max(min(cells.columns, default=0), 0))
            self.grid.scrollTo(first, QTableView.ScrollHint.PositionAtCenter)

    def _follow_selection(self) -> None:
        why_not = (
            "" if self.grid.selectionModel().hasSelection() else "Select columns or rows first."
        )
        set_available(self.mark, why_not if self._part.layout else "Say what the file is first.")

    def _right_click(self, widget: QWidget, position: QPoint) -> None:
        selection = self.grid.selectionModel()
        if isinstance(widget, RoleHeader) and (section := widget.logicalIndexAt(position)) >= 0:
            if widget.orientation() is Qt.Orientation.Vertical:
                if not selection.isRowSelected(section):
                    self.grid.selectRow(section)
            elif not selection.isColumnSelected(section):
                self.grid.selectColumn(section)
        if self.mark.isEnabled():
            self._offer_roles(self.grid.viewport() if widget is self.grid else widget, position)

    def _offer_roles(self, widget: QWidget, position: QPoint) -> None:
        part, layout, drafting = self._part, self._part.layout, self._drafting
        assert layout is not None
        selection, menu = self.grid.selectionModel(), QMenu(self)
        spans = selected_ranges(self.grid)
        columns = {n for span in spans for n in range(span.left(), span.right() + 1)} - self._hidden
        numbers = [self.model.rows[index.row()].number for index in selection.selectedRows()]
        if numbers and len(numbers) < len(self.model.rows):
            menu.addAction("Headings", lambda: drafting.set_shape(part, layout.shape, numbers[0]))
            edited = {None: editing.with_rows(layout, numbers, None)} | {
                role: editing.with_rows(layout, numbers, role)
                for role in editing.row_roles(layout.shape)
            }
        else:
            roles = editing.column_roles(layout.shape)
            edited = {role: editing.with_columns(layout, columns, role) for role in roles}
        # A column that was just marked as an annotation must not vanish.
        menu.triggered.connect(
            lambda: self.unfold.setChecked(self.unfold.isChecked() or not self._hidden)
        )
        for role, changed in edited.items():
            swatch = QPixmap(12, 12)
            swatch.fill(hue(role))
            title = editing.ROLE_TITLES[role] if role else "Data"
            menu.addAction(QIcon(swatch), title, partial(drafting.set_layout, part, changed))
        menu.aboutToHide.connect(menu.deleteLater)
        menu.popup(widget.mapToGlobal(position))
