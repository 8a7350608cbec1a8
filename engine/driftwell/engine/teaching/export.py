"""Write a simulated run to a file, with its truth beside it."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.files import all_or_none, replacing
from driftwell.engine.runtime.task import Task
from driftwell.engine.study.simulation import Simulation
from driftwell.engine.writing.export_tables import plain_sheet
from driftwell.engine.writing.sheets import Sheet
from driftwell.engine.writing.single_sheet import separator_for, write_in_format


class Targets(NamedTuple):
    """The paths of the measured table, the true table and the list of true effects."""

    run: Path
    truth: Path | None = None
    effects: Path | None = None

    @classmethod
    def beside(cls, path: Path) -> "Targets":
        """Name the files of the truth and the effects after the run's path."""
        return cls(path, *(path.with_stem(f"{path.stem}.{part}") for part in cls._fields[1:]))


def write_simulation(simulation: Simulation, targets: Targets, task: Task) -> list[Path]:
    """Write the tables and return their paths. No file is replaced until all are written."""
    study = simulation.study
    folds = list(zip(study.features.names, np.exp(simulation.effects).tolist(), strict=True))
    sheets = (
        plain_sheet("Simulated", study, study.intensities),
        plain_sheet("Truth", study, simulation.truth),
        Sheet("Effects", ["feature", "case_over_control"], folds, len(folds)),
    )
    wanted = [(path, sheet) for path, sheet in zip(targets, sheets, strict=True) if path]
    paths = [path for path, _ in wanted]
    for path in paths:
        separator_for(path)  # Refuses a wrong ending before anything is written.
    if len({path.resolve() for path in paths}) < len(paths):
        raise DriftwellError("The run, its truth and its effects need files of different names.")
    with all_or_none():
        for (path, sheet), part in zip(wanted, task.parts(len(wanted)), strict=True):
            with replacing(path) as file:
                write_in_format(path, [sheet], file, False, part)
    return paths
