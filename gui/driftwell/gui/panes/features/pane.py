"""The Features tab: the drift plots above the feature browser."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QSplitter

from driftwell.gui.panes.features.browser import FeatureBrowser
from driftwell.gui.panes.features.drift_view import DriftView
from driftwell.gui.state.document import Document

_TABLE_SHARE = 0.28


class FeaturesPane(QSplitter):
    def __init__(self, document: Document) -> None:
        super().__init__(Qt.Orientation.Vertical)
        self.browser = FeatureBrowser(document)
        self.drift = DriftView(document, self.browser.review)
        self.addWidget(self.drift)
        self.addWidget(self.browser)
        self.setHandleWidth(1)
        self.setChildrenCollapsible(False)
        #: The table keeps room for this many rows, until the user moves the divider.
        self.least_rows: int | None = 8
        self.splitterMoved.connect(self._leave_sizes_to_user)

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        if self.least_rows:
            table = max(self.browser.height_for(self.least_rows), int(_TABLE_SHARE * self.height()))
            self.setSizes([self.height() - table, table])

    def _leave_sizes_to_user(self) -> None:
        self.least_rows = None
