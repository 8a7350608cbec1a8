"""The window's commands that panes offer as buttons."""

from typing import Protocol

from PySide6.QtGui import QAction


class PaneCommands(Protocol):
    """Each is defined in `shell.commands`. Name one here to make it available to the panes."""

    correct_all: QAction
    compare: QAction
    export: QAction
    review: QAction
    previous: QAction
    next: QAction
    planner: QAction
    watch: QAction
    keep_run: QAction
    export_run: QAction
