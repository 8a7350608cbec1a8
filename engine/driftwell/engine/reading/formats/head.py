"""A grid's first rows, prepared for recognising."""

import re
from collections.abc import Sequence
from functools import cached_property, lru_cache

from driftwell.engine.reading.grid import Grid, Row, cell_text
from driftwell.engine.runtime.numbers import is_blank, is_number

# Of GNPS, Sciex and ISA-Tab.
_PREFIX = re.compile(r"^(attribute_|% header=|(factor|parameter) value ?\[|characteristics ?\[)")


@lru_cache(maxsize=2**14)
def key(heading: str) -> str:
    """A heading without its case, spacing and punctuation."""
    text = _PREFIX.sub("", cell_text(heading).casefold())
    return text if text == "#" else re.sub(r"[\W_]+", "", text)


class Line:
    """A row that may be the headings."""

    def __init__(self, grid: Grid, row: Row) -> None:
        self._grid, self.number, self.cells = grid, row.number, row.cells

    @cached_property
    def texts(self) -> list[str]:
        """Up to the last cell that is not empty."""
        return self._grid.texts(self.cells[: self.reach])

    @cached_property
    def keys(self) -> list[str]:
        """Empty for a cell that starts with a digit, which keeps rows of data cheap."""
        cells = self.cells[: self.reach]
        return [key(c) if isinstance(c, str) and not c[:1].isdigit() else "" for c in cells]

    @cached_property
    def _places(self) -> dict[str, int]:
        return {each: column for column, each in reversed(list(enumerate(self.keys))) if each}

    @cached_property
    def indent(self) -> int:
        return next((n for n, cell in enumerate(self.cells) if cell_text(cell)), 0)

    @cached_property
    def reach(self) -> int:
        columns = reversed(range(len(self.cells)))
        return next((n + 1 for n in columns if cell_text(self.cells[n])), 0)

    @property
    def first_key(self) -> str:
        return key(self.text(self.indent))

    def text(self, column: int) -> str:
        return self._grid.text(self.cells[column]) if 0 <= column < len(self.cells) else ""

    def has(self, *keys: str) -> bool:
        return all(each in self._places for each in keys)

    def find(self, *keys: str) -> int | None:
        """The column of the first of these keys that is there."""
        return next((self._places[each] for each in keys if each in self._places), None)

    def matching(self, pattern: re.Pattern[str]) -> list[int]:
        return sorted(column for each, column in self._places.items() if pattern.fullmatch(each))


class Head:
    def __init__(self, grid: Grid, around_row: int = 1) -> None:
        self.grid = grid
        self.lines = [Line(grid, row) for row in grid.rows_near(around_row)]

    def above(self, line: Line) -> list[Line]:
        return [each for each in self.lines if each.number < line.number]

    def below(self, line: Line) -> list[Line]:
        """Without repeats of the line itself."""
        return [e for e in self.lines if e.number > line.number and e.cells != line.cells]

    def having(self, *keys: str) -> Line | None:
        return next((line for line in self.lines if line.has(*keys)), None)


def filled_cells(column: int, lines: Sequence[Line]) -> list[str]:
    return [text for line in lines if not is_blank(text := line.text(column))]


def holds_words(column: int, lines: Sequence[Line]) -> bool:
    """Whether a column has text, and no number at all."""
    words = False
    for cell in (line.cells[column] for line in lines if column < len(line.cells)):
        if is_number(cell):
            return False
        words = words or not is_blank(cell_text(cell))
    return words
