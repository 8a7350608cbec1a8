"""The offline manual."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from driftwell.gui.window import MainWindow


def show_manual(window: "MainWindow") -> None:
    raise NotImplementedError
