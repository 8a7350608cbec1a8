"""Arranging the workspace for teaching: only what a step needs, and text for a projector."""

from PySide6.QtCore import QObject

from driftwell.engine.teaching.lesson import Part
from driftwell.gui.panes.learn.scoreboard import Scoreboard
from driftwell.gui.panes.learn.side import LearningSide
from driftwell.gui.panes.learn.text_size import plot_sheet, text_sheet
from driftwell.gui.panes.learn.tuning import TuningPane
from driftwell.gui.shell.workspace import Workspace
from driftwell.gui.state.preferences import TEXT_SIZES
from driftwell.gui.state.sandbox import Sandbox
from driftwell.gui.widgets.labels import set_available

_LESSON_WIDTH, _SANDBOX_WIDTH, _METHOD_WIDTH = 360, 304, 280
_STRIP_WIDTH = 640
# On a laptop, larger text would not fit the plots' titles. Beside another panel they are narrow.
_LARGEST_PLOT_TEXT, _LARGEST_NARROW_PLOT_TEXT = 150, 125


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
        scoreboard.table.clicked.connect(self._show_parts)
        side.smaller.clicked.connect(lambda: self._step_text(-1))
        side.larger.clicked.connect(lambda: self._step_text(1))
        self._size_text()

    def _show_parts(self) -> None:
        """Show the step's parts beside the lesson, and the whole window beside the other pages."""
        workspace, features = self._workspace, self._workspace.features
        parts = self._sandbox.parts if self._side.is_on_lesson else None
        shown = set(Part if parts is None else parts)
        if parts is None and not self._scoreboard.table.isChecked():
            shown.remove(Part.FEATURE_TABLE)
        workspace.tabs.tabBar().setVisible(Part.TABS in shown)
        workspace.switch.force(None if parts is None else Part.METHOD in shown)
        drift = features.drift
        for widget in (features.browser, drift.figures, drift.statuses, drift.deciding):
            widget.setVisible(Part.FEATURE_TABLE in shown)
        for pane in (workspace.quality, workspace.statistics):
            pane.summary.setVisible(Part.SUMMARY in shown)
        self.tuning.set_wanted(Part.TUNING in shown and Part.METHOD not in shown)
        self._scoreboard.show_parts(parts)
        is_narrow = bool(shown & {Part.METHOD, Part.TUNING, Part.FEATURE_TABLE})
        largest = _LARGEST_NARROW_PLOT_TEXT if is_narrow else _LARGEST_PLOT_TEXT
        sheet = plot_sheet(min(self._preferences.text_size, largest) / 100)
        for holder in (workspace.tabs, self.tuning):
            if holder.styleSheet() != sheet:
                holder.setStyleSheet(sheet)

    def _step_text(self, step: int) -> None:
        preferences = self._preferences
        preferences.text_size = TEXT_SIZES[TEXT_SIZES.index(preferences.text_size) + step]
        self._size_text()

    def _size_text(self) -> None:
        """Apply the chosen size to the lesson, the strip and the plots."""
        side, workspace, size = self._side, self._workspace, self._preferences.text_size
        scale = size / 100
        for page in map(side.widget, range(side.count())):
            assert page is not None
            page.setStyleSheet(text_sheet(scale))
        self._scoreboard.set_text_scale(scale)
        self._scoreboard.table.setChecked(size == TEXT_SIZES[0])
        self._show_parts()
        # The panel grows more slowly than its text, to leave the plots their room.
        usual = _LESSON_WIDTH if side.lesson else _SANDBOX_WIDTH
        width, room = round(usual * scale**0.7), workspace.window().width() - _METHOD_WIDTH
        if self._sandbox.parts is None:
            width = max(usual, min(width, room - _STRIP_WIDTH))
        workspace.setSizes([width, max(room - width, 500), _METHOD_WIDTH, _METHOD_WIDTH])
        at_end = "The text cannot be any {}."
        smallest, largest = size == TEXT_SIZES[0], size == TEXT_SIZES[-1]
        set_available(side.smaller, at_end.format("smaller") if smallest else "", "Smaller text")
        hint = "Larger text, as for a projector"
        set_available(side.larger, at_end.format("larger") if largest else "", hint)
