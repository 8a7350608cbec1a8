"""A table as rows of cells, whatever kind of file it came from."""

import datetime
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import dropwhile, islice
from operator import itemgetter
from typing import TYPE_CHECKING, Any

from driftwell.engine.runtime.formula_guard import unescape_formula
from driftwell.engine.runtime.text import format_exact

if TYPE_CHECKING:
    from pandas import DataFrame

HEAD_ROWS = 40
# Every cell is an object, so the head of a very wide table has fewer rows.
_HEAD_CELLS, _LEAST_HEAD_ROWS = 2**21, 6
_CELLS_AT_ONCE = 2**17
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\x1a"))


@dataclass(slots=True)
class Row:
    """A row that is not empty, with the number that a spreadsheet would show beside it."""

    number: int
    cells: list[object]


@dataclass
class Block:
    """Successive rows of a wide table, with the intensities set apart from the other cells.

    Attributes
    ----------
    others
        Each row's cells that are not intensities.
    values
        The intensities row by row, either as cells or as one text with a line for each.
    uneven
        The positions of the rows that had more or fewer cells than expected.
    whole_row
        Gives all the cells of the row at a position.
    """

    numbers: Sequence[int]
    others: list[list[Any]]
    values: str | list[object]
    uneven: list[int]
    whole_row: Callable[[int], list[object]]
    share_read: float


def cell_text(cell: object) -> str:
    """Return a cell as text, without invisible characters or spaces around it."""
    if isinstance(cell, str):
        if not cell.isascii() or not cell.isprintable():
            cell = unicodedata.normalize("NFC", cell).translate(_INVISIBLE)
        return cell.strip()
    if isinstance(cell, float):
        return format_exact(cell)
    if isinstance(cell, datetime.date | datetime.time):
        return cell.isoformat()
    return str(cell)


class Grid(ABC):
    """One sheet of a workbook, or one text file."""

    #: The column separator and the encoding of a text file.
    separator = encoding = ""
    #: The name and the number of rows of a sheet.
    name, height = "", 1

    @abstractmethod
    def rows(self) -> Iterator[Row]:
        """Yield the rows that are not empty, from the top."""

    def blocks(self, after: int, at: Sequence[int], width: int) -> Iterator[Block]:
        """Yield the rows below row `after`, with the columns `at` set apart as intensities."""
        get_values, get_others = column_getters(at, width)
        for rows in self._batches(after, width):
            cells = [row.cells for row in rows]
            even = [padded(each, width) for each in cells]
            yield Block(
                [row.number for row in rows],
                list(map(get_others, even)),
                [cell for each in even for cell in get_values(each)],
                [n for n, each in enumerate(cells) if len(each) != width],
                cells.__getitem__,
                min(rows[-1].number / self.height, 1),
            )

    def frames(self, after: int, width: int) -> Iterator[tuple["DataFrame", float]]:
        """Yield the rows below row `after`, indexed by number, and the share of the file read."""
        import pandas as pd

        for rows in self._batches(after, width):
            cells, numbers = [padded(row.cells, width) for row in rows], [e.number for e in rows]
            yield pd.DataFrame(cells, numbers, dtype=object), min(numbers[-1] / self.height, 1)

    def _batches(self, after: int, width: int) -> Iterator[list[Row]]:
        rows = dropwhile(lambda row: row.number <= after, self.rows())
        while batch := list(islice(rows, _CELLS_AT_ONCE // width + 1)):
            yield batch

    def text(self, cell: object) -> str:
        """Return a name or label, without the apostrophe that kept it from being a formula."""
        text = cell_text(cell)
        return unescape_formula(text) if self.separator and text[:1] == "'" else text

    def texts(self, cells: Sequence[Any]) -> list[str]:
        """Return `text` of each cell."""
        whole = "".join(cells) if self.separator else "'"
        if whole.isascii() and whole.isprintable() and "'" not in whole:
            return list(map(str.strip, cells))
        return list(map(self.text, cells))

    @cached_property
    def head(self) -> list[Row]:
        """The first rows. The `meta:` rows that an export lays across the top come on top."""
        rows, counted = [], 0
        for row in islice(self.rows(), 25 * HEAD_ROWS):
            rows.append(row)
            counted += not cell_text(row.cells[0]).startswith("meta:")
            is_plenty = counted >= _LEAST_HEAD_ROWS and counted * len(row.cells) > _HEAD_CELLS
            if counted == HEAD_ROWS or is_plenty:
                break
        return rows

    def rows_near(self, number: int) -> list[Row]:
        """Return the head, or as many rows around a row that lies far down."""
        if len(self.head) < HEAD_ROWS or number < self.head[HEAD_ROWS // 2].number:
            return self.head
        later = (row for row in self.rows() if row.number > number - HEAD_ROWS // 4)
        return list(islice(later, HEAD_ROWS))


def padded(cells: list[Any], width: int) -> list[Any]:
    """Return a row with exactly `width` cells."""
    return cells if len(cells) == width else (cells + [""] * width)[:width]


def column_getters(at: Sequence[int], width: int) -> list[Callable[[list[Any]], list[Any]]]:
    """Return two functions, which take from a row the columns `at` and all the other columns."""

    def getter(columns: Sequence[int]) -> Callable[[list[Any]], list[Any]]:
        if len(columns) < 2:
            return lambda cells: [cells[column] for column in columns]
        get = itemgetter(*columns)
        return lambda cells: list(get(cells))

    return [getter(at), getter(sorted(set(range(width)).difference(at)))]


def are_merged(cells: Sequence[str]) -> bool:
    """Return whether a few labels each stand once, from the first cell on, as merged cells do."""
    labels = list(filter(None, cells))
    return bool(labels and cells[0]) and 1 < len(set(labels)) == len(labels) <= len(cells) / 2


def filled_rightwards(labels: Iterable[str]) -> list[str]:
    """Repeat each label over the empty cells after it, which is what merged cells leave."""
    filled: list[str] = []
    for label in labels:
        filled.append(label or "".join(filled[-1:]))
    return filled
