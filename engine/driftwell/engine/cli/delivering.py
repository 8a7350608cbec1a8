"""The options of `correct` that lock a result, and that unlock it again."""

from argparse import ArgumentParser, Namespace
from dataclasses import replace

from driftwell.engine.cli.inputs import new_task
from driftwell.engine.project.deliveries import (
    Changes,
    check_delivery_name,
    delivery_sentence,
    make_delivery,
    why_not_deliver,
    with_delivery,
)
from driftwell.engine.project.model import Project
from driftwell.engine.runtime.errors import DriftwellError


def add_options(correct: ArgumentParser) -> None:
    """Add `--deliver` and `--redo`."""
    correct.add_argument(
        "--deliver", metavar="NAME", help="lock these numbers in the project, for good"
    )
    correct.add_argument(
        "--redo", action="store_true", help="unlock the project's deliveries, and say what changes"
    )


def before_correcting(project: Project, options: Namespace) -> Project:
    """Check the options against the project, and withdraw its deliveries for `--redo`."""
    if options.redo:
        if not any(table.deliveries for table in project.tables):
            raise DriftwellError("--redo needs a project that has a delivery.")
        project = project.with_tables(replace(table, deliveries=()) for table in project.tables)
    if options.deliver is not None:
        if not options.project:
            raise DriftwellError("--deliver needs --project, since the project holds the numbers.")
        for table in project.tables:
            check_delivery_name(table, options.deliver)
    return project


def after_correcting(
    opened: Project, project: Project, options: Namespace
) -> tuple[Project, list[str]]:
    """Make the delivery, if one is asked for. Also return the lines to print about deliveries."""
    problems = [why_not_deliver(table) for table in project.tables]
    if options.deliver is not None and all(problems):
        raise DriftwellError(problems[0])
    tables, lines = [], []
    for was, table, problem in zip(opened.tables, project.tables, problems, strict=True):
        lead, result = f"{table.name}: " if table.name else "", table.exportable_result().result
        if table.deliveries:
            lines.append(lead + delivery_sentence(table.deliveries))
        elif was.deliveries:
            lines.append(lead + Changes.of(was.deliveries, result, new_task()).sentence())
        if options.deliver is None or problem:
            tables.append(table)
        else:
            delivery = make_delivery(table, options.deliver, new_task())
            tables.append(with_delivery(table, delivery))
            lines.append(f"{lead}Delivered {delivery.summary()}.")
    return project.with_tables(tables), lines
