"""Tables with a row per injection: peak tables, sample sheets and run lists."""

import re
from collections.abc import Sequence
from dataclasses import replace

from driftwell.engine.reading.feature_names import features_named
from driftwell.engine.reading.formats.feature_rows import header_line
from driftwell.engine.reading.formats.head import Head, Line, filled_cells, holds_words
from driftwell.engine.reading.formats.vocabulary import (
    ALIAS,
    AUTOSAMPLER,
    COUNTERS,
    FEATURE_NAMES,
    OF_INJECTIONS,
    PLAIN,
    SAMPLE_FIGURES,
    TIME,
    bare,
    found_roles,
    is_meta,
    place_roles,
)
from driftwell.engine.reading.layout import PLAIN_FORMAT, Layout, Role, Shape
from driftwell.engine.runtime.numbers import is_number
from driftwell.engine.runtime.timestamps import looks_like_time
from driftwell.engine.study.sample_names import mentions_qc

PLAIN_COLUMNS = ("sample", "type", "batch", "order", "group")
STATTARGET = "statTarget sample list"
RUN_LIST = "run list"
_FLAGS = re.compile("(is)?qc|blank|reference|sample")

# A format, and the keys that give it away.
_RUN_LISTS = (
    ("Xcalibur sequence", ("filename", "instrumentmethod")),
    ("MassLynx sample list", ("filename", "msfile")),
    ("MassLynx sample list", ("filename", "samplelocation", "filetext")),
    ("Sciex batch", ("samplename", "acqmethod", "vialpos")),
    ("Sciex batch", ("samplename", "msmethod")),
    ("Agilent worklist", ("samplename", "sampleposition")),
    ("MS-DIAL file list", ("filepath", "analyticalorder")),
)


def exactly_plain(head: Head) -> Layout | None:
    """Under the five columns of the plain layout, a feature may be called anything."""
    line = head.having(*PLAIN_COLUMNS)
    if line is None or not _is_exactly_plain(line):
        return None
    naming = line.find("feature", "metabolite", "compound", "variable")
    is_long = naming is not None and line.reach < 12 and holds_words(naming, head.below(line))
    return None if is_long else propose(head, line)


def described(head: Head) -> Layout | None:
    """Headings that name the injection, and say something more of it."""
    for line in head.lines:
        roles, body = set(found_roles(line, OF_INJECTIONS).values()), head.below(line)
        if Role.MZ in place_roles(line).values() and not _states_the_run(line):
            return None
        more = bool(roles - {Role.NAME, Role.INCLUSION}) or _is_run_list(head, line)
        more = more or (Role.NAME in roles and bool(line.matching(COUNTERS)))
        # A row of classes can have such words too, but has them again and again.
        if more and _name_column(line, body) is not None and not _repeats_itself(line):
            if roles <= {Role.NAME, Role.GROUP, Role.TYPE} and _qcs_are_columns(line, body):
                return None
            return propose(head, line)
    return None


def undescribed(head: Head) -> Layout | None:
    """Only the names are there, so they must show that the rows are injections."""
    line = header_line(head)
    if line is None:
        return None
    body = head.below(line)
    named = _name_column(line, body, guess=True)
    if named is None or place_roles(line) or _qcs_are_columns(line, body):
        return None
    headed = line.keys[named] in OF_INJECTIONS[Role.NAME] and line.keys[named] != "name"
    headed = headed or line.keys[named].startswith(("patient", "subject", "sample", "injection"))
    qc_rows = any(map(mentions_qc, filled_cells(named, body)))
    masses = (features_named(line.texts[named + 1 : named + 9]).mz > 0).tolist()
    numbered = all(text.isdecimal() for text in line.texts[named + 1 :])
    if headed or qc_rows or (masses and all(masses) and not numbered):
        return propose(head, line)
    return None


def _is_exactly_plain(line: Line) -> bool:
    return tuple(line.keys[line.indent : line.indent + len(PLAIN_COLUMNS)]) == PLAIN_COLUMNS


def _repeats_itself(line: Line) -> bool:
    words = [each for each in line.keys if each]
    return len(line.cells) > 8 and 3 * len(set(words)) < len(words) and line.find("order") is None


def _states_the_run(line: Line) -> bool:
    return {Role.NAME, Role.TYPE, Role.ORDER} <= set(found_roles(line, PLAIN).values())


def _is_run_list(head: Head, line: Line) -> bool:
    """A well or a position alone may describe a plate, which is run in another order."""
    return len(line.matching(AUTOSAMPLER)) > 1 or bool(_instrument(head, line))


def _instrument(head: Head, line: Line) -> str:
    if line.has("filename") and any(
        e.first_key.startswith("brackettype") for e in head.above(line)
    ):
        return _RUN_LISTS[0][0]
    return next((name for name, keys in _RUN_LISTS if line.has(*keys)), "")


def _qcs_are_columns(line: Line, body: Sequence[Line]) -> bool:
    named = _name_column(line, body, guess=True) or 0
    columns = (n for n, text in enumerate(line.texts) if "qc" in text.lower() and mentions_qc(text))
    return sum(not holds_words(n, body) for n in columns) > 1 and not any(
        mentions_qc(each.text(n)) for each in body for n in (named, named + 1)
    )


