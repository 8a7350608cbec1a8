"""Arranging the workspace for teaching: only what a step needs, and text for a projector."""

from PySide6.QtCore import QObject
from PySide6.QtWidgets import QApplication

from driftwell.engine.teaching.lesson import Part
from driftwell.gui.panes.learn.scoreboard import Scoreboard
from driftwell.gui.panes.learn.side import LearningSide
from driftwell.gui.panes.learn.tuning import TuningPane
from driftwell.gui.shell.workspace import Workspace
from driftwell.gui.state.preferences import TEXT_SIZES
from driftwell.gui.state.sandbox import Sandbox
from driftwell.gui.widgets.labels import set_available

_LESSON_WIDTH, _SANDBOX_WIDTH, _METHOD_WIDTH = 360, 304, 280


class LessonLayout(QObject):
    """Shows and hides the workspace's parts as the lesson says, and sizes their text."""

    def __init__(
        self, workspace: Workspace, sandbox: Sandbox, side: LearningSide, scoreboard: Scoreboard
    ) -> None:
        super().__init__(workspace)
        self._workspace, self._sandbox = workspace, sandbox
        self._side, self._scoreboard = side, scoreboard
        self._preferences = sandbox.document.preferences
        self.tuning = TuningPane(sandbox.document)
        workspace.replace_side(side)
        workspace.add_strip(scoreboard)
        workspace.addWidget(self.tuning)
        # Notices would come and go as a slider moves, and give a lesson's answer away.
        workspace.notices.hide()
        workspace.method.design_card.hide()
        workspace.features.least_rows = 3
        sandbox.overlay_changed.connect(self._show_parts)
        side.currentChanged.connect(self._show_parts)
        side.smaller.clicked.connect(lambda: self._step_text(-1))
        side.larger.clicked.connect(lambda: self._step_text(1))
        self._show_parts()
        self._size_text()

    def _show_parts(self) -> None:
        """Show the step's parts beside the lesson, and the whole window beside the other pages."""
        workspace, features = self._workspace, self._workspace.features
        parts = self._sandbox.parts if self._side.is_on_lesson else None
        shown = set(Part) if parts is None else parts
        workspace.tabs.tabBar().setVisible(Part.TABS in shown)
        workspace.switch.force(Part.METHOD in shown)
        for widget in (features.browser, features.drift.figures, features.drift.statuses):
            widget.setVisible(Part.FEATURE_TABLE in shown)
        for pane in (workspace.quality, workspace.statistics):
            pane.summary.setVisible(Part.SUMMARY in shown)
        self.tuning.set_wanted(Part.TUNING in shown and Part.METHOD not in shown)
        self._scoreboard.show_parts(parts)

    def _step_text(self, step: int) -> None:
        preferences = self._preferences
        preferences.text_size = TEXT_SIZES[TEXT_SIZES.index(preferences.text_size) + step]
        self._size_text()

    def _size_text(self) -> None:
        """Apply the chosen size to the lesson, the strip and the plots."""
        side, workspace, size = self._side, self._workspace, self._preferences.text_size
        scale = size / 100
        points = scale * QApplication.font().pointSizeF()
        sheet = f"""
            * {{ font-size: {points:.1f}pt; }}
            #prose {{ font-size: {1.11 * points:.1f}pt; }}
            QLabel[look="heading"] {{ font-size: {1.33 * points:.1f}pt; }}
            QLabel[look="small"] {{ font-size: {0.89 * points:.1f}pt; }}
            QAbstractSpinBox {{ min-width: {64 * scale:.0f}px; max-width: {84 * scale:.0f}px; }}
        """
        for widget in (*map(side.widget, range(side.count())), self._scoreboard):
            assert widget is not None
            widget.setStyleSheet(sheet)
        plots = f"FigureView {{ font-size: {points:.1f}pt; }}" if size > TEXT_SIZES[0] else ""
        for widget in (workspace.tabs, self.tuning):
            if widget.styleSheet() != plots:
                widget.setStyleSheet(plots)
        # The panel grows more slowly than its text, to leave the plots their room.
        width = round((_LESSON_WIDTH if side.lesson else _SANDBOX_WIDTH) * scale**0.7)
        middle = max(workspace.window().width() - width - _METHOD_WIDTH, 600)
        workspace.setSizes([width, middle, _METHOD_WIDTH, 320])
        at_end = "The text cannot be any {}."
        smallest, largest = size == TEXT_SIZES[0], size == TEXT_SIZES[-1]
        set_available(side.smaller, at_end.format("smaller") if smallest else "", "Smaller text")
        hint = "Larger text, as for a projector"
        set_available(side.larger, at_end.format("larger") if largest else "", hint)
