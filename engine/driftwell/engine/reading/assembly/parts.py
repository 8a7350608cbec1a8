"""A table in one of the user's files, and what it is taken for."""

from dataclasses import dataclass, replace
from pathlib import Path

from driftwell.engine.reading.assembly.saved_layouts import REMEMBERED
from driftwell.engine.reading.formats import propose
from driftwell.engine.reading.grid import Grid
from driftwell.engine.reading.layout import PLAIN_FORMAT, Layout, Role, Shape
from driftwell.engine.reading.readers.contents import read_content
from driftwell.engine.reading.readers.tables import Content
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.files import reading, size_and_mtime
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import listed, quoted
from driftwell.engine.study.model import Finding, Source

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
        source = Source(self.name, self.layout.format, self.sha256, self._findings(self.layout))
        with reading(self.path):
            try:
                return read_content(self.grid, self.layout, source, task)
            finally:
                if self.grid.separator and size_and_mtime(self.path) != self.stamp:
                    raise DriftwellError(
                        "It changed while it was read. Try again once it is fully written."
                    )

    def _findings(self, layout: Layout) -> tuple[Finding, ...]:
        left = [n for n in layout.doubtful if layout.columns[n] is Role.ANNOTATION]
        if not left or layout.format == REMEMBERED:
            return self.findings
        message = (
            f"Read as figures of the features, and not as injections: "
            f"{listed([quoted(layout.labels[n]) for n in left])}. The import dialog can mark them "
            "otherwise."
        )
        return (*self.findings, Finding("columns-not-injections", message))

    def shaped(self, shape: Shape, header_row: int | None = None) -> "Part":
        with reading(self.path):
            return replace(self, layout=propose(self.grid, shape, header_row))
