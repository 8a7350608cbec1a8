"""The Samples tab: the open study's sample table."""

from PySide6.QtCore import QItemSelectionModel
from PySide6.QtGui import QShowEvent

from driftwell.engine.sample_table import awaits
from driftwell.gui.document import Document
from driftwell.gui.panes.samples.table import SampleTable
from driftwell.gui.widgets.tables import Index


class SamplesPane(SampleTable):
    def __init__(self, document: Document) -> None:
        super().__init__(document.edit)
        self._document = document
        document.study_changed.connect(self._refresh)
        document.selection.injection_changed.connect(self._refresh)
        document.selection.typing_wanted.connect(self._go_to_gap)
        self.view.selectionModel().currentRowChanged.connect(self._pick)

    def showEvent(self, event: QShowEvent) -> None:
        self._refresh()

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

    def _go_to_gap(self) -> None:
        if (current := self.view.currentIndex()).isValid():
            injection, columns = self.model.rows[current.row()], self.model.columns
            gaps = (n for n, column in enumerate(columns) if awaits(injection, column))
            self.view.setCurrentIndex(current.siblingAtColumn(next(gaps, columns.index("order"))))
        self.view.setFocus()

    def _pick(self, index: Index) -> None:
        if index.isValid():
            self._document.selection.pick_injection(self.model.rows[index.row()].id)
