"""The plot of cross-validation error, for a lesson that hides the method panel."""

from PySide6.QtWidgets import QFrame

from driftwell.engine.figures.search import search_figure
from driftwell.gui.plots.images import new_plot
from driftwell.gui.state.document import Document
from driftwell.gui.widgets.boxes import column
from driftwell.gui.widgets.labels import label


class TuningPane(QFrame):
    """It shows itself while it is wanted and the previewed method has tuned something."""

    def __init__(self, document: Document) -> None:
        super().__init__()
        self.setObjectName("page")
        self._document, self._is_wanted = document, False
        self.plot = new_plot("Cross-validation error")
        heading = label("Leave-one-out error", "heading")
        self.setLayout(column(heading, self.plot, margins=(10, 8, 4, 4)))
        self.setMinimumWidth(280)
        document.live.preview_ready.connect(self._draw)

    def set_wanted(self, is_wanted: bool) -> None:
        self._is_wanted = is_wanted
        self._draw()

    def _draw(self) -> None:
        preview = self._document.live.preview
        figure = search_figure(preview) if preview and self._is_wanted else None
        self.setVisible(figure is not None)
        if figure:
            self.plot.show_figure(figure)
