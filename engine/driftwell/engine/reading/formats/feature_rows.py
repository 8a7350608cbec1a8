"""Tables with a row per feature, by their structure alone."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import takewhile
from statistics import median_low

from driftwell.engine.reading.formats.head import Head, Line, filled_cells, holds_words
from driftwell.engine.reading.formats.intensity_columns import intensity_columns
from driftwell.engine.reading.formats.vocabulary import (
    FEATURE_FIGURES,
    FEATURE_NAMES,
    OF_INJECTIONS,
    TIME,
    bare,
    found_roles,
    is_meta,
    place_roles,
    role_of_label,
    rt_unit,
)
from driftwell.engine.reading.layout import Layout, Role, Shape
from driftwell.engine.runtime.numbers import is_blank, is_number
from driftwell.engine.runtime.timestamps import looks_like_time

FORMAT = "features in rows"


def labelled(head: Head) -> Layout | None:
    """With rows that describe the injections: MetaboAnalyst, SERRF, notame and our own export."""
    line = _serrf_headings(head) or header_line(head)
    if line is None:
        return None
    if line.first_key != "feature" and len(found_roles(line, OF_INJECTIONS)) > 1:
        return None
    layout = propose(head, line)
    roles = set(layout.rows.values())
    if not layout.having(Role.VALUE) or roles <= {Role.SAMPLE_INFO}:
        return None
    labels = {each.first_key: each.number for each in head.lines if each.number in layout.rows}
    if {"sampletype", "time"} <= labels.keys() and Role.ORDER not in roles:
        return propose(head, line, "SERRF", rows={**layout.rows, labels["time"]: Role.ORDER})
    if line.has("featureid") and "injectionorder" in labels:
        return propose(head, line, "notame")
    return propose(head, line, "MetaboAnalyst") if list(labels) == ["label"] else layout


def _serrf_headings(head: Head) -> Line | None:
    """They start with "label" if the features are not numbered, as a row of classes does."""
    line = head.having("label")
    above = {each.first_key for each in head.above(line)} if line else set()
    return line if {"sampletype", "time"} <= above else None


def unlabelled(head: Head) -> Layout | None:
    line = header_line(head)
    if line is None:
        return None
    layout = propose(head, line)
    values, placed = len(layout.having(Role.VALUE)), layout.having(Role.MZ, Role.RT)
    if values > 1 or (values and placed):
        return layout
    described = layout.having(Role.ANNOTATION) and line.find(*FEATURE_NAMES) is not None
    return as_list(head, line) if placed or described else None


def exported_figures(head: Head) -> Layout | None:
    """The figures beside our own export. They go out of date, unlike what describes a feature."""
    line = head.having("feature", "rsdraw", "rsdfitted", "status")
    if line is None:
        return None
    layout = as_list(head, line)
    columns = tuple(
        Role.IGNORED if role is Role.ANNOTATION and not is_meta(text) else role
        for role, text in zip(layout.columns, line.texts, strict=True)
    )
    return replace(layout, columns=columns)


def as_list(head: Head, line: Line) -> Layout:
    """A table that only describes features."""
    return propose(head, line, "feature table", values=(), rows={}, shape=Shape.FEATURE_LIST)


def header_line(head: Head) -> Line | None:
    """Of the lines above the first one of data, that which is most like headings."""
    if len(head.lines) < 2:
        return None
    later = head.lines[len(head.lines) // 2 :]
    indent, reach = min(e.indent for e in later), median_low(e.reach for e in later)
    first, *rest = head.lines
    top = [first, *takewhile(lambda line: not _is_data(line, indent, reach), rest)]
    wide = [line for line in top if line.reach >= reach and not _is_label_row(line)]
    return max(wide, key=lambda line: (_names_features(line), len(set(line.cells))), default=None)


def _names_features(line: Line) -> bool:
    # As a line's first word, "label" heads the classes instead.
    named = line.find(*FEATURE_NAMES)
    return bool(place_roles(line)) or (named is not None and line.first_key != "label")


def _is_label_row(line: Line) -> bool:
    label = line.text(line.indent)
    is_label = is_meta(label) or role_of_label(label) not in (None, Role.NAME)
    return is_label and len(place_roles(line)) < 2 and not line.has("compound")


def _label_rows(lines: Sequence[Line]) -> list[Line]:
    labels: dict[str, Line] = {}
    for line in lines:
        if not _is_label_row(line) or labels.setdefault(line.text(line.indent), line) is not line:
            break
    return list(labels.values())


def _is_data(line: Line, indent: int, reach: int) -> bool:
    if line.indent > indent or 2 * line.reach < reach or _is_label_row(line):
        return False
    return any(map(is_number, line.cells[line.indent + 1 :])) and not _names_features(line)


def propose(
    head: Head,
    line: Line,
    format: str = FORMAT,
    *,
    values: Sequence[int] | None = None,
    rows: Mapping[int, Role] | None = None,
    names: Mapping[int, str] | None = None,
    unit: str = "",
    shape: Shape = Shape.FEATURE_ROWS,
) -> Layout:
    """A layout under these headings. What the caller does not state is worked out."""
    under = _label_rows(head.below(line))
    body = head.below(line)[len(under) :]
    if values is None and under and under[0].first_key == "type":
        values = [n for n in range(under[0].indent + 1, line.reach) if under[0].text(n)]
    doubtful: Sequence[int] = ()
    if values is None:
        values, doubtful = intensity_columns(line, body)
    if rows is None:
        over = [e for e in head.above(line) if values and e.indent < values[0] < e.reach]
        over = [e for e in over if e.indent == values[0] - 1 or _is_label_row(e)]
        rows = label_roles([*over, *under])
        for each in takewhile(lambda e: _holds_classes(e, values), body[:-1]):
            rows[each.number] = Role.SAMPLE_INFO if Role.GROUP in rows.values() else Role.GROUP
    columns = [Role.ANNOTATION if text else Role.IGNORED for text in line.texts]
    if line.indent and holds_words(line.indent - 1, body):
        columns[line.indent - 1] = Role.ANNOTATION
    for column, role in place_roles(line).items():
        columns[column] = role
    for column in values:
        columns[column] = Role.VALUE
    if (named := _name_column(line, body, columns)) is not None:
        columns[named] = Role.FEATURE
    labels = [
        bare(t) if r is not Role.VALUE else t for t, r in zip(line.texts, columns, strict=True)
    ]
    for column, name in (names or {}).items():
        labels[column] = name
    stated = rt_unit(labels[columns.index(Role.RT)]) if Role.RT in columns else ""
    layout = Layout(format, shape, line.number, tuple(columns), tuple(labels), rows, stated or unit)
    return replace(layout, doubtful=tuple(doubtful))


def _holds_classes(line: Line, values: Sequence[int]) -> bool:
    """MetaboAnalyst lets its rows of classes be called anything."""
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
        free += [first] * (not is_constant and not FEATURE_FIGURES.fullmatch(line.keys[first]))
    return next((n for n in free if filled_cells(n, body)), next(iter(free), None))


def label_roles(lines: Sequence[Line]) -> dict[int, Role]:
    """Each role goes to its most telling label, and the other rows are passed on as they are."""
    numbers = {line.first_key: line.number for line in reversed(lines)}
    roles = dict.fromkeys((line.number for line in lines), Role.SAMPLE_INFO)
    for line in lines:
        if TIME.fullmatch(line.first_key) and looks_like_time(line.text(line.reach - 1)):
            roles[line.number] = Role.TIME
    for role, known in OF_INJECTIONS.items():
        # notame heads its row of types "QC".
        wanted = (*known, "qc") if role is Role.TYPE else known
        if found := [numbers[each] for each in wanted if each in numbers]:
            roles[found[0]] = role
    return roles
