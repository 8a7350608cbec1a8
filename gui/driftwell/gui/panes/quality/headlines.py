"""The table of headline figures."""

from collections.abc import Sequence

from PySide6.QtCore import QModelIndex, QSize, Qt
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QSizePolicy, QWidget

from driftwell.engine.analysis.quality.headline import HEADING_HELP, WORSE, Headline
from driftwell.gui.state.selection import Selection
from driftwell.gui.widgets.boxes import column
from driftwell.gui.widgets.tables import Cell, CellModel, Heading, table_view

_MOST_ROWS, _WIDEST_NAME = 8, 130


class HeadlineTable(QWidget):
    """A click on a count of features selects them. Any other click selects the row's batch."""

    def __init__(self, selection: Selection) -> None:
        super().__init__()
        self._selection = selection
        self._rows: Sequence[Headline] = ()
        self.model = CellModel(self)
        self.table = table_view(self.model, "Headline figures")
        self.table.setObjectName("tight")
        self.table.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.table.horizontalHeader().setStretchLastSection(False)
        self.table.clicked.connect(self._pick)
        self.table.activated.connect(self._pick)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Maximum)
        self.setLayout(column(self.table, margins=(8, 0, 6, 4)))

    def show_rows(self, rows: Sequence[Headline], basis: str) -> None:
        """Fill the table, with the whole run's row for this basis in bold."""
        self._rows, texts = rows, [row.cells() for row in rows]
        self.setVisible(bool(rows))
        if not rows:
            return
        names = list(texts[0])

        def cell(index: int, place: int) -> Cell:
            row, name = rows[index], names[place]
            is_main = row.batch is None and row.basis == basis and not row.material
            if name == WORSE and len(row.worse.ids):
                hint = f"Click to select the {row.worse.description}."
                return Cell(texts[index][name], hint, "accent", is_main)
            return Cell(texts[index][name], row.meaning, "text", is_main)

        headings = [Heading(n, HEADING_HELP.get(n, ""), at > 1) for at, n in enumerate(names)]
        self.model.show(headings, len(rows), cell)
        self._share_width()
        self.updateGeometry()

    def _share_width(self) -> None:
        """Fit the columns to their contents, and share the spare width equally."""
        table, header = self.table, self.table.horizontalHeader()
        table.resizeColumnsToContents()
        header.resizeSection(0, min(header.sectionSize(0), _WIDEST_NAME))
        room = table.width() - table.verticalScrollBar().sizeHint().width() - header.length()
        for index in range(header.count()):
            header.resizeSection(index, header.sectionSize(index) + max(room, 0) // header.count())

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._share_width()

    def sizeHint(self) -> QSize:
        table = self.table
        # A half-visible row shows that there are more to scroll to.
        shown = len(self._rows) if len(self._rows) <= _MOST_ROWS else _MOST_ROWS - 0.5
        rows = shown * table.verticalHeader().defaultSectionSize()
        bars = table.horizontalHeader(), table.horizontalScrollBar()
        return QSize(0, round(rows) + sum(bar.sizeHint().height() for bar in bars) + 4)

    def _pick(self, index: QModelIndex) -> None:
        row = self._rows[index.row()]
        if self.model.headings[index.column()].text != WORSE:
            self._selection.pick_batch(row.batch)
        elif len(row.worse.ids):
            self._selection.pick_group(row.worse)
