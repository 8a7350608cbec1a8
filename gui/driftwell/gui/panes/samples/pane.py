"""The Samples tab: the open study's sample table."""

from PySide6.QtCore import QItemSelectionModel
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QSizePolicy

from driftwell.engine.project.table_agreement import unshared_cells
from driftwell.engine.runtime.text import listed
from driftwell.engine.study.edits import SetCells
from driftwell.engine.study.sample_table import column_title, is_excluded_until_set
from driftwell.gui.panes.design.dialog import edit_design
from driftwell.gui.panes.samples.materials import MaterialsButton
from driftwell.gui.panes.samples.table import SampleTable
from driftwell.gui.state.document import Document
from driftwell.gui.widgets.buttons import button
from driftwell.gui.widgets.labels import show_if_any
from driftwell.gui.widgets.notice import Notice
from driftwell.gui.widgets.tables import Index


class SamplesPane(SampleTable):
    def __init__(self, document: Document) -> None:
        super().__init__(document.edit)
        self._document = document
        # Its tools may take the method panel's room, so they must not widen the other tabs.
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self._unshared: dict[int, SetCells] = {}
        self._checked: object = None
        self.materials = MaterialsButton(
            document,
            lambda: list(dict.fromkeys(injection for injection, _ in self._selected())),
            lambda text: show_if_any(self.note, text),
        )
        design = button("Study design…")
        design.clicked.connect(lambda: edit_design(document, self))
        self.tools.addWidget(self.materials)
        self.tools.addWidget(design)
        self.sharing = Notice("", remedy=("Copy them over", self._share), closable=False)
        self.sharing.hide()
        self.lines.addWidget(self.sharing)
        document.changed.connect(self._offer_sharing)
        document.study_changed.connect(self.note.hide)
        document.study_changed.connect(self._refresh)
        document.selection.injection_changed.connect(self._refresh)
        document.selection.typing_wanted.connect(self._go_to_missing_cell)
        self.view.selectionModel().currentRowChanged.connect(self._pick)

    def showEvent(self, event: QShowEvent) -> None:
        self._refresh()
        self._offer_sharing()

    def _offer_sharing(self) -> None:
        """Offer to copy edited cells to the project's other tables with the same samples."""
        project = self._document.project
        if not self.isVisible() or self._checked == (project.study, project.other_tables):
            return
        self._checked, self._unshared = (
            (project.study, project.other_tables),
            unshared_cells(project),
        )
        cells = [cell for edit in self._unshared.values() for cell in edit.cells]
        titles = listed(list(dict.fromkeys(column_title(column) for _, column, _ in cells)))
        lacking = self._lacking_tables()
        self.sharing.message.setText(
            f"Your changes to {titles} are not in {lacking}, which has the same samples."
        )
        self.sharing.setVisible(bool(cells))

    def _lacking_tables(self) -> str:
        """Name the tables that lack the edited cells."""
        return listed([self._document.project.tables[n].name for n in self._unshared])

    def _share(self) -> None:
        """Copy the edited cells to the other tables."""
        names = self._lacking_tables()
        self._document.edit_others(self._unshared, f"Copy cells to {names}")
        waiting = listed(self._document.project.uncorrected_table_names())
        self._document.announced.emit(f"Copied the cells to {names}. Still to correct: {waiting}.")

    def _refresh(self) -> None:
        if not self.isVisible():
            return
        if self.model.study is not self._document.study:
            self.show_study(self._document.study)
        ids, current = [each.id for each in self.model.rows], self.view.currentIndex()
        picked = self._document.selection.injection
        if picked in ids and current.row() != ids.index(picked):
            index = self.model.index(ids.index(picked), max(current.column(), 0))
            how = QItemSelectionModel.SelectionFlag.ClearAndSelect
            self.view.selectionModel().setCurrentIndex(index, how)
            self.view.scrollTo(index)

    def _go_to_missing_cell(self) -> None:
        """Move to the first cell of the current row that still needs a value."""
        if (current := self.view.currentIndex()).isValid():
            injection, columns = self.model.rows[current.row()], self.model.columns
            gaps = (
                n for n, column in enumerate(columns) if is_excluded_until_set(injection, column)
            )
            self.view.setCurrentIndex(current.siblingAtColumn(next(gaps, columns.index("order"))))
        self.view.setFocus()

    def _pick(self, index: Index) -> None:
        if index.isValid():
            self._document.selection.pick_injection(self.model.rows[index.row()].id)
