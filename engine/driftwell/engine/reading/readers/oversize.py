"""Refusing a text table past the limits at once, and not after minutes and gigabytes of reading.

Only what is certain is counted, so no table within the limits is refused. The readers check again.
"""

import re
import unicodedata
from collections.abc import Sequence

from driftwell.engine.reading.grid import Grid, Row, cell_text
from driftwell.engine.reading.layout import Layout, Role, Shape, is_data
from driftwell.engine.reading.readers.long import SAME_FEATURE, SAME_INJECTION
from driftwell.engine.reading.readers.wide import TOTALS
from driftwell.engine.reading.text_grid import TextGrid
from driftwell.engine.runtime.limits import MAX_CELLS, MAX_FEATURES, MAX_INJECTIONS, check_size
from driftwell.engine.runtime.numbers import is_number
from driftwell.engine.runtime.task import Task

# A smaller file is read in a second or two anyway.
_LEAST_BYTES = 2**27
_BYTES_PER_SAMPLE, _MOST_SAMPLES = 2000, 2 * MAX_FEATURES
# A line with fewer may be a note.
_TELLING_VALUES = 8
_DIGIT = re.compile(r"\d")


def refuse_oversized(grid: Grid, layout: Layout, task: Task) -> None:
    if isinstance(grid, TextGrid) and grid.size > _LEAST_BYTES and layout.shape.has_intensities:
        (_sample_long if layout.shape is Shape.LONG else _count_wide)(grid, layout, task)


def _count_wide(grid: TextGrid, layout: Layout, task: Task) -> None:
    """Counting lines is ten times quicker than parsing them."""
    at, by_feature = layout.having(Role.VALUE), layout.shape is Shape.FEATURE_ROWS

    def check(rows: int) -> None:
        check_size(*((len(at), rows) if by_feature else (rows, len(at))))

    check(1)
    most = min(MAX_FEATURES if by_feature else MAX_INJECTIONS, MAX_CELLS // len(at))
    last = grid.rows_near(layout.header_row)[-1].cells
    if grid.size / (len(last) + sum(map(len, grid.texts(last)))) < most / 2:
        return
    rows, header = 0, ""
    least = min(at[0] + _TELLING_VALUES, at[-1] + 1)
    for number, line in enumerate(grid.line_starts(), 1):
        task.check()
        header = line if number == layout.header_row else header
        cells = line.split(grid.separator, least)
        if len(cells) >= least and line != header and is_data(layout, Row(number, [*cells])):
            is_total = cells[0].strip('": ').casefold() in TOTALS
            rows += not is_total and any(map(_DIGIT.search, cells[at[0] :]))
            if rows > most:
                check(rows)


def _sample_long(grid: TextGrid, layout: Layout, task: Task) -> None:
    """Rows from all over the file name nearly every injection and feature, in whatever order."""
    at, named_by = layout.having(Role.VALUE)[0], layout.having(Role.NAME)[0]
    columns = layout.having(*SAME_INJECTION), layout.having(*SAME_FEATURE)
    injections, features = set[str](), set[str]()
    for cells in grid.sample(min(grid.size // _BYTES_PER_SAMPLE, _MOST_SAMPLES)):
        task.check()
        is_whole = len(cells) == len(layout.columns)
        if is_whole and cell_text(cells[named_by]) and is_number(cells[at]):
            injections.add(_key(cells, columns[0]))
            features.add(_key(cells, columns[1]))
            check_size(len(injections), len(features))


def _key(cells: Sequence[object], columns: Sequence[int]) -> str:
    return unicodedata.normalize("NFKC", "\n".join([cell_text(cells[n]) for n in columns]))
