"""Opening the files that a command names, and the options that say how to read them."""

import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from driftwell.engine.cli.progress import progress
from driftwell.engine.project.model import Project
from driftwell.engine.project.opening import import_tables, sorted_files
from driftwell.engine.project.project_file import load_project
from driftwell.engine.reading.assembly.review import Review
from driftwell.engine.reading.importing import answer_forms, read_files, refuse_open, with_answers
from driftwell.engine.reading.mapping import Decisions, open_questions
from driftwell.engine.reading.mapping_file import save_mapping
from driftwell.engine.reading.readers.tables import Content
from driftwell.engine.reading.source_tables import SourceTable
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.task import Task, default_workers
from driftwell.engine.runtime.text import quoted
from driftwell.engine.study.decisions import Decision
from driftwell.engine.study.edits import ConfirmOrder, SetType
from driftwell.engine.study.injection import MISSING_FIELD_REASONS, InjectionType
from driftwell.engine.study.model import Study
from driftwell.engine.study.name_patterns import matching_injections


def add_mapping_options(parser: ArgumentParser) -> None:
    """Add the options that answer questions on the files, and keep the answers."""
    add = parser.add_argument
    add("--answer", action="append", default=[], metavar="CODE=CHOICE", help="settle a question")
    add("--strict", action="store_true", help="refuse while a question on the files is open")
    add("--mapping", type=Path, metavar="FILE", help="read the files as this mapping says")
    add("--save-mapping", type=Path, metavar="FILE", help="also save how the files were read")


def new_task() -> Task:
    """Return a task that may use the default number of workers."""
    return Task(workers=default_workers())


def read_input(options: Namespace) -> tuple[dict[SourceTable, Content], Review]:
    """Read the tables that the command names, as its mapping and answers say."""
    mapping = with_answers(options.mapping, _answers(options), options.assume_order)
    if options.qc is not None:
        mapping = replace(mapping, qc_pattern=options.qc)
    review = Review(Decisions(mapping))
    with progress("Reading") as task:
        return read_files(sorted_files(options.files)[1], review.decisions, task), review


def _answers(options: Namespace) -> dict[str, str]:
    if wrong := [each for each in options.answer if "=" not in each]:
        raise DriftwellError(f"--answer takes CODE=CHOICE, not {quoted(wrong[0])}.")
    return dict(each.split("=", 1) for each in options.answer)


def open_input(options: Namespace) -> Project:
    """Open the command's files, and say how to answer any question that they leave open."""
    project = project_of(*read_input(options), options)
    if questions := open_questions(*(table.study for table in project.tables)):
        forms = " ".join(f"--answer {answer_forms(each)}" for each in questions)
        print(f"Warning: Some of the reading is guessed. Settle it with {forms}", file=sys.stderr)
    return project


def project_of(contents: dict[SourceTable, Content], review: Review, options: Namespace) -> Project:
    """Make a project of the tables that were read, or add them to the project that is named."""
    saved, mapping = sorted_files(options.files)[0], review.decisions.mapping
    project = load_project(saved, new_task()) if saved else None
    try:
        project = import_tables(contents, review, new_task(), project) if contents else project
    except DriftwellError as error:
        # The refusal may follow from a wrong guess.
        guesses = [e.decision for e in review.decisions.log if e.decision.is_open and e.finding]
        hints = "".join(f" {e.sentence} (--answer {answer_forms(e)})" for e in guesses)
        raise DriftwellError(f"{error}{hints}") from error
    assert project is not None
    tables = []
    for table in project.tables:
        edited = table
        if mapping.qc_pattern is not None:
            qcs = matching_injections(table.study, mapping.qc_pattern)
            edited = edited.edited(SetType(qcs, InjectionType.QC))
        if mapping.confirms_order and table.study.order_assumed:
            edited = edited.edited(ConfirmOrder())
        tables.append(edited)
    finish_reading(contents, review, open_questions(*(each.study for each in tables)), options)
    return project.with_tables(tables)


def finish_reading(
    contents: dict[SourceTable, Content],
    review: Review,
    questions: Sequence[Decision],
    options: Namespace,
) -> None:
    """Check the answers, save the mapping if that is wanted, and apply `--strict`."""
    if not contents and (options.answer or options.mapping or options.save_mapping):
        raise DriftwellError("A project is already read. Answers and mappings are for tables.")
    review.decisions.check_answers(_answers(options))
    if options.save_mapping:
        save_mapping(options.save_mapping, contents, review.decisions)
    if options.strict:
        refuse_open(questions)


def order_advice(study: Study) -> str:
    """Return what to do about a run order that is only assumed."""
    if cause := _unmatched(study, len(study.injections) // 2):
        return f"{cause} Mend the names, or see the questions that 'driftwell inspect' lists."
    return "Confirm it with --assume-order."


def qc_advice(study: Study) -> str:
    """Return why a study has no QCs to fit, or how to name them."""
    qcs = [each for each in study.injections if each.type is InjectionType.QC]
    if qcs and all(each.exclusion in MISSING_FIELD_REASONS.values() for each in qcs):
        return (
            f"Its QCs are excluded, since no file gives their place. {_unmatched(study, 0)}".strip()
        )
    return "Name them with --qc."


def _unmatched(study: Study, more_than: int) -> str:
    findings = (each for source in study.sources for each in source.findings)
    lost = (each for each in findings if each.code == "unmatched-injections")
    return next((each.message for each in lost if len(each.injections) > more_than), "")
