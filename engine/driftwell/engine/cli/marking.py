"""The `mark` command."""

import json
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from pathlib import Path

import msgspec

from driftwell.engine.cli.commands import parse_settings
from driftwell.engine.cli.inputs import new_task
from driftwell.engine.cli.listings import aligned_lines
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.files import all_or_none
from driftwell.engine.study.simulation import simulate
from driftwell.engine.teaching.assignment import load_assignment
from driftwell.engine.teaching.marking import summaries
from driftwell.engine.teaching.marking.marks import Mark, Truth, files_to_mark, mark_files
from driftwell.engine.teaching.sliders import SEED, Sliders
from driftwell.engine.writing.single_sheet import write_sheet


def add_options(parser: ArgumentParser) -> None:
    """Add the command's options."""
    add = parser.add_argument
    add("files", nargs="+", type=Path, metavar="FILE", help="hand-ins, corrected tables or folders")
    truth = parser.add_mutually_exclusive_group(required=True)
    truth.add_argument("--assignment", type=Path, metavar="FILE", help="the one that was set")
    truth.add_argument("--seed", metavar="N", help="that of 'driftwell simulate'")
    add("--set", action="append", default=[], metavar="NAME=VALUE", help="as given to 'simulate'")
    add("--json", action="store_true", help="print JSON instead of text")
    add("--output", type=Path, metavar="FILE", help="also write the marks: .csv, .tsv or .xlsx")
    add("--feedback", type=Path, metavar="FOLDER", help="also write a text for each student")


def mark(options: Namespace) -> None:
    """Mark the files, and print the marks. It fails only if no file can be marked."""
    truth = _truth(options)
    marks = mark_files(files_to_mark(options.files), truth, new_task())
    problems = [f"{each.path} was not marked. {each.problem}" for each in marks if each.problem]
    if len(problems) == len(marks):
        raise DriftwellError("\n".join(problems))
    with all_or_none():
        if options.output:
            write_sheet(summaries.marks_sheet(marks), options.output, new_task())
        if options.feedback:
            summaries.write_feedback(marks, options.feedback)
    for problem in problems:
        print(f"Warning: {problem}", file=sys.stderr)
    print(_json(marks) if options.json else _text(marks))


def _truth(options: Namespace) -> Truth:
    if options.assignment is None:
        return simulate(Sliders(parse_settings(options.set) | {SEED.name: options.seed}).scenario)
    if options.set:
        raise DriftwellError("--set goes with --seed. An assignment holds its own settings.")
    return load_assignment(options.assignment)


def _json(marks: Sequence[Mark]) -> str:
    """Format the marks as JSON, with null for a figure that does not exist."""
    finite = msgspec.json.decode(msgspec.json.encode(summaries.marks_json(marks)))
    return json.dumps(finite, indent=2)


def _text(marks: Sequence[Mark]) -> str:
    """Format the marks as a table, followed by their notes."""
    figures = summaries.FIGURES
    rows = [["Student", *(each.heading for each in figures), "Answers", "Verdict"]]
    for one in marks:
        numbers = [each.text(one) for each in figures]
        rows.append([one.student, *numbers, summaries.answers_text(one), one.verdict])
    notes = [f"{one.student}: {note}" for one in marks for note in one.notes]
    return "\n".join([*aligned_lines(rows), "", *notes, summaries.class_sentence(marks)])
