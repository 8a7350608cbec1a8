"""Opening the files that a command names."""

from argparse import Namespace

from driftwell.engine.cli.progress import progress
from driftwell.engine.project.model import Project
from driftwell.engine.project.opening import open_files
from driftwell.engine.reading.assembly.choices import Choices
from driftwell.engine.runtime.task import Task, default_workers
from driftwell.engine.study.edits import ConfirmOrder, SetType
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.name_patterns import matching_injections


def new_task() -> Task:
    return Task(workers=default_workers())


def choices_in(options: Namespace) -> Choices:
    return Choices(qc_pattern=options.qc, assume_order=options.assume_order)


def open_input(options: Namespace) -> Project:
    with progress("Reading") as task:
        return as_instructed(open_files(options.files, choices_in(options), task), options)


def as_instructed(project: Project, options: Namespace) -> Project:
    """After `--qc` and `--assume-order`."""
    tables = []
    for table in project.tables:
        edited = table
        if options.qc is not None:
            qcs = matching_injections(table.study, options.qc)
            edited = edited.edited(SetType(qcs, InjectionType.QC))
        if options.assume_order and table.study.order_assumed:
            edited = edited.edited(ConfirmOrder())
        tables.append(edited)
    return project.with_tables(tables)
