"""Opening the sandbox or a lesson, and exporting a simulated run or the lessons."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path, PureWindowsPath
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, QTimer

from driftwell.engine.project.model import Project
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.input_guard import network_share, protect
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import counted, listed
from driftwell.engine.study.simulation import simulate
from driftwell.engine.teaching.coursework import Coursework, Progress, SavedLesson
from driftwell.engine.teaching.export import Targets, write_simulation
from driftwell.engine.teaching.lesson import Data, Lesson, Scene
from driftwell.engine.teaching.lesson_file import (
    SUFFIX,
    copy_included_lessons,
    included_lessons,
    lesson_key,
    lesson_path,
    load_lesson,
)
from driftwell.engine.teaching.overlay import example_feature
from driftwell.engine.teaching.sliders import Sliders
from driftwell.gui.panes.commands import PaneCommands
from driftwell.gui.shell.assignments import Assignments
from driftwell.gui.shell.session import Session
from driftwell.gui.state.document import Document
from driftwell.gui.state.jobs import Job, Lane
from driftwell.gui.state.lesson_player import LessonPlayer
from driftwell.gui.state.lesson_progress import all_progress
from driftwell.gui.state.sandbox import Sandbox
from driftwell.gui.widgets import prompts
from driftwell.gui.widgets.banners import Topic

if TYPE_CHECKING:
    from driftwell.gui.panes.learn.scoreboard import Scoreboard
    from driftwell.gui.panes.learn.side import LearningSide
    from driftwell.gui.shell.workspace import Workspace

_EXPORTS = {".csv": "CSV table", ".xlsx": "Excel workbook", ".tsv": "Tab-separated table"}


@dataclass(frozen=True, eq=False)
class _Opening:
    """The sandbox or a lesson, ready to be shown. `is_saved` if it comes from a saved project."""

    scene: Scene
    data: Data
    lesson: Lesson | None = None
    progress: Progress = field(default_factory=Progress)
    is_saved: bool = False


class Learning(QObject):
    """The Learn menu's commands. `sandbox` and its widgets are None outside the sandbox."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._session, self._window = session, session.window
        self._preferences = session.preferences
        self.assignments = Assignments(session)
        self.sandbox: Sandbox | None = None
        self.side: LearningSide | None = None
        self.scoreboard: Scoreboard | None = None
        self._opening: _Opening | None = None
        session.openers[SUFFIX] = self.open_lesson

    def open_sandbox(self) -> None:
        self._open(lambda task: _Opening(Scene(), Scene().data()), "Simulating a run")

    def open_lesson(self, path: Path) -> None:
        """Open a lesson where the student left it."""
        kept = all_progress(self._preferences).get(lesson_key(path), Progress())

        def read(task: Task) -> _Opening:
            lesson = load_lesson(path, task)
            progress = kept.resumed(len(lesson.steps))
            scene = lesson.scene_on(progress.page)
            return _Opening(scene, scene.data(), lesson, progress)

        self._open(read, f"Reading {path.name}")

    def browse(self) -> None:
        kinds = [f"Lessons (*{SUFFIX})", "All files (*)"]
        if path := prompts.choose_file(
            self._window, "Open lesson", self._preferences.folder, kinds
        ):
            self._preferences.folder = path.parent
            self.open_lesson(path)

    def _open(self, read: Callable[[Task], _Opening], title: str) -> None:
        """Prepare the sandbox or a lesson in the background, then open its study as a project."""

        def show(opening: _Opening) -> None:
            self._opening, (study, simulation) = opening, opening.data
            name = f"Lesson “{opening.lesson.title}”" if opening.lesson else "Sandbox"
            view = {"feature": example_feature(simulation)} if simulation else {}
            project = Project.start(name, study)
            self._session.show(project.with_table_fields(recipe=opening.scene.recipe, view=view))

        if not self._session.why_not_use_files():
            self._session.jobs.submit(Lane.OPEN, Job(read, show, title))

    def add_sandbox_panels(self, workspace: "Workspace | None", commands: PaneCommands) -> None:
        """Add the panels of the sandbox, a lesson or an assignment, if the new document is one."""
        opening, document = self._opening, self._session.document
        self._opening = self.sandbox = self.side = self.scoreboard = self.assignments.panel = None
        if workspace is None or document is None:
            return
        if opening and document.study is opening.data.study:
            self._add_sandbox(workspace, commands, opening)
            return
        try:
            coursework = Coursework.of(document.project)
        except DriftwellError as error:
            self._show_as_study(str(error))
            return
        if coursework.hand_in:
            self.assignments.add_panel(workspace, coursework.hand_in)
        elif saved := coursework.lesson:
            self._resume(saved, document, partial(self._add_sandbox, workspace, commands))

    def _resume(
        self, saved: SavedLesson, document: Document, add: Callable[[_Opening], None]
    ) -> None:
        """Read the lesson that a project was saved in, and put it beside that project."""
        raw, shares, path = document.project.raw, self._preferences.shares, lesson_path(saved.key)
        beside = document.path and document.path.with_name(PureWindowsPath(saved.key).name or "_")

        def read(task: Task) -> _Opening:
            # A project must not make Driftwell contact a server that the user has never chosen.
            is_there = network_share(path) in ("", *shares) and os.path.isfile(path)  # noqa: PTH113
            lesson = load_lesson(path if is_there else beside or Path(path.name), task)
            progress = saved.progress.within(len(lesson.steps))
            scene = replace(lesson.scene_on(progress.page), sliders=Sliders(saved.run))
            study, simulation = scene.data()
            if simulation and study.intensities.shape != raw.intensities.shape:
                raise DriftwellError("Its table is no longer the lesson's.")
            return _Opening(scene, Data(raw, simulation), lesson, progress, is_saved=True)

        def show(opening: _Opening) -> None:
            if document is self._session.document:
                add(opening)

        job = Job(read, show, "Opening the lesson", refused=self._show_as_study)
        self._session.jobs.submit(Lane.OPEN, job)

    def _show_as_study(self, problem: str) -> None:
        text = f"This project is shown without its lesson or assignment. {problem}"
        # The news that the project has opened would remove an earlier notice.
        QTimer.singleShot(0, self, lambda: self._session.banners.post(Topic.ERROR, text))

    def _add_sandbox(
        self, workspace: "Workspace", commands: PaneCommands, opening: _Opening
    ) -> None:
        from driftwell.gui.panes.learn.scoreboard import Scoreboard
        from driftwell.gui.panes.learn.side import LearningSide
        from driftwell.gui.shell.lesson_layout import LessonLayout

        document, drift, lesson = self._session.document, workspace.features.drift, opening.lesson
        assert document is not None
        sandbox = self.sandbox = Sandbox(document, opening.scene, opening.data, drift.isVisible)
        player = LessonPlayer(sandbox, lesson, opening.progress) if lesson else None
        self.side = LearningSide(sandbox, player, workspace.tree, commands)
        self.side.lesson_requested.connect(self.open_lesson)
        self.side.sliders.assignment_requested.connect(self.set_assignment)
        self.scoreboard = Scoreboard(sandbox)
        LessonLayout(workspace, sandbox, self.side, self.scoreboard)
        sandbox.overlay_changed.connect(lambda: drift.overlay_with(sandbox.overlay))
        if player:
            protect(player.lesson.study_files)
            player.turn_to(player.page, keep_work=opening.is_saved)
        sandbox.overlay_changed.emit()

    def why_no_run(self) -> str:
        return "" if self.sandbox and not self.sandbox.own_study else "Open the sandbox first."

    def set_assignment(self) -> None:
        assert self.sandbox is not None
        self.assignments.set_from(self.sandbox)

    def keep_run(self) -> None:
        """Open the sandbox's current run as an ordinary study."""
        assert self.sandbox is not None
        name = f"Simulated run {self.sandbox.sliders.seed}"
        self._session.show(replace(self.sandbox.document.snapshot(), name=name, coursework=""))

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
        folder = prompts.choose_folder(self._window, "Copy lessons to", self._preferences.folder)
        if folder is None:
            return

        def written(paths: list[Path]) -> None:
            news = f"Saved {counted(len(paths), 'lesson')}"
            if kept := len(included_lessons()) - len(paths):
                news += f", and left untouched the {kept} already"
            self._say_written(news, folder)

        job = Job(lambda task: copy_included_lessons(folder), written, "Copying the lessons")
        self._session.jobs.submit(Lane.WRITE, job)

    def _say_written(self, news: str, folder: Path) -> None:
        self._preferences.folder = folder
        self._session.announced.emit(f"{news} in {folder}.")
