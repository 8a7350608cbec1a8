"""Reading files in one go, as a script does."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from driftwell.engine.reading.assembly.review import Review
from driftwell.engine.reading.assembly.studies import assemble
from driftwell.engine.reading.mapping import Decisions, Mapping, open_questions
from driftwell.engine.reading.mapping_file import load_mapping, save_mapping
from driftwell.engine.reading.readers.tables import Content
from driftwell.engine.reading.source_tables import SourceTable, open_tables
from driftwell.engine.reading.table_roles import resolve_table_roles
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import listed, quoted
from driftwell.engine.study.decisions import Decision, Topic
from driftwell.engine.study.edits import ConfirmOrder
from driftwell.engine.study.model import Study

_Name = str | os.PathLike[str]


class GuessWarning(UserWarning):
    """Reading a file rested on a guess. `question` has its code, message and choices.

    Examples
    --------
    To treat every guess as an error:

    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", GuessWarning)
    ...     study = read_study("peaks.csv")
    """

    def __init__(self, question: Decision) -> None:
        self.question = question
        super().__init__(f"{question.sentence} To settle it, answer {answer_forms(question)}.")


def read_study(
    path: _Name,
    *others: _Name,
    assume_order: bool = False,
    answers: dict[str, str] | None = None,
    mapping: _Name | None = None,
    save_mapping_to: _Name | None = None,
    strict: bool = False,
) -> Study:
    """Read a peak table from a CSV, TSV or Excel file.

    Each guess that matters gives a `GuessWarning`, and is recorded in the study's sources.

    Parameters
    ----------
    path, *others
        The peak table, and any sample sheets, run lists, feature tables or further batches.
    assume_order
        If the files state no run order, confirm that the table lists injections as they were run.
    answers
        The choice for each question, by its code, as in ``{"pool": "bqc"}``.
    mapping, save_mapping_to
        A mapping file to follow, and one to write with the whole reading of these files.
    strict
        Raise `DriftwellError`, instead of warning, while any question is open.

    Returns
    -------
    Study
        The intensities, with each injection's type, batch and place in the run.

    Examples
    --------
    >>> study = read_study("peaks.csv", strict=True)
    >>> study.order_assumed
    False
    """
    given = with_answers(mapping, answers or {}, assume_order=assume_order)
    review = Review(Decisions(given))
    contents = read_files([Path(each) for each in (path, *others)], review.decisions, Task())
    studies = assemble(list(contents.values()), review, Task())
    review.decisions.check_answers(answers or ())
    if len(studies) > 1:
        raise DriftwellError(
            f"{listed(list(studies))} are different features of the same samples, such as two ion "
            "modes. Read each as a study of its own."
        )
    (study,) = studies.values()
    study = ConfirmOrder().apply(study) if given.confirms_order else study
    if save_mapping_to is not None:
        save_mapping(Path(save_mapping_to), contents, review.decisions)
    if strict:
        refuse_open(open_questions(study))
    for question in open_questions(study):
        warnings.warn(GuessWarning(question), stacklevel=2)
    return study


def with_answers(file: _Name | None, answers: dict[str, str], assume_order: bool) -> Mapping:
    """Return the mapping in a file, or an empty one, with further answers."""
    start = Mapping() if file is None else load_mapping(Path(file))
    confirms = assume_order or start.assume_order
    return replace(start, answers=start.answers | answers, assume_order=confirms)


def read_files(
    paths: Sequence[Path], decisions: Decisions, task: Task
) -> dict[SourceTable, Content]:
    """Read every table of the files that is recognised or mapped."""
    tables = resolve_table_roles(open_tables(paths, task.part(0, 0.1)), decisions.mapping)
    refuse_unrecognised(tables)
    return read_tables(tables, decisions, task.part(0.1, 1))


def read_tables(
    tables: Sequence[SourceTable], decisions: Decisions, task: Task
) -> dict[SourceTable, Content]:
    """Read the tables that have a layout."""
    used = [each for each in tables if each.layout]
    contents = {}
    for table, share in zip(used, task.parts(len(used)), strict=True):
        try:
            contents[table] = table.read(decisions, share)
        except DriftwellError as error:
            has_peaks = any(each.path == table.path and each.has_intensities for each in used)
            if table.has_intensities or table.is_mapped or not has_peaks:
                raise
            # A workbook's further sheets are often notes, which must not stop its peak table.
            message = f"The sheet {quoted(table.grid.name)} cannot be read. {error} Is it needed?"
            decisions.ask("unread-sheet", Topic.TABLE, message, {"no": "No, leave it out"})
    return contents


def refuse_unrecognised(tables: Sequence[SourceTable]) -> None:
    """Refuse a file of which no table would be read."""
    for path in dict.fromkeys(each.path for each in tables):
        if not any(each.layout for each in tables if each.path == path):
            raise DriftwellError(
                f"{path.name}: No peak table was found, nor a sample sheet or run list. To show "
                "where its names and intensities are, open it in the window."
            )


def answer_forms(question: Decision) -> str:
    """Return a question's answers as they are typed: "pool=bqc|tqc"."""
    return f"{question.code}={'|'.join(question.choices)}"


def refuse_open(questions: Sequence[Decision]) -> None:
    """Refuse to go on while any question is open."""
    if questions:
        asked = " ".join(f"{each.message} ({answer_forms(each)})" for each in questions)
        raise DriftwellError(f"A strict reading needs an answer to every question. {asked}")
