"""Checking a table that was read against itself, and asking wherever it may be misread."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from driftwell.engine.reading.formats.catalogue import format_named
from driftwell.engine.reading.layout import Layout, Role, Shape
from driftwell.engine.reading.mapping import Cells, Decisions
from driftwell.engine.reading.readers.tables import Content, PeakTable
from driftwell.engine.runtime.arrays import Floats
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.numbers import is_number
from driftwell.engine.runtime.text import listed, quoted
from driftwell.engine.study.decisions import Basis, Topic

_TOTAL = re.compile(r"total|\bsum\b|^sum|\ball\b", re.IGNORECASE)
_INJECTIONS_COMPARED, _MOST_FEATURES_SUMMED = 8, 20_000


def checked_content(
    layout: Layout, read_as: Callable[[Layout], Content], name: str, decisions: Decisions
) -> Content:
    """Read a table, and read it again whenever a check ends in another layout."""
    content = read_as(layout)
    for check in (_stacked_blocks, _decimal_mark, _words, _subtotals):
        if isinstance(content, PeakTable):
            content = read_as(layout := check(content, layout, Cells(name), decisions))
    if not isinstance(content, PeakTable):
        return replace(content, source=decisions.recorded_in(content.source))
    features = replace(content.features, rt_unit=_time_unit(content, layout, decisions))
    roster = replace(content.roster, source=decisions.recorded_in(content.source))
    return replace(content, roster=roster, features=features)


def _stacked_blocks(table: PeakTable, layout: Layout, cells: Cells, decisions: Decisions) -> Layout:
    """Ask which block to read, where the same rows come again under a title or after a gap."""
    roster = table.roster
    numbers = table.feature_numbers if roster.across else roster.numbers
    starts = [0, *(np.flatnonzero(np.diff(numbers) > 1) + 1).tolist()]
    if len(starts) == 1 or layout.shape is Shape.LONG or (layout.only_rows and roster.across):
        return layout
    telling = roster.having(Role.NAME, Role.ORDER, Role.TIME, Role.BATCH)
    rows = (
        table.features.names if roster.across else [*zip(*(f.cells for f in telling), strict=True)]
    )
    size = next((n for n in starts if n > 1 and rows[:n] == rows[n : 2 * n]), 0)
    if not size:
        return layout
    blocks, choices = {}, dict[str, str]()
    for count, (start, stop) in enumerate(pairwise([*range(0, len(rows), size), len(rows)]), 1):
        above = range(numbers[start - 1] if start else 0, numbers[start])
        title = next(filter(None, map(table.notes.get, above)), "")
        # A title starts with what all the blocks share, such as the program's version.
        choices[key := str(count)] = f"Block {count}: {title[-60:]}".removesuffix(": ")
        blocks[key] = range(numbers[start], numbers[stop - 1] + 1)
    message = (
        f"{cells.table} lists the same rows {len(blocks)} times, as when concentrations and areas "
        "stand one below the other. Which block has the intensities?"
    )
    choices["all"] = "Read all, as different rows"
    choice = decisions.ask("block", Topic.TABLE, message, choices, cells._replace(rows=blocks["1"]))
    return replace(layout, data_rows=blocks.get(choice, layout.data_rows))


def _decimal_mark(table: PeakTable, layout: Layout, cells: Cells, decisions: Decisions) -> Layout:
    """Ask what the mark is in numbers such as 1,234, if no other number shows it."""
    style = table.style
    if not style.doubtful or layout.decimal:
        return layout
    mark, other = (".", ",") if "." in style.doubtful else (",", ".")
    size = "larger" if style.decimal == mark else "smaller"
    readings = {"decimals": mark, "thousands": other}
    choices = {
        "decimals": "It is the decimal mark",
        "thousands": f"It sets off thousands: {style.doubtful.replace(mark, '')}",
    }
    message = (
        f"What is the {'point' if mark == '.' else 'comma'} in numbers such as {style.doubtful}? "
        f"Read the other way, they are 1,000 times {size}."
    )
    choices = dict(sorted(choices.items(), key=lambda each: readings[each[0]] != style.decimal))
    cells = cells._replace(columns=layout.having(Role.VALUE))
    choice = decisions.ask(
        "mark", Topic.NUMBERS, message, choices, cells, once=choices, finding="ambiguous-numbers"
    )
    return (
        layout if readings[choice] == style.decimal else replace(layout, decimal=readings[choice])
    )


def _words(table: PeakTable, layout: Layout, cells: Cells, decisions: Decisions) -> Layout:
    """Ask what words among the intensities mean. Refuse numbers that are written another way."""
    if not table.words:
        return layout
    wrong = [e for e in table.words if layout.is_strict or is_number(e.text.replace(" ", ""))]
    row, column, text, name = (wrong or table.words)[0]
    where = f"Row {row}{f' ({quoted(name)})' if name else ''} has {quoted(text)} under "
    where += f"{quoted(layout.labels[column])}, which is not a number."
    if wrong:
        hint = " If that column describes the samples, start its heading with meta:"
        raise DriftwellError(where + (hint if layout.shape is Shape.INJECTION_ROWS else ""))
    columns = {each.column for each in table.words}
    choices = {"gaps": "Such cells are gaps"}
    if len(columns) < len(layout.having(Role.VALUE)):
        choices["descriptions"] = "Such columns are not intensities"
    cells = cells._replace(columns=columns)
    if decisions.ask("words", Topic.NUMBERS, f"{where} What is it?", choices, cells) == "gaps":
        return layout
    role = Role.ANNOTATION if table.roster.across else Role.SAMPLE_INFO
    return _with_columns(layout, columns, role)


def _subtotals(table: PeakTable, layout: Layout, cells: Cells, decisions: Decisions) -> Layout:
    """Ask about features that are the sum of those next to them."""
    values, names = table.intensities, table.features.names
    if not table.feature_numbers or len(values) < 4 or len(names) > _MOST_FEATURES_SUMMED:
        return layout
    some = np.nan_to_num(values[:: len(values) // _INJECTIONS_COMPARED + 1])
    is_named = [_TOTAL.search(name) is not None for name in names]
    backwards = (len(names) - 1 - n for n in _sums(some[:, ::-1], is_named[::-1]))
    sums = sorted({*_sums(some, is_named), *backwards})
    if not sums:
        return layout
    places = [table.feature_numbers[n] for n in sums]
    message = f"{listed([quoted(names[n]) for n in sums])} equal the sum of their neighbours. "
    choices = {"totals": "Leave them out as totals", "features": "Keep them as features"}
    if not any(is_named[n] for n in sums):
        choices = dict(reversed(choices.items()))
    across, columns = table.roster.across, {place - 1 for place in places}
    cells = cells._replace(rows=places) if across else cells._replace(columns=columns)
    if decisions.ask("totals", Topic.TABLE, f"{message}What are they?", choices, cells) != "totals":
        return layout
    if across:
        return replace(layout, rows={**layout.rows, **dict.fromkeys(places, Role.IGNORED)})
    return _with_columns(layout, columns, Role.IGNORED)


def _sums(values: Floats, is_named: Sequence[bool]) -> list[int]:
    """Return the columns that equal the sum of a run of columns just before them."""
    running = np.concatenate([[0], np.cumsum(totals := np.abs(values).sum(axis=0))])
    # Each column's run would start where the running total was that much lower.
    starts = np.searchsorted(running, running[:-1] - totals * 1.0001)
    is_close = np.isclose(running[:-1] - running[starts], totals, rtol=1e-4) & (totals > 0)
    found = []
    for column in np.flatnonzero(is_close & (starts < np.arange(len(totals)))).tolist():
        parts, whole = values[:, starts[column] : column], values[:, column]
        is_several = totals[starts[column] : column].max() < 0.99 * totals[column]
        is_telling = is_named[column] or (is_several and len(set(whole.tolist())) > 3)
        if is_telling and np.allclose(parts.sum(axis=1), whole, rtol=1e-3, atol=0):
            found.append(column)
    return found


def _time_unit(table: PeakTable, layout: Layout, decisions: Decisions) -> str:
    """Return the unit of retention time. Ask if "seconds" would end the run within a minute."""
    times, unit = table.features.rt, table.features.rt_unit
    if not np.isfinite(times).any():
        return unit
    choices = {"min": "Minutes", "s": "Seconds"}
    is_short = bool(np.nanmax(times) <= 60)
    is_doubtful = unit == "s" and is_short and format_named(layout.format).rt_unit_varies
    if not is_doubtful and (unit == "s" or not (unit or is_short)):
        choices = dict(reversed(choices.items()))
    lead = "The retention times should be seconds, but none is over 60. " if is_doubtful else ""
    sure = None if is_doubtful else Basis.STATED if unit else Basis.GUESSED
    cells = Cells(table.source.name, columns=layout.having(Role.RT))
    message = f"{lead}What is the unit of retention time?"
    choice = decisions.ask("time-unit", Topic.NUMBERS, message, choices, cells, sure=sure)
    return choice if unit or choice != next(iter(choices)) else ""


def _with_columns(layout: Layout, columns: set[int], role: Role) -> Layout:
    roles = (role if n in columns else old for n, old in enumerate(layout.columns))
    return replace(layout, columns=tuple(roles))
