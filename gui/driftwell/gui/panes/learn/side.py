"""The window's left side while the sandbox is open: the lesson, the sliders or the project."""

from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QTabWidget, QWidget

from driftwell.engine.teaching.lesson import Lesson
from driftwell.gui.panes.commands import PaneCommands
from driftwell.gui.panes.learn.lesson_panel import LessonPanel
from driftwell.gui.panes.learn.sandbox_panel import SandboxPanel
from driftwell.gui.state.lesson_player import LessonPlayer
from driftwell.gui.state.sandbox import Sandbox
from driftwell.gui.widgets.boxes import column, container


class LearningSide(QTabWidget):
    lesson_requested = Signal(Path)

    def __init__(
        self, sandbox: Sandbox, lesson: Lesson | None, tree: QWidget, commands: PaneCommands
    ) -> None:
        super().__init__()
        self.player = LessonPlayer(sandbox, lesson) if lesson else None
        self.lesson = LessonPanel(self.player) if self.player else None
        self.sliders = SandboxPanel(sandbox, commands.keep_run, commands.export_run)
        for title, page in (("Lesson", self.lesson), ("Sandbox", self.sliders), ("Project", tree)):
            if page:
                self.addTab(container(column(page, margins=(0, 10, 0, 0)), "side"), title)
        if self.lesson:
            self.lesson.finished.connect(self._finish)

    def _finish(self, following: Path | None) -> None:
        if following:
            self.lesson_requested.emit(following)
        else:
            self.setCurrentIndex(1)
