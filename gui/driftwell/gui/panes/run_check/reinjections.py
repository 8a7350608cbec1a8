"""The table of failed injections and their reasons, which can be exported."""

from collections.abc import Sequence

from PySide6.QtCore import QModelIndex, QPoint, Qt
from PySide6.QtWidgets import QWidget

from driftwell.engine.analysis.run_check.reinjection import NOT_IN_STUDY, Failure
from driftwell.engine.runtime.text import format_exact
from driftwell.engine.study.injection import type_title
from driftwell.engine.study.model import Study
from driftwell.engine.writing.reinjection_list import reinjection_sheet
from driftwell.gui.panes.injection_menu import injection_menu
from driftwell.gui.panes.sheet_saving import saving_job
from driftwell.gui.state.document import Document
from driftwell.gui.state.jobs import Lane
from driftwell.gui.widgets.boxes import column
from driftwell.gui.widgets.tables import Cell, CellModel, Heading, fit_columns, table_view

_HEADINGS = (
    Heading("Injection"),
    Heading("Type"),
    Heading("Batch"),
    Heading("Order", numeric=True),
    Heading("State", "Right-click a row to exclude it, or to replace it by its re-injection."),
    Heading("Reason", "Relative to the injections before and after it."),
)


class Reinjections(QWidget):
    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document = document
        self._failures: Sequence[Failure] = ()
        self._study = document.study
        self._model = CellModel(self)
        self.table = table_view(self._model, "Injections to repeat")
        self.table.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
        self.table.customContextMenuRequested.connect(self._open_menu)
        self.table.selectionModel().currentRowChanged.connect(self._pick)
        self.setLayout(column(self.table, margins=(6, 0, 0, 0)))

    def needed_height(self, width: int) -> int:
        rows = self.table.verticalHeader().defaultSectionSize() * len(self._failures)
        return rows + self.table.horizontalHeader().sizeHint().height() + 8

    def show_failures(self, study: Study, failures: Sequence[Failure]) -> None:
        self._study, self._failures = study, failures
        self._model.show(_HEADINGS, len(failures), lambda r, c: _cell(failures[r], c))
        fit_columns(self.table, 220)

    def export(self) -> None:
        document, sheet = self._document, reinjection_sheet(self._study, self._failures)
        name, announce = document.project.title, document.succeeded.emit
        if job := saving_job(document.preferences, self, sheet, name, announce):
            document.jobs.submit(Lane.WRITE, job)

    def _id_at(self, index: QModelIndex) -> int | None:
        """Return the ID of a row's injection, or None if it has no data in the study."""
        own = self._failures[index.row()].injection.id if index.isValid() else NOT_IN_STUDY
        return None if own == NOT_IN_STUDY else own

    def _pick(self, index: QModelIndex) -> None:
        if index.isValid():
            self._document.selection.pick_injection(self._id_at(index))

    def _open_menu(self, at: QPoint) -> None:
        if (own := self._id_at(self.table.currentIndex())) is not None:
            injection_menu(self._document, [own], self).popup(self.table.viewport().mapToGlobal(at))


def _cell(failure: Failure, place: int) -> Cell:
    i = failure.injection
    state = "No data" if i.id == NOT_IN_STUDY else "Excluded" if i.exclusion else "In use"
    texts = i.name, type_title(i.type), i.batch, format_exact(i.order), state, failure.reason
    return Cell(texts[place], tone="muted" if i.exclusion and place == 4 else "text")
