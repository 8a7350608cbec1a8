"""The layout of a table with a row per injection and feature."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

from driftwell.engine.reading.formats.catalogue import Format
from driftwell.engine.reading.formats.head import Head, Line, filled_cells, holds_words
from driftwell.engine.reading.formats.intensity_columns import is_named_injection
from driftwell.engine.reading.formats.measures import chosen_measure
from driftwell.engine.reading.formats.vocabulary import (
    ALIAS,
    CONCENTRATION,
    FEATURE_NAMES,
    ION_DETAILS,
    OF_INJECTIONS,
    TIME,
    found_roles,
    place_roles,
    rt_unit,
)
from driftwell.engine.reading.layout import Layout, Role, Shape
from driftwell.engine.reading.mapping import Cells, choice_key
from driftwell.engine.runtime.numbers import is_number
from driftwell.engine.runtime.text import quoted
from driftwell.engine.runtime.timestamps import looks_like_time
from driftwell.engine.study.decisions import Topic
from driftwell.engine.study.sample_names import mentions_qc

ANY_PROGRAM = Format("long", shape=Shape.LONG)
_INJECTIONS = ("replicatename", *OF_INJECTIONS[Role.NAME], "injection", "replicate", "sampletext")
_FEATURES = tuple(each for each in FEATURE_NAMES if each not in ("id", "name", "label"))
_PER_INJECTION = re.compile(
    rf"{CONCENTRATION.pattern}(.{{1,4}}l)?|level|vial(position)?|dilutionfactor|meta\w+"
)
_PER_FEATURE = re.compile(
    r"protein(name)?|moleculelist(name)?|(molecule)?formula|is|isname|(conc(entration)?)?units?"
    rf"|componentgroupname|massinfo|polarity|{ION_DETAILS.pattern}"
)
_MOST_COLUMNS, _MOST_UNKNOWN_COLUMNS, _MOST_MEASURES, _ROWS_SAMPLED = 400, 24, 6, 1500


def by_headings(head: Head) -> Layout | None:
    """Recognise a long table by headings for its features and values, and names that repeat."""
    for line in head.lines:
        if line.reach > _MOST_COLUMNS or line.find(*_FEATURES, "name") is None:
            continue
        if sum(map(is_named_injection, line.texts)) > 1 or not (layout := propose(head, line)):
            continue
        body = head.sample(line, _ROWS_SAMPLED)
        counts = [len({e.text(n) for e in body}) for n in layout.having(Role.NAME, Role.FEATURE)]
        # Either both repeat, or the rows so far are all of a few injections or features.
        if len(counts) == 2 and (
            2 * max(counts) <= len(body) + 1 or min(counts) <= 1 + len(body) // 100
        ):
            return layout
    return None


def by_structure(head: Head, line: Line, rows: int = _ROWS_SAMPLED) -> Layout | None:
    """Recognise a long table under unknown headings, by two columns whose names all meet once."""
    body = head.sample(line, rows) if line.reach <= _MOST_UNKNOWN_COLUMNS else []
    cells = {n: [each.text(n) for each in body] for n in range(line.reach) if len(body) > 11}
    counts = {n: len(set(own)) for n, own in cells.items()}
    wordy = [n for n in cells if holds_words(n, head.below(line))]
    values = [
        n
        for n in cells
        if n not in wordy
        and 3 * counts[n] > len(body)
        and any((is_number(e) and not e.isdecimal()) or len(e) > 4 for e in cells[n])
    ]
    is_narrow = len(values) <= _MOST_MEASURES
    if not values or not (is_narrow or line.reach <= 2 * _MOST_MEASURES):
        return None
    if not any(counts[n] == len(body) for n in wordy):
        for pair in combinations([n for n in cells if n not in values and counts[n] > 2], 2):
            is_crossed = len(set(zip(*(cells[n] for n in pair), strict=True))) == len(body)
            if is_crossed and counts[pair[0]] * counts[pair[1]] < 1.5 * len(body):
                ranks = {
                    n: (not any(map(mentions_qc, set(cells[n]))), line.keys[n] in _FEATURES)
                    for n in pair
                }
                return _asked(head, line, sorted(pair, key=ranks.__getitem__), values)
    # The rows so far may all be of the first injection.
    may_go_on = is_narrow and len(body) == _ROWS_SAMPLED and any(counts[n] <= 2 for n in wordy)
    return by_structure(head, line, 20 * rows) if may_go_on and rows == _ROWS_SAMPLED else None


def _asked(head: Head, line: Line, pair: Sequence[int], values: Sequence[int]) -> Layout | None:
    keyed = {
        choice_key(line.texts[n]) + "-" * (n == pair[1] and not line.texts[n]): n for n in pair
    }
    choices = {each: f"{quoted(line.texts[n])} names them" for each, n in keyed.items()}
    message = (
        "The table seems to have a row for each injection and feature. Which are the injections?"
    )
    choices["wide"] = "Neither: it has one row for each injection or feature"
    choice = head.decisions.ask("long", Topic.TABLE, message, choices, Cells(columns=pair))
    if choice not in keyed:
        return None
    measures = {
        choice_key(line.texts[n]): n for n in values if line.keys[n] not in ("rt", "mz")
    } or {"": values[0]}
    measure = next(iter(measures))
    if len(measures) > 1:
        choices = {each: line.texts[n] for each, n in measures.items()}
        measure = head.decisions.ask(
            "measure",
            Topic.TABLE,
            "Which column has the intensities?",
            choices,
            Cells(columns=values),
        )
    roles = dict.fromkeys(pair, Role.FEATURE) | {
        keyed[choice]: Role.NAME,
        measures[measure]: Role.VALUE,
    }
    return propose(head, line, settled=roles)


def propose(
    head: Head, line: Line, format: Format = ANY_PROGRAM, settled: dict[int, Role] | None = None
) -> Layout | None:
    """Return the layout under these headings, or None if no column holds intensities."""
    body = head.below(line)
    own = {n: role for each, role in format.roles.items() if (n := line.find(each)) is not None}
    own |= settled or {}
    if Role.VALUE not in own.values():
        numeric = {
            t: [n]
            for n, t in reversed([*enumerate(line.texts)])
            if any(is_number(e.text(n)) for e in body)
        }
        if not (measure := chosen_measure(head, numeric)):
            return None
        own[numeric[measure][0]] = Role.VALUE
    roles = dict.fromkeys(line.matching(_PER_INJECTION), Role.SAMPLE_INFO)
    roles |= dict.fromkeys(line.matching(_PER_FEATURE), Role.ANNOTATION)
    roles |= {n: Role.ALIAS for n in line.matching(ALIAS) if line.keys[n] != "id"}
    # "Start Time" may be that of a peak, which is a plain number.
    roles |= {
        n: Role.TIME
        for n in line.matching(TIME)
        if any(map(looks_like_time, filled_cells(n, body)))
    }
    roles |= {n: r for n, r in found_roles(line, OF_INJECTIONS).items() if r is not Role.NAME}
    roles |= place_roles(line)
    titled = Role.NAME if Role.FEATURE in own.values() else Role.FEATURE
    injections = ("replicate", *_INJECTIONS) if format.name == "Skyline" else _INJECTIONS
    for role, keys in (
        (Role.ORDER, ("#",) if Role.ORDER not in roles.values() else ()),
        (Role.PRODUCT, ("productmz", "production", "fragmentmass")),
        (
            Role.FEATURE,
            (*_FEATURES, "name")
            if line.find(*set(_INJECTIONS) - {"name"}) is not None
            else _FEATURES,
        ),
        (Role.NAME, injections),
    ):
        known = [n for each in keys if (n := line.find(each)) is not None and n not in own]
        if known and role not in own.values() and not (format.block_title and role is titled):
            own[next((n for n in known if filled_cells(n, body)), known[0])] = role
    columns = [(roles | own).get(n, Role.IGNORED) for n in range(line.reach)]
    stated = rt_unit(line.texts[columns.index(Role.RT)]) if Role.RT in columns else ""
    layout = Layout(format.name, Shape.LONG, line.number, tuple(columns), tuple(line.texts))
    layout = replace(layout, rt_unit=stated or format.rt_unit, block_title=format.block_title)
    return (
        _with_other_columns(layout, head.sample(line, _ROWS_SAMPLED))
        if format is ANY_PROGRAM
        else layout
    )


def _with_other_columns(layout: Layout, body: Sequence[Line]) -> Layout:
    """Give each column the role that its cells show, by whether it follows injection or feature."""

    def follows(column: int, role: Role) -> bool:
        owners = layout.having(role)[:1]
        pairs = {(each.text(n), each.text(column)) for each in body for n in owners}
        return len({cell for _, cell in pairs}) > 1 and len(pairs) == len(dict(pairs)) < len(body)

    columns = list(layout.columns)
    for column, role in enumerate(columns):
        if role in (Role.IGNORED, Role.GROUP, Role.TYPE) and follows(column, Role.FEATURE):
            columns[column] = Role.ANNOTATION
        elif role is Role.IGNORED and follows(column, Role.NAME):
            columns[column] = Role.SAMPLE_INFO
    return replace(layout, columns=tuple(columns))
