"""The layout of a table with a row per injection: a peak table, a sample sheet or a run list."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise, takewhile

from driftwell.engine.reading.feature_names import features_named
from driftwell.engine.reading.formats.catalogue import Format
from driftwell.engine.reading.formats.head import Head, Line, filled_cells, holds_words
from driftwell.engine.reading.formats.intensity_columns import is_figure, is_mostly_words
from driftwell.engine.reading.formats.measures import (
    Measures,
    chosen_measure,
    facts_in,
    measures_of_any_program,
)
from driftwell.engine.reading.formats.vocabulary import (
    ALIAS,
    AUTOSAMPLER,
    COUNTERS,
    COVARIATE_WORDS,
    FEATURE_NAMES,
    OF_INJECTIONS,
    PLAIN,
    SAMPLE_FIGURES,
    TIME,
    bare,
    found_roles,
    is_meta,
    place_roles,
    role_of_label,
)
from driftwell.engine.reading.layout import PLAIN_FORMAT, Fact, Layout, Role, Shape
from driftwell.engine.reading.mapping import Cells
from driftwell.engine.runtime.numbers import is_number
from driftwell.engine.runtime.text import listed, quoted
from driftwell.engine.runtime.timestamps import looks_like_time
from driftwell.engine.study.decisions import Topic
from driftwell.engine.study.sample_names import mentions_qc, words

PLAIN_COLUMNS = ("sample", "type", "batch", "order", "group")
RUN_LIST = "run list"
_NAMES = {
    Shape.INJECTION_ROWS: "injections in rows",
    Shape.SAMPLE_SHEET: "sample sheet",
    Shape.RUN_LIST: RUN_LIST,
}
_FLAGS = re.compile("(is)?qc|blank|reference|sample")
_FRACTION = re.compile(r"[.,]\d*[1-9]")
_MOST_SAMPLE_COLUMNS = 80


def is_exactly_plain(line: Line) -> bool:
    """Return whether a line starts with the plain layout's five headings."""
    return tuple(line.keys[line.indent : line.indent + len(PLAIN_COLUMNS)]) == PLAIN_COLUMNS


def described(head: Head) -> Line | None:
    """Return the headings that name the injection and say something more of it."""
    for line in head.lines:
        roles, body = set(found_roles(line, OF_INJECTIONS).values()), head.below(line)
        if Role.MZ in place_roles(line).values() and not _states_the_run(line):
            return None
        more = bool(roles - {Role.NAME, Role.INCLUSION}) or len(line.matching(AUTOSAMPLER)) > 1
        more = more or (Role.NAME in roles and bool(line.matching(COUNTERS)))
        # A row of classes can have such words too, but has them again and again.
        # A table without names is known by its order or batch, beside headings that are words.
        is_nameless = {Role.ORDER, Role.BATCH} & roles and len(set(line.keys)) > 2
        is_listed = is_nameless or name_column(line, body) is not None
        if more and is_listed and not _repeats_itself(line):
            is_vague = roles <= {Role.NAME, Role.GROUP, Role.TYPE}
            return None if is_vague and qcs_are_columns(line, body) else line
    return None


def _repeats_itself(line: Line) -> bool:
    keys = [each for each in line.keys if each]
    return len(line.cells) > 8 and 3 * len(set(keys)) < len(keys) and line.find("order") is None


def _states_the_run(line: Line) -> bool:
    return {Role.NAME, Role.TYPE, Role.ORDER} <= set(found_roles(line, PLAIN).values())


def qcs_are_columns(line: Line, body: Sequence[Line]) -> bool:
    """Return whether QCs are named in the headings of numbers, and not down the first columns."""
    named = name_column(line, body, guess=True) or 0
    hinted = (n for n, text in enumerate(line.texts) if re.search("qc|pool", text, re.IGNORECASE))
    return sum(
        mentions_qc(line.texts[n]) and not holds_words(n, body) for n in hinted
    ) > 1 and not any(mentions_qc(each.text(n)) for each in body for n in (named, named + 1))


