"""Drift plots of the selected feature under each method, side by side."""

from PySide6.QtGui import QAction, QShowEvent
from PySide6.QtWidgets import QWidget

from driftwell.engine.figures.drift import side_by_side
from driftwell.gui.panes.injection_menu import pick_injection
from driftwell.gui.plots.images import new_plot
from driftwell.gui.state.document import Document
from driftwell.gui.widgets.boxes import STRETCH, column, row
from driftwell.gui.widgets.buttons import CommandButton
from driftwell.gui.widgets.labels import ElidedLabel


class GalleryView(QWidget):
    def __init__(self, document: Document, previous: QAction, following: QAction) -> None:
        super().__init__()
        self._document = document
        self.name, self._note = ElidedLabel("heading"), ElidedLabel("muted")
        self.plot = new_plot("The selected feature under each method")
        self.plot.picked.connect(lambda picked, at: pick_injection(document, picked, at, self))
        steps = (
            CommandButton("Previous", previous, "link"),
            CommandButton("Next", following, "link"),
        )
        head = row(self.name, self._note, STRETCH, *steps, gap=10, margins=(14, 2, 10, 0))
        layout = column(head, self.plot, gap=0)
        layout.setStretchFactor(self.plot, 1)
        self.setLayout(layout)
        document.selection.feature_changed.connect(self._refit)
        document.selection.framing_changed.connect(self._draw)
        document.method_comparison.changed.connect(self._refit)
        document.method_comparison.gallery_ready.connect(self._draw)

    def showEvent(self, event: QShowEvent) -> None:
        self._refit()

    def _refit(self) -> None:
        if self.isVisible():
            self._note.show_text("Fitting…")
            self._document.method_comparison.preview_methods()

    def _draw(self) -> None:
        selection = self._document.selection
        if previews := self._document.method_comparison.previews.value:
            figure = side_by_side(previews, selection.log_scale, selection.batch)
            self.plot.show_figure(figure)
            self.name.show_text(figure.title)
            self._note.show_text("after each method, with its held-out RSD where it was scored")
