"""The window's left side in the sandbox, a lesson or an assignment."""

from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QTabWidget, QToolButton, QWidget

from driftwell.gui.panes.commands import PaneCommands
from driftwell.gui.panes.learn.lesson_panel import LessonPanel
from driftwell.gui.panes.learn.sandbox_panel import SandboxPanel
from driftwell.gui.state.lesson_player import LessonPlayer
from driftwell.gui.state.sandbox import Sandbox
from driftwell.gui.widgets.boxes import column, container, row


def side_page(page: QWidget) -> QWidget:
    """Wrap a panel as a page of the left side's tabs."""
    return container(column(page, margins=(0, 10, 0, 0)), "side")


class LearningSide(QTabWidget):
    """The lesson, the sliders and the project tree, with the buttons for the size of the text."""

    lesson_requested = Signal(Path)

    def __init__(
        self, sandbox: Sandbox, player: LessonPlayer | None, tree: QWidget, commands: PaneCommands
    ) -> None:
        super().__init__()
        self._sandbox, self.player = sandbox, player
        self.lesson = LessonPanel(player) if player else None
        self.sliders = SandboxPanel(sandbox, commands)
        for title, page in (("Lesson", self.lesson), ("Sandbox", self.sliders), ("Project", tree)):
            if page:
                self.addTab(side_page(page), title)
        self.smaller, self.larger = QToolButton(), QToolButton()
        for tool, text, name in ((self.smaller, "A−", "Smaller"), (self.larger, "A+", "Larger")):
            tool.setText(text)
            tool.setAccessibleName(f"{name} text")
        self.setCornerWidget(container(row(self.smaller, self.larger, gap=0, margins=(0, 0, 6, 2))))
        if self.lesson:
            self.lesson.finished.connect(self._finish)
            sandbox.overlay_changed.connect(self._offer_sliders)

    @property
    def is_on_lesson(self) -> bool:
        return self.lesson is not None and self.currentIndex() == 0

    def _offer_sliders(self) -> None:
        """Hide the sliders while the lesson shows a real study."""
        if self.isTabVisible(1) != (is_simulated := self._sandbox.own_study is None):
            self.setTabVisible(1, is_simulated)

    def _finish(self, following: Path | None) -> None:
        if following:
            self.lesson_requested.emit(following)
        else:
            self.setCurrentIndex(1 if self.isTabVisible(1) else 2)
