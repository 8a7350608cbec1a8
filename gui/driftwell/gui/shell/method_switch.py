"""The corner beside the tabs, which folds the method panel and offers the next step without it."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QToolButton, QWidget

from driftwell.gui.state.document import Document
from driftwell.gui.state.selection import Tab
from driftwell.gui.widgets.boxes import row
from driftwell.gui.widgets.buttons import CommandButton, button
from driftwell.gui.widgets.labels import plain_tooltip
from driftwell.gui.widgets.theme import icon

#: The tabs in which a method is in play.
_WITH_METHOD = Tab.FEATURES, Tab.ASSAY, Tab.QUALITY, Tab.DETAILS, Tab.MERGES
#: The tabs that come before the correction, and so lead on to its outcome.
_BEFORE_CORRECTING = Tab.RUN_CHECK, Tab.SAMPLES


class MethodSwitch(QWidget):
    """Shows the method panel beside the tabs that need it, unless the user has folded it."""

    def __init__(self, document: Document, panel: QWidget, correct_all: QAction) -> None:
        super().__init__()
        self._document, self._panel = document, panel
        self._is_folded = False
        self._forced: bool | None = None
        self.run_button = CommandButton("Correct all", correct_all, "primary")
        self.judge = button("See how well it worked", "primary")
        self.judge.clicked.connect(lambda: document.selection.tab_wanted.emit(Tab.QUALITY))
        self.fold = QToolButton()
        self.fold.setText("Method")
        self.fold.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.fold.clicked.connect(self._switch)
        self.setObjectName("corner")
        self.setLayout(row(self.run_button, self.judge, self.fold, margins=(0, 2, 8, 3)))
        document.changed.connect(self.refresh)

    def force(self, shown: bool | None) -> None:
        """Show or hide the panel whatever the tab, as a lesson's step asks. None ends that."""
        self._forced = shown
        self.refresh()

    def refresh(self) -> None:
        """Bring the panel and the buttons into line with the current tab and result."""
        tab, is_free = self._document.selection.tab, self._forced is None
        is_shown = tab in _WITH_METHOD and not self._is_folded if is_free else bool(self._forced)
        is_corrected = self._document.up_to_date_result is not None
        self._panel.setVisible(is_shown)
        self.fold.setVisible(is_free and tab in _WITH_METHOD)
        tip = plain_tooltip(f"{'Fold' if is_shown else 'Show'} the method panel")
        if tip != self.fold.toolTip():  # Setting an icon lays out and paints all the tabs again.
            self.fold.setIcon(icon("right" if is_shown else "left"))
            self.fold.setToolTip(tip)
        offers_step = is_free and not is_shown
        self.run_button.setVisible(offers_step and not is_corrected and tab is not Tab.COMPARE)
        self.judge.setVisible(offers_step and is_corrected and tab in _BEFORE_CORRECTING)

    def _switch(self) -> None:
        self._is_folded = not self._is_folded
        self.refresh()
