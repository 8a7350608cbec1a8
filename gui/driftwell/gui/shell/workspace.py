"""The panes of one open project, side by side."""

from typing import TYPE_CHECKING

from PySide6.QtWidgets import QSplitter, QTabWidget, QWidget

from driftwell.engine.steps import find_method
from driftwell.gui.panes.compare.pane import ComparePane
from driftwell.gui.panes.details import DetailsPane
from driftwell.gui.panes.features.pane import FeaturesPane
from driftwell.gui.panes.merges import MergesPane
from driftwell.gui.panes.method.pane import MethodPane
from driftwell.gui.panes.notices import StudyNotices
from driftwell.gui.panes.quality.pane import QualityPane
from driftwell.gui.panes.run_check.pane import RunCheckPane
from driftwell.gui.panes.samples.pane import SamplesPane
from driftwell.gui.panes.statistics.pane import StatisticsPane
from driftwell.gui.panes.tree.pane import ProjectTree
from driftwell.gui.state.document import Document
from driftwell.gui.state.selection import Tab
from driftwell.gui.widgets.boxes import column, holder, row
from driftwell.gui.widgets.labels import label

if TYPE_CHECKING:
    from driftwell.gui.shell.commands import Commands


class Workspace(QSplitter):
    def __init__(self, document: Document, commands: "Commands", parent: QWidget) -> None:
        super().__init__(parent)
        self._document = document
        self.tree = ProjectTree(document)
        self.notices = StudyNotices(document, commands.correct_all)
        self.method = MethodPane(document, commands.correct_all)
        self.features, self.compare = FeaturesPane(document), ComparePane(document, commands)
        self.details, self.merges = DetailsPane(document), MergesPane(document)
        self.run_check, self.samples = RunCheckPane(document), SamplesPane(document)
        self.quality, self.statistics = QualityPane(document), StatisticsPane(document)
        self._pages: dict[Tab, QWidget] = {
            Tab.RUN_CHECK: self.run_check,
            Tab.SAMPLES: self.samples,
            Tab.FEATURES: self.features,
            Tab.QUALITY: self.quality,
            Tab.COMPARE: self.compare,
            Tab.STATISTICS: self.statistics,
            Tab.DETAILS: self.details,
            Tab.MERGES: self.merges,
        }
        self.tabs = QTabWidget()
        self.tabs.tabBar().setAccessibleName("Views")

        heading = row(label("PROJECT", "section"), margins=(14, 12, 14, 0))
        left = self._left = holder(column(heading, row(self.tree, margins=(6, 0, 0, 0))), "side")
        middle = self._middle = column(self.notices, gap=0)
        middle.addWidget(self.tabs, 1)
        for part in (left, holder(middle, "page"), self.method):
            self.addWidget(part)
        # Last, since every change of parent styles all the widgets below it afresh.
        for tab, page in self._pages.items():
            self.tabs.addTab(page, tab.value)
        left.setMinimumWidth(150)
        self.method.setMinimumWidth(280)
        self.setHandleWidth(1)
        self.setChildrenCollapsible(False)
        self.setStretchFactor(1, 1)
        self.setSizes([210, 600, 296])

        self.tabs.currentChanged.connect(self._follow_tab)
        document.selection.tab_wanted.connect(self._show_tab)
        document.recipe_changed.connect(self._offer_tabs)
        document.live.preview_ready.connect(self._offer_tabs)
        self._offer_tabs()
        self._show_tab(Tab.FEATURES)

    @property
    def tab(self) -> Tab:
        return next(tab for tab, page in self._pages.items() if page is self.tabs.currentWidget())

    def make_room_for(self, side: QWidget, strip: QWidget) -> None:
        """For the sandbox: `side` has taken in the tree, and `strip` goes under the tabs."""
        self._left.setParent(None)
        self._left.deleteLater()
        self.insertWidget(0, holder(column(side), "side"))
        side.setMinimumWidth(280)
        self._middle.addWidget(holder(column(strip), "side"))
        # They would come and go as a slider moves, and give a lesson's answer away.
        self.notices.hide()
        self.setSizes([304, 600, 280])
        self.features.setSizes([7600, 2400])

    def _show_tab(self, tab: Tab) -> None:
        self.tabs.setCurrentWidget(self._pages[tab])

    def _follow_tab(self) -> None:
        self._document.selection.tab = self.tab
        self.method.stand_beside(self.tab)

    def _offer_tabs(self) -> None:
        """Two tabs are there only while the recipe has something to show in them."""
        preview, first = self._document.live.preview, self._document.project.recipe.steps[0]
        for page, offered in (
            (self.details, bool(preview and preview.details)),
            (self.merges, find_method(first.method).changes_features),
        ):
            if not offered and self.tabs.currentWidget() is page:
                self._show_tab(Tab.FEATURES)
            index = self.tabs.indexOf(page)
            if self.tabs.isTabVisible(index) != offered:  # Setting it repaints every pane.
                self.tabs.setTabVisible(index, offered)