def name_column(line: Line, body: Sequence[Line], guess: bool = False) -> int | None:
    """Return the column of the injections' names: by its heading, or else the first free one."""
    known = [n for each in OF_INJECTIONS[Role.NAME] if (n := line.find(each)) is not None]
    flags = _flags(line, body) if len(known) > 1 else ()
    if known := [n for n in known if n not in flags]:
        return next((n for n in known if filled_cells(n, body)), known[0])
    first = min((each.indent for each in body), default=line.reach)
    if first >= line.reach:
        return None
    roles = found_roles(line, OF_INJECTIONS)
    # As in "Order, Probe": the names are then the first words that differ in every row.
    taken = {*roles, *line.matching(TIME)}
    others = (n for n in range(first, min(line.reach, first + 8)) if n not in taken)
    wordy = (n for n in others if holds_words(n, body) and line.keys[n] not in FEATURE_NAMES)
    distinct = next((n for n in wordy if len(set(filled_cells(n, body))) == len(body)), None)
    if first in roles:
        return distinct if {Role.ORDER, Role.BATCH} & set(roles.values()) else None
    unclaimed = line.keys[first] == "id" or line.keys[first] not in FEATURE_NAMES
    # In a matrix without names, the first column is one more feature.
    cells = filled_cells(first, body)
    if line.keys[first] and all(map(is_number, cells)) and any(map(_FRACTION.search, cells)):
        return None
    if not unclaimed or not (guess or first + 1 < line.reach):
        return None
    return first if distinct is None or line.keys[first] == "id" else distinct


def propose(
    head: Head,
    line: Line,
    shape: Shape | None = None,
    format: Format | None = None,
    measures: Measures | None = None,
) -> Layout:
    """Return the layout under these headings. Without a `shape`, the columns decide it."""
    rows = {} if format or is_exactly_plain(line) else _feature_rows(head.below(line))
    body = head.below(line)[len(rows) :]
    roles = {n: role for n, role in found_roles(line, PLAIN).items() if n not in _flags(line, body)}
    is_plain = Role.NAME in roles.values() and len(roles) > 1 and format is None
    # A well or a position alone may describe a plate, which is run in another order.
    if shape is None and len(line.matching(AUTOSAMPLER)) > 1 and has_few_numbers(line, body):
        shape = Shape.RUN_LIST
    is_list = shape in (Shape.SAMPLE_SHEET, Shape.RUN_LIST)
    is_strict = is_exactly_plain(line) and not is_list
    if not is_strict:
        roles = _all_roles(line, body, roles if is_plain and not is_list else {})
    if format:
        own = {n: role for each, role in format.roles.items() if (n := line.find(each)) is not None}
        spare = {
            n: Role.ALIAS if r is Role.NAME else Role.SAMPLE_INFO
            for n, r in roles.items()
            if r in own.values() and r is not Role.ALIAS
        }
        roles |= spare | own
        if Role.NAME not in roles.values():
            roles[next((n for n, role in roles.items() if role is Role.ALIAS), line.indent)] = (
                Role.NAME
            )
    names = {} if is_list else _features(head, line, body, roles, format, measures)
    named = next((n for n, role in roles.items() if role is Role.NAME), 0)
    columns = []
    for column, heading in enumerate(line.texts):
        if names.get(column) is not None:
            columns.append(Role.VALUE)
        elif column in names or (format and re.fullmatch(format.ignored, heading, re.I)):
            columns.append(Role.IGNORED)
        elif column in roles:
            columns.append(roles[column])
        else:
            # Row numbers that R or pandas wrote stand before the names, under no heading.
            is_empty = not heading and (column < named or not filled_cells(column, body))
            columns.append(Role.IGNORED if is_empty else Role.SAMPLE_INFO)
    values = [n for n, role in enumerate(columns) if role is Role.VALUE]
    if shape is None and values and not is_plain and not any(filled_cells(n, body) for n in values):
        return propose(head, line, Shape.SAMPLE_SHEET)
    shape = shape or (Shape.INJECTION_ROWS if values else Shape.SAMPLE_SHEET)
    name = "MetaboAnalyst" if values and line.find("label") == 1 else _NAMES[shape]
    name = format.name if format else PLAIN_FORMAT if is_plain and values else name
    labels = tuple(names.get(n) or bare(text) for n, text in enumerate(line.texts))
    layout = Layout(
        name,
        shape,
        line.number,
        tuple(columns),
        labels,
        rows if values else {},
        is_strict=is_strict,
    )
    if format and measures and values:
        chosen = next(measure for measure, own in measures.items() if values[0] in own)
        return replace(layout, facts=facts_in(measures, chosen, body, True), rt_unit=format.rt_unit)
    return layout


