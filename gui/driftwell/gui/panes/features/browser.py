"""The feature browser: search, sort, and step through features with the arrow keys."""

from PySide6.QtCore import QEvent, QModelIndex, QObject, Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QComboBox, QLineEdit, QWidget

from driftwell.engine.analysis.quality.feature_table import COMPOUND, FILE_ORDER, NAME, WORST
from driftwell.gui.panes.features.table_model import FeatureModel
from driftwell.gui.state.document import Document
from driftwell.gui.widgets.boxes import STRETCH, column, container, row
from driftwell.gui.widgets.buttons import button
from driftwell.gui.widgets.labels import ElidedLabel
from driftwell.gui.widgets.tables import fit_columns, table_view
from driftwell.gui.widgets.theme import icon

_PADDING = 24
_ORDERS = {FILE_ORDER: "File order", WORST: "Worst first"}
_STEPS: dict[int, int] = {Qt.Key.Key_Up: -1, Qt.Key.Key_Down: 1}


class FeatureBrowser(QWidget):
    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document, self._selection = document, document.selection

        self.search = QLineEdit()
        self.search.setPlaceholderText("Name, m/z or status")
        self.search.setToolTip("Finds names, compounds, m/z values and statuses.")
        self.search.setAccessibleName("Search features")
        self.search.setClearButtonEnabled(True)
        self.search.addAction(icon("search"), QLineEdit.ActionPosition.LeadingPosition)
        self.search.setFixedWidth(200)
        self.search.textChanged.connect(self._search)
        self.search.installEventFilter(self)

        self.order = QComboBox()
        self.order.setAccessibleName("Order of the features")
        self.order.setToolTip("Worst first puts the highest QC RSD at the top: held-out, if known.")
        self.order.setPlaceholderText("By column")
        self.order.setMinimumWidth(116)
        for key, text in _ORDERS.items():
            self.order.addItem(text, key)
        self.order.activated.connect(lambda: self._selection.sort_by(self.order.currentData()))
        self.summary = ElidedLabel("muted")

        self.model = FeatureModel(self)
        self.table = table_view(self.model, "Features")
        self.table.selectionModel().currentRowChanged.connect(self._select_row_feature)
        self.table.horizontalHeader().sectionClicked.connect(self._sort_by_column)

        tools = row(self.search, self.order, STRETCH, self.summary, margins=(12, 8, 14, 2))
        self.narrowed, show_all = ElidedLabel("strong"), button("Show all features", "link")
        show_all.clicked.connect(lambda: self._selection.pick_group(None))
        self._banner = container(
            row(self.narrowed, STRETCH, show_all, margins=(14, 1, 8, 1)), "picked"
        )
        self._banner.hide()
        self.setLayout(column(self._banner, tools, self.table, gap=0))
        self._selection.group_changed.connect(self._filter_by_group)
        document.live.table_ready.connect(self._refresh)
        self._selection.sorting_changed.connect(self._show_from_top)
        self._selection.feature_changed.connect(self._highlight)

    def step(self, rows: int) -> None:
        """Move the selection by this many rows, or to the first row if it is not listed."""
        if count := self.model.rowCount():
            here = self.model.row_of(self._selection.feature)
            there = 0 if here is None else min(max(here + rows, 0), count - 1)
            self._selection.pick_feature(self.model.feature_id(there))

    def _refresh(self) -> None:
        table, selection = self._document.live.table, self._selection
        if table is None:
            return
        among = selection.group.ids if selection.group else None
        keys = [each.key for each in self.model.columns]
        self.model.show(table, self.search.text(), selection.sort_key, selection.descending, among)
        self.summary.show_text(table.summary(self.model.rows))
        self.order.setCurrentIndex(self.order.findData(selection.sort_key))
        if keys != [each.key for each in self.model.columns]:
            self._size_columns()
        header = self.table.horizontalHeader()
        for index in range(len(self.model.columns) - 1):  # Makes room for the sort arrow.
            header.resizeSection(
                index, max(header.sectionSize(index), header.sectionSizeHint(index))
            )
        self._highlight()

    def _filter_by_group(self) -> None:
        """Show only the selected group of features, or all of them if there is none."""
        group = self._selection.group
        self._banner.setVisible(group is not None)
        if group:
            self.narrowed.show_text(f"Only the {group.description}")
            self.search.clear()
        self._refresh()

    def _size_columns(self) -> None:
        fit_columns(self.table, 210)
        self.table.setColumnWidth(0, max(self.table.columnWidth(0), 90))
        # Only the first rows were measured, and files are often sorted by m/z.
        for index, each in enumerate(self.model.columns):
            needed = self.table.fontMetrics().horizontalAdvance(each.longest_number()) + _PADDING
            self.table.setColumnWidth(index, max(self.table.columnWidth(index), needed))

    def _search(self) -> None:
        """Filter the rows, and select the first if the selected feature is no longer listed."""
        self._refresh()
        if self.model.row_of(self._selection.feature) is None:
            self.step(0)

    def _show_from_top(self) -> None:
        """Sort the rows again, and select the first."""
        self._refresh()
        if self.model.rowCount():
            self._selection.pick_feature(self.model.feature_id(0))

    def _sort_by_column(self, index: int) -> None:
        key, selection = self.model.columns[index].key, self._selection
        rising_first = key in (NAME, COMPOUND, "mz", "rt")
        selection.sort_by(
            key, not (selection.descending if key == selection.sort_key else rising_first)
        )

    def _select_row_feature(self, current: QModelIndex) -> None:
        """Select the feature of the current row."""
        if current.isValid():
            self._selection.pick_feature(self.model.feature_id(current.row()))

    def _highlight(self) -> None:
        """Highlight the selected feature's row, and scroll to it."""
        here = self.model.row_of(self._selection.feature)
        if here is not None and here != self.table.currentIndex().row():
            self.table.selectRow(here)
            self.table.scrollTo(self.model.index(here, 0))

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """Let the arrow keys step through what was found without leaving the search box."""
        if isinstance(event, QKeyEvent) and event.type() == QEvent.Type.KeyPress:  # noqa: SIM102
            if event.key() in _STEPS:
                self.step(_STEPS[event.key()])
                return True
        return False
