"""From a file to a study."""

import hashlib
import os
from dataclasses import replace
from pathlib import Path

from driftwell.engine.edits import ConfirmOrder
from driftwell.engine.errors import DriftwellError
from driftwell.engine.io.files import reading
from driftwell.engine.io.formats import RECOGNISERS, plain
from driftwell.engine.io.grid import grids
from driftwell.engine.io.injection_rows import read_injection_rows
from driftwell.engine.study import Source, Study
from driftwell.engine.task import Task


def read_study(path: str | os.PathLike[str], *, assume_order: bool = False) -> Study:
    """Read a peak table from a CSV, TSV or Excel file.

    Parameters
    ----------
    assume_order
        If the file states no run order, confirm that it lists the injections as they were run.
    """
    study = read_table(Path(path), Task())
    return ConfirmOrder().apply(study) if assume_order else study


def read_table(path: Path, task: Task) -> Study:
    with reading(path) as file:
        checksum = hashlib.file_digest(file, "sha256").hexdigest()
        for grid in grids(file):
            for recognise in RECOGNISERS:
                if layout := recognise(grid):
                    study, findings = read_injection_rows(grid, layout, task)
                    source = Source(path.name, layout.format, checksum, tuple(findings))
                    return replace(study, sources=(source,))
        raise DriftwellError(
            "No peak table was found. It needs a row per injection, with the columns "
            f"{', '.join(plain.COLUMNS)}, then a column per feature."
        )
