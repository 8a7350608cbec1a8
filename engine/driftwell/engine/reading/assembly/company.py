"""What a table must be, given the files that came with it."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice

from driftwell.engine.reading.assembly.parts import Part
from driftwell.engine.reading.assembly.saved_layouts import REMEMBERED
from driftwell.engine.reading.formats.feature_rows import FORMAT as FEATURE_ROWS
from driftwell.engine.reading.grid import Row
from driftwell.engine.reading.layout import Layout, Role, Shape, is_data
from driftwell.engine.runtime.files import reading, valid_text
from driftwell.engine.runtime.limits import MAX_INJECTIONS
from driftwell.engine.runtime.text import listed, quoted
from driftwell.engine.study.model import Finding
from driftwell.engine.study.sample_names import mentions_qc, stem

_MOST_FIGURES = 60
_NO_INTENSITIES = re.compile(
    r"meta.?data|sample.?(info|sheet)|annotation|summary|statistic|stats", re.IGNORECASE
)
_LISTS = {Shape.INJECTION_ROWS: Shape.SAMPLE_SHEET, Shape.FEATURE_ROWS: Shape.FEATURE_LIST}


def reconsidered(parts: Sequence[Part]) -> list[Part]:
    parts = [_as_titled(part, parts) for part in parts]
    for reconsider in (_as_sample_sheet, _as_feature_table):
        parts = [reconsider(part, _peak_tables_beside(part, parts)) for part in parts]
    parts = [_turned_to_fit(part, parts) for part in _one_table_a_workbook(parts)]
    return [_without_details(part, parts) for part in parts]


def _as_titled(part: Part, parts: Sequence[Part]) -> Part:
    """A sheet called "Summary" or "Metadata", in a workbook that has far more numbers elsewhere."""
    layout = part.layout
    if not layout or layout.format == REMEMBERED or not _NO_INTENSITIES.search(part.grid.name):
        return part
    widths = (len(p.layout.having(Role.VALUE)) for p in parts if p.path == part.path and p.layout)
    if layout.shape in _LISTS and 2 * len(layout.having(Role.VALUE)) < max(widths):
        return part.shaped(_LISTS[layout.shape], layout.header_row)
    return part


def _peak_tables_beside(part: Part, parts: Sequence[Part]) -> list[Layout]:
    """None for a part that is beyond doubt: one mapped before, or with very many numbers."""
    layout = part.layout
    if not layout or layout.format == REMEMBERED or len(layout.having(Role.VALUE)) > _MOST_FIGURES:
        return []
    return [p.layout for p in parts if p is not part and p.layout and p.has_intensities]


def _is_like_a_sheet(layout: Layout) -> bool:
    return layout.shape is Shape.INJECTION_ROWS and layout.format != "MassHunter"


def _as_sample_sheet(part: Part, tables: Sequence[Layout]) -> Part:
    """With numeric columns, a sample sheet looks like a peak table when it is alone."""
    layout = part.layout
    if layout is None or not tables:
        return part
    needs_it = (not _is_like_a_sheet(other) or _says_more(layout, other) for other in tables)
    is_sheet = layout.shape is Shape.SAMPLE_SHEET or (_is_like_a_sheet(layout) and any(needs_it))
    return part.shaped(Shape.SAMPLE_SHEET, layout.header_row) if is_sheet else part


def _as_feature_table(part: Part, tables: Sequence[Layout]) -> Part:
    """So does a feature table with statistics, beside a peak table that lacks m/z and times."""
    layout = part.layout
    if layout is None or layout.shape is not Shape.FEATURE_ROWS or layout.rows:
        return part
    has_qcs = sum(mentions_qc(layout.labels[n]) for n in layout.having(Role.VALUE)) > 2
    is_needed = any(not other.having(Role.MZ, Role.RT) for other in tables)
    if is_needed and layout.having(Role.MZ, Role.RT) and not has_qcs:
        return part.shaped(Shape.FEATURE_LIST, layout.header_row)
    return part


def _turned_to_fit(part: Part, parts: Sequence[Part]) -> Part:
    """A bare matrix could lie either way. A sample sheet's names show which."""
    layout = part.layout
    if not layout or layout.format != FEATURE_ROWS or layout.rows or layout.states(Role.MZ):
        return part
    down = {stem(text) for text in _cells(part, Role.FEATURE, part.grid.head)}
    across = {stem(layout.labels[n]) for n in layout.having(Role.VALUE)}
    for sheet in (p for p in parts if p.layout and not p.has_intensities):
        with reading(sheet.path):
            names = {stem(text) for text in _cells(sheet, Role.NAME, sheet.grid.rows())}
        if len(names & down) > max(len(down) / 2, len(names & across)):
            return part.shaped(Shape.INJECTION_ROWS, layout.header_row)
    return part


def _cells(part: Part, role: Role, rows: Iterable[Row]) -> list[str]:
    assert part.layout is not None
    columns = part.layout.having(role)[:1]
    data = islice(filter(partial(is_data, part.layout), rows), MAX_INJECTIONS if columns else 0)
    return [part.grid.text(row.cells[n]) for row in data for n in columns if n < len(row.cells)]


def _says_more(layout: Layout, other: Layout) -> bool:
    """Of the injections, and with other numbers than the other's."""
    ours, theirs = ([each.states(r) for r in (Role.ORDER, Role.TYPE)] for each in (layout, other))
    shared = {layout.labels[n] for n in layout.having(Role.VALUE)}.intersection(other.labels)
    return ours > theirs and not theirs[0] and not shared


def _one_table_a_workbook(parts: Sequence[Part]) -> list[Part]:
    """Later sheets are as often copies or results as further batches, so they start unread."""
    kept = []
    for part in parts:
        tables = [p for p in parts if p.path == part.path and p.has_intensities]
        if part in tables[1:]:
            kept.append(replace(part, layout=None))
        elif len(tables) > 1 and part is tables[0]:
            others = listed([quoted(each.grid.name) for each in tables[1:]])
            message = (
                f"Of {valid_text(part.path.name)}, the sheet {quoted(part.grid.name)} "
                "was read, and not "
                f"{others}. The import dialog can add further sheets."
            )
            kept.append(replace(part, findings=(Finding("sheets-not-read", message),)))
        else:
            kept.append(part)
    return kept


def _without_details(part: Part, parts: Sequence[Part]) -> Part:
    """In QC-MXP's workbook, the features are just the columns that its other sheet lists."""
    layout = part.layout
    if layout is None or layout.shape is not Shape.INJECTION_ROWS:
        return part
    for other in parts:
        listing = other.layout
        if other.path == part.path and listing and not other.has_intensities:
            if "UID" not in listing.labels:
                continue
            at = listing.labels.index("UID")
            names = {
                other.grid.text(c) for row in other.grid.rows() for c in row.cells[at : at + 1]
            }
            columns = tuple(
                Role.SAMPLE_INFO if role is Role.VALUE and label not in names else role
                for role, label in zip(layout.columns, layout.labels, strict=True)
            )
            layout = replace(layout, format="QC-MXP", columns=columns)
            return replace(part, layout=layout, recognised=layout)
    return part
