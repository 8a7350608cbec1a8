"""Cells that are typed or pasted into the table of internal standards."""

import csv
import io
import re
from collections.abc import Sequence
from typing import NamedTuple

from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.numbers import NumberStyle
from driftwell.engine.runtime.text import format_exact, quoted
from driftwell.engine.steps.standards.assignment import WORDS
from driftwell.engine.study.model import Features

_HEADING = re.compile(r".*(standard|istd|\bis\b|amount|conc).*", re.IGNORECASE)


class Entries(NamedTuple):
    """Changes to the standards and to the amounts, by feature name. "" removes an entry."""

    pairs: dict[str, str]
    amounts: dict[str, str]


def pasted_standards(
    features: Features, text: str, selected: Sequence[str], into_amounts: bool
) -> Entries:
    """Read a block of cells from a spreadsheet.

    Rows of several cells start with a feature's name, followed by its standard, an amount, or both.
    A single column goes in at the `selected` analytes, and a single cell into all of them.
    """
    rows = [[c.strip() for c in row] for row in csv.reader(io.StringIO(text), delimiter="\t")]
    names = {name.casefold(): name for name in features.by_name}
    if rows and len(rows[0]) > 1 and rows[0][0].casefold() not in names:
        rows = rows[1:] if any(map(_HEADING.fullmatch, rows[0])) else rows
    if not any(map(any, rows)):
        raise DriftwellError("There is nothing to paste. Copy the cells in a spreadsheet first.")
    if max(map(len, rows)) == 1:
        cells = ["".join(row) for row in rows]
        if len(cells) > len(selected):
            raise DriftwellError("There are more cells than rows. Copy the analytes' names too.")
        cells = cells * len(selected) if len(cells) == 1 else cells
        return typed_standards(features, dict(zip(selected, cells, strict=False)), into_amounts)
    standards, amounts = dict[str, str](), dict[str, str]()
    for name, *cells in filter(any, rows):
        if name.casefold() not in names:
            raise DriftwellError(f"The study has no feature {quoted(name)}. Nothing was pasted.")
        for cell in filter(None, cells):
            is_amount = cell.casefold() not in names and re.fullmatch(r"[-+\d.,eE ]+", cell)
            (amounts if is_amount else standards)[names[name.casefold()]] = cell
    return Entries(
        typed_standards(features, standards, False).pairs,
        typed_standards(features, amounts, True).amounts,
    )


def typed_standards(features: Features, cells: dict[str, str], are_amounts: bool) -> Entries:
    """Check the standards or the amounts that were given for some features."""
    if are_amounts:
        style = NumberStyle.detect(cells.values(), separator=",")
        return Entries({}, {name: _amount(name, cell, style) for name, cell in cells.items()})
    known = {name.casefold(): name for name in ("", *WORDS, *features.by_name)}
    for name, cell in cells.items():
        if cell.casefold() not in known:
            raise DriftwellError(
                f"The standard of {quoted(name)}, {quoted(cell)}, is not a feature of the study."
            )
    return Entries({name: known[cell.casefold()] for name, cell in cells.items()}, {})


def _amount(name: str, cell: str, style: NumberStyle) -> str:
    if not cell:
        return ""
    if cell == style.doubtful:
        raise DriftwellError(f"{quoted(cell)} can be read in two ways. Write it without a comma.")
    try:
        number = style.parse(cell)
    except ValueError:
        number = 0
    if not 0 < number < float("inf"):
        raise DriftwellError(
            f"The amount for {quoted(name)}, {quoted(cell)}, is not a positive number."
        )
    return format_exact(number)
