"""A block of cells from a spreadsheet, as cells for the sample table."""

import csv
import io
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from driftwell.engine.reading.assembly.name_matching import match_names
from driftwell.engine.reading.formats.head import key
from driftwell.engine.reading.formats.vocabulary import PLAIN, role_of_label
from driftwell.engine.reading.layout import Role
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.text import counted, listed, quoted, unused_name
from driftwell.engine.study import sample_table
from driftwell.engine.study.edits import SetCells
from driftwell.engine.study.injection import Injection, InjectionType, parse_exclusion
from driftwell.engine.study.model import Study
from driftwell.engine.study.sample_editing import Place
from driftwell.engine.study.sample_table import META, TITLES, column_key, column_title

#: Rows of equal length.
_Block = list[list[str]]
_NEVER_EMPTY = ("type", "batch", "order")
_WITH_HEADINGS = "To paste by name, copy the headings too, with Name above the names."


@dataclass(frozen=True)
class Pasted:
    """`note` says where the cells went, if that is not simply at the selection."""

    edit: SetCells
    note: str = ""


def pasted(
    study: Study,
    text: str,
    rows: Sequence[Injection],
    columns: Sequence[str],
    selected: Sequence[Place],
) -> Pasted:
    """`rows` and `columns` run from the first selected cell to the table's end.

    One cell goes into every selected one. A block with headings and a column of names goes by
    those headings and names instead of by position.
    """
    block = _block(text)
    if (at := _name_column(study, block)) is not None:
        return _by_name(study, block, at)
    if not selected:
        raise DriftwellError(f"Select the cell to start at. {_WITH_HEADINGS}")
    if len(block) == len(block[0]) == 1:
        return Pasted(SetCells(tuple((each.id, column, block[0][0]) for each, column in selected)))
    return _by_position(study, block, rows, columns)


def _block(text: str) -> _Block:
    try:
        rows = list(csv.reader(io.StringIO(text, None), delimiter="\t", strict=True))
    except csv.Error:  # A quotation mark that is part of a cell would swallow the rows after it.
        rows = [line.split("\t") for line in text.splitlines()]
    if not rows:
        raise DriftwellError("The clipboard is empty.")
    width = max(1, *map(len, rows))
    return [[cell.strip() for cell in row] + [""] * (width - len(row)) for row in rows]


def _rows_named(study: Study, names: Sequence[str]) -> list[int | None]:
    return match_names([names], [[each.name for each in study.injections]], {}).rows


def _are_names(study: Study, cells: Sequence[str]) -> bool:
    """Numbers are not taken for names, since orders and weights would often pass for them."""
    words = [cell for cell in cells if any(map(str.isalpha, cell))]
    return 2 * sum(row is not None for row in _rows_named(study, words)) > sum(map(bool, cells))


def _name_column(study: Study, block: _Block) -> int | None:
    """In a block with headings, the column that names the most injections."""
    headings, *body = block
    # A row of data can say "Sample" too, as its type.
    if len(headings) < 2 or not body or any(n is not None for n in _rows_named(study, headings)):
        return None
    found = {}
    for at, (heading, *cells) in enumerate(zip(*block, strict=True)):
        is_called_so = role_of_label(heading) is Role.NAME
        if is_called_so or (_are_names(study, cells) and _looks_like_headings(block)):
            found[at] = sum(row is not None for row in _rows_named(study, cells)), is_called_so
    if not any(count for count, _ in found.values()) and not _looks_like_headings(block):
        return None
    return max(found, key=found.__getitem__, default=None)


def _looks_like_headings(block: _Block) -> bool:
    """Words, none of which comes again in its column."""
    return all(
        not first or (any(map(str.isalpha, first)) and first not in rest)
        for first, *rest in zip(*block, strict=True)
    )


def _targets(study: Study, headings: dict[int, str]) -> dict[int, str]:
    """A column for each heading. No two share one, and a column's own title comes first."""
    known, has_groups = sample_table.columns(study), any(each.group for each in study.injections)
    targets: dict[int, str] = {}
    for at in sorted(headings, key=lambda at: column_key(study, headings[at]) not in known):
        column, role = column_key(study, headings[at]), role_of_label(headings[at])
        taken = {"name", *targets.values()}
        # "Genotype" may be the group, but must not replace groups that are there.
        is_loose = role is Role.GROUP and has_groups and key(headings[at]) not in PLAIN[role]
        if column not in known and role and role.value in TITLES.keys() - taken and not is_loose:
            column = role.value
        if column in taken:
            titles = {column_title(each) for each in (*taken, *TITLES)}
            column = META + unused_name(column_title(column), titles)
        targets[at] = column
    return dict(sorted(targets.items()))


