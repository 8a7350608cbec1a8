"""The window's left side while the sandbox is open: the lesson, the sliders or the project."""

from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtWidgets import QTabWidget, QWidget

from driftwell.engine.teaching.lesson import Lesson
from driftwell.gui.panes.learn.lesson_panel import LessonPanel
from driftwell.gui.panes.learn.sandbox_panel import SandboxPanel
from driftwell.gui.state.lesson_player import Player
from driftwell.gui.state.sandbox import Sandbox
from driftwell.gui.widgets.boxes import column, holder

if TYPE_CHECKING:
    from driftwell.gui.shell.learning import Learning


class LearningSide(QTabWidget):
    def __init__(
        self, learning: "Learning", sandbox: Sandbox, lesson: Lesson | None, tree: QWidget
    ) -> None:
        super().__init__()
        self._learning, commands = learning, learning.window.commands
        self.player = Player(sandbox, lesson) if lesson else None
        self.lesson = LessonPanel(self.player) if self.player else None
        self.sliders = SandboxPanel(sandbox, commands.keep_run, commands.export_run)
        for title, page in (("Lesson", self.lesson), ("Sandbox", self.sliders), ("Project", tree)):
            if page:
                self.addTab(holder(column(page, margins=(0, 10, 0, 0)), "side"), title)
        if self.lesson:
            self.lesson.finished.connect(self._finish)

    def _finish(self, following: Path | None) -> None:
        if following:
            self._learning.open_lesson(following)
        else:
            self.setCurrentIndex(1)
