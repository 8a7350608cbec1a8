"""What a grid holds, under a layout."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from driftwell.engine.reading.grid import Grid
from driftwell.engine.reading.layout import (
    FEATURE_ROLES,
    INJECTION_ROLES,
    PLAIN_FORMAT,
    Layout,
    Role,
    Shape,
)
from driftwell.engine.reading.readers.features import make_features, place_numbers
from driftwell.engine.reading.readers.isotope_labels import with_labels_as_features
from driftwell.engine.reading.readers.long import LongTable, names_ion
from driftwell.engine.reading.readers.oversize import refuse_oversized
from driftwell.engine.reading.readers.tables import Content, FeatureList, Field, PeakTable, Roster
from driftwell.engine.reading.readers.value_checks import check_values
from driftwell.engine.reading.readers.wide import WideTable
from driftwell.engine.runtime.arrays import Floats, read_only
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.limits import check_size
from driftwell.engine.runtime.memory import trim_heap
from driftwell.engine.runtime.numbers import NumberStyle
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import counted, format_exact, listed, quoted
from driftwell.engine.study.model import Finding, Source
from driftwell.engine.study.sample_names import short_names

AMBIGUOUS_NUMBERS = "ambiguous-numbers"
_ROWS_AT_ONCE = 32
_CELLS_PER_TRIM = 2**23


def read_content(grid: Grid, layout: Layout, source: Source, task: Task) -> Content:
    if lack := what_layout_lacks(layout):
        raise DriftwellError(lack)
    refuse_oversized(grid, layout, task)
    if layout.shape is Shape.LONG:
        return _long_table(LongTable(grid, layout, task), layout, source)
    table = WideTable(grid, layout, task)
    by_feature = layout.shape in (Shape.FEATURE_ROWS, Shape.FEATURE_LIST)
    if not table.numbers:
        things = "features" if by_feature else "injections"
        raise DriftwellError(f"It has column headings but no {things}.")
    source = source.with_findings(*_skipped(list(table.skipped)))
    if layout.shape is Shape.FEATURE_LIST:
        return FeatureList(source, make_features(table.along(), table.numbers, layout.rt_unit))
    if layout.shape.has_intensities:
        return _wide_table(table, layout, source)
    check_size(len(table.numbers), 1)
    roster = _roster(source, table.along(), table.numbers)
    return replace(roster, is_run_list=layout.shape is Shape.RUN_LIST)


def what_layout_lacks(layout: Layout) -> str:
    shape, values = layout.shape, len(layout.having(Role.VALUE))
    if shape.has_intensities and not values:
        return "No column is marked as intensities."
    if shape is Shape.LONG and values > 1:
        return f"A long table has one column of intensities, but {values} are marked."
    roles = (*layout.columns, layout.block_role)
    if shape not in (Shape.FEATURE_ROWS, Shape.FEATURE_LIST) and Role.NAME not in roles:
        return "No column is marked as the injection's name."
    if shape in (Shape.LONG, Shape.FEATURE_LIST) and Role.FEATURE not in roles:
        return "No column is marked as the feature's name."
    return ""


def _wide_table(table: WideTable, layout: Layout, source: Source) -> PeakTable:
    at, feature_rows = layout.having(Role.VALUE), layout.shape is Shape.FEATURE_ROWS
    along, across = (table.along(), table.numbers), (table.across(), [n + 1 for n in at])
    if layout.places and not feature_rows:
        places = zip(*(layout.places.get(n, (np.nan, np.nan)) for n in at), strict=True)
        for role, figures in zip((Role.MZ, Role.RT), places, strict=True):
            across[0].append(Field(role, role.value, list(map(format_exact, figures))))
    features = make_features(*(along if feature_rows else across), layout.rt_unit)
    values = _stacked(table.values, feature_rows)
    source = source.with_findings(*_tidy(values, table, layout), *_rearranged(layout, at))
    roster = replace(_roster(source, *(across if feature_rows else along)), across=feature_rows)
    peaks = PeakTable(read_only(values), roster, features, layout.labels, table.frame())
    return with_labels_as_features(peaks) if feature_rows else peaks


def _stacked(blocks: list[Floats], feature_rows: bool) -> Floats:
    """Column-major injections by features. The blocks are let go of as they are copied."""
    stop, width = sum(map(len, blocks)), blocks[0].shape[1]
    table = np.empty((stop, width), order="C" if feature_rows else "F")
    while blocks:
        # Several rows at once, or each value would land on a cache line of its own.
        group = [blocks.pop()]
        while blocks and not feature_rows and sum(map(len, group)) < _ROWS_AT_ONCE:
            group.append(blocks.pop())
        rows = np.concatenate(group[::-1]) if len(group) > 1 else group[0]
        table[stop - len(rows) : stop] = rows
        stop -= len(rows)
        if (stop + len(rows)) * width // _CELLS_PER_TRIM > stop * width // _CELLS_PER_TRIM:
            trim_heap()
    return table.T if feature_rows else table


def _long_table(table: LongTable, layout: Layout, source: Source) -> PeakTable:
    described = _with_transitions(table.fields(table.features, FEATURE_ROLES))
    features = make_features(described, table.features.numbers, layout.rt_unit)
    source = source.with_findings(
        *_skipped(list(table.skipped)), *_tidy(table.values, table, layout)
    )
    fields = table.fields(table.injections, INJECTION_ROLES)
    roster = _roster(source, fields, table.injections.numbers)
    return PeakTable(read_only(table.values), roster, features, layout.labels)


def _with_transitions(fields: list[Field]) -> list[Field]:
    """A compound that is measured twice is told apart by its ions."""
    first = next(n for n, field in enumerate(fields) if field.role is Role.FEATURE)
    names, counts = fields[first].cells, Counter(fields[first].cells)
    masses = [
        place_numbers(f.cells) for role in (Role.MZ, Role.PRODUCT) for f in fields if f.role is role
    ]
    ions = [list(map(format_exact, each)) for each in masses if each is not None]
    details = [f.cells for f in fields if names_ion(f.role, f.heading) and len(set(f.cells)) > 1]
    marks = [
        ">".join(ion[row] for ion in ions) or " ".join(each[row] for each in details).strip()
        for row in range(len(names))
    ]
    cells = [
        f"{name} ({mark})".lstrip() if counts[name] > 1 and mark else name
        for name, mark in zip(names, marks, strict=True)
    ]
    return [*fields[:first], fields[first]._replace(cells=cells), *fields[first + 1 :]]


def _roster(source: Source, fields: Sequence[Field], numbers: Sequence[int]) -> Roster:
    """Injections go by their files' names, and a path is kept as a second name."""
    name, *seconds = (field for field in fields if field.role is Role.NAME)
    others = [field for field in fields if field.role is not Role.NAME]
    others += [field._replace(role=Role.ALIAS) for field in seconds]
    aliases = [field.cells for field in others if field.role is Role.ALIAS]
    short = list(name.cells) if source.format == PLAIN_FORMAT else short_names(name.cells, aliases)
    if short != list(name.cells):
        others.append(name._replace(role=Role.ALIAS))
    return Roster(source, (name._replace(cells=short), *others), numbers)


