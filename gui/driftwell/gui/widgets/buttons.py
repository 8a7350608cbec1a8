"""Buttons in the theme's looks."""

from PySide6.QtGui import QAction
from PySide6.QtWidgets import QPushButton, QToolButton

from driftwell.gui.widgets.labels import tip
from driftwell.gui.widgets.theme import icon


def button(text: str, look: str = "") -> QPushButton:
    made = QPushButton(text)
    made.setProperty("look", look)
    return made


def icon_button(picture: str, purpose: str) -> QToolButton:
    made = QToolButton()
    made.setIcon(icon(picture))
    made.setToolTip(tip(purpose))
    made.setAccessibleName(purpose)
    return made


class CommandButton(QPushButton):
    """Runs a command, and is disabled with it and for the same reason."""

    def __init__(self, text: str, command: QAction, look: str = "") -> None:
        super().__init__(text)
        self.setProperty("look", look)
        self._command = command
        self.clicked.connect(command.trigger)
        command.changed.connect(self._follow)
        self._follow()

    def _follow(self) -> None:
        if not self._command.isEnabled():
            self.clearFocus()  # Or Qt hands it to a neighbour, which the next key would trigger.
        self.setEnabled(self._command.isEnabled())
        self.setToolTip(self._command.toolTip())
