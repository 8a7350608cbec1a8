"""Which tables are peak tables and which describe them, given all the files that came together."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice

from driftwell.engine.reading.formats.catalogue import format_named
from driftwell.engine.reading.formats.feature_rows import FORMAT as FEATURE_ROWS
from driftwell.engine.reading.formats.intensity_columns import is_like_injection
from driftwell.engine.reading.grid import Row
from driftwell.engine.reading.layout import REMEMBERED, Layout, Role, Shape, is_data
from driftwell.engine.reading.mapping import Cells, Decisions, Logged, Mapping, choice_key
from driftwell.engine.reading.source_tables import SourceTable
from driftwell.engine.runtime.files import reading
from driftwell.engine.runtime.limits import MAX_INJECTIONS
from driftwell.engine.runtime.text import listed, quoted
from driftwell.engine.study.decisions import Topic
from driftwell.engine.study.sample_names import mentions_qc, stem

#: A table with more columns of numbers than this is never a sample sheet or a feature table.
_MOST_FIGURES = 60
#: A sheet's names are looked for in this many of its first columns.
_NAMING_COLUMNS = 12
_DESCRIBING = re.compile(r"meta.?data|sample.?(info|sheet)|annotation|summary|stat(istic|s)", re.I)
_PROCESSED = re.compile(r"(?<!un)(?<!non.)norm|scaled|imp|log|corr|heat|ratio|fold|result", re.I)
_RAW = re.compile(r"raw|orig|area|height|intensit|peak", re.I)
_LISTS = {Shape.INJECTION_ROWS: Shape.SAMPLE_SHEET, Shape.FEATURE_ROWS: Shape.FEATURE_LIST}


def resolve_table_roles(tables: Sequence[SourceTable], mapping: Mapping) -> list[SourceTable]:
    """Return the tables under the layouts that the mapping and the other tables give them."""
    tables = [each.following(mapping) for each in tables]
    tables = _with_sheets_known_by_names(tables)
    for resolve in (_by_title, _as_feature_table, _as_sample_sheet, _turned_to_fit):
        tables = [resolve(t, tables) if t.layout and not _is_settled(t) else t for t in tables]
    for path in dict.fromkeys(each.path for each in tables):
        own = [t for t in tables if t.path == path and t.has_intensities and not t.is_mapped]
        if len(own) > 1:
            chosen = _chosen_sheets(own, mapping)
            tables = [chosen.get(t) or replace(t, layout=None) if t in own else t for t in tables]
    tables = [t if _is_settled(t) else _with_listed_features(t, tables) for t in tables]
    tables = [t if _is_settled(t) else _with_listed_injections(t, tables, mapping) for t in tables]
    # The questions on a layout that is no longer in force do not matter.
    return [_without_layout_questions(t) if _is_settled(t) else t for t in tables]


def _is_settled(table: SourceTable) -> bool:
    return table.is_mapped or not table.layout or table.layout.format == REMEMBERED


def _without_layout_questions(table: SourceTable) -> SourceTable:
    return replace(table, log=tuple(e for e in table.log if e.decision.code == "sheet"))


def _layout(table: SourceTable) -> Layout:
    assert table.layout is not None
    return table.layout


def _value_headings(table: SourceTable) -> list[str]:
    return [_layout(table).labels[n] for n in _layout(table).having(Role.VALUE)]


def _cells(table: SourceTable, columns: Sequence[int], rows: Iterable[Row]) -> set[str]:
    data = islice(filter(partial(is_data, _layout(table)), rows), MAX_INJECTIONS if columns else 0)
    with reading(table.path):
        return {
            stem(table.grid.text(c)) for row in data for n in columns for c in row.cells[n : n + 1]
        }


def _other_peak_tables(table: SourceTable, tables: Sequence[SourceTable]) -> list[SourceTable]:
    """Return the peak tables that this one could describe, unless it has too many numbers."""
    is_small = len(_value_headings(table)) <= _MOST_FIGURES
    return [each for each in tables if is_small and each is not table and each.has_intensities]


def _with_sheets_known_by_names(tables: Sequence[SourceTable]) -> list[SourceTable]:
    """Make a sample sheet of a table in which a column lists another table's injections."""
    headings = {
        each: set(map(stem, _value_headings(each)))
        for each in tables
        if each.layout and each.layout.shape is Shape.FEATURE_ROWS and _is_orientation_known(each)
    }

    def as_sheet(table: SourceTable) -> SourceTable:
        if table.is_mapped or (table.layout and (_is_settled(table) or not _may_be_sheet(table))):
            return table
        others = [names for each, names in headings.items() if each is not table]
        sheet = table.shaped(Shape.SAMPLE_SHEET) if others else table
        if not others or not sheet.layout:
            return table
        layout = sheet.layout
        for column in range(min(len(layout.columns), _NAMING_COLUMNS)):
            cells = _cells(sheet, [column], table.grid.head) - {""}
            is_wordy = not all(map(str.isdecimal, cells))
            if is_wordy and any(len(cells & names) > max(len(cells) / 2, 2) for names in others):
                roles: list[Role] = [
                    Role.ALIAS if role is Role.NAME else role for role in layout.columns
                ]
                roles[column] = Role.NAME
                return replace(sheet, layout=replace(layout, columns=tuple(roles)))
        return table

    return list(map(as_sheet, tables))


