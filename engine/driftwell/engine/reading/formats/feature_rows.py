"""The layout of a table with a row per feature."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile
from statistics import median_low, mode

from driftwell.engine.reading.formats.catalogue import Format
from driftwell.engine.reading.formats.head import Head, Line, filled_cells, holds_words, key
from driftwell.engine.reading.formats.intensity_columns import (
    Magnitudes,
    intensity_columns,
    is_figure,
    is_mostly_words,
    one_set,
)
from driftwell.engine.reading.formats.measures import (
    Measures,
    chosen_measure,
    facts_in,
    measures_of_any_program,
    measures_under_band,
)
from driftwell.engine.reading.formats.vocabulary import (
    COVARIATE_WORDS,
    FEATURE_FIGURES,
    FEATURE_NAMES,
    TIME,
    bare,
    is_meta,
    is_normalised,
    measure_rank,
    place_roles,
    role_of_label,
    roles_of_labels,
    rt_unit,
)
from driftwell.engine.reading.grid import are_merged
from driftwell.engine.reading.layout import Layout, Role, Shape
from driftwell.engine.runtime.numbers import is_blank, is_number
from driftwell.engine.runtime.timestamps import looks_like_time
from driftwell.engine.study.sample_names import words

FORMAT = "features in rows"
ANY_PROGRAM, FEATURE_TABLE = Format(FORMAT), Format("feature table", shape=Shape.FEATURE_LIST)
_GROUP_SUMMARY = re.compile(r"average|mean|median|stdev|sd|%?(cv|rsd)", re.IGNORECASE)


def header_line(head: Head) -> Line | None:
    """Return the line that is most like headings, among those above the first line of data."""
    if len(head.lines) < 2:
        return None
    later = head.lines[len(head.lines) // 2 :]
    indent, reach = min(e.indent for e in later), median_low(e.reach for e in later)
    first, *rest = head.lines
    top = [first, *takewhile(lambda line: not _is_data(line, indent, reach), rest)]
    # Under rows that start further right, the headings may cover only the features' own columns.
    if len(top) > 1 and top[-1].indent <= indent and not _is_label_row(top[-1]):
        corner = [e for e in top[:-1] if e.indent > indent and e.reach >= reach]
        if corner and top[-1].reach >= max(corner[-1].indent, 1):
            return top[-1]
    wide = [line for line in top if line.reach >= reach and not _is_label_row(line)]
    # A row of dashes, as for units that do not apply, heads nothing.
    wide = [line for line in wide if not all(map(is_blank, line.texts))]
    return max(wide, key=lambda line: (_names_features(line), len(set(line.cells))), default=None)


def _names_features(line: Line) -> bool:
    # As a line's first word, "label" heads the classes instead.
    named = line.find(*FEATURE_NAMES)
    return bool(place_roles(line)) or (named is not None and line.first_key != "label")


def _is_label_row(line: Line) -> bool:
    """Return whether a row starts with a label such as "Batch", and so describes the injections."""
    label = line.text(line.indent)
    is_label = (
        is_meta(label)
        or role_of_label(label) not in (None, Role.NAME)
        or bool(TIME.fullmatch(key(label)))
    )
    return is_label and len(place_roles(line)) < 2 and not line.has("compound")


def _label_rows(lines: Sequence[Line]) -> list[Line]:
    """Return the rows under the headings that describe the injections, by their labels or words."""
    labels: dict[str, Line] = {}
    for line in lines:
        label, last = (
            line.text(line.indent),
            range(max(line.reach - 12, line.indent + 1), line.reach),
        )
        is_known = _is_label_row(line) or (
            label and COVARIATE_WORDS.issuperset(words(label) or [""])
        )
        is_wordy = (
            line is not lines[-1]
            and _holds_classes(line, last)
            and not any(map(is_number, line.cells[1:]))
        )
        if not (is_known or is_wordy) or labels.setdefault(label, line) is not line:
            break
    return list(labels.values())


def _is_data(line: Line, indent: int, reach: int) -> bool:
    if line.indent > indent or 2 * line.reach < reach or _is_label_row(line):
        return False
    return any(map(is_number, line.cells[line.indent + 1 :])) and not _names_features(line)


def propose(
    head: Head, line: Line, format: Format = ANY_PROGRAM, measures: Measures | None = None
) -> Layout:
    """Return the layout under these headings. `measures` are the columns that the format knows."""
    is_list = format.shape is Shape.FEATURE_LIST
    under = [] if is_list else _label_rows(head.below(line))
    body = head.below(line)[len(under) :]
    above = [] if is_list else [each for each in head.above(line) if not format.section]
    corner, start = _corner(above, line, body)
    line = line.widened(max(each.reach for each in (line, *corner)))
    values: list[int] = []
    if measures is None and not is_list:
        measures = _repeated_measures(above, line) or measures_of_any_program(
            line, [n for n in range(line.reach) if any(is_number(e.text(n)) for e in body[:3])]
        )
    chosen = chosen_measure(head, measures) if measures else None
    if measures and chosen:
        values = list(measures[chosen])
    elif corner:
        covered = (n for n in range(start, line.reach) if _is_injection(n, corner))
        values = [n for n in covered if not is_mostly_words(n, body)]
    elif under and under[0].first_key == "type":
        values = [n for n in range(under[0].indent + 1, line.reach) if under[0].text(n)]
    elif not is_list:
        last = max((n for each in format.after if (n := line.find(each)) is not None), default=-1)
        values = intensity_columns(head, line, body, last + 1)
    rows = _row_roles(
        format, [e for e in above if values and _describes(e, values)] + under, values, line
    )
    for each in takewhile(lambda e: _holds_classes(e, values), body[:-1]):
        rows[each.number] = Role.SAMPLE_INFO if Role.GROUP in rows.values() else Role.GROUP
    names = measures[chosen] if measures and chosen else {n: line.texts[n] for n in values}
    ignored = {n for own in (measures or {}).values() for n in own if chosen}
    ignored.update(range(start, line.reach) if corner else ())
    if not chosen and not {Role.ORDER, Role.TIME, Role.NAME} & set(rows.values()):
        ignored.update(values)
        names = one_set(head, names, body, corner)
    layout = _with_feature_columns(format, line, body, names, ignored)
    if measures and chosen:
        facts = facts_in(measures, chosen, body, of_features=False)
        layout = replace(layout, facts=facts, normalised=is_normalised(chosen))
    return replace(layout, rows=rows)


def _with_feature_columns(
    format: Format, line: Line, body: Sequence[Line], names: dict[int, str], ignored: set[int]
) -> Layout:
    """Return a layout with these injections, and with a role for each of the other columns."""
    prefixes = tuple(f"{each} " for each in names.values()) if format.headings else ()
    columns = [
        Role.IGNORED
        if not text
        or n in ignored
        or text.startswith(prefixes)
        or re.fullmatch(format.ignored, text, re.I)
        else Role.ANNOTATION
        for n, text in enumerate(line.texts)
    ]
    if line.indent and holds_words(line.indent - 1, body):
        columns[line.indent - 1] = Role.ANNOTATION
    found = {
        role: n for e, role in reversed([*format.roles.items()]) if (n := line.find(e)) is not None
    }
    own = {n: role for role, n in found.items() if role in (Role.FEATURE, Role.MZ)}
    places = {n: role for n, role in place_roles(line).items() if role not in own.values()}
    for column, role in (places | own | dict.fromkeys(names, Role.VALUE)).items():
        columns[column] = role
    if Role.FEATURE not in columns and (named := _name_column(line, body, columns)) is not None:
        columns[named] = Role.FEATURE
    labels = tuple(names[n] if n in names else bare(text) for n, text in enumerate(line.texts))
    stated = rt_unit(labels[columns.index(Role.RT)]) if Role.RT in columns else ""
    unit = stated or format.rt_unit
    return Layout(format.name, format.shape, line.number, tuple(columns), labels, rt_unit=unit)


def _corner(above: Sequence[Line], line: Line, body: Sequence[Line]) -> tuple[list[Line], int]:
    """Return the full rows that leave the top left corner empty, and the first injection."""
    indented = [e for e in above if e.indent > line.indent and e.reach > e.indent + 1]
    full = [
        e for e in indented if 2 * sum(map(bool, e.texts)) > max(e.reach, line.reach) - e.indent + 1
    ]
    if not full or not body:
        return [], 0
    at = mode(each.indent for each in full)
    is_label = is_mostly_words(at, body) or is_figure(line.text(at))
    if not is_label:
        # Without labels, the rows start above the first injection.
        are_unique = all(e.texts.count(e.text(at)) == 1 for e in full)
        is_known = any(role_of_label(e.text(at)) for e in full) or not filled_cells(at, body)
        others = range(at + 1, full[0].reach)
        is_label = are_unique and (is_known or not Magnitudes(body, others).fit(at))
    return full, at + is_label


def _is_injection(column: int, corner: Sequence[Line]) -> bool:
    cells = [each.text(column) for each in corner]
    is_summary = _GROUP_SUMMARY.fullmatch(cells[-1]) or (
        "NA" in cells and any(map(_GROUP_SUMMARY.fullmatch, cells))
    )
    return any(cells) and not is_summary


def _repeated_measures(above: Sequence[Line], line: Line) -> Measures:
    """Split the columns where headings such as "Area" and "RT" repeat under merged names."""
    repeated = (
        {each for each in set(line.keys) if each and line.keys.count(each) > 2} if above else set()
    )
    if len(repeated) < 2 or all(measure_rank(each) is None for each in repeated):
        return {}
    found = measures_under_band(above[-1], line, Format(FORMAT, band="name"), ())
    return {measure: names for measure, names in found.items() if key(measure) in repeated}


def _describes(line: Line, values: Sequence[int]) -> bool:
    """Return whether a row above the headings says something of each injection."""
    filled = sum(bool(line.text(n)) for n in values)
    has_label = line.indent < values[0] and (line.text(values[0] - 1) or _is_label_row(line))
    is_merged = line.indent == values[0] and are_merged([line.text(n) for n in values])
    return is_merged or filled > (0 if has_label else len(values) / 2)


def _row_roles(
    format: Format, lines: Sequence[Line], values: Sequence[int], header: Line
) -> dict[int, Role]:
    """Give each row beside the headings its role. One gives the names if the headings do not."""
    if format.band or not values:
        return {}
    labels = [next(filter(None, reversed(each.texts[: values[0]])), "") for each in lines]
    roles = roles_of_labels(labels, format.roles)
    if not any(labels) and len(lines) > 2 and is_number(lines[2].text(values[0])):
        roles[: len(format.unlabelled_rows)] = format.unlabelled_rows[: len(roles)]
    distinct = [len({each.text(n) for n in values} - {""}) for each in (*lines, header)]
    for n, (line, role) in enumerate(zip(lines, roles, strict=True)):
        if role is Role.TIME and not any(looks_like_time(line.text(c)) for c in values[:9]):
            roles[n] = Role.SAMPLE_INFO
        is_worse_name = role is Role.NAME and distinct[n] < max(distinct[-1], 0.8 * len(values))
        if is_worse_name or (role is Role.GROUP and distinct[n] > max(4, 0.7 * len(values))):
            roles[n] = Role.ALIAS
    classes = (
        n for n, e in enumerate(lines) if e.number > header.number and _holds_classes(e, values)
    )
    called_so = (n for n, label in enumerate(labels) if role_of_label(label) is Role.GROUP)
    spare = [n for n in (*called_so, *classes) if roles[n] is Role.SAMPLE_INFO]
    if spare and Role.GROUP not in roles:
        roles[spare[0]] = Role.GROUP
    free = [n for n, role in enumerate(roles) if role in (Role.SAMPLE_INFO, Role.ALIAS)]
    best = max(free, key=distinct.__getitem__, default=None)
    if best is not None and Role.NAME not in roles and distinct[best] >= 2 * distinct[-1]:
        roles[best] = Role.NAME
    return {line.number: role for line, role in zip(lines, roles, strict=True)}


def _holds_classes(line: Line, values: Sequence[int]) -> bool:
    """Return whether a row has words that repeat, as MetaboAnalyst's classes do under any label."""
    cells = [line.text(column) for column in values]
    if not 1 < len(set(cells)) < len(cells):
        return False
    return 2 * sum(not is_number(cell) and not is_blank(cell) for cell in cells) > len(cells)


def _name_column(line: Line, body: Sequence[Line], columns: Sequence[Role]) -> int | None:
    known = (line.find(each) for each in FEATURE_NAMES)
    free = [n for n in known if n is not None and columns[n] is Role.ANNOTATION]
    first = min((each.indent for each in body), default=0)
    if first < len(columns) and columns[first] in (Role.ANNOTATION, Role.IGNORED):
        is_constant = len(body) > 1 and len({each.text(first) for each in body}) == 1
        if not is_constant and not FEATURE_FIGURES.fullmatch(line.keys[first]):
            free.append(first)
    return next((n for n in free if filled_cells(n, body)), next(iter(free), None))
