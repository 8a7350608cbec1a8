"""The feature browser: search, sort, step through features with the arrow keys, and decide."""

from functools import partial

import numpy as np
from PySide6.QtCore import (
    QEvent,
    QItemSelection,
    QItemSelectionModel,
    QModelIndex,
    QObject,
    QPoint,
    Qt,
    QTimer,
)
from PySide6.QtGui import QKeyEvent, QKeySequence, QResizeEvent, QShortcut, QShowEvent
from PySide6.QtWidgets import QComboBox, QLineEdit, QTableView, QToolButton, QWidget

from driftwell.engine.analysis.quality.feature_table import (
    COMPOUND,
    DOUBTFUL,
    FILE_ORDER,
    NAME,
    WORST,
)
from driftwell.engine.pipeline.recipe import Action, Decision
from driftwell.engine.runtime.text import counted
from driftwell.gui.panes.feature_menu import decide_button, feature_menu
from driftwell.gui.panes.features.review_bar import KEYS, ReviewBar
from driftwell.gui.panes.features.table_model import FeatureModel
from driftwell.gui.state.deciding import decide, feature_names
from driftwell.gui.state.document import Document
from driftwell.gui.widgets.boxes import STRETCH, column, container, row
from driftwell.gui.widgets.buttons import button
from driftwell.gui.widgets.labels import ElidedLabel, plain_tooltip
from driftwell.gui.widgets.tables import fit_columns, selected_ranges, table_view
from driftwell.gui.widgets.theme import icon

