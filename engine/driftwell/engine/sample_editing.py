"""Pasting, filling down and assigning by name, as cells for the sample table."""

import csv
import io
import re
from collections.abc import Sequence

from driftwell.engine import sample_table
from driftwell.engine.edits import SetCells
from driftwell.engine.errors import DriftwellError
from driftwell.engine.importing.name_matching import match_names
from driftwell.engine.injection import Injection
from driftwell.engine.io.formats.vocabulary import role_of_label
from driftwell.engine.patterns import name_search
from driftwell.engine.sample_table import TITLES, cell, column_titled
from driftwell.engine.study import Study
from driftwell.engine.text import counted, exact, listed, quoted

#: An injection, and the key of a column.
Place = tuple[Injection, str]


def copied(study: Study, rows: Sequence[Injection], columns: Sequence[str]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerows([cell(study, each, column) for column in columns] for each in rows)
    return text.getvalue()


def pasted(
    study: Study,
    text: str,
    rows: Sequence[Injection],
    columns: Sequence[str],
    selected: Sequence[Place],
) -> SetCells:
    """`rows` and `columns` run from the first selected cell to the table's end.

    One cell goes into every selected one. A block with headings, one of them the names', goes by
    those headings and names instead of by position.
    """
    try:
        block = [row or [""] for row in csv.reader(io.StringIO(text, None), delimiter="\t")]
    except csv.Error as error:
        raise DriftwellError("The clipboard does not hold a table.") from error
    if not block:
        raise DriftwellError("The clipboard is empty.")
    headings = [_column(study, heading) for heading in block[0]]
    if "name" in headings and len(headings) > 1 and len(block) > 1 and _are_headings(study, block):
        return _by_name(study, headings, block[1:])
    if not selected:
        raise DriftwellError("Select the cell to start at, or copy the headings and names too.")
    if len(block) == len(block[0]) == 1:
        return SetCells(tuple((each.id, column, block[0][0]) for each, column in selected))
    if len(block) > len(rows) or max(map(len, block)) > len(columns):
        raise DriftwellError(
            f"The clipboard has {counted(len(block), 'row')} of "
            f"{counted(max(map(len, block)), 'cell')}, but from here there is room for "
            f"{len(rows):,} of {len(columns):,}."
        )
    return SetCells(
        tuple(
            (each.id, column, value)
            for each, values in zip(rows, block, strict=False)
            for column, value in zip(columns, values, strict=False)
        )
    )


def _column(study: Study, heading: str) -> str:
    role = role_of_label(heading)
    return role.value if role and role.value in TITLES else column_titled(study, heading)


def _are_headings(study: Study, block: Sequence[Sequence[str]]) -> bool:
    """A row of data can say "Sample" too, as its type."""
    return not {each.name for each in study.injections} & set(block[0])


def _by_name(study: Study, headings: Sequence[str], block: Sequence[Sequence[str]]) -> SetCells:
    at = headings.index("name")
    block = [row for row in block if len(row) > at and row[at].strip()]
    names = [row[at].strip() for row in block]
    rows = match_names([names], [[each.name for each in study.injections]], {}).rows
    if unknown := [quoted(name) for name, row in zip(names, rows, strict=True) if row is None]:
        raise DriftwellError(f"Nothing was pasted: no injection is called {listed(unknown)}.")
    return SetCells(
        tuple(
            (study.injections[row].id, column, value)
            for row, values in zip(rows, block, strict=True)
            for column, value in zip(headings, values, strict=False)
            if row is not None and column not in ("name", "meta:")
        )
    )


def filled_down(study: Study, selected: Sequence[Place]) -> SetCells:
    """Each column's first selected cell goes into the others. Orders count on from it."""
    cells = []
    for column in dict.fromkeys(column for _, column in selected):
        rows = [each for each, own in selected if own == column]
        for step, each in enumerate(rows):
            first = (
                exact(rows[0].order + step) if column == "order" else cell(study, rows[0], column)
            )
            cells.append((each.id, column, first))
    return SetCells(tuple(cells))


def with_column(study: Study, title: str) -> SetCells:
    column = column_titled(study, title)
    if column in sample_table.columns(study):
        raise DriftwellError(f"There is a column {quoted(title)} already.")
    return SetCells(((study.injections[0].id, column, ""),))


def assigned(study: Study, pattern: str, column: str, value: str) -> SetCells:
    r"""The value for every injection whose name matches. In it, \1 is the pattern's first group."""
    search, cells = name_search(pattern), []
    for injection in study.injections:
        if match := search(injection.name):
            cells.append((injection.id, column, _expanded(value, match)))
    if not cells:
        raise DriftwellError(f"No injection's name matches {quoted(pattern)}.")
    return SetCells(tuple(cells))


def _expanded(value: str, match: re.Match[str]) -> str:
    def group(reference: re.Match[str]) -> str:
        if int(reference[1]) > match.re.groups:
            raise DriftwellError(f"The pattern has no bracketed group for {reference[0]}.")
        return match[int(reference[1])] or ""

    return re.sub(r"\\([1-9])", group, value)