def _features(
    head: Head,
    line: Line,
    body: Sequence[Line],
    roles: dict[int, Role],
    format: Format | None,
    measures: Measures | None,
) -> dict[int, str | None]:
    """Return the name of the feature in each column of intensities, and None for other measures."""
    if format and format.after:
        start = max(line.find(each) or 0 for each in format.after) + 1
        kept = (e for e in enumerate(line.texts) if not re.fullmatch(format.ignored, e[1], re.I))
        injections = [each for each in body if each.indent < start - 1]
        return {n: t for n, t in kept if n >= start and t and not holds_words(n, injections)}
    named = next((n for n, role in roles.items() if role is Role.NAME), 0)
    is_strict = is_exactly_plain(line)
    wordy = holds_words if is_strict else is_mostly_words
    free = (n for n, text in enumerate(line.texts) if n not in roles and not is_meta(text))
    numeric = [
        n
        for n in free
        if (line.texts[n] or (n > named and filled_cells(n, body))) and not wordy(n, body)
    ]
    measures = measures or ({} if is_strict else measures_of_any_program(line, numeric))
    if chosen := chosen_measure(head, measures):
        first = min(n for own in measures.values() for n in own)
        return dict.fromkeys(range(first, line.reach)) | measures[chosen]
    if numeric and _states_the_run(line):
        # Among a plain table's features, numbers under "NO" or "Weight" are one more of them.
        loose = (n for n, role in roles.items() if role in (Role.SAMPLE_INFO, Role.ALIAS))
        numeric += [n for n in loose if n > numeric[0] and not holds_words(n, body)]
    doubtful, is_likely = _sample_columns(line, body, sorted(numeric), is_strict)
    choices = {"details": "They describe the samples", "features": "They are features"}
    names = listed([quoted(line.texts[n]) for n in doubtful])
    message = f"These columns may not be features: {names}. What are they?"
    choices, cells = (
        choices if is_likely else dict(reversed(choices.items())),
        Cells(columns=doubtful),
    )
    if (
        doubtful
        and head.decisions.ask("sample-columns", Topic.TABLE, message, choices, cells) == "details"
    ):
        numeric = sorted(set(numeric) - set(doubtful))
    return {n: line.texts[n] for n in numeric}


