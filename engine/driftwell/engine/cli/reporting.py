"""The `--report` option, which `correct` and `export` share."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from driftwell.engine.project.model import Project
from driftwell.engine.report.kinds import report_format
from driftwell.engine.runtime.files import file_stem, replacing
from driftwell.engine.runtime.task import Task

#: Renders a project's report in a given format. It needs Qt, so the caller provides it.
MakeReport = Callable[[Project, str, Task], bytes]


def add_option(parser: ArgumentParser, make: MakeReport | None) -> None:
    """Add `--report` to a command."""
    parser.add_argument(
        "--report", type=Path, metavar="FILE", help="also write a report, as .html or .pdf"
    )
    parser.set_defaults(make_report=make)


def write_reports(options: Namespace, project: Project, task: Task) -> list[Path]:
    """Write a report on each table if `--report` was given, and return the files.

    With several tables, each file's name ends with the name of its table.
    """
    report, paths = options.report, []
    for place, table in enumerate(project.tables if report else ()):
        path = report.with_stem(f"{report.stem} {file_stem(table.name)}") if table.name else report
        with replacing(path) as file:
            file.write(
                options.make_report(
                    replace(project, shown_index=place), report_format(report), task
                )
            )
        paths.append(path)
    return paths
