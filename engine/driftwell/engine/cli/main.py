"""Parsing the command line, and turning errors into one line and an exit status."""

import argparse
import io
import os
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NoReturn

from driftwell.engine.cli import (
    commands,
    delivering,
    finishing,
    inspecting,
    marking,
    reporting,
    simulating,
)
from driftwell.engine.cli.inputs import add_mapping_options
from driftwell.engine.cli.reporting import MakeReport
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.input_guard import forget_inputs
from driftwell.engine.runtime.log import record_exception
from driftwell.engine.runtime.priority import lower_process
from driftwell.engine.runtime.text import quoted
from driftwell.engine.version import __version__
from driftwell.engine.writing.layouts import ExportLayout

OpenWindow = Callable[[Sequence[Path]], int]

_BAD_INPUT, _INTERRUPTED = 2, 130
_LAYOUTS = [each.value for each in ExportLayout]


class _Parser(argparse.ArgumentParser):
    """An argument parser that raises `DriftwellError` instead of exiting."""

    def error(self, message: str) -> NoReturn:
        raise DriftwellError(f"{message}. See '{self.prog} --help'.")


def _parser(make_report: MakeReport | None) -> tuple[_Parser, Sequence[str]]:
    """Build the argument parser, and return it with the names of its commands."""
    parser = _Parser(
        prog="driftwell",
        usage="driftwell [FILE... | PROJECT]\n       driftwell COMMAND ...",
        description="Remove signal drift and batch effects from LC-MS peak tables. "
        "Without a command, open the window.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"driftwell {__version__}")
    choices = parser.add_subparsers(title="commands", metavar="COMMAND", prog="driftwell")

    def command(name: str, run: Callable[[argparse.Namespace], None], does: str) -> _Parser:
        added = choices.add_parser(name, help=does, description=does, allow_abbrev=False)
        added.set_defaults(run=run)
        return added

    def add_input(to: _Parser) -> None:
        to.add_argument(
            "files",
            nargs="+",
            type=Path,
            metavar="FILE",
            help="peak tables, sample sheets, run lists, feature tables or a project",
        )
        to.add_argument(
            "--qc", metavar="PATTERN", help="fit the injections so named, as pooled QCs"
        )
        to.add_argument(
            "--assume-order",
            action="store_true",
            help="if no run order is stated, take it from the file's own order",
        )
        add_mapping_options(to)

    def add_output(to: _Parser, required: bool = True) -> None:
        to.add_argument(
            "--output", required=required, type=Path, metavar="FILE", help=".csv, .tsv or .xlsx"
        )
        to.add_argument("--layout", choices=_LAYOUTS, default="plain", help="of the output")
        reporting.add_option(to, make_report)
        finishing.add_options(to)

    inspect = command("inspect", inspecting.inspect, "show what was read, and the run check")
    add_input(inspect)
    inspect.add_argument("--json", action="store_true", help="print JSON instead of text")

    correct = command("correct", commands.correct, "correct a study and write the table")
    add_input(correct)
    how = correct.add_mutually_exclusive_group(required=True)
    how.add_argument("--method", metavar="ID", help="see 'driftwell methods'")
    how.add_argument("--recipe", type=Path, metavar="FILE", help="a saved recipe")
    correct.add_argument(
        "--set", action="append", default=[], metavar="NAME=VALUE", help="a setting of the method"
    )
    correct.add_argument(
        "--filter",
        action="append",
        default=[],
        metavar="ID[=LIMIT]",
        help="leave out the features that fail it; see 'driftwell methods'",
    )
    correct.add_argument("--validate", action="store_true", help="also give the held-out figures")
    add_output(correct)
    correct.add_argument("--project", type=Path, metavar="FILE", help="also save a project")
    correct.add_argument("--save-recipe", type=Path, metavar="FILE", help="also save the recipe")
    correct.add_argument(
        "--freeze", action="store_true", help="put this study's target levels in the saved recipe"
    )
    delivering.add_options(correct)

    compare = command("compare", commands.compare, "rank the methods on a study")
    add_input(compare)
    compare.add_argument("--recipe", type=Path, metavar="FILE", help="try each inside this recipe")
    compare.add_argument("--json", action="store_true", help="print JSON instead of text")

    export = command("export", commands.export, "write a project's current result, or its report")
    export.add_argument("project", type=Path, metavar="PROJECT")
    add_output(export, required=False)

    simulating.add_options(command("simulate", simulating.simulate, "write a simulated study"))

    marking.add_options(command("mark", marking.mark, "score hand-ins against a simulated truth"))

    command("methods", commands.methods, "list the methods, their settings and the filters")
    return parser, list(choices.choices)


def run(
    arguments: Sequence[str], open_window: OpenWindow, make_report: MakeReport | None = None
) -> int:
    """Run a command, or open the window on the files named. Return the exit status."""
    for stream in (sys.stdout, sys.stderr):
        # A Windows console's code page lacks some of our characters, and many of the user's.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    try:
        return _dispatch(arguments, open_window, make_report)
    except DriftwellError as error:
        print(f"driftwell: {error}", file=sys.stderr)
        return _BAD_INPUT
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except Exception as error:
        print(f"driftwell: {record_exception(error)}", file=sys.stderr)
        return 1


def _dispatch(
    arguments: Sequence[str], open_window: OpenWindow, make_report: MakeReport | None
) -> int:
    """Run the command that the arguments name, or else open the window."""
    parser, names = _parser(make_report)
    if arguments and (arguments[0] in names or arguments[0].startswith("-")):
        options = parser.parse_args(arguments)
        if "run" not in options:
            parser.error("a command is required")
        forget_inputs()
        lower_process()
        options.run(options)
        sys.stdout.flush()
        return 0
    for argument in arguments:
        if not Path(argument).exists():
            parser.error(f"{quoted(argument)} is neither a file nor a command")
    return open_window([Path(argument) for argument in arguments])
