"""The table of each batch's verdict."""

from collections.abc import Sequence

from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QWidget

from driftwell.engine.analysis.run_check.batches import BATCH_COLUMNS, BatchVerdict
from driftwell.gui.widgets.boxes import column
from driftwell.gui.widgets.tables import Cell, CellModel, Heading, fit_columns, table_view

_HEADINGS = (
    *(Heading(text, help, numeric=bool(help)) for text, help in BATCH_COLUMNS.items()),
    Heading("Verdict"),
)


class BatchTable(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._model = CellModel(self)
        self.table = table_view(self._model, "Batches")
        self.setLayout(column(self.table, margins=(6, 0, 0, 0)))

    def showEvent(self, event: QShowEvent) -> None:
        self.table.scrollToBottom()  # The newest batch is the one that awaits a decision.

    def needed_height(self, width: int) -> int:
        rows = self.table.verticalHeader().defaultSectionSize() * self._model.rowCount()
        return rows + self.table.horizontalHeader().sizeHint().height() + 8

    def show_verdicts(self, verdicts: Sequence[BatchVerdict]) -> None:
        def cell(row: int, place: int) -> Cell:
            verdict = verdicts[row]
            return Cell(
                (*verdict.cells(), verdict.remark())[place],
                tone="warning" if verdict.faults else "text",
            )

        self._model.show(_HEADINGS, len(verdicts), cell)
        fit_columns(self.table, 220)
