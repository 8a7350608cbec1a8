"""Asking where to save a list, and writing it in the background."""

from collections.abc import Callable, Sequence
from pathlib import Path

from PySide6.QtWidgets import QWidget

from driftwell.engine.runtime.input_guard import protect
from driftwell.engine.runtime.task import Task
from driftwell.engine.writing.sheets import Sheet
from driftwell.engine.writing.single_sheet import SHEET_KINDS, write_sheet
from driftwell.gui.state.jobs import Job
from driftwell.gui.state.preferences import Preferences
from driftwell.gui.widgets import prompts


def saving_job(
    preferences: Preferences,
    parent: QWidget,
    sheet: Sheet,
    name: str,
    announce: Callable[[str], None],
    inputs: Sequence[Path] = (),
) -> Job[None] | None:
    """Ask for a path, and return the job that writes the sheet, or None if the user cancels.

    Neither the open study's files nor `inputs` are ever replaced.
    """
    title = sheet.name.lower()
    suggestion = preferences.suggested_path(f"{name} {title}".strip(), ".csv")
    path = prompts.choose_target(parent, f"Save the {title}", suggestion, SHEET_KINDS)
    if path is None:
        return None

    def write(task: Task) -> None:
        protect(inputs)
        write_sheet(sheet, path, task)

    def written(_: None) -> None:
        preferences.folder = path.parent
        announce(f"Saved the {title} as {path}.")

    return Job(write, written, f"Saving {path.name}")