def _skipped(rows: Sequence[int]) -> list[Finding]:
    message = f"Skipped as notes or totals: row {listed([str(number) for number in rows])}."
    return [Finding("rows-skipped", message)] if rows else []


def _rearranged(layout: Layout, at: Sequence[int]) -> list[Finding]:
    described = layout.having(Role.FEATURE, Role.MZ)
    if layout.shape is Shape.FEATURE_ROWS and described and described[-1] > at[-1]:
        message = (
            "The features are described after the intensities, as no known program writes them. "
            "Check in the import dialog which columns were taken for injections."
        )
        return [Finding("columns-rearranged", message)]
    return _twice([layout.labels[n] for n in at])


def _twice(headings: Sequence[str]) -> list[Finding]:
    half = len(headings) // 2
    message = (
        "Every column of intensities is there twice, as when areas and heights stand side by side. "
        "Both sets were read. If so, mark one as ignored in the import dialog."
    )
    is_twice = len(set(headings)) > 1 and headings[:half] == headings[half:]
    return [Finding("columns-twice", message)] if is_twice else []


def _tidy(values: Floats, table: WideTable | LongTable, layout: Layout) -> list[Finding]:
    if word := min(table.words.values(), default=None):
        hint = " If that column describes the samples, start its heading with meta:"
        raise DriftwellError(
            f"Row {word.row}{f' ({quoted(word.name)})' if word.name else ''} has "
            f"{quoted(word.text)} under {quoted(layout.labels[word.column])}, which is not a "
            f"number.{hint if layout.shape is Shape.INJECTION_ROWS else ''}"
        )
    findings = [_either_way(table.style)] if table.style.doubtful else []
    if table.too_high:
        message = (
            f"The file has {counted(table.too_high, 'value')} marked as too high to measure, as "
            "with '> ULOQ': read as empty, like a peak that was not found."
        )
        findings.append(Finding("values-too-high", message))
    if layout.normalised:
        message = (
            "The file has only normalised intensities, which its program may already have "
            "corrected on the QCs. They would then look too good, so export the raw ones."
        )
        findings.append(Finding("already-normalised", message))
    return findings + check_values(values)


def _either_way(style: NumberStyle) -> Finding:
    mark, word = (".", "point") if "." in style.doubtful else (",", "comma")
    readings = ["a decimal mark", "a thousands separator", "larger"]
    if mark != style.decimal:
        readings = [readings[1], readings[0], "smaller"]
    message = (
        f"In numbers such as {style.doubtful}, the {word} was read as {readings[0]}. If it is "
        f"{readings[1]}, they are really 1,000 times {readings[2]}: say which in the import dialog."
    )
    return Finding(AMBIGUOUS_NUMBERS, message)
