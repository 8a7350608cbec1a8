"""The main window: the welcome page or a project's workspace, between menus and status bar."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QTimer
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDragLeaveEvent, QDropEvent
from PySide6.QtWidgets import QMainWindow, QStackedWidget

from driftwell.gui.panes.welcome.page import WelcomePage
from driftwell.gui.shell.autosaving import Autosaver
from driftwell.gui.shell.commands import Commands
from driftwell.gui.shell.learning import Learning
from driftwell.gui.shell.menus import Menus
from driftwell.gui.shell.reloading import Reloader
from driftwell.gui.shell.session import Session
from driftwell.gui.shell.status_bar import StatusBar
from driftwell.gui.shell.watching import Watching
from driftwell.gui.state.jobs import JobRunner, Lane
from driftwell.gui.state.preferences import Preferences
from driftwell.gui.widgets.banners import Banners, Topic
from driftwell.gui.widgets.boxes import column, container, defer_painting
from driftwell.gui.widgets.focus import step_focus
from driftwell.gui.widgets.prompts import dropped_paths
from driftwell.gui.widgets.theme import apply_theme, icon

if TYPE_CHECKING:
    from driftwell.gui.panes.features.pane import FeaturesPane
    from driftwell.gui.shell.workspace import Workspace


class MainWindow(QMainWindow):
    """Creates the shell's parts, hands each its collaborators, and shows the open document."""

    def __init__(self, preferences: Preferences) -> None:
        super().__init__()
        apply_theme(preferences.theme)
        self.preferences = preferences
        self.jobs = JobRunner(self)
        self.banners = Banners()
        self.session = Session(self, self.jobs, preferences, self.banners)
        self.status = StatusBar(self.jobs)
        self.welcome = WelcomePage(preferences)
        self.workspace: Workspace | None = None
        self.learning = Learning(self.session)
        self.reloading = Reloader(self.session, self.status.announce)
        self.watching = Watching(self.session, self.reloading)
        self.autosaving = Autosaver(self.session, self.status.announce, self.show_error)
        menus = Menus(self, self.status.announce)
        self.commands = Commands(
            menus, self.session, self.status, self.learning, self.reloading, self._features_pane
        )
        self._leaving = self._has_left = self._close_when_written = False
        #: Set on closing, if a thread still waits for a drive, or is deep in a library.
        self.has_stuck_job = False

        self._pages = QStackedWidget()
        self._pages.addWidget(self.welcome)
        layout = column(self.watching.panel, self.banners, gap=0)
        layout.addWidget(self._pages, 1)
        self.setCentralWidget(container(layout))
        self.setStatusBar(self.status)
        self.setWindowIcon(icon("driftwell"))
        self.setAcceptDrops(True)
        if not self.restoreGeometry(preferences.geometry):
            room = self.screen().availableSize()
            self.resize(min(1440, room.width()), min(900, room.height() - 32))

        self.welcome.browse_requested.connect(self.session.browse)
        self.welcome.demo_requested.connect(self.commands.demo.trigger)
        self.welcome.recent_requested.connect(lambda path: self.session.open([path]))
        self.welcome.sandbox_requested.connect(self.commands.sandbox.trigger)
        self.welcome.plan.clicked.connect(self.commands.planner.trigger)
        self.welcome.lesson_requested.connect(self.learning.open_lesson)
        self.welcome.assignment_requested.connect(self.learning.assignments.browse)
        self.session.document_replaced.connect(self._show_document)
        self.session.announced.connect(self._announce)
        for command in (self.commands.correct_all, self.commands.compare):
            command.triggered.connect(lambda: self.banners.remove(Topic.ERROR))
        self.reloading.watch_changed.connect(self.commands.refresh)
        self.jobs.failed.connect(self.show_error)
        self.jobs.changed.connect(self._follow_jobs)
        self.session.save_failed.connect(self._stay_open)
        self._refresh()

    def show_error(self, message: str, unexpected: bool = False) -> None:
        """Show an error in a banner. An unexpected one also offers to save the work."""
        self._stay_open()
        topic = Topic.FAULT if unexpected else Topic.ERROR
        # An error in painting would otherwise feed on the repainting that its notice causes.
        if self.banners.is_showing(topic, message):
            return
        remedies = [("Save", self.session.save)] if unexpected and self.session.document else []
        self.banners.post(topic, message, *remedies, look="error")
        self.status.announce("")

    def _features_pane(self) -> "FeaturesPane":
        assert self.workspace is not None
        return self.workspace.features

    def _stay_open(self) -> None:
        """Call off a close that was waiting for a file to be written."""
        self._close_when_written = False

    def _announce(self, message: str) -> None:
        self.banners.remove(Topic.ERROR, Topic.FAULT)
        self.status.announce(message)

    def _show_document(self) -> None:
        """Replace the workspace with one for the session's document, if there is one."""
        if self.workspace:
            self._pages.removeWidget(self.workspace)
            self.workspace.deleteLater()
            self.workspace = None
        if document := self.session.document:
            # It is imported here, so that the window is up before the plotting library loads.
            from driftwell.gui.shell.workspace import Workspace

            self.workspace = Workspace(document, self.commands, self._pages)
            self._pages.setCurrentIndex(self._pages.addWidget(self.workspace))
            defer_painting(self.workspace)
            self.workspace.features.browser.table.setFocus()
            # Not `_announce`: work that ends in the background must not wipe an unread error.
            document.announced.connect(self.status.announce)
            document.succeeded.connect(self._announce)
            document.changed.connect(self._refresh)
            document.undo_stack.indexChanged.connect(self._refresh_undo)
        self.learning.add_sandbox_panels(self.workspace, self.commands)
        self._refresh()

    def _refresh(self) -> None:
        document, title = self.session.document, "Driftwell"
        if document:
            name = document.path.name if document.path else document.project.name
            title = f"{name.replace('[*]', '')}[*] – {title}"
        self.setWindowTitle(title)
        self.setWindowModified(bool(document and document.is_modified))
        self.status.study_summary.setText(document.study.summary() if document else "")
        self.commands.refresh()

    def _refresh_undo(self) -> None:
        self.commands.refresh(self.commands.undo, self.commands.redo)

    def _follow_jobs(self) -> None:
        """Disable the panes while a file is read, and finish a close that waited for a write."""
        # Edits made now would be lost without a question when the other project arrives.
        was_opening = not self._pages.isEnabled()
        self._pages.setEnabled(not self.jobs.is_busy(Lane.OPEN))
        if self.workspace and self._pages.isEnabled() and (was_opening or not self.focusWidget()):
            lesson = self.learning.side and self.learning.side.lesson
            (lesson or self.workspace.features.browser.table).setFocus()
        self._refresh()
        if self._close_when_written and not self.jobs.is_busy(Lane.WRITE):
            self._close_when_written = False
            self.close()

    def focusNextPrevChild(self, forward: bool) -> bool:
        return step_focus(self, forward) or super().focusNextPrevChild(forward)

    def closeEvent(self, event: QCloseEvent) -> None:
        if self.jobs.is_busy(Lane.WRITE) and not self._leaving:
            self._close_when_written = True
        elif not self._leaving:
            self.session.after_saving(self._leave)
        event.setAccepted(self._leaving)
        if self._leaving and not self._has_left:
            self._has_left = True
            self.preferences.geometry = self.saveGeometry()
            self.preferences.store()
            if self.session.document:
                self.session.document.close()
            self.has_stuck_job = not self.jobs.close(patient=False)
            self.autosaving.close()

    def _leave(self) -> None:
        """Close the window without asking again."""
        self._leaving = True
        # If a save came first, the close event is long over.
        QTimer.singleShot(0, self, self.close)

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if dropped_paths(event.mimeData()) and not self.session.why_not_use_files():
            event.acceptProposedAction()
            self.welcome.invite_drop(True)

    def dragLeaveEvent(self, event: QDragLeaveEvent) -> None:
        self.welcome.invite_drop(False)

    def dropEvent(self, event: QDropEvent) -> None:
        self.welcome.invite_drop(False)
        paths = dropped_paths(event.mimeData())
        # Deferring this spares the file manager a wait on the question about unsaved work.
        QTimer.singleShot(0, self, lambda: self.open(paths))

    def open(self, paths: Sequence[Path]) -> None:
        """Open a lesson, an assignment, a project or tables."""
        self.session.open(paths)
