"""The Details tab: figures of what the recipe's table-wide steps learnt."""

from PySide6.QtCore import QPoint
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QComboBox, QWidget

from driftwell.engine.steps.contract import DiagnosticFigure
from driftwell.gui.panes.injection_menu import pick_injection
from driftwell.gui.plots.images import new_plot
from driftwell.gui.state.document import Document
from driftwell.gui.widgets.boxes import STRETCH, column, row
from driftwell.gui.widgets.labels import label


class DetailsPane(QWidget):
    """Shows one of the preview's detail figures. Its widgets are built when it is first shown."""

    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document = document
        self._details: tuple[DiagnosticFigure, ...] = ()

    def _build(self) -> None:
        document = self._document
        self.choice, self.note = QComboBox(), label(look="muted", wrap=True)
        self.choice.setAccessibleName("Figure")
        self.choice.setMinimumWidth(340)
        self.choice.setMaxVisibleItems(20)
        self.choice.activated.connect(self._draw)
        self.plot = new_plot("What the method learnt")
        self.plot.picked.connect(self._pick)
        head = column(row(self.choice, STRETCH), self.note, margins=(14, 10, 14, 4))
        layout = column(head, self.plot, gap=0, margins=(0, 0, 0, 6))
        layout.setStretchFactor(self.plot, 1)
        self.setLayout(layout)
        document.live.preview_ready.connect(self._list_figures)
        document.selection.injection_changed.connect(self._mark_injection)
        self._list_figures()

    def showEvent(self, event: QShowEvent) -> None:
        if self.layout() is None:
            self._build()
        self._draw()
        self._mark_injection()

    def _list_figures(self) -> None:
        """List the preview's figures in the chooser, and keep the chosen one if it remains."""
        preview = self._document.live.preview
        if preview and preview.details is not self._details:
            self._details, chosen = preview.details, self.choice.currentText()
            self.choice.clear()
            self.choice.addItems([detail.title for detail in self._details])
            self.choice.setCurrentIndex(max(self.choice.findText(chosen), 0))
            self._draw()

    def _draw(self) -> None:
        if self._details and self.isVisible():
            detail = self._details[self.choice.currentIndex()]
            self.note.setText(detail.note)
            self.plot.show_figure(detail.figure())

    def _pick(self, injection_id: int, position: QPoint) -> None:
        pick_injection(self._document, injection_id, position, self)

    def _mark_injection(self) -> None:
        """Draw a ring around the selected injection."""
        self.plot.select(self._document.selection.injection)
