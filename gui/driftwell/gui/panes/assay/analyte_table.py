"""The tables of the Assay tab."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache

from PySide6.QtCore import QObject, Qt, Signal
from PySide6.QtWidgets import QTableView

from driftwell.engine.analysis.assay.tables import Row
from driftwell.engine.study.model import Features
from driftwell.gui.state.selection import Selection
from driftwell.gui.widgets.tables import Cell, CellModel, Heading, Index, fit_columns, table_view


class EditableModel(CellModel):
    """A table of text in which the `editable` columns take typing."""

    typed = Signal(int, int, str)
    editable: Sequence[int] = ()

    def flags(self, index: Index) -> Qt.ItemFlag:
        flags = super().flags(index)
        return flags | Qt.ItemFlag.ItemIsEditable if index.column() in self.editable else flags

    def data(self, index: Index, role: int = Qt.ItemDataRole.DisplayRole) -> object:
        is_edit = role == Qt.ItemDataRole.EditRole
        return super().data(index, Qt.ItemDataRole.DisplayRole if is_edit else role)

    def setData(self, index: Index, value: object, role: int = Qt.ItemDataRole.EditRole) -> bool:
        if role == Qt.ItemDataRole.EditRole and value != self.data(index):
            self.typed.emit(index.row(), index.column(), str(value).strip())
        return True


def cell_of(row: Row, index: int, ticked: bool | None = None) -> Cell:
    """Return a row's cell, in the warning colour if it needs attention."""
    text = row.cells[index] if index < len(row.cells) else ""
    return Cell(text, tone="warning" if index in row.doubtful else "text", ticked=ticked)


class AnalyteTable(QObject):
    """A row per analyte. The current row and the selected feature follow each other."""

    def __init__(self, selection: Selection, name: str, parent: QObject) -> None:
        super().__init__(parent)
        self._selection, self._is_following = selection, False
        self._ids: list[int] = []
        #: The features' columns, row by row.
        self.columns: list[int] = []
        self.model = EditableModel(self)
        self.view: QTableView = table_view(self.model, name)
        self.view.selectionModel().currentRowChanged.connect(self._pick)
        selection.feature_changed.connect(self._follow)

    @property
    def current(self) -> int | None:
        """The column of the selected analyte, or else of the first."""
        return self.columns[self._row] if self.columns else None

    @property
    def _row(self) -> int:
        feature = self._selection.feature
        return self._ids.index(feature) if feature in self._ids else 0

    def show(
        self,
        features: Features,
        columns: Sequence[int],
        headings: Mapping[str, str | None],
        row_of: Callable[[int], Row],
    ) -> None:
        """Show these features. `headings` map to a numeric column's tooltip, or None for text."""
        self.columns, rows = list(columns), cache(row_of)
        self._ids = features.ids[self.columns].tolist()
        titles = [Heading(text, tip or "", tip is not None) for text, tip in headings.items()]
        self.model.show(
            [*titles, Heading("")], len(columns), lambda row, n: cell_of(rows(columns[row]), n)
        )
        fit_columns(self.view, 190)
        # The empty last column takes up spare room, and must not ask for a scroll bar.
        self.view.horizontalHeader().setMinimumSectionSize(1)
        self.view.horizontalHeader().resizeSection(len(titles), 1)
        self._follow()

    def _pick(self, index: Index) -> None:
        if index.isValid() and not self._is_following:
            self._selection.pick_feature(self._ids[index.row()])

    def _follow(self) -> None:
        if self.columns and self.view.currentIndex().row() != self._row:
            self._is_following = True
            column = max(self.view.currentIndex().column(), 0)
            self.view.setCurrentIndex(self.model.index(self._row, column))
            self._is_following = False
