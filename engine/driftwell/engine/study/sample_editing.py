"""Copying, filling down and assigning by name, as cells for the sample table."""

import csv
import io
import re
from collections.abc import Sequence

from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.text import format_exact, quoted
from driftwell.engine.study import sample_table
from driftwell.engine.study.edits import SetCells
from driftwell.engine.study.injection import Injection
from driftwell.engine.study.model import Study
from driftwell.engine.study.name_patterns import name_matches
from driftwell.engine.study.sample_table import cell, column_key

#: An injection, and the key of a column.
Place = tuple[Injection, str]


def cells_as_text(study: Study, rows: Sequence[Injection], columns: Sequence[str]) -> str:
    """Return these cells as tab-separated text, for the clipboard."""
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerows([cell(study, each, column) for column in columns] for each in rows)
    return text.getvalue()


def fill_down_edit(study: Study, selected: Sequence[Place]) -> SetCells:
    """Return the edit that copies each column's first selected cell down. Orders count up."""
    cells = []
    for column in dict.fromkeys(column for _, column in selected):
        rows = [each for each, own in selected if own == column]
        for step, each in enumerate(rows):
            first = (
                format_exact(rows[0].order + step)
                if column == "order"
                else cell(study, rows[0], column)
            )
            cells.append((each.id, column, first))
    return SetCells(tuple(cells))


def add_column_edit(study: Study, title: str) -> SetCells:
    """Return the edit that adds an empty column."""
    column = column_key(study, title)
    if column in sample_table.columns(study):
        raise DriftwellError(f"There is a column {quoted(title)} already.")
    return SetCells(((study.injections[0].id, column, ""),))


def assign_by_name_edit(study: Study, pattern: str, column: str, value: str) -> SetCells:
    r"""Return the edit that sets a cell of every injection whose name matches the pattern.

    In `value`, \1 stands for the pattern's first group.
    """
    matches = name_matches(study, pattern)
    return SetCells(tuple((i, column, _expanded(value, match)) for i, match in matches.items()))


def _expanded(value: str, match: re.Match[str]) -> str:
    """Replace each reference to a group in `value` with the text that the group matched."""

    def group(reference: re.Match[str]) -> str:
        if int(reference[1]) > match.re.groups:
            raise DriftwellError(f"The pattern has no bracketed group for {reference[0]}.")
        return match[int(reference[1])] or ""

    return re.sub(r"\\([1-9])", group, value)