def _name_column(line: Line, body: Sequence[Line], guess: bool = False) -> int | None:
    known = [n for each in OF_INJECTIONS[Role.NAME] if (n := line.find(each)) is not None]
    flags = _flags(line, body) if len(known) > 1 else ()
    if known := [n for n in known if n not in flags]:
        return next((n for n in known if filled_cells(n, body)), known[0])
    first = min((each.indent for each in body), default=line.reach)
    if first >= line.reach:
        return None
    roles = found_roles(line, OF_INJECTIONS)
    if first in roles:
        # As in "Order, Probe": the names are then the first words that differ in every row.
        others = range(first, min(line.reach, first + 8)) if Role.ORDER in roles.values() else ()
        wordy = (n for n in others if n not in roles and holds_words(n, body))
        return next((n for n in wordy if len(set(filled_cells(n, body))) == len(body)), None)
    unclaimed = line.keys[first] == "id" or line.keys[first] not in FEATURE_NAMES
    return first if unclaimed and (guess or first + 1 < line.reach) else None


def propose(head: Head, line: Line, shape: Shape | None = None) -> Layout:
    """A layout under these headings. Without a `shape`, the columns decide it."""
    body = head.below(line)
    flags = _flags(line, body)
    roles = {n: role for n, role in found_roles(line, PLAIN).items() if n not in flags}
    is_plain = Role.NAME in roles.values() and len(roles) > 1
    is_list = shape in (Shape.SAMPLE_SHEET, Shape.RUN_LIST) or (
        shape is None and _is_run_list(head, line) and _has_few_numbers(head, line)
    )
    if is_list or not _is_exactly_plain(line):
        roles = _all_roles(line, body, roles if is_plain and not is_list else {})
        if is_plain and not is_list:
            roles = _ahead_of_features(line, body, roles)
    named = next((n for n, role in roles.items() if role is Role.NAME), 0)
    columns = []
    for column, heading in enumerate(line.texts):
        if column in roles:
            columns.append(roles[column])
        elif not heading and (column < named or not filled_cells(column, body)):
            # Row numbers that R or pandas wrote stand before the names, under no heading.
            columns.append(Role.IGNORED)
        elif is_list or is_meta(heading) or holds_words(column, body):
            columns.append(Role.SAMPLE_INFO)
        else:
            columns.append(Role.VALUE)
    labels = tuple(
        text if role is Role.VALUE else bare(text)
        for text, role in zip(line.texts, columns, strict=True)
    )
    values = [n for n, role in enumerate(columns) if role is Role.VALUE]
    if shape is None and values and not is_plain and not any(filled_cells(n, body) for n in values):
        return propose(head, line, Shape.SAMPLE_SHEET)
    if shape is None:
        listing = Shape.RUN_LIST if is_list else Shape.SAMPLE_SHEET
        shape = Shape.INJECTION_ROWS if values else listing
    layout = Layout(_format(head, line, shape), shape, line.number, tuple(columns), labels)
    return replace(layout, format=PLAIN_FORMAT) if is_plain and values else layout


def _has_few_numbers(head: Head, line: Line) -> bool:
    body = head.below(line)
    if _states_the_run(line):
        # A plain table may keep its vials and methods, beside as few as one feature.
        described = _all_roles(line, body, {})
        others = (filled_cells(n, body) for n in range(line.reach) if n not in described)
        return not any(len(set(c)) > 1 and all(map(is_number, c)) for c in others)
    return bool(_instrument(head, line)) or line.reach < 16 or not body


def _ahead_of_features(line: Line, body: Sequence[Line], roles: dict[int, Role]) -> dict[int, Role]:
    """Among a plain table's features, numbers under "NO" or "Weight" are one more of them."""
    free = (n for n, text in enumerate(line.texts) if text and n not in roles and not is_meta(text))
    first = next((n for n in free if not holds_words(n, body)), line.reach)
    return {
        n: role
        for n, role in roles.items()
        if n < first or role not in (Role.SAMPLE_INFO, Role.ALIAS) or holds_words(n, body)
    }


def _flags(line: Line, body: Sequence[Line]) -> list[int]:
    """Columns that say 0 or 1 to a type, as in QC-MXP."""
    flags = [n for n in line.matching(_FLAGS) if set(filled_cells(n, body)) <= {"0", "1"}]
    return flags if len(flags) > 1 or line.find("qc", "isqc") in flags else []


def _all_roles(line: Line, body: Sequence[Line], plain: dict[int, Role]) -> dict[int, Role]:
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
    if (named := _name_column(line, body, guess=True)) is not None:
        found[named] = Role.NAME
    if plain:
        # Further words of the plain layout's user stay the columns that they are.
        taken = {*plain.values(), Role.GROUP, Role.EXCLUSION, Role.INCLUSION}
        found = {n: role for n, role in found.items() if role not in taken} | plain
    elif (role_column := line.find("assayrole")) is not None:
        found[role_column] = Role.TYPE
    return roles | found


def _format(head: Head, line: Line, shape: Shape) -> str:
    if shape is Shape.INJECTION_ROWS:
        return "MetaboAnalyst" if line.find("label") == 1 else "injections in rows"
    if sorted(line.keys) == ["batch", "class", "order", "sample"]:
        return STATTARGET
    return _instrument(head, line) or (RUN_LIST if shape is Shape.RUN_LIST else "sample sheet")
