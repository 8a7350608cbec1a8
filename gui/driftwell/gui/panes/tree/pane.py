"""The project tree: batches, their injections, and results."""

from collections.abc import Sequence

from PySide6.QtCore import QEvent, QPoint, QSignalBlocker, QSize, Qt
from PySide6.QtGui import QBrush, QColor, QIcon, QKeyEvent
from PySide6.QtWidgets import QMenu, QTreeWidget, QTreeWidgetItem

from driftwell.engine.project.model import NamedResult
from driftwell.engine.study.edits import Exclude
from driftwell.gui.panes.injection_menu import injection_menu
from driftwell.gui.panes.tree.nodes import Key, Kind, Node, path_to, top_nodes
from driftwell.gui.state.document import Document
from driftwell.gui.widgets import prompts
from driftwell.gui.widgets.labels import plain_tooltip
from driftwell.gui.widgets.theme import current_theme

_FEW_BATCHES = 4


class ProjectTree(QTreeWidget):
    """The tree widget. It creates rows only under expanded nodes, so long runs stay quick."""

    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document = document
        self._nodes: dict[QTreeWidgetItem, Node] = {}
        self._rows: dict[Key, QTreeWidgetItem] = {}
        self._expanded: set[Key] = {
            (Kind.STUDY, None),
            (Kind.RESULTS, None),
            (Kind.DELIVERIES, None),
        }
        #: Rows expanded only to show the selected injection. They collapse again afterwards.
        self._opened_for_pick: set[Key] = set()

        self.setAccessibleName("Project")
        self.setHeaderHidden(True)
        self.setIndentation(14)
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)  # Names differ at their ends.
        self.setWordWrap(True)  # A result's name lists all its steps.
        self.setSelectionMode(QTreeWidget.SelectionMode.ExtendedSelection)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
        self.customContextMenuRequested.connect(self._show_menu)
        self.itemExpanded.connect(self._expand)
        self.itemCollapsed.connect(lambda row: self._expanded.discard(self._nodes[row].key))
        self.itemSelectionChanged.connect(self._update_selection)
        self.itemClicked.connect(self._update_selection)  # A second click selects nothing new.
        self.itemClicked.connect(self._open_table)
        document.study_changed.connect(self._refresh)
        document.results_changed.connect(self._show_results)
        document.selection.injection_changed.connect(self._reveal_injection)
        self._refresh()

    def _refresh(self) -> None:
        self._theme = current_theme()
        batches = {(Kind.BATCH, batch.label) for batch in self._document.study.run.batches}
        if len(batches) <= _FEW_BATCHES:
            self._expanded |= batches - self._rows.keys()
        with QSignalBlocker(self):
            self._fill(self.invisibleRootItem(), top_nodes(self._document.project))

    def _show_results(self) -> None:
        """Update the rows, and scroll to the current result."""
        if not self.hasFocus():  # Collapse them, or scrolling would hide the other tables.
            self._expanded -= {key for key in self._opened_for_pick if key[0] is Kind.TYPE}
        self._refresh()
        if row := self._rows.get((Kind.RESULT, self._document.project.current)):
            self.scrollToItem(row)
            if self._selected_result() and not row.isSelected():
                with QSignalBlocker(self):
                    self.setCurrentItem(row)

    def _fill(self, parent: QTreeWidgetItem, nodes: Sequence[Node]) -> None:
        """Bring a row's children up to date in place, which keeps the selection and scrolling."""
        wanted = {node.key for node in nodes}
        for index in reversed(range(parent.childCount())):
            if self._nodes[_child(parent, index)].key not in wanted:
                self._remove(parent, index)
        for index, node in enumerate(nodes):
            if index == parent.childCount() or self._nodes[_child(parent, index)].key != node.key:
                parent.insertChild(index, QTreeWidgetItem())
            row = _child(parent, index)
            self._nodes[row], self._rows[node.key] = node, row
            self._style_row(row, node)
            if node.children:
                self._fill(row, node.children() if node.key in self._expanded else ())
                row.setExpanded(node.key in self._expanded)
        while parent.childCount() > len(nodes):
            self._remove(parent, len(nodes))

    def _remove(self, parent: QTreeWidgetItem, index: int) -> None:
        self._forget(_child(parent, index))
        parent.takeChild(index)

    def _forget(self, row: QTreeWidgetItem) -> None:
        """Drop a row and its descendants from the look-up tables."""
        key = self._nodes.pop(row).key
        if self._rows.get(key) is row:
            del self._rows[key]
        for index in range(row.childCount()):
            self._forget(_child(row, index))

    def _style_row(self, row: QTreeWidgetItem, node: Node) -> None:
        """Give a row its node's text, icon, tooltip and font."""
        font = self.font()
        font.setWeight(font.Weight.DemiBold if node.bold else font.Weight.Normal)
        row.setFont(0, font)
        row.setSizeHint(0, QSize(0, self.fontMetrics().height() + 8))
        row.setText(0, " ".join(node.text.split()))
        row.setIcon(0, node.picture or QIcon())
        row.setToolTip(0, plain_tooltip(node.tooltip))
        row.setForeground(0, QColor(current_theme().muted) if node.dimmed else QBrush())
        if node.children:
            row.setChildIndicatorPolicy(QTreeWidgetItem.ChildIndicatorPolicy.ShowIndicator)

    def _expand(self, row: QTreeWidgetItem) -> None:
        """Create the children of a row that has just been expanded."""
        node = self._nodes[row]
        self._expanded.add(node.key)
        with QSignalBlocker(self):
            self._fill(row, node.children() if node.children else ())

    def _selected(self, kind: Kind) -> list[int]:
        """Return the IDs of the selected rows of one kind."""
        nodes = (self._nodes[row] for row in self.selectedItems())
        return [node.item_id for node in nodes if node.key[0] is kind and node.item_id is not None]

    def _update_selection(self) -> None:
        """Make the document's selection follow the selected row."""
        if len(rows := self.selectedItems()) != 1:
            return
        node, selection = self._nodes[rows[0]], self._document.selection
        kind = node.key[0]
        if kind is Kind.RESULT and node.item_id is not None:
            self._document.show_result(node.item_id)
        elif kind is Kind.INJECTION:
            selection.pick_injection(node.item_id)
            if selection.batch is not None:
                selection.pick_batch(node.batch)
        elif kind in (Kind.STUDY, Kind.BATCH, Kind.TYPE):
            selection.pick_injection(None)
            selection.pick_batch(node.batch)

    def _open_table(self) -> None:
        """Ask to switch to the selected table, if a table is selected."""
        for place in self._selected(Kind.TABLE)[:1]:
            self._document.table_wanted.emit(place)

    def _reveal_injection(self) -> None:
        """Expand the tree down to the selected injection, and collapse the last such path."""
        picked = self._document.selection.injection
        path = [] if picked is None else path_to(self._document.study.injection(picked))
        if self.hasFocus():  # The user is at work here, and rows must not move under the mouse.
            self._opened_for_pick.clear()
        for key in self._opened_for_pick.difference(path).intersection(self._rows):
            self._rows[key].setExpanded(False)
        self._opened_for_pick &= set(path)
        if not path:
            if self._selected(Kind.INJECTION):
                self.clearSelection()
            return
        *branches, leaf = path
        self._opened_for_pick |= set(branches) - self._expanded
        for key in branches:
            self._rows[key].setExpanded(True)
        if not self._rows[leaf].isSelected():
            with QSignalBlocker(self):
                self.clearSelection()
                self.setCurrentItem(self._rows[leaf])

    def _selected_result(self) -> NamedResult | None:
        ids = self._selected(Kind.RESULT)
        return self._document.project.result_by_id(ids[0]) if len(ids) == 1 else None

    def _show_menu(self, position: QPoint) -> None:
        if injections := self._selected(Kind.INJECTION):
            menu = injection_menu(self._document, injections, self)
        elif kept := self._selected_result():
            menu = QMenu(self)
            menu.addAction("&Rename…", lambda: self._rename(kept))
            menu.addAction("&Delete", lambda: self._document.delete_result(kept))
            menu.aboutToHide.connect(menu.deleteLater)
        else:
            return
        menu.popup(self.viewport().mapToGlobal(position))

    def _rename(self, kept: NamedResult) -> None:
        name = prompts.ask_text(self, "Rename result", "Name:", kept.name)
        if name and name != kept.name:
            self._document.rename_result(kept, name)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        kept, injections = self._selected_result(), self._selected(Kind.INJECTION)
        if event.key() == Qt.Key.Key_Delete and injections:
            study = self._document.study
            included = tuple(i for i in injections if not study.injection(i).exclusion)
            self._document.edit(Exclude(included))
        elif event.key() == Qt.Key.Key_Delete and kept:
            self._document.delete_result(kept)
        elif event.key() == Qt.Key.Key_F2 and kept:
            self._rename(kept)
        elif event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter) and (row := self.currentItem()):
            self._open_table()
            self._show_menu(self.visualItemRect(row).center())
        else:
            super().keyPressEvent(event)

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.StyleChange and self._theme is not current_theme():
            self._refresh()


def _child(parent: QTreeWidgetItem, index: int) -> QTreeWidgetItem:
    child = parent.child(index)
    assert child is not None
    return child
