"""The QC planner."""

from typing import TYPE_CHECKING

from PySide6.QtGui import QHideEvent, QKeySequence, QShowEvent
from PySide6.QtWidgets import QDialog, QPushButton, QTabWidget

from driftwell.gui.dialogs.manual.viewer import show_manual
from driftwell.gui.dialogs.planner.list_page import ListPage
from driftwell.gui.dialogs.planner.spacing_page import SpacingPage
from driftwell.gui.dialogs.planner.studying import Studying
from driftwell.gui.widgets.boxes import STRETCH, clear, column, holder, row
from driftwell.gui.widgets.buttons import button
from driftwell.gui.widgets.focus import step_focus
from driftwell.gui.widgets.labels import ElidedLabel
from driftwell.gui.widgets.notice import Notice

if TYPE_CHECKING:
    from driftwell.gui.shell.window import MainWindow


def show_planner(window: "MainWindow") -> None:
    """There is one planner, so closing it loses no list."""
    planner = window.findChild(Planner) or Planner(window)
    planner.show()
    planner.raise_()
    planner.activateWindow()


class Planner(QDialog):
    def __init__(self, window: "MainWindow") -> None:
        super().__init__(window)
        self.setWindowTitle("QC planner")
        self._session = window.session
        self._studying = Studying(window.jobs, window.preferences.workers, self)
        self.spacing, self.run_list = SpacingPage(window.session, self._studying), ListPage(window)
        self.tabs, self.status = QTabWidget(), ElidedLabel("muted")
        self.tabs.addTab(self.spacing, "QC spacing")
        self.tabs.addTab(self.run_list, "Run list")
        self._errors = column(gap=0)
        manual = button("Help", "link")
        manual.setShortcut(QKeySequence.StandardKey.HelpContents)
        manual.clicked.connect(lambda: show_manual(window, "planner.md"))
        footer = holder(row(self.status, STRETCH, manual, margins=(14, 2, 8, 2)), "footer")
        self.setLayout(column(self._errors, self.tabs, footer, gap=0))
        # Or Enter in a field would press one of them.
        for each in self.findChildren(QPushButton):
            each.setAutoDefault(False)
        room = self.screen().availableSize()
        self.resize(min(1100, room.width()), min(660, room.height() - 60))

        self.spacing.chosen.connect(self._use_spacing)
        self.run_list.announced.connect(self._announce)
        window.jobs.failed.connect(self._show_error)
        window.session.document_replaced.connect(self._follow_document)
        self._follow_document()

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self.spacing.start()

    def hideEvent(self, event: QHideEvent) -> None:
        self._studying.stop()

    def focusNextPrevChild(self, forward: bool) -> bool:
        return step_focus(self, forward) or super().focusNextPrevChild(forward)

    def _follow_document(self) -> None:
        if self._session.document:
            self._session.document.study_changed.connect(self._follow_study)
        self._follow_study()

    def _follow_study(self) -> None:
        if self.isVisible():
            self.spacing.start()

    def _use_spacing(self, spacing: int) -> None:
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
