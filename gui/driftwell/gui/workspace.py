"""The panes of one open project, side by side."""

from PySide6.QtGui import QAction
from PySide6.QtWidgets import QSplitter

from driftwell.gui.document import Document
from driftwell.gui.panes.features.pane import FeaturesPane
from driftwell.gui.panes.method.pane import MethodPane
from driftwell.gui.panes.notices import StudyNotices
from driftwell.gui.panes.tree.pane import ProjectTree
from driftwell.gui.widgets.boxes import column, holder, row
from driftwell.gui.widgets.labels import label


class Workspace(QSplitter):
    def __init__(self, document: Document, correct_all: QAction) -> None:
        super().__init__()
        self.tree = ProjectTree(document)
        self.notices = StudyNotices(document, correct_all)
        self.features = FeaturesPane(document)
        self.method = MethodPane(document, correct_all)

        heading = row(label("PROJECT", "section"), margins=(14, 12, 14, 0))
        left = holder(column(heading, row(self.tree, margins=(6, 0, 0, 0))), "side")
        middle = column(self.notices, gap=0)
        middle.addWidget(self.features, 1)
        for part in (left, holder(middle, "page"), self.method):
            self.addWidget(part)
        left.setMinimumWidth(150)
        self.method.setMinimumWidth(270)
        self.setHandleWidth(1)
        self.setChildrenCollapsible(False)
        self.setStretchFactor(1, 1)
        self.setSizes([224, 600, 290])
