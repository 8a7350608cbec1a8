"""The table of failed injections and their reasons, to tick off, pair or export."""

from collections.abc import Sequence
from functools import partial

from PySide6.QtCore import QModelIndex, QPoint, Qt
from PySide6.QtWidgets import QMenu, QWidget

from driftwell.engine.analysis.run_check import RunCheck
from driftwell.engine.analysis.run_check.reinjection import NOT_IN_STUDY, Failure, later_repeats
from driftwell.engine.runtime.text import format_exact
from driftwell.engine.study.edits import Reinject
from driftwell.engine.study.injection import type_title
from driftwell.engine.writing.reinjection_list import reinjection_sheet
from driftwell.gui.panes.injection_menu import injection_menu
from driftwell.gui.panes.sheet_saving import saving_job
from driftwell.gui.state.document import Document
from driftwell.gui.state.jobs import Lane
from driftwell.gui.widgets.boxes import column
from driftwell.gui.widgets.labels import menu_text
from driftwell.gui.widgets.tables import Cell, CellModel, Heading, fit_columns, table_view

_HEADINGS = (
    Heading("Injection", "Tick it once it is queued again, or needs no repeat."),
    Heading("Type"),
    Heading("Batch"),
    Heading("Order", numeric=True),
    Heading("State", "Right-click a row to exclude it, or to replace it by its re-injection."),
    Heading("Re-injection", "Click to choose the injection that repeats it, whatever its name."),
    Heading("Reason", "Relative to the injections before and after it."),
)
_PAIRING, _MOST_OFFERED = 5, 20


class Reinjections(QWidget):
    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document = document
        self._failures: Sequence[Failure] = ()
        self._check: RunCheck | None = None
        self._model = CellModel(self)
        self.table = table_view(self._model, "Injections to repeat")
        self.table.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
        self.table.customContextMenuRequested.connect(self._open_menu)
        self.table.selectionModel().currentRowChanged.connect(self._pick)
        self.table.clicked.connect(self._offer_repeats)
        self._model.ticked.connect(
            lambda row, done: document.tick_off({self._failures[row].key}, done)
        )
        self.setLayout(column(self.table, margins=(6, 0, 0, 0)))

    def needed_height(self, width: int) -> int:
        rows = self.table.verticalHeader().defaultSectionSize() * len(self._failures)
        return rows + self.table.horizontalHeader().sizeHint().height() + 8

    def show_check(self, check: RunCheck) -> None:
        self._check, self._failures = check, (failures := check.open_failures)
        ticked = [each.key in check.ticked_off for each in failures]
        self._model.show(_HEADINGS, len(failures), lambda r, c: _cell(failures[r], ticked[r], c))
        fit_columns(self.table, 220)

    def tick_all(self) -> None:
        assert self._check is not None
        self._document.tick_off({each.key for each in self._check.to_reinject}, True)

    def export(self) -> None:
        assert self._check is not None
        document = self._document
        sheet = reinjection_sheet(self._check.study, self._check.to_reinject)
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

    def _offer_repeats(self, index: QModelIndex) -> None:
        """After a click in the pairing column, list the injections that may be the repeat."""
        if index.column() != _PAIRING or (own := self._id_at(index)) is None or not self._check:
            return
        menu, check = QMenu(self), self._check
        repeats = later_repeats(check.study.run, check.study.injection(own), check.failures)
        for each in repeats[:_MOST_OFFERED]:
            title = menu_text(f"{each.name} (order {format_exact(each.order)})")
            menu.addAction(title, partial(self._document.edit, Reinject(own, each.id)))
        if not repeats:
            menu.addAction("No sound injection has come after it yet").setEnabled(False)
        elif len(repeats) > _MOST_OFFERED:
            menu.addAction("For an earlier one, right-click the row").setEnabled(False)
        menu.aboutToHide.connect(menu.deleteLater)
        menu.popup(self.table.viewport().mapToGlobal(self.table.visualRect(index).bottomLeft()))

    def _open_menu(self, at: QPoint) -> None:
        if (own := self._id_at(self.table.currentIndex())) is not None:
            injection_menu(self._document, [own], self).popup(self.table.viewport().mapToGlobal(at))


def _cell(failure: Failure, is_ticked: bool, place: int) -> Cell:
    i = failure.injection
    state = "No data" if i.id == NOT_IN_STUDY else "Excluded" if i.exclusion else "In use"
    if place == _PAIRING:
        return Cell("" if i.id == NOT_IN_STUDY else "Choose…", tone="accent")
    texts = i.name, type_title(i.type), i.batch, format_exact(i.order), state, "", failure.reason
    tone = "muted" if is_ticked or (i.exclusion and place == 4) else "text"
    return Cell(texts[place], tone=tone, ticked=None if place else is_ticked)
