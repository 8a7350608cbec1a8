"""A grid's first rows, prepared for recognising."""

import re
from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import islice

from driftwell.engine.reading.grid import Grid, Row, cell_text, padded
from driftwell.engine.reading.mapping import Decisions, Mapping
from driftwell.engine.runtime.numbers import is_blank, is_number

# These are the prefixes of GNPS, Sciex and ISA-Tab, the last also as R respells them.
_PREFIX = re.compile(
    r"^(attribute_|% header=|((factor|parameter)[ ._]value|characteristics) ?[\[._])"
)
_MEASURE = re.compile("rea|eight|raw|ntens|bund|conc")


@lru_cache(maxsize=2**14)
def key(heading: str) -> str:
    """Return a heading without its case, spacing and punctuation."""
    text = _PREFIX.sub("", cell_text(heading).casefold())
    return text if text == "#" else re.sub(r"[\W_]+", "", text)


class Line:
    """A row that may be the headings."""

    def __init__(self, grid: Grid, row: Row) -> None:
        self._grid, self.number, self.cells = grid, row.number, row.cells

    @cached_property
    def texts(self) -> list[str]:
        """The cells as text, up to the last that is not empty."""
        return self._grid.texts(padded(self.cells, self.reach))

    @cached_property
    def keys(self) -> list[str]:
        """The key of each cell. One that starts with a digit has none, which saves time."""
        cells = padded(self.cells, self.reach)
        return [key(c) if isinstance(c, str) and not c[:1].isdigit() else "" for c in cells]

    @cached_property
    def _places(self) -> dict[str, int]:
        return {each: column for column, each in reversed(list(enumerate(self.keys))) if each}

    @cached_property
    def indent(self) -> int:
        """The column of the first cell that is not empty."""
        return next((n for n, cell in enumerate(self.cells) if cell_text(cell)), 0)

    @cached_property
    def reach(self) -> int:
        """The number of columns up to the last cell that is not empty."""
        columns = reversed(range(len(self.cells)))
        return next((n + 1 for n in columns if cell_text(self.cells[n])), 0)

    @cached_property
    def mentions_measure(self) -> bool:
        """Whether some cell has a word such as "Area" or "Height"."""
        return bool(_MEASURE.search("".join(e for e in self.cells if isinstance(e, str)).lower()))

    @property
    def first_key(self) -> str:
        return key(self.text(self.indent))

    def widened(self, reach: int) -> "Line":
        """Return the line with empty cells added, up to this many."""
        if reach <= self.reach:
            return self
        line = Line(self._grid, Row(self.number, self.cells))
        line.reach = reach
        return line

    def text(self, column: int) -> str:
        return self._grid.text(self.cells[column]) if 0 <= column < len(self.cells) else ""

    def has(self, *keys: str) -> bool:
        return all(each in self._places for each in keys)

    def find(self, *keys: str) -> int | None:
        """Return the column of the first of these keys that is there."""
        return next((self._places[each] for each in keys if each in self._places), None)

    def matching(self, pattern: re.Pattern[str]) -> list[int]:
        return sorted(column for each, column in self._places.items() if pattern.fullmatch(each))


class Head:
    """A grid's first lines, and the log of what is decided about them."""

    def __init__(self, grid: Grid, around_row: int = 1, decisions: Decisions | None = None) -> None:
        self.grid, self.decisions = grid, decisions or Decisions(Mapping())
        self.lines = [Line(grid, row) for row in grid.rows_near(around_row)]

    def above(self, line: Line) -> list[Line]:
        return [each for each in self.lines if each.number < line.number]

    def below(self, line: Line) -> list[Line]:
        """Return the lines below one, without repeats of it."""
        return [e for e in self.lines if e.number > line.number and e.cells != line.cells]

    def sample(self, line: Line, count: int) -> list[Line]:
        """Return up to `count` lines below one, which may lie beyond the head."""
        rows = (row for row in self.grid.rows() if row.number > line.number)
        return [Line(self.grid, row) for row in islice(rows, count) if row.cells != line.cells]

    @cached_property
    def keys(self) -> set[str]:
        """The keys in any of the lines."""
        return {each for line in self.lines for each in line.keys}

    def having(self, *keys: str) -> Line | None:
        return next((line for line in self.lines if line.has(*keys)), None)


def filled_cells(column: int, lines: Sequence[Line]) -> list[str]:
    """Return a column's cells that are not gaps."""
    return [text for line in lines if not is_blank(text := line.text(column))]


def holds_words(column: int, lines: Sequence[Line]) -> bool:
    """Whether a column has text, and no number at all."""
    words = False
    for cell in (line.cells[column] for line in lines if column < len(line.cells)):
        if is_number(cell):
            return False
        words = words or not is_blank(cell_text(cell))
    return words
