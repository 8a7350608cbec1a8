"""Asking where a list should go, and writing it in the background."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtWidgets import QWidget

from driftwell.engine.runtime.input_guard import protect
from driftwell.engine.runtime.task import Task
from driftwell.engine.writing.sheets import Sheet
from driftwell.engine.writing.single_sheet import SHEET_KINDS, write_sheet
from driftwell.gui.state.jobs import Job
from driftwell.gui.widgets import prompts

if TYPE_CHECKING:
    from driftwell.gui.shell.window import MainWindow


def saving_job(
    window: "MainWindow",
    parent: QWidget,
    sheet: Sheet,
    name: str,
    announce: Callable[[str], None],
    inputs: Sequence[Path] = (),
) -> Job[None] | None:
    """None if the user cancels. Neither the open study's files nor `inputs` are ever replaced."""
    title = sheet.name.lower()
    suggestion = window.session.suggestion(f"{name} {title}".strip(), ".csv")
    path = prompts.choose_target(parent, f"Save the {title}", suggestion, SHEET_KINDS)
    if path is None:
        return None

    def write(task: Task) -> None:
        protect(inputs)
        write_sheet(sheet, path, task)

    def written(_: None) -> None:
        window.preferences.folder = path.parent
        announce(f"Saved the {title} as {path}.")

    return Job(write, written, f"Saving {path.name}")
