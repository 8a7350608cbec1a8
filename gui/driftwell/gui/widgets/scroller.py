"""The part of a side panel that scrolls."""

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QScrollArea

from driftwell.gui.widgets.boxes import STRETCH, Collapsible, Part, column, container


class Scroller(QScrollArea):
    """A column of widgets that scrolls vertically."""

    def __init__(self, *parts: Part) -> None:
        super().__init__()
        self.setWidgetResizable(True)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setWidget(container(column(*parts, STRETCH, margins=(14, 0, 14, 0)), "side"))

    def reveal(self, fold: Collapsible) -> None:
        """Scroll as much of an open fold into view as fits, once the layout has made room."""

        def scroll() -> None:
            bar, room = self.verticalScrollBar(), self.viewport().height()
            bar.setValue(max(bar.value(), min(fold.y(), fold.geometry().bottom() - room + 4)))

        if fold.button.isChecked():
            QTimer.singleShot(40, self, scroll)