_PADDING, _WIDEST_STATUS = 24, 340
#: The margins, the headings' padding and the scroll bar.
_FRAME_HEIGHT = 32
#: By this time the selected feature has been drawn, so the next can be prepared.
_LOOK_AHEAD_MS = 25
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
        self.order.setMinimumWidth(116)
        for key, text in _ORDERS.items():
            self.order.addItem(text, key)
        self.order.activated.connect(lambda: self._selection.sort_by(self.order.currentData()))
        self.summary = ElidedLabel("muted")

        self.model = FeatureModel(self)
        self.table = table_view(self.model, "Features")
        self.table.verticalHeader().setMinimumSectionSize(1)
        self.table.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 6)
        self.table.selectionModel().currentRowChanged.connect(self._select_row_feature)
        self.table.horizontalHeader().sectionClicked.connect(self._sort_by_column)
        self.table.setSelectionMode(QTableView.SelectionMode.ExtendedSelection)
        self.table.selectionModel().selectionChanged.connect(self._mark_rows)
        self.table.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
        self.table.customContextMenuRequested.connect(self._open_menu)
        self._build_review()

        tools = row(self.search, self.order, STRETCH, self.summary, margins=(12, 5, 14, 0))
        self.narrowed, show_all = ElidedLabel("strong"), button("Show all features", "link")
        show_all.clicked.connect(lambda: self._selection.pick_group(None))
        decide_all = decide_button("Decide on all…", document, self._listed_features, "link")
        self._banner = container(
            row(self.narrowed, STRETCH, decide_all, show_all, margins=(14, 1, 8, 1)), "picked"
        )
        self._banner.hide()
        self.setLayout(column(self._banner, self.review_bar, tools, self.table, gap=0))
        self._selection.group_changed.connect(self._filter_by_group)
        document.live.table_ready.connect(self._refresh)
        self._selection.sorting_changed.connect(self._show_from_top)
        self._selection.feature_changed.connect(self._highlight)
        self._last_row: int | None = 0
        self._look_ahead = QTimer(self, singleShot=True, interval=_LOOK_AHEAD_MS)
        self._look_ahead.timeout.connect(self._prepare_next)
        self._selection.feature_changed.connect(self._look_ahead.start)

    def _build_review(self) -> None:
        """Create the switch for the list of features that need a look, with its bar and keys."""
        self.review, self.review_bar = QToolButton(), ReviewBar()
        self.review.setCheckable(True)
        self.review.setProperty("look", "review")
        self.review.hide()
        self.review.toggled.connect(self._switch_review)
        self.review_bar.decided.connect(self._settle)
        self._review_keys = [
            QShortcut(QKeySequence(key), self, partial(self._settle, action))
            for action, (key, _) in KEYS.items()
        ]
        for shortcut in self._review_keys:
            shortcut.setEnabled(False)
            shortcut.setAutoRepeat(False)

    def showEvent(self, event: QShowEvent) -> None:
        # A result may have come while the table was hidden. Its width is known after the layout.
        QTimer.singleShot(0, self, self._fit_status)

    def resizeEvent(self, event: QResizeEvent) -> None:
        QTimer.singleShot(0, self, self._fit_status)

    def height_for(self, rows: int) -> int:
        """Return the height that shows this many rows, under the tools and two-line headings."""
        around = self.search.sizeHint().height() + 2 * self.fontMetrics().height() + _FRAME_HEIGHT
        return around + rows * self.table.verticalHeader().defaultSectionSize()

    def step(self, rows: int) -> None:
        """Move the selection by this many rows, or to the first row if it is not listed."""
        if count := self.model.rowCount():
            here = self.model.row_of(self._selection.feature)
            there = 0 if here is None else min(max(here + rows, 0), count - 1)
            self._selection.pick_feature(self.model.feature_id(there))

    def _prepare_next(self) -> None:
        """Have the next feature previewed, in the direction in which the user is stepping."""
        here, last = self.model.row_of(self._selection.feature), self._last_row
        self._last_row = here
        if here is not None and last is not None and abs(here - last) == 1:
            there = 2 * here - last
            if 0 <= there < self.model.rowCount():
                self._document.live.prepare_for(self.model.feature_id(there))

    def _refresh(self) -> None:
        table, selection = self._document.live.table, self._selection
        if table is None:
            return
        among, key = selection.group.ids if selection.group else None, selection.sort_key
        count = int(table.doubts.is_open.sum()) if table.doubts else 0
        self.review.setText(f"Needs a look ({count:,})")
        self.review.setVisible(bool(count) or self.review.isChecked())
        if table.doubts:
            lines = [f"{n:,} {reason}" for reason, n in table.doubts.open_counts().items()]
            self.review.setToolTip(plain_tooltip("\n".join(["Go through these features:", *lines])))
        if self.review.isChecked():
            among = table.study.features.ids[table.doubts.is_open if table.doubts else slice(0)]
            key = DOUBTFUL if key == FILE_ORDER else key
        keys = [each.key for each in self.model.columns]
        self.model.show(table, self.search.text(), key, selection.descending, among)
        self.summary.show_text(table.summary(self.model.rows))
        self.order.setPlaceholderText("By doubt" if key == DOUBTFUL else "By column")
        self.order.setCurrentIndex(self.order.findData(key))
        if keys != [each.key for each in self.model.columns]:
            self._size_columns()
        header = self.table.horizontalHeader()
        for index in range(len(self.model.columns) - 1):  # Makes room for the sort arrow.
            header.resizeSection(
                index, max(header.sectionSize(index), header.sectionSizeHint(index))
            )
        self._fit_status()
        marked = selection.marked
        self._highlight()
        self._select_rows(marked)

    def _listed_features(self) -> list[int]:
        return [int(each) for each in self.model.feature_ids()]

    def _switch_review(self, on: bool) -> None:
        """List only the features that need a look, starting with the first, or list all again."""
        self.review_bar.setVisible(on)
        for shortcut in self._review_keys:
            shortcut.setEnabled(on)
        if on:
            self._selection.pick_group(None)
            self.search.clear()
            self._show_from_top()
            self.table.setFocus()
        else:
            self._refresh()

    def _show_doubts(self) -> None:
        """Say in the review bar why the selected feature is listed."""
        table, here = self._document.live.table, self.model.row_of(self._selection.feature)
        if table is None or not self.review.isChecked():
            return
        if table.doubts is None:
            self.review_bar.show_doubts(
                "Click Correct all to bring this list up to date.", "", False
            )
        elif here is None:
            left = table.doubts.is_open.any()
            text = "Select a feature in the list." if left else "No feature needs a look any more."
            self.review_bar.show_doubts(text, "", False)
        else:
            feature = int(self.model.rows[here])
            first, *others = table.doubts.of_feature(feature)
            more = f", and {counted(len(others), 'more doubt')}" if others else ""
            details = [*(f"Also one {each}." for each in others), table.explanation(feature)]
            self.review_bar.show_doubts(f"A feature {first}{more}.", "\n".join(details), True)

    def _settle(self, action: Action) -> None:
        """Keep or drop the selected features under review, and go on to the next."""
        document, table, listed = (
            self._document,
            self._document.live.table,
            self.model.feature_ids(),
        )
        is_chosen = np.isin(listed, self._selection.features)
        if table is None or table.doubts is None or not is_chosen.any():
            return
        first = int(is_chosen.argmax())
        reasons = {table.doubts.of_feature(n)[0] for n in self.model.rows[is_chosen].tolist()}
        reason = f"Reviewed as a feature {reasons.pop()}" if len(reasons) == 1 else "Reviewed"
        decide(
            document, Decision(action, feature_names(document, listed[is_chosen].tolist()), reason)
        )
        if count := self.model.rowCount():
            self._selection.pick_feature(self.model.feature_id(min(first, count - 1)))

    def _open_menu(self, position: QPoint) -> None:
        menu = feature_menu(self._document, self._selection.features, self)
        menu.popup(self.table.viewport().mapToGlobal(position))

    def _mark_rows(self) -> None:
        """Tell the other views which features are selected together."""
        ids, spans = self.model.feature_ids(), selected_ranges(self.table)
        chosen = np.zeros(len(ids), bool)
        for span in spans:
            chosen[span.top() : span.bottom() + 1] = True
        self._selection.mark_features(ids[chosen].tolist())

    def _select_rows(self, features: tuple[int, ...]) -> None:
        """Select these features' rows again, as far as they are still listed."""
        chosen = np.isin(self.model.feature_ids(), features)
        edges = np.flatnonzero(np.diff(np.r_[False, chosen, False])).reshape(-1, 2)
        rows, flags = QItemSelection(), QItemSelectionModel.SelectionFlag
        for start, stop in edges.tolist():
            rows.select(self.model.index(start, 0), self.model.index(stop - 1, 0))
        if len(edges):
            self.table.selectionModel().select(rows, flags.ClearAndSelect | flags.Rows)
        self._mark_rows()

    def _filter_by_group(self) -> None:
        """Show only the selected group of features, or all of them if there is none."""
        group = self._selection.group
        self._banner.setVisible(group is not None)
        if group:
            self.review.setChecked(False)
            self.narrowed.show_text(f"Only the {group.description}")
            self.search.clear()
        self._refresh()

    def _size_columns(self) -> None:
        header = self.table.horizontalHeader()
        for index in range(header.count()):
            header.moveSection(header.visualIndex(index), index)
        fit_columns(self.table, 210)
        self.table.setColumnWidth(0, max(self.table.columnWidth(0), 90))
        # Only the first rows were measured, and files are often sorted by m/z.
        for index, each in enumerate(self.model.columns):
            needed = self.table.fontMetrics().horizontalAdvance(each.longest_number()) + _PADDING
            self.table.setColumnWidth(index, max(self.table.columnWidth(index), needed))

    def _fit_status(self) -> None:
        """Make room for the longest status, beside the names if there is none at the end."""
        if (table := self._document.live.table) is None or not self.model.columns:
            return
        longest = table.longest_status
        header, status = self.table.horizontalHeader(), len(self.model.columns) - 1
        needed = min(self.fontMetrics().horizontalAdvance(longest) + _PADDING, _WIDEST_STATUS)
        room = self.table.viewport().width() - header.sectionPosition(status)
        if self.isVisible() and room < needed:
            header.moveSection(header.visualIndex(status), 1)
        if header.visualIndex(status) != status:
            header.resizeSection(status, needed)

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
            # Unlike selectRow, this does not extend the selection while Ctrl or Shift is down.
            flags, index = QItemSelectionModel.SelectionFlag, self.model.index(here, 0)
            self.table.selectionModel().setCurrentIndex(index, flags.ClearAndSelect | flags.Rows)
            self.table.scrollTo(index)
        self._show_doubts()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """Let the arrow keys step through what was found without leaving the search box."""
        if isinstance(event, QKeyEvent) and event.type() == QEvent.Type.KeyPress:  # noqa: SIM102
            if event.key() in _STEPS:
                self.step(_STEPS[event.key()])
                return True
        return False
