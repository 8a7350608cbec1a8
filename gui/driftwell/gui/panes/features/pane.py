"""The Features tab: the drift plots above the feature browser."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QSplitter

from driftwell.gui.panes.features.browser import FeatureBrowser
from driftwell.gui.panes.features.drift_view import DriftView
from driftwell.gui.state.document import Document


class FeaturesPane(QSplitter):
    def __init__(self, document: Document) -> None:
        super().__init__(Qt.Orientation.Vertical)
        self.browser = FeatureBrowser(document)
        self.drift = DriftView(document, self.browser.review)
        self.addWidget(self.drift)
        self.addWidget(self.browser)
        self.setHandleWidth(1)
        self.setChildrenCollapsible(False)
        self.setSizes([6800, 3200])