def _is_orientation_known(table: SourceTable) -> bool:
    return not any(each.decision.code == "rows" and each.decision.is_open for each in table.log)


def _may_be_sheet(table: SourceTable) -> bool:
    """Return whether a table was taken for something else, and has few enough numbers."""
    is_other = _layout(table).shape not in (Shape.SAMPLE_SHEET, Shape.RUN_LIST, Shape.LONG)
    return is_other and len(_value_headings(table)) <= _MOST_FIGURES


def _with_listed_injections(
    table: SourceTable, tables: Sequence[SourceTable], mapping: Mapping
) -> SourceTable:
    """Let a sheet that lists nearly all the injections settle which other columns are none."""
    layout = _layout(table)
    sheets = [
        t for t in tables if t.layout and t.layout.shape in (Shape.SAMPLE_SHEET, Shape.RUN_LIST)
    ]
    if layout.shape is not Shape.FEATURE_ROWS or not sheets:
        return table
    names = {
        name
        for each in sheets
        for name in _cells(each, _layout(each).having(Role.NAME, Role.ALIAS), each.grid.rows())
    }
    values = layout.having(Role.VALUE)
    unlisted = [n for n in values if stem(layout.labels[n]) not in names]
    if len(unlisted) > 0.2 * len(values):
        return table

    def is_settled(logged: Logged) -> bool:
        is_open = logged.decision.code == "columns" and logged.decision.is_open
        headings = (layout.labels[n] for n in logged.cells.columns)
        return is_open and not any(stem(e) in names or is_like_injection(e) for e in headings)

    table = replace(table, log=tuple(each for each in table.log if not is_settled(each)))
    inner = [n for n in values if n not in unlisted]
    asked = {n for e in table.log if "columns" in e.decision.code for n in e.cells.columns}
    strays = [n for n in unlisted if not inner[0] < n < inner[-1] and n not in asked]
    strays = [n for n in strays if not is_like_injection(layout.labels[n])]
    if not strays:
        return table
    decisions = Decisions(mapping)
    message = f"No sheet lists {listed([quoted(layout.labels[n]) for n in strays])}. What are they?"
    choices = {"injections": "They are injections", "annotations": "They describe the features"}
    choice = decisions.ask("unlisted", Topic.TABLE, message, choices, Cells(columns=strays))
    dropped = strays if choice == "annotations" else []
    roles = (Role.ANNOTATION if n in dropped else role for n, role in enumerate(layout.columns))
    layout = replace(layout, columns=tuple(roles))
    return replace(table, layout=layout, log=(*table.log, *decisions.log))


def _by_title(table: SourceTable, tables: Sequence[SourceTable]) -> SourceTable:
    """Make a list of a sheet called "Summary" or "Metadata", if another has far more numbers."""
    layout = _layout(table)
    widest = max(len(_value_headings(t)) for t in tables if t.path == table.path and t.layout)
    is_list = _DESCRIBING.search(table.grid.name) and 2 * len(_value_headings(table)) < widest
    if is_list and layout.shape in _LISTS:
        return table.shaped(_LISTS[layout.shape], layout.header_row)
    return table


def _as_feature_table(table: SourceTable, tables: Sequence[SourceTable]) -> SourceTable:
    """Make a feature table of one that lists another's features, or has the m/z that it lacks."""
    layout, others = _layout(table), _other_peak_tables(table, tables)
    if layout.rows or sum(map(mentions_qc, _value_headings(table))) > 2:
        return table
    is_list = any(_listing_column(table, other) is not None for other in others)
    if layout.shape is Shape.FEATURE_ROWS and layout.having(Role.MZ, Role.RT):
        own = set(_value_headings(table))
        lacking = (
            each
            for each in others
            if not _layout(each).having(Role.MZ, Role.RT)
            or (_layout(each).shape is Shape.LONG and not any(map(is_like_injection, own)))
        )
        is_list = is_list or any(own.isdisjoint(_value_headings(each)) for each in lacking)
    return table.shaped(Shape.FEATURE_LIST, layout.header_row) if is_list else table


def _listing_column(table: SourceTable, peaks: SourceTable) -> int | None:
    """Return the column of `table` that names the features which `peaks` has in its headings."""
    if _layout(peaks).shape is not Shape.INJECTION_ROWS or _layout(peaks).format == FEATURE_ROWS:
        return None
    ours, theirs = (_cells(e, _layout(e).having(Role.NAME), e.grid.head) for e in (table, peaks))
    if ours & theirs or _layout(table).states(Role.ORDER):
        return None
    features = set(map(stem, _value_headings(peaks)))
    for column in range(min(len(_layout(table).columns), 8)):
        cells = _cells(table, [column], table.grid.head)
        if len(cells & features) > max(0.8 * len(cells), 2):
            return column
    return None


