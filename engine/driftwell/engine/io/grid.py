"""A table as rows of cells, whatever file it came from."""

import datetime
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

from driftwell.engine.io.formula_guard import unguarded
from driftwell.engine.text import exact

HEAD_ROWS = 40

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\x1a"))


@dataclass(slots=True)
class Row:
    """A row that is not empty, with the number that a spreadsheet would show beside it.

    What follows a text row's last quote stays uncut in `tail`, so that a block of numbers can be
    parsed without first making a string of each.
    """

    number: int
    lead: list[object]
    share_read: float
    tail: str | None = None
    separator: str = ""

    @property
    def cells(self) -> list[object]:
        if self.tail is not None:
            self.lead, self.tail = [*self.lead, *self.tail.split(self.separator)], None
        return self.lead

    def around(self, start: int, after: int) -> tuple[list[object], str] | None:
        """The first `start` and last `after` cells, and the text between, if it is uncut."""
        if self.tail is None or len(self.lead) > start:
            return None
        *before, rest = self.tail.split(self.separator, start - len(self.lead))
        block, *behind = rest.rsplit(self.separator, after)
        outside = [*self.lead, *before, *behind]
        return (outside, block) if len(outside) == start + after else None


def cell_text(cell: object) -> str:
    if isinstance(cell, str):
        if not cell.isascii() or not cell.isprintable():
            cell = unicodedata.normalize("NFC", cell).translate(_INVISIBLE)
        return cell.strip()
    if isinstance(cell, float):
        return exact(cell)
    if isinstance(cell, datetime.date | datetime.time):
        return cell.isoformat()
    return str(cell)


class Grid(ABC):
    """One sheet, or one text file."""

    #: The column separator and the encoding of a text file.
    separator = encoding = ""
    #: A sheet's name.
    name = ""

    @abstractmethod
    def rows(self) -> Iterator[Row]:
        """Go through the rows from the top."""

    def text(self, cell: object) -> str:
        """A name or label as it was meant."""
        text = cell_text(cell)
        return unguarded(text) if self.separator and text[:1] == "'" else text

    def texts(self, cells: Sequence[object]) -> list[str]:
        return list(map(self.text, cells))

    @cached_property
    def head(self) -> list[Row]:
        """The first rows, not counting the sample columns that an export lays across the top."""
        rows, counted = [], 0
        for row in islice(self.rows(), 25 * HEAD_ROWS):
            rows.append(row)
            counted += not cell_text(row.cells[0]).startswith("meta:")
            if counted == HEAD_ROWS:
                break
        return rows

    def rows_near(self, number: int) -> list[Row]:
        """The head, or as many rows around one that lies beyond it."""
        if len(self.head) < HEAD_ROWS or number < self.head[HEAD_ROWS // 2].number:
            return self.head
        later = (row for row in self.rows() if row.number > number - HEAD_ROWS // 4)
        return list(islice(later, HEAD_ROWS))


def filled_rightwards(labels: Iterable[str]) -> list[str]:
    """Merged cells give their label only in the first column."""
    filled: list[str] = []
    for label in labels:
        filled.append(label or "".join(filled[-1:]))
    return filled
