"""Recognising a table from its first rows: as a known program's, or else by its structure."""

import re
from dataclasses import replace
from itertools import takewhile
from statistics import median, quantiles

from driftwell.engine.reading.feature_names import features_named
from driftwell.engine.reading.formats import feature_rows, injection_rows, long_rows
from driftwell.engine.reading.formats.catalogue import FORMATS, Format
from driftwell.engine.reading.formats.head import Head, Line, filled_cells, holds_words
from driftwell.engine.reading.formats.intensity_columns import is_named_injection, log_size
from driftwell.engine.reading.formats.measures import measures_in_headings, measures_under_band
from driftwell.engine.reading.formats.vocabulary import (
    FEATURE_NAMES,
    OF_INJECTIONS,
    found_roles,
    is_meta,
    measure_rank,
    place_roles,
)
from driftwell.engine.reading.grid import Grid
from driftwell.engine.reading.layout import Layout, Role, Shape
from driftwell.engine.reading.mapping import Cells, Decisions, Logged, choice_key
from driftwell.engine.runtime.numbers import is_number
from driftwell.engine.runtime.text import listed
from driftwell.engine.study.decisions import Basis, Topic
from driftwell.engine.study.sample_names import mentions_qc

_ROWS = {Shape.FEATURE_ROWS: "features", Shape.INJECTION_ROWS: "injections"}


def recognise(grid: Grid, decisions: Decisions) -> Layout | None:
    """Return the layout of a grid, or None if it has no table. Its guesses are logged."""
    head = Head(grid, decisions=decisions)
    ways = _our_own, injection_rows.transposed, _known_format, long_rows.by_headings, _by_structure
    for recogniser in ways:
        if layout := recogniser(head):
            return layout
        decisions.log[:] = [each for each in decisions.log if each.decision.code == "long"]
    return None


def propose(grid: Grid, shape: Shape, header_row: int | None = None) -> Layout | None:
    """Return the best layout of a shape that the user or the other files dictate."""
    head = Head(grid, header_row or 1)
    lines = [line for line in head.lines if line.number >= (header_row or 1)]
    if not lines:
        return None
    return _of_shape(
        head, lines[0] if header_row else feature_rows.header_line(head) or lines[0], shape
    )


def _of_shape(head: Head, line: Line, shape: Shape) -> Layout:
    if shape is Shape.LONG:
        last = {line.reach - 1: Role.VALUE}
        layout = long_rows.propose(head, line) or long_rows.propose(head, line, settled=last)
        assert layout is not None
        return layout
    if shape in (Shape.FEATURE_ROWS, Shape.FEATURE_LIST):
        format = feature_rows.ANY_PROGRAM if shape.has_intensities else feature_rows.FEATURE_TABLE
        return feature_rows.propose(head, line, format)
    return injection_rows.propose(head, line, shape)


def _our_own(head: Head) -> Layout | None:
    """Recognise the plain layout, and the figures that are written beside an export."""
    line = head.having(*injection_rows.PLAIN_COLUMNS)
    if line and injection_rows.is_exactly_plain(line):
        naming = line.find("feature", "metabolite", "compound", "variable")
        is_long = naming is not None and line.reach < 12 and holds_words(naming, head.below(line))
        return None if is_long else injection_rows.propose(head, line)
    if line := head.having("feature", "rsdraw", "rsdfitted", "status"):
        # The figures go out of date, unlike what describes a feature.
        layout = _of_shape(head, line, Shape.FEATURE_LIST)
        pairs = zip(layout.columns, line.texts, strict=True)
        roles = (Role.IGNORED if r is Role.ANNOTATION and not is_meta(t) else r for r, t in pairs)
        return replace(layout, columns=tuple(roles))
    return None


def _known_format(head: Head) -> Layout | None:
    """Try every format, and ask if two that fit would give different tables."""
    log, fits = head.decisions.log, dict[object, tuple[Layout, list[Logged]]]()
    for format in FORMATS:
        if layout := _as_format(head, format):
            fits.setdefault((layout.shape, *layout.having(Role.VALUE)), (layout, log[:]))
        log.clear()
    keyed = {choice_key(f"{e.format} {e.shape}"): (e, own) for e, own in fits.values()}
    if not keyed:
        return None
    choices = {each: layout.format for each, (layout, _) in keyed.items()}
    message = "Which program wrote the table?"
    if len(keyed) > 1:
        message = f"The table has the headings of {listed(list(choices.values()))}. Which is it?"
    sure = Basis.STATED if len(keyed) == 1 else None
    layout, own = keyed[head.decisions.ask("format", Topic.TABLE, message, choices, sure=sure)]
    log += own
    return layout