def _sample_columns(
    line: Line, body: Sequence[Line], numeric: Sequence[int], is_strict: bool
) -> tuple[list[int], bool]:
    """Return the numbers beside the features that may describe samples, and if that is likely."""

    def is_code(column: int) -> bool:
        cells = filled_cells(column, body)
        has_words = 5 * sum(not is_number(each) for each in cells) > len(cells)
        return has_words or all(each.isdecimal() and len(each) < 4 for each in cells)

    def has_mass(column: int) -> bool:
        return bool(features_named([line.texts[column]]).mz[0] > 0)

    middle = numeric[len(numeric) // 2 :][:9]
    are_measured = len(body) > 5 and not any(map(is_code, middle))
    have_masses = len(middle) > 1 and all(map(has_mass, middle))
    # Sample columns of numbers stand among those of words, ahead of the first long run of numbers.
    gaps = [b for a, b in pairwise(numeric[:_MOST_SAMPLE_COLUMNS]) if b > a + 1]
    start = max((n for n in gaps if 3 * numeric.index(n) < len(numeric)), default=0)

    def is_likely(column: int) -> bool:
        is_placed = not is_strict and (
            column < start
            or (are_measured and is_code(column) and bool(filled_cells(column, body)))
        )
        return is_placed or not COVARIATE_WORDS.isdisjoint(words(line.texts[column]))

    def is_possible(column: int) -> bool:
        return is_likely(column) or (
            not is_strict and have_masses and column < middle[0] and not has_mass(column)
        )

    ends = sorted({*takewhile(is_possible, numeric), *takewhile(is_possible, reversed(numeric))})
    return ends if len(ends) < len(numeric) else [], not is_strict and any(map(is_likely, ends))


def transposed(head: Head) -> Layout | None:
    """Recognise a table that was turned, so that its m/z values run across one of its top rows."""

    def describes_features(line: Line) -> bool:
        label = line.text(0)
        return not label or is_figure(label) or role_of_label(label) is Role.NAME

    top = list(takewhile(describes_features, head.lines))
    placed = [e for e in top if e.reach > 3 and all(map(is_number, e.cells[1 : e.reach]))]
    placed = [e for e in placed if place_roles(e).get(0) is Role.MZ]
    if not placed or not holds_words(0, head.lines[len(top) :]):
        return None
    line = next((each for each in top if 0 not in place_roles(each)), top[0])
    layout = propose(head, line, Shape.INJECTION_ROWS)
    rows = _feature_rows([each for each in head.lines if each is not line])
    # Without a row of names, the headings are the m/z values themselves.
    facts = [Fact(Role.MZ, line.text(0), dict(enumerate(line.texts)))] if line in placed else []
    return replace(layout, columns=(Role.NAME, *layout.columns[1:]), rows=rows, facts=tuple(facts))


def _feature_rows(body: Sequence[Line]) -> dict[int, Role]:
    """Return the rows under the headings that describe the features, as one of m/z values does."""
    rows: dict[int, Role] = {}
    for each in takewhile(
        lambda e: is_figure(e.text(e.indent)) or e.first_key in ("precursor", "product", "istd"),
        body[:-1],
    ):
        role = place_roles(each).get(each.indent, Role.ANNOTATION)
        rows[each.number] = Role.ANNOTATION if role in rows.values() else role
    return rows


def has_few_numbers(line: Line, body: Sequence[Line], most: int = 16) -> bool:
    """Return whether a table with a list's headings has too few numbers to be a peak table."""
    if line.reach < most and not _states_the_run(line):
        return True
    # A plain table may keep its vials and methods, beside as few as one feature.
    known = _all_roles(line, body, {})
    others = (filled_cells(n, body) for n in range(line.reach) if n not in known)
    count = sum(len(set(cells)) > 1 and all(map(is_number, cells)) for cells in others)
    return count < (1 if _states_the_run(line) else most / 2)


def _flags(line: Line, body: Sequence[Line]) -> list[int]:
    """Return the columns that say 0 or 1 to a type, as in QC-MXP."""
    flags = [n for n in line.matching(_FLAGS) if set(filled_cells(n, body)) <= {"0", "1"}]
    return flags if len(flags) > 1 or line.find("qc", "isqc") in flags else []


def _all_roles(line: Line, body: Sequence[Line], plain: dict[int, Role]) -> dict[int, Role]:
    """Return the role of every column with a known heading. Those in `plain` are settled."""
    roles = dict.fromkeys(line.matching(SAMPLE_FIGURES), Role.SAMPLE_INFO)
    roles |= dict.fromkeys(line.matching(ALIAS), Role.ALIAS)
    roles |= dict.fromkeys(_flags(line, body), Role.SAMPLE_INFO)
    for column in line.matching(TIME):
        is_time = any(map(looks_like_time, filled_cells(column, body)))
        roles[column] = Role.TIME if is_time else Role.SAMPLE_INFO
    found: dict[int, Role] = {
        n: r for n, r in found_roles(line, OF_INJECTIONS).items() if r != Role.NAME
    }
    batches = [[e.text(n) for n, role in found.items() if role is Role.BATCH] for e in body]
    for column in line.matching(COUNTERS) if Role.ORDER not in found.values() else ():
        cells = filled_cells(column, body)
        places = {(*batch, e.text(column)) for batch, e in zip(batches, body, strict=True)}
        # The count may start again in each batch.
        is_distinct = len(set(cells)) == len(cells) or len(places) == len(body)
        if is_distinct and len(set(cells)) > 1 and all(map(str.isdecimal, cells)):
            found[column] = Role.ORDER
            break
    if (named := name_column(line, body, guess=True)) is not None:
        found[named] = Role.NAME
    if plain:
        # Further words of the plain layout's user stay the columns that they are.
        taken = {*plain.values(), Role.GROUP, Role.EXCLUSION, Role.INCLUSION}
        found = {n: role for n, role in found.items() if role not in taken} | plain
    elif (role_column := line.find("assayrole")) is not None:
        found[role_column] = Role.TYPE
    return roles | found
