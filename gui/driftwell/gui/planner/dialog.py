"""The QC planner."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from driftwell.gui.window import MainWindow


def show_planner(window: "MainWindow") -> None:
    raise NotImplementedError