def _as_format(head: Head, format: Format) -> Layout | None:
    """Return the layout that a format's description gives, if it fits."""
    if format.section:
        return _as_section(head, format)
    signatures = [keys for each in format.signatures if head.keys.issuperset(keys := each.split())]
    for line in head.lines if signatures or format.by_headings_alone else ():
        is_signed = any(line.has(*keys) for keys in signatures)
        if not is_signed and not (format.by_headings_alone and line.mentions_measure):
            continue
        above = head.above(line)
        if pattern := format.above or format.block_title:
            bands = [e for e in above if any(re.fullmatch(pattern, t, re.I) for t in e.texts if t)]
            if not bands:
                continue
        measures = measures_in_headings(line, format.headings)
        if format.band:
            measures = measures_under_band(bands[-1], line, format, above)
        sizes = [len(own) for measure, own in measures.items() if measure_rank(measure) is not None]
        is_of_samples = line.find("sample", "samplename", "filename", "replicate", "replicatename")
        if format.headings and (
            is_of_samples is not None or max(sizes, default=0) < 2 - format.by_headings_alone
        ):
            sizes = []
        if not sizes and (
            format.band or not is_signed or (format.headings and not format.by_headings_alone)
        ):
            continue
        if layout := _under_headings(head, line, format, measures if sizes else None):
            return layout
    return None


def _under_headings(
    head: Head, line: Line, format: Format, measures: dict[str, dict[int, str]] | None
) -> Layout | None:
    if format.shape is Shape.LONG:
        layout = long_rows.propose(head, line, format)
        is_named = layout and {Role.NAME, Role.FEATURE} <= {*layout.columns, layout.block_role}
        return layout if is_named else None
    if not format.shape.has_intensities:
        is_list = injection_rows.has_few_numbers(line, head.below(line), 60)
        is_list = is_list and line.reach <= format.most_columns
        return injection_rows.propose(head, line, format.shape, format) if is_list else None
    if format.shape is Shape.INJECTION_ROWS:
        layout = injection_rows.propose(head, line, format.shape, format, measures)
    else:
        layout = feature_rows.propose(head, line, format, measures)
    if format.band == "measure":
        # The groups stand right under the row that titles the measures.
        upwards = reversed(head.above(line))
        between = list(
            takewhile(lambda e: not re.search(format.above, str(e.cells), re.I), upwards)
        )
        rows = {each.number: Role.GROUP for each in between[-1:]}
        layout = replace(layout, rows=rows, merged_cells=True)
    column = line.find(format.only_rows[0]) if format.only_rows else None
    if format.only_rows and column is not None and filled_cells(column, head.below(line)[:3]):
        layout = replace(layout, only_rows=(column, format.only_rows[1]))
    return layout if layout.having(Role.VALUE) else None


def _as_section(head: Head, format: Format) -> Layout | None:
    section = format.section(head.grid) if format.section else None
    if section is None:
        return None
    near = Head(head.grid, section.header_row)
    line = next(each for each in near.lines if each.number == section.header_row)
    layout = feature_rows.propose(near, line, format, {"intensity": section.names})
    # A row's prefix only says which section it is in.
    columns = (Role.IGNORED, *layout.columns[1:]) if section.prefix else layout.columns
    layout = replace(
        layout,
        columns=columns,
        rows=dict.fromkeys(() if section.prefix else layout.rows, Role.IGNORED),
        facts=section.facts,
        feature_facts=section.feature_facts,
        only_rows=(0, section.prefix) if section.prefix else None,
        data_rows=range(section.last_row + 1),
    )
    return layout if section.names else None


