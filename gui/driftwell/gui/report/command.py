"""Saving a report from the window."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from driftwell.gui.window import MainWindow


def save_report(window: "MainWindow") -> None:
    raise NotImplementedError
