"""Reading files in one go, where there is nobody to ask."""

import os
from collections.abc import Sequence
from pathlib import Path

from driftwell.engine.reading.assembly.choices import Choices
from driftwell.engine.reading.assembly.draft import assemble
from driftwell.engine.reading.assembly.parts import Part
from driftwell.engine.reading.assembly.review import Review
from driftwell.engine.reading.assembly.survey import survey
from driftwell.engine.reading.readers.tables import Content
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import listed
from driftwell.engine.study.edits import ConfirmOrder
from driftwell.engine.study.model import Study

_Name = str | os.PathLike[str]


def read_study(path: _Name, *others: _Name, assume_order: bool = False) -> Study:
    """Read a peak table from a CSV, TSV or Excel file.

    Parameters
    ----------
    path
        The peak table.
    *others
        Sample sheets, run lists, feature tables, further batches, or the same table gap-filled.
    assume_order
        If the files state no run order, confirm that the table lists injections as they were run.

    Returns
    -------
    Study

    Raises
    ------
    DriftwellError
        If the files cannot be read as one study. The message names the cause.

    Examples
    --------
    >>> read_study("peaks.csv")
    <Study: 153 injections, 33 QCs, 3 batches, 12 features>
    """
    contents = list(read_files([Path(each) for each in (path, *others)], Task()).values())
    studies = assemble(contents, Choices(assume_order=assume_order), Review(), Task())
    if len(studies) > 1:
        raise DriftwellError(
            f"{listed(list(studies))} are different features of the same samples, such as two ion "
            "modes. Read each as a study of its own."
        )
    (study,) = studies.values()
    return ConfirmOrder().apply(study) if assume_order else study


def read_files(paths: Sequence[Path], task: Task) -> dict[Part, Content]:
    parts = survey(paths, task.part(0, 0.1))
    refuse_unrecognised(parts)
    used, task = [part for part in parts if part.layout], task.part(0.1, 1)
    return {part: part.read(share) for part, share in zip(used, task.parts(len(used)), strict=True)}


def refuse_unrecognised(parts: Sequence[Part]) -> None:
    for path in dict.fromkeys(part.path for part in parts):
        if not any(part.layout for part in parts if part.path == path):
            raise DriftwellError(
                f"{path.name}: No peak table was found, nor a sample sheet or run list. To show "
                "where its names and intensities are, open it in the window."
            )
