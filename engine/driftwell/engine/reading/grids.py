"""A file's tables as grids, whatever kind of file it is."""

from pathlib import Path
from typing import BinaryIO

from driftwell.engine.reading.grid import Grid
from driftwell.engine.reading.text_grid import TextGrid
from driftwell.engine.reading.workbook_grid import is_workbook, sheet_grids
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.task import Task


def grids(path: Path, file: BinaryIO, task: Task) -> list[Grid]:
    """A text file's one grid, or a workbook's sheets that are not empty."""
    file.seek(0)
    found = sheet_grids(file, task) if is_workbook(file.read(4)) else [TextGrid(path, file)]
    if filled := [grid for grid in found if grid.head]:
        return filled
    raise DriftwellError("The file is empty.")
