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
from driftwell.engine.reading.readers.stated_columns import unit_in
from driftwell.engine.reading.readers.tables import Content, FeatureList, Field, PeakTable, Roster
from driftwell.engine.reading.readers.value_checks import check_values
from driftwell.engine.reading.readers.wide import WideTable
from driftwell.engine.runtime.arrays import Floats, read_only
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.limits import check_size
from driftwell.engine.runtime.memory import trim_heap
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import counted, format_exact, listed
from driftwell.engine.study.model import table_digest
from driftwell.engine.study.sample_names import short_names
from driftwell.engine.study.source import Finding, Source

_ROWS_AT_ONCE = 32
_CELLS_PER_TRIM = 2**23


def read_content(grid: Grid, layout: Layout, source: Source, task: Task) -> Content:
    """Read a peak table, a list of injections or a list of features."""
    if lack := _what_layout_lacks(layout):
        raise DriftwellError(lack)
    refuse_oversized(grid, layout, task)
    if layout.shape is Shape.LONG:
        return _long_table(LongTable(grid, layout, task), layout, source)
    table = WideTable(grid, layout, task)
    by_feature = layout.shape in (Shape.FEATURE_ROWS, Shape.FEATURE_LIST)
    if not table.numbers:
        things = "features" if by_feature else "injections"
        raise DriftwellError(f"It has column headings but no {things}.")
    source = source.with_findings(*_skipped(table.skipped))
    if layout.shape is Shape.FEATURE_LIST:
        return FeatureList(source, make_features(table.along(), table.numbers, layout.rt_unit))
    if layout.shape.has_intensities:
        return _wide_table(table, layout, source)
    check_size(len(table.numbers), 1)
    roster = _roster(source, table.along(), table.numbers)
    return replace(roster, is_run_list=layout.shape is Shape.RUN_LIST)


def _what_layout_lacks(layout: Layout) -> str:
    shape, values = layout.shape, len(layout.having(Role.VALUE))
    if shape.has_intensities and not values:
        return "No column is marked as intensities."
    if shape is Shape.LONG and values > 1:
        return f"A long table has one column of intensities, but {values} are marked."
    roles = (*layout.columns, layout.block_role)
    if shape in (Shape.LONG, Shape.SAMPLE_SHEET, Shape.RUN_LIST) and Role.NAME not in roles:
        return "No column is marked as the injection's name."
    if shape in (Shape.LONG, Shape.FEATURE_LIST) and Role.FEATURE not in roles:
        return "No column is marked as the feature's name."
    return ""


def _wide_table(table: WideTable, layout: Layout, source: Source) -> PeakTable:
    at, feature_rows = layout.having(Role.VALUE), layout.shape is Shape.FEATURE_ROWS
    sides = (table.along(), table.numbers), (table.across(), [n + 1 for n in at])
    of_features, of_injections = sides if feature_rows else sides[::-1]
    values = _stacked(table.values, feature_rows)
    if unheaded := listed([str(number) for number in sorted(table.unheaded)]):
        message = f"Left out the cells under no heading, in column {unheaded}."
        source = source.with_findings(Finding("cells-without-heading", message))
    roster = _roster(source.with_findings(*_value_findings(values, table, layout)), *of_injections)
    peaks = PeakTable(
        read_only(values),
        replace(roster, across=feature_rows, is_strict=layout.is_strict),
        make_features(*of_features, layout.rt_unit),
        layout.labels,
        table_digest(values, None),
        table.style,
        table.frame(),
        of_features[1],
        table.notes,
        sorted(table.words.values()),
    )
    return with_labels_as_features(peaks) if feature_rows else peaks


def _stacked(blocks: list[Floats], feature_rows: bool) -> Floats:
    """Join the blocks into a column-major table of injections by features, freeing each."""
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
    known = table.stated_at.get("concentrations")
    if known is not None and (unit := unit_in(layout.labels[known])):
        described.append(Field(Role.ANNOTATION, "Units", [unit] * len(table.features.numbers)))
    features = make_features(described, table.features.numbers, layout.rt_unit)
    findings = *_skipped(table.skipped), *_value_findings(table.values, table, layout)
    fields = table.fields(table.injections, INJECTION_ROLES)
    roster = _roster(source.with_findings(*findings), fields, table.injections.numbers)
    values, words = read_only(table.values), list(table.words.values())
    digest = table_digest(values, None)
    return PeakTable(
        values,
        roster,
        features,
        layout.labels,
        digest,
        table.style,
        words=words,
        stated=table.stated,
    )


def _with_transitions(fields: list[Field]) -> list[Field]:
    """Add its ions to the name of each compound that is measured more than once."""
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
    """List the injections. A path becomes a second name, and a missing name is filled in."""
    name, *seconds = (field for field in fields if field.role is Role.NAME)
    others = [field for field in fields if field.role is not Role.NAME]
    others += [field._replace(role=Role.ALIAS) for field in seconds]
    aliases = [field.cells for field in others if field.role is Role.ALIAS]
    short = list(name.cells) if source.format == PLAIN_FORMAT else short_names(name.cells, aliases)
    if short != list(name.cells):
        others.append(name._replace(role=Role.ALIAS))
    if source.format != PLAIN_FORMAT and not all(short):
        spare = [*aliases, *(field.cells for field in others if field.role is Role.TYPE)]
        short = [next(filter(None, cells), "") for cells in zip(short, *spare, strict=True)]
    return Roster(source, (name._replace(cells=short), *others), numbers)


def _skipped(rows: Sequence[int]) -> list[Finding]:
    message = f"Skipped as notes or totals: row {listed([str(number) for number in rows])}."
    return [Finding("rows-skipped", message)] if rows else []


def _value_findings(values: Floats, table: WideTable | LongTable, layout: Layout) -> list[Finding]:
    """Return the warnings on a table's numbers, and make its infinite ones empty."""
    findings = []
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
