"""Buttons in the theme's styles."""

from PySide6.QtGui import QAction
from PySide6.QtWidgets import QPushButton, QToolButton

from driftwell.gui.widgets.labels import plain_tooltip
from driftwell.gui.widgets.theme import icon


def button(text: str, look: str = "") -> QPushButton:
    """Return a push button. `look` selects its style in the style sheet."""
    widget = QPushButton(text)
    widget.setProperty("look", look)
    return widget


def icon_button(icon_name: str, purpose: str) -> QToolButton:
    """Return a button with only an icon, and `purpose` as its tooltip and accessible name."""
    widget = QToolButton()
    widget.setIcon(icon(icon_name))
    widget.setToolTip(plain_tooltip(purpose))
    widget.setAccessibleName(purpose)
    return widget


class CommandButton(QPushButton):
    """A button that triggers an action, and shares its enabled state and tooltip."""

    def __init__(self, text: str, command: QAction, look: str = "") -> None:
        super().__init__(text)
        self.setProperty("look", look)
        self._command = command
        self.clicked.connect(command.trigger)
        command.changed.connect(self._sync_with_command)
        self._sync_with_command()

    def _sync_with_command(self) -> None:
        """Copy the action's enabled state and tooltip."""
        if not self._command.isEnabled():
            # Otherwise Qt passes the focus to a neighbour, which the next key would trigger.
            self.clearFocus()
        self.setEnabled(self._command.isEnabled())
        self.setToolTip(self._command.toolTip())
