"""Opening the sandbox or a lesson, and exporting a simulated run or the lessons."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject
from PySide6.QtWidgets import QFileDialog

from driftwell.engine.project.model import Project
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import counted, listed
from driftwell.engine.study.simulation import Simulation, simulate
from driftwell.engine.teaching.export import Targets, write_simulation
from driftwell.engine.teaching.lesson import Lesson, Scene
from driftwell.engine.teaching.lesson_file import (
    SUFFIX,
    copy_included_lessons,
    included_lessons,
    load_lesson,
)
from driftwell.engine.teaching.overlay import example_feature
from driftwell.gui.panes.commands import PaneCommands
from driftwell.gui.shell.session import Session
from driftwell.gui.state.jobs import Job, Lane
from driftwell.gui.state.sandbox import Sandbox
from driftwell.gui.widgets import prompts

if TYPE_CHECKING:
    from driftwell.gui.panes.learn.scoreboard import Scoreboard
    from driftwell.gui.panes.learn.side import LearningSide
    from driftwell.gui.shell.workspace import Workspace

_EXPORTS = {".csv": "CSV table", ".xlsx": "Excel workbook", ".tsv": "Tab-separated table"}


@dataclass(frozen=True, eq=False)
class _Opening:
    scene: Scene
    simulation: Simulation
    lesson: Lesson | None


class Learning(QObject):
    """The Learn menu's commands. `sandbox` and its widgets are None outside the sandbox."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._session, self._window, self._preferences = (
            session,
            session.window,
            session.preferences,
        )
        self.sandbox: Sandbox | None = None
        self.side: LearningSide | None = None
        self.scoreboard: Scoreboard | None = None
        self._opening: _Opening | None = None

    def open_sandbox(self) -> None:
        self._open(lambda: None, "Simulating a run")

    def open_lesson(self, path: Path) -> None:
        self._open(lambda: load_lesson(path), f"Reading {path.name}")

    def browse(self) -> None:
        kinds = [f"Lessons (*{SUFFIX})", "All files (*)"]
        if path := prompts.choose_file(
            self._window, "Open lesson", self._preferences.folder, kinds
        ):
            self._preferences.folder = path.parent
            self.open_lesson(path)

    def _open(self, read: Callable[[], Lesson | None], title: str) -> None:
        """Read the lesson, if any, then simulate its first run and open that as a project."""

        def work(task: Task) -> _Opening:
            lesson = read()
            scene = lesson.steps[0].scene if lesson else Scene()
            return _Opening(scene, simulate(scene.sliders.scenario), lesson)

        def show(opening: _Opening) -> None:
            self._opening = opening
            name = f"Lesson “{opening.lesson.title}”" if opening.lesson else "Sandbox"
            project = Project.start(name, opening.simulation.study)
            view = {"feature": example_feature(opening.simulation)}
            self._session.show(project.with_table_fields(recipe=opening.scene.recipe, view=view))

        if not self._session.why_not_use_files():
            self._session.jobs.submit(Lane.OPEN, Job(work, show, title))

    def add_sandbox_panels(self, workspace: "Workspace | None", commands: PaneCommands) -> None:
        """Add the sandbox's panels to a new workspace, if its document was opened here."""
        opening, document = self._opening, self._session.document
        self._opening = self.sandbox = self.side = self.scoreboard = None
        if not (workspace and document and opening and document.study is opening.simulation.study):
            return
        from driftwell.gui.panes.learn.scoreboard import Scoreboard
        from driftwell.gui.panes.learn.side import LearningSide

        drift = workspace.features.drift
        sandbox = Sandbox(document, opening.scene.sliders, opening.simulation, drift.isVisible)
        self.sandbox = sandbox
        self.side = LearningSide(sandbox, opening.lesson, workspace.tree, commands)
        self.side.lesson_requested.connect(self.open_lesson)
        self.scoreboard = Scoreboard(sandbox)
        workspace.add_sandbox_widgets(self.side, self.scoreboard)
        drift.overlay_with(sandbox.overlay)
        sandbox.overlay_changed.connect(lambda: drift.overlay_with(sandbox.overlay))
        if self.side.player:
            self.side.player.turn_to(0)

    def why_no_run(self) -> str:
        return "" if self.sandbox else "Open the sandbox first."

    def keep_run(self) -> None:
        """Open the sandbox's current run as an ordinary study."""
        assert self.sandbox is not None
        name = f"Simulated run {self.sandbox.sliders.seed}"
        self._session.show(replace(self.sandbox.document.snapshot(), name=name))

    def export_run(self) -> None:
        assert self.sandbox is not None
        sliders = self.sandbox.sliders
        suggestion = self._preferences.folder / f"Simulated run {sliders.seed}.csv"
        path = prompts.choose_target(self._window, "Export with truth", suggestion, _EXPORTS)
        if path is None:
            return
        targets = Targets.beside(path)

        def write(task: Task) -> list[Path]:
            return write_simulation(simulate(sliders.scenario), targets, task)

        def written(paths: list[Path]) -> None:
            self._say_written(f"Exported {listed([each.name for each in paths])}", path.parent)

        self._session.jobs.submit(Lane.WRITE, Job(write, written, f"Exporting {path.name}"))

    def copy_lessons(self) -> None:
        start = str(self._preferences.folder)
        if not (name := QFileDialog.getExistingDirectory(self._window, "Copy lessons to", start)):
            return

        def written(paths: list[Path]) -> None:
            news = f"Saved {counted(len(paths), 'lesson')}"
            if kept := len(included_lessons()) - len(paths):
                news += f", and left untouched the {kept} already"
            self._say_written(news, Path(name))

        job = Job(lambda task: copy_included_lessons(Path(name)), written, "Copying the lessons")
        self._session.jobs.submit(Lane.WRITE, job)

    def _say_written(self, news: str, folder: Path) -> None:
        self._preferences.folder = folder
        self._session.announced.emit(f"{news} in {folder}.")
