"""A table as rows of cells, whatever file it came from."""

import datetime
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any

from driftwell.engine.reading.stretch import Stretch
from driftwell.engine.runtime.formula_guard import unguarded
from driftwell.engine.runtime.text import exact

HEAD_ROWS = 40
# Every cell is an object, so the head of a very wide table has fewer rows.
_HEAD_CELLS, _LEAST_HEAD_ROWS = 2**21, 6

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\x1a"))


@dataclass(slots=True)
class Row:
    """A row that is not empty, with the number that a spreadsheet would show beside it."""

    number: int
    cells: list[object]
    share_read: float


#: Is offered a stretch and the share of the file read, and says whether it has dealt with it.
Bulk = Callable[[Stretch, float], bool]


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
    def rows(self, bulk: Bulk | None = None) -> Iterator[Row]:
        """Go through the rows from the top, leaving out those that `bulk` takes."""

    def text(self, cell: object) -> str:
        """A name or label as it was meant."""
        text = cell_text(cell)
        return unguarded(text) if self.separator and text[:1] == "'" else text

    def texts(self, cells: Sequence[Any]) -> list[str]:
        whole = "".join(cells) if self.separator else "'"
        if whole.isascii() and whole.isprintable() and "'" not in whole:
            return list(map(str.strip, cells))
        return list(map(self.text, cells))

    @cached_property
    def head(self) -> list[Row]:
        """The first rows, not counting the sample columns that an export lays across the top."""
        rows, counted = [], 0
        for row in islice(self.rows(), 25 * HEAD_ROWS):
            rows.append(row)
            counted += not cell_text(row.cells[0]).startswith("meta:")
            is_plenty = counted >= _LEAST_HEAD_ROWS and counted * len(row.cells) > _HEAD_CELLS
            if counted == HEAD_ROWS or is_plenty:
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
