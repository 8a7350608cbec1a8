"""The tables in the user's files, and what each is taken for."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from driftwell.engine.errors import DriftwellError
from driftwell.engine.importing.saved_layouts import REMEMBERED, SavedLayout
from driftwell.engine.io.files import reading, stamp
from driftwell.engine.io.formats import propose, recognise
from driftwell.engine.io.grid import Grid
from driftwell.engine.io.grids import grids
from driftwell.engine.io.layout import PLAIN_FORMAT, Layout, Role, Shape
from driftwell.engine.io.readers.contents import read_content
from driftwell.engine.io.readers.tables import Content
from driftwell.engine.io.sample_names import mentions_qc
from driftwell.engine.study import Finding, Source
from driftwell.engine.task import Task
from driftwell.engine.text import listed, quoted

_MOST_FIGURES = 60
_LOWER_CASE = ("asari", "notame")


@dataclass(frozen=True, eq=False)
class Part:
    """A text file, or one sheet of a workbook.

    Attributes
    ----------
    layout
        None if the part is not read.
    recognised
        What it was taken for, before the user had a say.
    """

    path: Path
    name: str
    sha256: str
    stamp: object
    grid: Grid
    layout: Layout | None
    recognised: Layout | None
    findings: tuple[Finding, ...] = ()

    @property
    def has_intensities(self) -> bool:
        return self.layout is not None and self.layout.shape.has_intensities

    @property
    def title(self) -> str:
        sheet = f" [{self.grid.name}]"
        return self.name.removesuffix(sheet) + sheet if self.grid.name else self.name

    @property
    def description(self) -> str:
        """The program or layout that it was known by, if that says more than its shape."""
        known = self.layout.format if self.layout else ""
        if known == REMEMBERED:
            return "Mapped as you mapped it before"
        if known == PLAIN_FORMAT:
            return "In the plain layout"
        return f"Recognised as {known}" if known != known.lower() or known in _LOWER_CASE else ""

    def read(self, task: Task) -> Content:
        assert self.layout is not None
        source = Source(self.name, self.layout.format, self.sha256, self.findings)
        with reading(self.path):
            try:
                return read_content(self.grid, self.layout, source, task)
            finally:
                if self.grid.separator and stamp(self.path) != self.stamp:
                    raise DriftwellError(
                        "It changed while it was read. Try again once it is fully written."
                    )

    def shaped(self, shape: Shape, header_row: int | None = None) -> "Part":
        with reading(self.path):
            return replace(self, layout=propose(self.grid, shape, header_row))


def survey(paths: Sequence[Path], task: Task, saved: Sequence[SavedLayout] = ()) -> list[Part]:
    """Look at the first rows of every file. A part that fits no format gets no layout."""
    parts: list[Part] = []
    for path, share in zip(paths, task.parts(len(paths)), strict=True):
        found = _parts_of(path, saved, share)
        if twin := next((part for part in parts if part.sha256 == found[0].sha256), None):
            raise DriftwellError(f"{twin.path.name} and {path.name} are the same file.")
        if any(part.name == found[0].name for part in parts):
            found = [replace(part, name=f"{path.parent.name}/{part.name}") for part in found]
        parts += found
    for reconsider in (_as_sample_sheet, _as_feature_table):
        parts = [reconsider(part, _peak_tables_beside(part, parts)) for part in parts]
    return [_without_details(part, parts) for part in _one_table_a_workbook(parts)]


def _parts_of(path: Path, saved: Sequence[SavedLayout], task: Task) -> list[Part]:
    with reading(path) as file:
        before, digest = stamp(path), hashlib.sha256()
        while block := file.read(2**22):
            task.check()
            digest.update(block)
        parts = []
        for grid in grids(path, file, task):
            recognised = recognise(grid)
            remembered = filter(None, (each.fitted_to(grid, recognised) for each in saved))
            layout = next(remembered, recognised)
            parts.append(
                Part(path, path.name, digest.hexdigest(), before, grid, layout, recognised)
            )
    if sum(part.layout is not None for part in parts) > 1:
        return [replace(part, name=f"{path.name} [{part.grid.name}]") for part in parts]
    return parts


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
    needs_it = (
        not _is_like_a_sheet(other)
        or (_descriptions(layout) > _descriptions(other) and not other.states(Role.ORDER))
        for other in tables
    )
    is_sheet = layout.shape is Shape.SAMPLE_SHEET or (_is_like_a_sheet(layout) and any(needs_it))
    return part.shaped(Shape.SAMPLE_SHEET, layout.header_row) if is_sheet else part


def _as_feature_table(part: Part, tables: Sequence[Layout]) -> Part:
    """So does a feature table with statistics, beside a peak table that lacks m/z and times."""
    layout = part.layout
    if layout is None or layout.shape is not Shape.FEATURE_ROWS or layout.rows:
        return part
    has_qcs = any(mentions_qc(layout.labels[n]) for n in layout.having(Role.VALUE))
    is_needed = any(not other.having(Role.MZ, Role.RT) for other in tables)
    if is_needed and layout.having(Role.MZ, Role.RT) and not (has_qcs and layout.rt_unit):
        return part.shaped(Shape.FEATURE_LIST, layout.header_row)
    return part


def _descriptions(layout: Layout) -> int:
    return sum(map(layout.states, (Role.TYPE, Role.ORDER, Role.BATCH)))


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
                f"Of {part.path.name}, the sheet {quoted(part.grid.name)} was read, and not "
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
