"""Read the samples to be run from a pasted or loaded list."""

import csv
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from driftwell.engine.reading.grid import cell_text
from driftwell.engine.reading.grids import grids
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.files import reading
from driftwell.engine.runtime.limits import MAX_INJECTIONS
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import make_unique

_NAME = re.compile(r"(?i)(sample|file|vial)?[ _.]?(name|id|label)s?|samples?|vials?")
_GROUP = re.compile(r"(?i)(sample|study)?[ _.]?(group|class|treatment|condition|arm)s?")
_MOST_COLUMNS = 100


@dataclass(frozen=True)
class Sample:
    """A sample to run.

    Those of one `subject` stay together. `details` pairs headings with cells.
    """

    name: str
    group: str = ""
    subject: str = ""
    details: tuple[tuple[str, str], ...] = ()


@dataclass(frozen=True)
class ColumnRoles:
    """Which column holds the names, groups and subjects. None means that no column does."""

    has_headings: bool
    name: int
    group: int | None
    subject: int | None = None


@dataclass(frozen=True)
class SampleList:
    """The cells of a list, in rows of equal length, none of them empty."""

    rows: tuple[tuple[str, ...], ...]

    @classmethod
    def of(cls, text: str) -> "SampleList":
        """Split pasted text into cells, at tabs, semicolons or commas."""
        lines = [line for line in text.splitlines() if line.strip()]
        # A comma in only some lines is part of those names.
        usual = (mark for mark in ";," if 2 * sum(mark in line for line in lines) > len(lines))
        separator = "\t" if "\t" in text else next(usual, "\t")
        try:
            # Line by line, so that a stray quotation mark cannot swallow the samples after it.
            rows = [
                list(map(cell_text, *csv.reader([line], delimiter=separator))) for line in lines
            ]
        except csv.Error as error:
            raise DriftwellError(f"The list cannot be read: {error}.") from None
        used = sorted({n for row in rows for n, cell in enumerate(row[:_MOST_COLUMNS]) if cell})
        padded = (tuple(row[n] if n < len(row) else "" for n in used) for row in rows)
        return cls(tuple(filter(any, padded)))

    def guess(self, has_headings: bool | None = None) -> ColumnRoles:
        """Guess the roles of the columns from their headings and values."""
        first = self.rows[0] if self.rows else ()
        names, groups = (
            [n for n, cell in enumerate(first) if words.fullmatch(cell)]
            for words in (_NAME, _GROUP)
        )
        if has_headings is None:
            has_headings = bool(names or groups)
        name = names[0] if names and has_headings else 0
        # Without a heading for it, the group is the first column whose values repeat.
        repeating = (
            n
            for n, cells in enumerate(zip(*self.rows[has_headings:], strict=True))
            if len(set(cells)) < len(cells)
        )
        candidates = [*(groups if has_headings else ()), *repeating]
        return ColumnRoles(has_headings, name, next((n for n in candidates if n != name), None))

    def titles(self, has_headings: bool) -> list[str]:
        """Return the columns' headings, or numbered titles where they have none."""
        first = self.rows[0] if self.rows else ()
        return [cell if has_headings and cell else f"Column {n}" for n, cell in enumerate(first, 1)]

    def samples(self, roles: ColumnRoles) -> list[Sample]:
        """Return the samples, read with these column roles."""
        titles = make_unique(self.titles(roles.has_headings))
        others = [n for n in range(len(titles)) if n not in (roles.name, roles.group)]

        def sample(row: tuple[str, ...]) -> Sample:
            group, subject = ("" if n is None else row[n] for n in (roles.group, roles.subject))
            return Sample(
                row[roles.name], group, subject, tuple((titles[n], row[n]) for n in others)
            )

        return list(map(sample, self.rows[roles.has_headings :]))


def list_text(path: Path) -> str:
    """Return a text file, or a workbook's first non-empty sheet, as tab-separated text."""
    with reading(path) as file:
        for grid in grids(path, file, Task()):
            rows: list[Sequence[str]] = [
                [" ".join(grid.text(cell).split()) for cell in row.cells[:_MOST_COLUMNS]]
                for row in islice(grid.rows(), MAX_INJECTIONS + 2)
            ]
            if any(map(any, rows)):
                text = io.StringIO()
                # A single column gets a tab too, or commas in its names would split them.
                csv.writer(text, delimiter="\t", lineterminator="\n").writerows(
                    row if len(row) > 1 else [*row, ""] for row in rows
                )
                return text.getvalue()
        raise DriftwellError("It lists no samples.")
