"""The Merges tab, where the user reviews and rejects the merges that alignment proposes."""

from dataclasses import replace

from PySide6.QtCore import QModelIndex, Qt
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QSplitter, QWidget

from driftwell.engine.figures.merges import HEADINGS, MergeReview
from driftwell.engine.pipeline.recipe import Recipe, with_settings
from driftwell.engine.pipeline.running import why_not_runnable
from driftwell.engine.steps.align.method import REJECTED
from driftwell.gui.plots.images import new_plot
from driftwell.gui.state.document import Document
from driftwell.gui.widgets.boxes import STRETCH, column, container, row
from driftwell.gui.widgets.labels import label
from driftwell.gui.widgets.tables import Cell, CellModel, Heading, fit_columns, table_view


class MergesPane(QWidget):
    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document = document
        self._review: MergeReview | None = None

    def showEvent(self, event: QShowEvent) -> None:
        if self.layout() is None:
            self._build()

    def _build(self) -> None:
        self.summary = label("Looking for merges…", wrap=True)
        self.map, self.members = new_plot("Merges by m/z and time"), new_plot("The selected merge")
        self.model = CellModel(self)
        self.table = table_view(self.model, "Proposed merges")
        self._body = QSplitter(Qt.Orientation.Vertical)
        self._body.addWidget(container(row(self.map, self.members, gap=0)))
        self._body.addWidget(self.table)
        self._body.setHandleWidth(1)
        self._body.setChildrenCollapsible(False)
        self._body.setSizes([5500, 4500])
        layout = column(row(self.summary, margins=(14, 10, 14, 4)), self._body, STRETCH, gap=0)
        layout.setStretchFactor(self._body, 1000)
        self.setLayout(layout)
        self._body.hide()
        self.map.picked.connect(lambda merge, _: self.table.selectRow(merge))
        self.model.ticked.connect(self._accept)
        self.table.selectionModel().currentRowChanged.connect(self._select)
        self._document.live.preview_ready.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        """Show the merges of the newest preview, if they have changed."""
        document, preview = self._document, self._document.live.preview
        if preview is None or (
            self._review is not None and self._review.aligned is preview.aligned
        ):
            return
        review = self._review = MergeReview(document.study, preview.aligned)
        self.summary.setText(
            why_not_runnable(document.study, Recipe(preview.recipe.steps[:1])) or review.summary()
        )
        self._body.setVisible(bool(review))

        def cell(merge: int, place: int) -> Cell:
            accepted = review.accepted[merge]
            tone, ticked = "text" if accepted else "faint", None if place else accepted
            return Cell(review.cells(merge)[place], tone=tone, ticked=ticked)

        self.model.show([Heading(text) for text in HEADINGS], len(review), cell)
        if review:
            fit_columns(self.table, 300)
            self.map.show_figure(review.map_figure())
            self._draw_merge(max(self.table.currentIndex().row(), 0))

    def _select(self, current: QModelIndex) -> None:
        if self._review and current.isValid():
            self._draw_merge(current.row())
            self._document.selection.pick_feature(self._review.feature_id(current.row()))

    def _draw_merge(self, merge: int) -> None:
        assert self._review is not None
        self.map.select(merge)
        self.members.show_figure(self._review.members_figure(merge))

    def _accept(self, merge: int, accepted: bool) -> None:
        """Accept or reject a merge by editing the alignment step's settings."""
        assert self._review is not None
        recipe, names = self._document.project.recipe, self._review.names(merge)
        align, *rest = recipe.steps
        rejected = [name for name in REJECTED.of(align.settings) if name not in names]
        align = with_settings(align, rejected=rejected if accepted else [*rejected, names[0]])
        text = f"{'Accept' if accepted else 'Reject'} the merge of {names[0]}"
        self._document.set_recipe(replace(recipe, steps=(align, *rest)), text)