def _by_structure(head: Head) -> Layout | None:
    """Recognise a table of no known format, and ask which way it lies if nothing shows that."""
    line, log = feature_rows.header_line(head), head.decisions.log
    if line and (layout := long_rows.by_structure(head, line)):
        return layout
    kept, by_feature = log[:], line and feature_rows.propose(head, line)
    described = injection_rows.described(head)
    is_labelled = by_feature and set(by_feature.rows.values()) - {Role.SAMPLE_INFO}
    if (
        line
        and by_feature
        and is_labelled
        and (line.first_key == "feature" or len(found_roles(line, OF_INJECTIONS)) < 2)
    ):
        labels = [each.first_key for each in head.lines if each.number in by_feature.rows]
        return replace(by_feature, format="MetaboAnalyst") if labels == ["label"] else by_feature
    line = described or line
    if line is None:
        return None
    log[:] = kept
    shape = _orientation(head, line, described is not None)
    if shape is Shape.INJECTION_ROWS:
        return injection_rows.propose(head, line)
    layout = feature_rows.propose(head, line)
    values, is_placed = len(layout.having(Role.VALUE)), layout.having(Role.MZ, Role.RT)
    if values > 1 or (values and is_placed):
        return layout
    log[:] = kept
    is_list = is_placed or (
        layout.having(Role.ANNOTATION) and line.find(*FEATURE_NAMES) is not None
    )
    return _of_shape(head, line, Shape.FEATURE_LIST) if is_list else None


def _orientation(head: Head, line: Line, is_described: bool) -> Shape:
    """Return what the rows are: by the headings and names, or else by the numbers."""
    body = head.below(line)
    named = injection_rows.name_column(line, body, guess=True)
    roles = set(found_roles(line, OF_INJECTIONS).values())
    heading = "" if named is None else line.keys[named]
    masses = features_named([e for e in line.texts[(named or 0) + 1 :][:9] if not e.isdecimal()]).mz
    is_bare = bool(body) and line.keys[0] not in FEATURE_NAMES and is_number(body[0].text(0))
    strong, weak = None, None
    if is_described and roles & {Role.ORDER, Role.BATCH, Role.TYPE}:
        strong = Shape.INJECTION_ROWS
    elif not is_described and (
        place_roles(line)
        or (named is None and not is_bare)
        or injection_rows.qcs_are_columns(line, body)
    ):
        strong = Shape.FEATURE_ROWS
    elif any(map(mentions_qc, filled_cells(named or 0, body))) or (
        len(masses) and (masses > 0).all()
    ):
        strong = Shape.INJECTION_ROWS
    elif (
        is_described
        or (heading != "name" and heading in OF_INJECTIONS[Role.NAME])
        or heading.startswith(("patient", "subject", "sample", "injection"))
    ):
        weak = Shape.INJECTION_ROWS
    elif any(map(is_named_injection, line.texts[:99])):
        weak = Shape.FEATURE_ROWS
    shown = None if strong else _orientation_of_numbers(body, line.reach)
    guess = strong or shown or weak or Shape.FEATURE_ROWS
    is_sure = strong or (weak is guess if weak else shown)
    choices = {_ROWS[each]: f"Each row is one of the {_ROWS[each]}" for each in (guess, *_ROWS)}
    message, cells = "Are the table's rows features or injections?", Cells(columns=[named or 0])
    choice = head.decisions.ask(
        "rows", Topic.TABLE, message, choices, cells, sure=Basis.GUESSED if is_sure else None
    )
    return next(shape for shape, each in _ROWS.items() if each == choice)


def _orientation_of_numbers(body: list[Line], width: int) -> Shape | None:
    """Return the shape in which features differ in level far more than injections do."""
    columns = range(1, width, width // 60 + 1)
    table = [[log_size(line.text(n)) for n in columns] for line in body]

    def spread(lines: list[list[float | None]]) -> float:
        levels = [
            median(known) for each in lines if len(known := [e for e in each if e is not None]) > 2
        ]
        low, _, high = quantiles(levels) if len(levels) > 5 else (0, 0, float("nan"))
        return high - low

    down, across = spread(table), spread([list(each) for each in zip(*table, strict=True)])
    if down > max(0.3, 3 * across):
        return Shape.FEATURE_ROWS if across == across else None
    return Shape.INJECTION_ROWS if across > max(0.3, 3 * down) and down == down else None