def _by_name(study: Study, block: _Block, at: int) -> Pasted:
    headings, body = block[0], [row for row in block[1:] if row[at]]
    names = [row[at] for row in body]
    rows, uses = _rows_named(study, names), Counter(names)
    unknown = [name for name, row in zip(names, rows, strict=True) if row is None]
    found = set(names) - set(unknown)
    if twice := [
        quoted(name)
        for name in dict.fromkeys(unknown)
        if uses[name] > 1 and _rows_named(study, [name]) != [None]
    ]:
        raise DriftwellError(f"Nothing was pasted: there are too many rows for {listed(twice)}.")
    strangers = f"no injection is called {listed([quoted(name) for name in unknown])}"
    if not found:
        raise DriftwellError(f"Nothing was pasted: {strangers if names else 'there are no names'}.")
    targets = _targets(study, {n: h for n, h in enumerate(headings) if h and n != at})
    if not targets:
        raise DriftwellError("Nothing was pasted: no column beside the names has a heading.")
    cells = tuple(
        (study.injections[row].id, column, values[n])
        for row, values in zip(rows, body, strict=True)
        for n, column in targets.items()
        if row is not None and (values[n] or column not in _NEVER_EMPTY)
    )
    went = [
        title
        if (title := column_title(column)).casefold() == headings[n].casefold()
        else f"{headings[n]} as {title}"
        for n, column in targets.items()
    ]
    reached = set(rows) - {None}
    notes = [f"Pasted {listed(went, most=8)} for {counted(len(reached), 'injection')}, by name."]
    if unknown:
        notes.append(f"Left out {counted(len(unknown), 'row')}: {strangers}.")
    if any(row[n] for row in body for n, h in enumerate(headings) if not h and n != at):
        notes.append("Left out the cells that have no heading.")
    if missed := [
        each.name
        for row, each in enumerate(study.injections)
        if row not in reached and each.type is InjectionType.SAMPLE
    ]:
        notes.append(f"No row was for {counted(len(missed), 'sample')}: {listed(missed)}.")
    return Pasted(SetCells(cells), " ".join(notes))


def _by_position(
    study: Study, block: _Block, rows: Sequence[Injection], columns: Sequence[str]
) -> Pasted:
    note = ""
    if len(block) > 1 and _heads(study, block, columns):
        block, note = block[1:], "The first row was taken for headings, and left out."
    height = max((n + 1 for n, row in enumerate(block) if any(row)), default=0)
    width = max((n + 1 for row in block for n, cell in enumerate(row) if cell), default=0)
    if height > len(rows) or width > len(columns):
        raise DriftwellError(
            f"The clipboard has {counted(height, 'row')} of {counted(width, 'cell')}, but from "
            f"here there is room for {counted(len(rows), 'row')} of {len(columns):,}. "
            f"{_WITH_HEADINGS}"
        )
    for column, cells in zip(columns, zip(*block, strict=True), strict=False):
        if column == "name" or (width > 1 and _are_names(study, cells)):
            _refuse_other_order(study, cells, rows)
        if column == "exclusion" != columns[0] != "name" and all(map(parse_exclusion, cells)):
            raise DriftwellError(
                f"Nothing was pasted: {quoted(cells[0])} would land under Excluded, and exclude "
                f"{quoted(rows[0].name)}. {_WITH_HEADINGS}"
            )
    placed = (
        (each.id, column, value)
        for each, values in zip(rows, block, strict=False)
        for column, value in zip(columns, values, strict=False)
    )
    return Pasted(SetCells(tuple(placed)), note)


def _heads(study: Study, block: _Block, columns: Sequence[str]) -> bool:
    """Whether the block starts with the heading of the column that it goes into."""
    (first, *rest), column = next(zip(*block, strict=True)), columns[0]
    role = role_of_label(first)
    is_title = column_key(study, first) == column or (role is not None and role.value == column)
    return is_title and first not in rest


def _refuse_other_order(study: Study, names: Sequence[str], rows: Sequence[Injection]) -> None:
    """Or a sheet sorted another way would put each sample's name on another's intensities."""
    for name, row, each in zip(names, _rows_named(study, names), rows, strict=False):
        if row is not None and each.name not in (name, study.injections[row].name):
            raise DriftwellError(
                f"Nothing was pasted: the row for {quoted(name)} would land on "
                f"{quoted(each.name)}. {_WITH_HEADINGS}"
            )
