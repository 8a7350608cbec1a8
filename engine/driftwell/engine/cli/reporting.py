"""The `--report` option, which `correct` and `export` share."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from driftwell.engine.project.model import Project
from driftwell.engine.report.kinds import kind_of
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.files import file_stem, refuse_overwriting, replacing
from driftwell.engine.runtime.task import Task

#: From a project and a kind of file to that file's bytes. It needs Qt, so it is handed in.
MakeReport = Callable[[Project, str, Task], bytes]


def add_option(parser: ArgumentParser, make: MakeReport | None) -> None:
    parser.add_argument(
        "--report", type=Path, metavar="FILE", help="also write a report, as .html or .pdf"
    )
    parser.set_defaults(make_report=make)


def check_target(options: Namespace) -> None:
    """Before any work: the report may not take the place of any other file that is named."""
    if not (report := getattr(options, "report", None)):
        return
    kind_of(report)
    given = [value for name, value in vars(options).items() if name != "report"]
    listed = [each for value in given for each in (value if isinstance(value, list) else [value])]
    others = [path for path in listed if isinstance(path, Path)]
    refuse_overwriting([report], others)
    if report.resolve() in [path.resolve() for path in others]:
        raise DriftwellError("--report needs a name of its own.")


@contextmanager
def alongside(options: Namespace, project: Project, task: Task) -> Iterator[list[Path]]:
    """Make the reports first, and put them in place only once the other files are written.

    A project with several tables gets a report on each, with the table's name in the file's.
    """
    report, paths = options.report, []
    with ExitStack() as stack:
        for table in project.tables if report else ():
            paths.append(
                report.with_stem(f"{report.stem} {file_stem(table.table)}")
                if table.table
                else report
            )
            file = stack.enter_context(replacing(paths[-1]))
            file.write(options.make_report(table, kind_of(report), task))
            file.flush()
        yield paths