def _as_sample_sheet(table: SourceTable, tables: Sequence[SourceTable]) -> SourceTable:
    """Make a sample sheet of a table whose columns of numbers made it look like a peak table."""
    layout, others = _layout(table), _other_peak_tables(table, tables)

    def describes(other: SourceTable) -> bool:
        theirs = _layout(other)
        ours, its = ([e.states(r) for r in (Role.ORDER, Role.TYPE)] for e in (layout, theirs))
        adds = ours > its and not its[0] and set(_value_headings(table)).isdisjoint(theirs.labels)
        if other.path == table.path and theirs.shape is Shape.FEATURE_ROWS:
            # A workbook may hold several assays, and tables that are none.
            names = set(map(stem, _value_headings(other)))
            columns = layout.having(Role.NAME, Role.ALIAS)
            return Role.NAME in theirs.rows.values() or bool(
                names & _cells(table, columns, table.grid.rows())
            )
        if other.path == table.path and _RAW.search(table.grid.name):
            return False
        return adds or theirs.shape is not Shape.INJECTION_ROWS or bool(theirs.facts)

    # A known program's sheet keeps its format, which has that program's words for the types.
    is_any_sheet = layout.shape is Shape.SAMPLE_SHEET and not format_named(layout.format).signatures
    may_be_sheet = layout.shape is Shape.INJECTION_ROWS and not layout.facts
    if (is_any_sheet and others) or (may_be_sheet and any(map(describes, others))):
        return table.shaped(Shape.SAMPLE_SHEET, layout.header_row)
    return table


def _turned_to_fit(table: SourceTable, tables: Sequence[SourceTable]) -> SourceTable:
    """Settle which way a bare matrix lies, by the names in a sample sheet."""
    layout = _layout(table)
    if _is_orientation_known(table):
        return table
    down = _cells(table, layout.having(Role.FEATURE, Role.NAME)[:1], table.grid.head)
    across = set(map(stem, _value_headings(table)))
    for sheet in (each for each in tables if each.layout and not each.has_intensities):
        names = _cells(sheet, _layout(sheet).having(Role.NAME), sheet.grid.rows())
        fits = {Shape.INJECTION_ROWS: len(names & down), Shape.FEATURE_ROWS: len(names & across)}
        if 2 * max(fits.values()) > min(len(down), len(across)):
            if (shape := max(reversed(fits), key=fits.__getitem__)) is not layout.shape:
                return table.shaped(shape, layout.header_row)
            return replace(table, log=tuple(e for e in table.log if e.decision.code != "rows"))
    return table


def _chosen_sheets(
    sheets: Sequence[SourceTable], mapping: Mapping
) -> dict[SourceTable, SourceTable]:
    """Ask which of a workbook's peak tables to read. The guess is the first large, raw one."""
    sizes = {each: len(_value_headings(each)) * each.grid.height for each in sheets}

    def rank(table: SourceTable) -> tuple[bool, bool, bool]:
        is_small, title = 5 * sizes[table] < max(sizes.values()), table.grid.name
        return is_small, bool(_PROCESSED.search(title)), not _RAW.search(title)

    keyed: dict[str, SourceTable] = {}
    for each in sorted(sheets, key=rank):
        keyed[choice_key(each.grid.name, [*keyed, "all"])] = each
    choices = {key: f"Read {each.grid.name}" for key, each in keyed.items()}
    message = (
        f"{sheets[0].path.name} has several sheets that look like peak tables. Which is meant?"
    )
    decisions = Decisions(mapping)
    choice = decisions.ask(
        "sheet", Topic.TABLE, message, choices | {"all": "Read them all"}, finding="sheets-not-read"
    )
    first, *others = sheets if choice == "all" else [keyed[choice]]
    return {first: replace(first, log=(*decisions.log, *first.log))} | {
        each: each for each in others
    }


def _with_listed_features(table: SourceTable, tables: Sequence[SourceTable]) -> SourceTable:
    """Where a sheet of its workbook lists a table's features, make details of the other columns."""
    layout = _layout(table)
    for other in tables:
        is_list = other.path == table.path and other.layout and not other.has_intensities
        if is_list and (at := _listing_column(other, table)) is not None:
            names = _cells(other, [at], other.grid.rows())
            first = next(n for n in layout.having(Role.VALUE) if stem(layout.labels[n]) in names)
            roles = [Role.SAMPLE_INFO if r is Role.VALUE else r for r in layout.columns[:first]]
            known = "QC-MXP" if "UID" in _layout(other).labels else layout.format
            layout = replace(layout, format=known, columns=(*roles, *layout.columns[first:]))
            log = tuple(each for each in table.log if each.decision.code != "sample-columns")
            return replace(table, layout=layout, log=log)
    return table
