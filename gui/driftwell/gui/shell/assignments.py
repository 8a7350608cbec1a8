"""The commands that set, open and mark assignments."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject
from PySide6.QtWidgets import QTabWidget

from driftwell.engine.teaching.assignment import SUFFIX, Assignment, load_assignment
from driftwell.engine.teaching.coursework import HandIn, start_assignment
from driftwell.gui.shell.session import Session
from driftwell.gui.state.jobs import Job, Lane
from driftwell.gui.state.sandbox import Sandbox
from driftwell.gui.widgets import prompts

if TYPE_CHECKING:
    from driftwell.gui.dialogs.teaching.assignment import AssignmentDialog
    from driftwell.gui.dialogs.teaching.marking import MarkingWindow
    from driftwell.gui.panes.learn.assignment_panel import AssignmentPanel
    from driftwell.gui.shell.workspace import Workspace

_NAME_PROMPT = (
    "{title}\n\nYour name chooses your own run, and goes into your hand-in.\n"
    "Type your full name, and your student number if you have one:"
)


class Assignments(QObject):
    """Each of the lecturer's two dialogs is made once, so that closing it loses nothing."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._session = session
        self._sandbox: Sandbox | None = None
        self.dialog: AssignmentDialog | None = None
        self.marking: MarkingWindow | None = None
        #: The student's panel, while an assignment is open.
        self.panel: AssignmentPanel | None = None
        session.openers[SUFFIX] = self.open

    def why_hidden(self) -> str:
        """Say why the commands that show a truth cannot be used now, or return ""."""
        return "An assignment hides this. Close the project first." if self.panel else ""

    def set_from(self, sandbox: Sandbox) -> None:
        """Show the dialog that makes an assignment of the sandbox's run."""
        from driftwell.gui.dialogs.teaching.assignment import AssignmentDialog

        session, self._sandbox = self._session, sandbox
        if self.dialog is None:
            self.dialog = AssignmentDialog(session.window, session.jobs, session.preferences)
            self.dialog.run_loaded.connect(self._move_sliders)
            self.dialog.saved.connect(self._say_saved)
        self.dialog.set_run(sandbox.sliders)
        self.dialog.open()

    def _move_sliders(self, run: Mapping[str, object]) -> None:
        assert self._sandbox is not None
        self._sandbox.move(run)

    def _say_saved(self, path: Path) -> None:
        self._session.preferences.folder = path.parent
        self._session.announced.emit(
            f"Saved {path}. Give it to the class, and keep it for marking."
        )

    def mark(self) -> None:
        from driftwell.gui.dialogs.teaching.marking import MarkingWindow

        session = self._session
        if self.marking is None:
            self.marking = MarkingWindow(session.window, session.jobs, session.preferences)
            self.marking.open_requested.connect(lambda path: session.open([path]))
        self.marking.show()
        self.marking.raise_()
        self.marking.activateWindow()

    def browse(self) -> None:
        session, kinds = self._session, prompts.ASSIGNMENT_KINDS
        folder = session.preferences.folder
        if path := prompts.choose_file(session.window, "Open assignment", folder, kinds):
            self.open(path)

    def open(self, path: Path) -> None:
        """Read an assignment, ask for the student's name, and open the run that it gives."""
        session = self._session

        def ask_name(assignment: Assignment) -> None:
            session.preferences.folder = path.parent
            prompt = _NAME_PROMPT.format(title=assignment.title)
            name: str | None = ""
            while name == "":
                name = prompts.ask_text(session.window, "Your name", prompt)
            if student := name:
                job = Job(lambda task: start_assignment(assignment, student), session.show)
                job.title = "Simulating your run"
                session.jobs.submit(Lane.OPEN, job)

        if not session.why_not_use_files():
            job = Job(lambda task: load_assignment(path), ask_name, f"Reading {path.name}")
            session.jobs.submit(Lane.OPEN, job)

    def add_panel(self, workspace: "Workspace", hand_in: HandIn) -> None:
        """Put the assignment's questions beside the open project."""
        from driftwell.gui.panes.learn.assignment_panel import AssignmentPanel
        from driftwell.gui.panes.learn.side import side_page

        session, side = self._session, QTabWidget()
        assert session.document is not None
        self.panel = AssignmentPanel(session.document, hand_in)
        self.panel.save_requested.connect(lambda: session.save(rename=True))
        side.addTab(side_page(self.panel), "Assignment")
        side.addTab(side_page(workspace.tree), "Project")
        workspace.replace_side(side)
