"""The Run check tab: the verdict and the findings, above an overview plot of the run."""

from functools import cached_property

from PySide6.QtGui import QHideEvent, QResizeEvent, QShowEvent
from PySide6.QtWidgets import QStackedWidget, QTabBar, QToolButton, QWidget

from driftwell.engine.figures.batch_charts import batch_figure
from driftwell.engine.figures.run_overview import overview_figure
from driftwell.gui.panes.commands import PaneCommands
from driftwell.gui.panes.linked_plot import linked_plot
from driftwell.gui.panes.run_check.batches import BatchTable
from driftwell.gui.panes.run_check.findings import FindingList
from driftwell.gui.panes.run_check.reinjections import Reinjections
from driftwell.gui.plots.view import FigureView
from driftwell.gui.state.document import Document
from driftwell.gui.widgets.boxes import STRETCH, column, row
from driftwell.gui.widgets.buttons import CommandButton, button, icon_button
from driftwell.gui.widgets.labels import ElidedLabel, plain_tooltip

# The findings take what they need up to this share of the height, and then scroll.
_MOST_HEIGHT = 0.3
_REINJECT, _BATCHES = 1, 2
_CHOOSING = "To choose them, add the step Internal standards before the correction."


class RunCheckPane(QWidget):
    def __init__(self, document: Document, commands: PaneCommands) -> None:
        super().__init__()
        self._document, self._checking = document, document.run_check
        self.verdict, self.standards = ElidedLabel("verdict"), ElidedLabel("muted")
        self.verdict.show_text("Checking the run…")
        self.findings, self.reinjections = FindingList(document, commands), Reinjections(document)
        self.batches = BatchTable()
        self.views, self._lists = QTabBar(), QStackedWidget()
        self.views.setObjectName("switch")
        self.views.setDrawBase(False)
        for title, view in (
            ("Findings", self.findings),
            ("Re-inject", self.reinjections),
            ("Batches", self.batches),
        ):
            self.views.addTab(title)
            self._lists.addWidget(view)
        self.views.currentChanged.connect(self._lists.setCurrentIndex)
        self.views.currentChanged.connect(self._draw)
        self.findings.batches_wanted.connect(lambda: self.views.setCurrentIndex(_BATCHES))
        self.export = button("Export list…")
        self.export.setToolTip(plain_tooltip("Save the injections to repeat, with the reasons."))
        self.export.clicked.connect(self.reinjections.export)
        self.tick_all = button("Tick off all")
        self.tick_all.setToolTip(plain_tooltip("Every injection on the list is queued again."))
        self.tick_all.clicked.connect(self.reinjections.tick_all)
        for part in (self.views, self.export, self.tick_all):
            part.hide()

        self.watch = CommandButton("Watch this run", commands.watch)
        # While the run is watched, the band with its verdict has the button that stops it.
        commands.watch.toggled.connect(self.watch.setHidden)
        if commands.watch.isChecked():
            self.watch.hide()

        self._reset = icon_button("reset", "Show the whole run")
        self._image = icon_button("image", "Copy or save the plots")
        self._image.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        self._plots = column()
        buttons = self.tick_all, self.views, self.export, self.watch
        head = row(self.verdict, STRETCH, *buttons, margins=(14, 8, 10, 2))
        tools = row(self._reset, self._image, gap=0)
        layout = column(head, self._lists, gap=2)
        layout.addLayout(self._plots, 1)
        layout.addLayout(row(self.standards, STRETCH, tools, margins=(14, 0, 8, 2)))
        self.setLayout(layout)

        self._checking.changed.connect(self._refresh)
        document.selection.framing_changed.connect(self._refresh)

    @cached_property
    def plot(self) -> FigureView:
        plot = linked_plot(self._document, "The run at a glance")
        self._reset.clicked.connect(self._show_whole_run)
        self._image.setMenu(plot.menu)
        self._plots.addWidget(plot)
        return plot

    def showEvent(self, event: QShowEvent) -> None:
        self._checking.watch(True)

    def hideEvent(self, event: QHideEvent) -> None:
        # This event also comes when the window is minimised or closed, which does not count.
        if self.isHidden():
            self._checking.watch(False)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._fit_lists()

    def _show_whole_run(self) -> None:
        self._document.selection.pick_batch(None)
        self.plot.reset_zoom()

    def _refresh(self) -> None:
        check = self._checking.check
        if not self._checking.is_watched or check is None:
            return
        vials = check.to_reinject
        self.verdict.show_text(check.summary())
        sentence, names = check.standards.sentence(), ", ".join(check.standards.names[:50])
        self.standards.show_text(sentence, f"{names}\n{_CHOOSING}".strip())
        self.findings.show_check(check)
        self.reinjections.show_check(check)
        self.batches.show_verdicts(check.batches)
        self.views.setTabText(_REINJECT, f"Re-inject ({len(vials):,})")
        offered = {_REINJECT: bool(check.open_failures), _BATCHES: bool(check.batches)}
        if not offered.get(self.views.currentIndex()):
            self.views.setCurrentIndex(0)
        for index, is_offered in offered.items():
            if self.views.isTabVisible(index) != is_offered:
                self.views.setTabVisible(index, is_offered)
        self.views.setVisible(any(offered.values()))
        self.export.setVisible(bool(vials))
        self._draw()

    def _draw(self) -> None:
        """Plot the batches' control charts if their table is showing, and else the run."""
        check, signals = self._checking.check, self._checking.signals
        has_several = bool(check and len(check.to_reinject) > 1)
        self.tick_all.setVisible(has_several and self.views.currentIndex() == _REINJECT)
        self._fit_lists()
        if check and check.batches and self.views.currentIndex() == _BATCHES:
            self.plot.show_figure(batch_figure(check.batches))
        elif check and signals:
            self.plot.show_figure(overview_figure(check, signals, self._document.selection.batch))

    def _fit_lists(self) -> None:
        """Give the findings the height that they need, up to a share of the pane."""
        needed = self.findings.needed_height(self.width())
        if self.views.currentIndex() == _BATCHES:
            needed = self.batches.needed_height(self.width())
        elif not self.views.isHidden() and self.views.isTabVisible(_REINJECT):
            needed = max(needed, self.reinjections.needed_height(self.width()))
        self._lists.setFixedHeight(max(0, min(needed, int(_MOST_HEIGHT * self.height()))))
