"""The planner's window, with its two pages."""

from PySide6.QtGui import QHideEvent, QKeySequence, QShowEvent
from PySide6.QtWidgets import QDialog, QPushButton, QTabWidget, QWidget

from driftwell.gui.dialogs.manual.viewer import show_manual
from driftwell.gui.dialogs.planner.list_page import ListPage
from driftwell.gui.dialogs.planner.spacing_page import SpacingPage
from driftwell.gui.dialogs.planner.spacing_trials import SpacingTrials
from driftwell.gui.state.document import Document
from driftwell.gui.state.jobs import JobRunner
from driftwell.gui.state.preferences import Preferences
from driftwell.gui.widgets.boxes import STRETCH, clear, column, container, row
from driftwell.gui.widgets.buttons import button
from driftwell.gui.widgets.focus import step_focus
from driftwell.gui.widgets.labels import ElidedLabel
from driftwell.gui.widgets.notice import Notice


class Planner(QDialog):
    def __init__(
        self, parent: QWidget, jobs: JobRunner, preferences: Preferences, document: Document | None
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle("Plan a run")
        self._studying = SpacingTrials(jobs, preferences.workers, self)
        self.spacing = SpacingPage(document, self._studying)
        self.run_list = ListPage(jobs, preferences)
        self.tabs, self.status = QTabWidget(), ElidedLabel("muted")
        self.tabs.addTab(self.spacing, "QC spacing")
        self.tabs.addTab(self.run_list, "Run list")
        self._errors = column(gap=0)
        manual = button("Help", "link")
        manual.setShortcut(QKeySequence.StandardKey.HelpContents)
        manual.clicked.connect(lambda: show_manual(parent, jobs, "planner.md"))
        footer = container(row(self.status, STRETCH, manual, margins=(14, 2, 8, 2)), "footer")
        self.setLayout(column(self._errors, self.tabs, footer, gap=0))
        # Enter in a field must not press a button.
        for each in self.findChildren(QPushButton):
            each.setAutoDefault(False)
        room = self.screen().availableSize()
        self.resize(min(1100, room.width()), min(660, room.height() - 60))

        self.spacing.chosen.connect(self._use_spacing)
        self.run_list.announced.connect(self._announce)
        jobs.failed.connect(self._show_error)
        self.set_document(document)

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self.spacing.start()

    def hideEvent(self, event: QHideEvent) -> None:
        self._studying.stop()

    def focusNextPrevChild(self, forward: bool) -> bool:
        return step_focus(self, forward) or super().focusNextPrevChild(forward)

    def set_document(self, document: Document | None) -> None:
        """Offer this document's study as evidence, and follow its edits."""
        self.spacing.document = document
        if document:
            document.study_changed.connect(self._follow_study)
        self._follow_study()

    def _follow_study(self) -> None:
        if self.isVisible():
            self.spacing.start()

    def _use_spacing(self, spacing: int) -> None:
        """Carry the advised spacing over to the run list."""
        self.run_list.numbers["spacing"].setValue(spacing)
        self.tabs.setCurrentWidget(self.run_list)
        self.run_list.text.setFocus()

    def _announce(self, message: str) -> None:
        clear(self._errors)
        self.status.show_text(message)

    def _show_error(self, message: str) -> None:
        # The main window shows it too, but may be hidden behind this one.
        if self.isVisible():
            self._announce("")
            self._errors.addWidget(Notice(message, "error"))
