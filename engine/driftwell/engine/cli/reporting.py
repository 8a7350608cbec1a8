"""The `--report` option, which `correct` and `export` share."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from driftwell.engine.errors import DriftwellError
from driftwell.engine.io.files import refuse_overwriting, replacing
from driftwell.engine.project.model import Project
from driftwell.engine.report.kinds import kind_of
from driftwell.engine.task import Task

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
def alongside(options: Namespace, project: Project, task: Task) -> Iterator[None]:
    """Make the report first, and put it in place only once the other files are written."""
    if not options.report:
        yield
        return
    with replacing(options.report) as file:
        file.write(options.make_report(project, kind_of(options.report), task))
        file.flush()
        yield
