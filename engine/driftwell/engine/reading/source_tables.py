"""The tables in the user's files, and what each is taken for."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from driftwell.engine.reading.formats.catalogue import FORMATS
from driftwell.engine.reading.formats.recognition import propose, recognise
from driftwell.engine.reading.formats.saved_layouts import fitted, saved_form
from driftwell.engine.reading.formats.turned_sheet import upright
from driftwell.engine.reading.grid import Grid
from driftwell.engine.reading.grids import grids
from driftwell.engine.reading.layout import PLAIN_FORMAT, REMEMBERED, Layout, SavedLayout, Shape
from driftwell.engine.reading.mapping import Decisions, Logged, Mapping
from driftwell.engine.reading.readers.contents import read_content
from driftwell.engine.reading.readers.self_checks import checked_content
from driftwell.engine.reading.readers.tables import Content
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.files import reading, size_and_mtime, valid_text
from driftwell.engine.runtime.input_guard import protect
from driftwell.engine.runtime.task import Task
from driftwell.engine.study.source import Finding, Source


@dataclass(frozen=True, eq=False)
class SourceTable:
    """A text file, or one sheet of a workbook.

    Attributes
    ----------
    first_guess, first_log
        The layout that it was recognised by before any answer, and the decisions that led to it.
    recognised, log
        The same, given the user's answers.
    layout
        The layout in force, or None if the table is not read.
    is_mapped
        Whether the user set `layout` by hand.
    """

    path: Path
    name: str
    sha256: str
    stamp: object
    grid: Grid
    first_guess: Layout | None
    first_log: tuple[Logged, ...]
    recognised: Layout | None
    layout: Layout | None
    log: tuple[Logged, ...] = ()
    is_mapped: bool = False
    findings: tuple[Finding, ...] = ()
    # Copies share this, so that an answer which leaves the layout alone reads nothing again.
    _contents: list[tuple[Layout, Content]] = field(default_factory=list)

    @property
    def has_intensities(self) -> bool:
        """Whether it is read as a peak table."""
        return self.layout is not None and self.layout.shape.has_intensities

    @cached_property
    def title(self) -> str:
        """Its name, always with that of the sheet."""
        sheet = f" [{self.grid.name}]"
        return self.name.removesuffix(sheet) + sheet if self.grid.name else self.name

    @property
    def description(self) -> str:
        """The program or layout that it was known by, if that says more than its shape."""
        known = self.layout.format if self.layout else ""
        ours = {REMEMBERED: "Mapped as you mapped it before", PLAIN_FORMAT: "In the plain layout"}
        is_program = known != known.lower() or any(known == each.name for each in FORMATS)
        return ours.get(known, f"Recognised as {known}" if is_program else "")

    def following(self, mapping: Mapping) -> "SourceTable":
        """Return the table under the layout that a mapping's answers and layouts give it."""
        if self.is_mapped:
            return self
        decisions = Decisions(mapping)
        with reading(self.path):
            if any(e.decision.code in mapping.answers | mapping.remembered for e in self.first_log):
                known = recognise(self.grid, decisions)
            else:
                known, decisions.log = self.first_guess, list(self.first_log)
            fullest = sorted(mapping.layouts, key=lambda each: -len(each.columns))
            saved = (fitted(each, self.grid, known) for each in fullest)
            layout = next(filter(None, saved), known)
        if known and layout == replace(known, format=REMEMBERED):
            layout = known
        return replace(self, recognised=known, layout=layout, log=tuple(decisions.log))

    def shaped(self, shape: Shape, header_row: int | None = None) -> "SourceTable":
        """Return the table under the best layout of another shape."""
        with reading(self.path):
            return replace(self, layout=propose(self.grid, shape, header_row), log=())

    def saved_layout(self) -> SavedLayout:
        """Return its layout in the form that fits another file of the same kind."""
        assert self.layout is not None
        with reading(self.path):
            return saved_form(self.grid, self.layout, self.recognised)

    def read(self, decisions: Decisions, task: Task) -> Content:
        """Read the table, check the reading against itself, and log the decisions."""
        assert self.layout is not None
        source = Source(self.name, self.layout.format, self.sha256, self.findings)

        def read_as(layout: Layout) -> Content:
            content = next((c for known, c in self._contents if known == layout), None)
            content = content or read_content(self.grid, layout, source, task)
            self._contents[:] = [*(e for e in self._contents[-2:] if e[1] is not content)][-1:]
            self._contents.append((layout, content))
            return content

        decisions.log += [e._replace(cells=e.cells._replace(table=self.name)) for e in self.log]
        with reading(self.path):
            is_fresh = not any(known == self.layout for known, _ in self._contents)
            try:
                return checked_content(self.layout, read_as, self.name, decisions)
            finally:
                if is_fresh and self.grid.separator and size_and_mtime(self.path) != self.stamp:
                    raise DriftwellError(
                        "It changed while it was read. Try again once it is fully written."
                    )


def open_tables(paths: Sequence[Path], task: Task) -> list[SourceTable]:
    """Look at the first rows of every file. A table that fits no format gets no layout."""
    tables: list[SourceTable] = []
    for path, share in zip(paths, task.parts(len(paths)), strict=True):
        found = _tables_in(path, share)
        if twin := next((each for each in tables if each.sha256 == found[0].sha256), None):
            raise DriftwellError(f"{twin.path.name} and {path.name} are the same file.")
        if any(each.name == found[0].name for each in tables):
            found = [replace(each, name=f"{path.parent.name}/{each.name}") for each in found]
        tables += found
    return [replace(each, name=valid_text(each.name)) for each in tables]


def _tables_in(path: Path, task: Task) -> list[SourceTable]:
    with reading(path) as file:
        before, digest = size_and_mtime(path), hashlib.sha256()
        while block := file.read(2**22):
            task.check()
            digest.update(block)
        protect([path, path.resolve()], digest.hexdigest(), before[0] if before else None)
        found, tables = list(map(upright, grids(path, file, task))), []
        for grid in found:
            layout = recognise(grid, decisions := Decisions(Mapping()))
            known = digest.hexdigest(), before, grid, layout, tuple(decisions.log), layout, layout
            tables.append(SourceTable(path, path.name, *known, findings=_if_corrected(path, found)))
    if sum(each.layout is not None for each in tables) > 1:
        return [replace(each, name=f"{path.name} [{each.grid.name}]") for each in tables]
    return tables


def _if_corrected(path: Path, sheets: Sequence[Grid]) -> tuple[Finding, ...]:
    """Return a warning for one of our exports, known by the figures that are written with it."""
    message = (
        f"{path.name} was exported by Driftwell, so it is already corrected. Its QCs would look "
        "too good after a second correction, so start from the raw table."
    )
    is_ours = size_and_mtime(path.with_name(f"{path.stem}.feature-figures{path.suffix}")) or any(
        "rsd_fitted" in each.head[0].cells for each in sheets[1:]
    )
    return (Finding("already-corrected", message),) if is_ours else ()
