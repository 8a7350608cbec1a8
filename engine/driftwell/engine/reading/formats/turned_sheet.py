"""A sample sheet with a column per injection, shown and read with a row for each."""

from collections.abc import Iterator
from itertools import zip_longest

from driftwell.engine.reading.formats.head import Head, Line
from driftwell.engine.reading.formats.vocabulary import SAMPLE_FIGURES, TIME, is_meta, role_of_label
from driftwell.engine.reading.grid import HEAD_ROWS, Grid, Row
from driftwell.engine.reading.layout import Role
from driftwell.engine.runtime.numbers import is_number


class _Turned(Grid):
    def __init__(self, grid: Grid) -> None:
        self.separator, self.encoding, self.name = grid.separator, grid.encoding, grid.name
        self._columns = list(zip_longest(*(row.cells for row in grid.head), fillvalue=""))

    def rows(self) -> Iterator[Row]:
        for number, cells in enumerate(self._columns, 1):
            if any(map(self.text, cells)):
                yield Row(number, list(cells))


def upright(grid: Grid) -> Grid:
    """Turn a sample sheet with a column per injection. Leave any other grid as it is."""
    lines = Head(grid).lines
    first, *others = (role_of_label(line.text(0)) for line in lines)
    roles = set(others) - {None, Role.NAME}
    is_turned = first is Role.NAME and bool(roles) and len(roles) >= min(len(others), 2)
    if not is_turned or len(lines) >= HEAD_ROWS or not all(map(_describes, lines)):
        return grid
    return _Turned(grid)


def _describes(line: Line) -> bool:
    label, word = line.text(0), line.first_key
    is_known = role_of_label(label) or SAMPLE_FIGURES.fullmatch(word) or TIME.fullmatch(word)
    return bool(is_known) or is_meta(label) or not any(map(is_number, line.cells))
