"""The panes of one open project, side by side."""

from collections.abc import Callable
from typing import TypeVar

from PySide6.QtWidgets import QSplitter, QTabWidget, QWidget

from driftwell.engine.steps import find_method
from driftwell.gui.panes.assay.pane import AssayPane
from driftwell.gui.panes.commands import PaneCommands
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
from driftwell.gui.shell.method_switch import MethodSwitch
from driftwell.gui.state.document import Document
from driftwell.gui.state.selection import Tab
from driftwell.gui.widgets.boxes import column, container, row
from driftwell.gui.widgets.labels import label

_Pane = TypeVar("_Pane", bound=QWidget)


class Workspace(QSplitter):
    """The project tree, the tabs and the method panel."""

    def __init__(self, document: Document, commands: PaneCommands, parent: QWidget) -> None:
        super().__init__(parent)
        self._document = document
        self.tree = ProjectTree(document)
        self.notices = StudyNotices(document, commands)
        self.method = MethodPane(document, commands.correct_all)
        self._pages: dict[Tab, QWidget] = {}
        self._conditions: dict[Tab, Callable[[], bool]] = {}
        # To add a tab, name it in `Tab` and add a line here.
        self.run_check = self._add(Tab.RUN_CHECK, RunCheckPane(document, commands))
        self.samples = self._add(Tab.SAMPLES, SamplesPane(document))
        self.features = self._add(Tab.FEATURES, FeaturesPane(document))
        self.assay = AssayPane(document)
        self._add(Tab.ASSAY, self.assay, self.assay.is_offered)
        self.quality = self._add(Tab.QUALITY, QualityPane(document, commands))
        self.compare = self._add(Tab.COMPARE, ComparePane(document, commands))
        self.statistics = self._add(Tab.STATISTICS, StatisticsPane(document))
        self.details = self._add(Tab.DETAILS, DetailsPane(document), self._has_details)
        self.merges = self._add(Tab.MERGES, MergesPane(document), self._has_merges)
        self.tabs = QTabWidget()
        self.tabs.tabBar().setAccessibleName("Views")
        self.switch = MethodSwitch(document, self.method, commands.correct_all)
        self.tabs.setCornerWidget(self.switch)

        heading = row(label("PROJECT", "section"), margins=(14, 12, 14, 0))
        left = self._left = container(column(heading, row(self.tree, margins=(6, 0, 0, 0))), "side")
        middle = self._middle = column(self.notices, gap=0)
        middle.addWidget(self.tabs, 1)
        for part in (left, container(middle, "page"), self.method):
            self.addWidget(part)
        # Tabs are added last, since a change of parent restyles all the widgets below it.
        for tab, page in self._pages.items():
            self.tabs.addTab(page, tab.title)
        left.setMinimumWidth(150)
        self.method.setMinimumWidth(280)
        self.setHandleWidth(1)
        self.setChildrenCollapsible(False)
        self.setStretchFactor(1, 1)
        self.setSizes([210, 600, 296])

        self.tabs.currentChanged.connect(self._follow_tab)
        document.selection.tab_wanted.connect(self._show_tab)
        document.recipe_changed.connect(self._offer_tabs)
        document.study_changed.connect(self._offer_tabs)
        document.selection.options_changed.connect(self._offer_tabs)
        document.live.preview_ready.connect(self._offer_tabs)
        self._offer_tabs()
        self._show_tab(Tab.FEATURES)

    @property
    def tab(self) -> Tab:
        return next(tab for tab, page in self._pages.items() if page is self.tabs.currentWidget())

    def replace_side(self, side: QWidget) -> None:
        """Put a lesson's or an assignment's panel in the place of the left one."""
        self._left.setParent(None)
        self._left.deleteLater()
        self.insertWidget(0, container(column(side), "side"))
        side.setMinimumWidth(280)
        self.setSizes([304, 600, 280])

    def add_strip(self, strip: QWidget) -> None:
        """Add a strip under the tabs."""
        self._middle.addWidget(container(column(strip), "side"))

    def _show_tab(self, tab: Tab) -> None:
        self.tabs.setCurrentWidget(self._pages[tab])

    def _follow_tab(self) -> None:
        self._document.selection.tab = self.tab
        self.method.show_state()
        self.switch.refresh()

    def _add(self, tab: Tab, pane: _Pane, only_if: Callable[[], bool] | None = None) -> _Pane:
        """Register a tab's pane. With `only_if`, the tab is hidden while that returns False."""
        self._pages[tab] = pane
        if only_if:
            self._conditions[tab] = only_if
        return pane

    def _has_details(self) -> bool:
        preview = self._document.live.preview
        return bool(preview and preview.details)

    def _has_merges(self) -> bool:
        return find_method(self._document.project.recipe.steps[0].method).changes_features

    def _offer_tabs(self) -> None:
        """Show or hide each tab that has a condition."""
        for tab, condition in self._conditions.items():
            page, offered = self._pages[tab], condition()
            if not offered and self.tabs.currentWidget() is page:
                self._show_tab(Tab.FEATURES)
            index = self.tabs.indexOf(page)
            if self.tabs.isTabVisible(index) != offered:  # Setting it repaints every pane.
                self.tabs.setTabVisible(index, offered)
