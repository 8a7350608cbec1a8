"""Read a simulated run's table after any program has corrected it.

The run's names are known, so the table is found by them, whatever its layout.
"""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import zip_longest
from pathlib import Path

import numpy as np

from driftwell.engine.reading.grid import Grid, cell_text
from driftwell.engine.reading.grids import grids
from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.files import reading
from driftwell.engine.runtime.numbers import NumberStyle
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import quoted
from driftwell.engine.study.model import Study

# What R, pandas and Driftwell add to a name that repeats.
_REPEAT_NUMBER = re.compile(r"(\.+\d+|_\d+| \(\d+\))$")
_LOGARITHMS = {"log2": np.log(2), "natural log": 1.0, "log10": np.log(10)}
_Line = Sequence[object]


def read_corrected(path: Path, study: Study, task: Task) -> Floats | None:
    """Return a file's values in the shape of the study's, or None if it is of another run.

    Whatever the file lacks is NaN.
    """
    with reading(path) as file:
        for grid in grids(path, file, task):
            rows = _rows(grid)
            for lines in (rows, list(zip_longest(*rows, fillvalue=""))):
                if (table := _values(lines, study, grid.separator)) is not None:
                    return table
    return None


def _rows(grid: Grid) -> list[_Line]:
    """Return a grid's rows. R writes no heading above its row names, so that cell is added."""
    rows: list[_Line] = [row.cells for row in grid.rows()]
    if grid.separator and {len(row) for row in rows[1:]} == {len(rows[0]) + 1}:
        rows[0] = ["", *rows[0]]
    return rows


def _places(cells: _Line, names: Sequence[str]) -> dict[int, int]:
    """Map the index of each name to that of the cell that holds it. Repeats keep their order."""
    free: dict[str, list[int]] = {}
    for index, name in enumerate(names):
        free.setdefault(name, []).append(index)
    found = {}
    for place, cell in enumerate(cells):
        if waiting := free.get(_REPEAT_NUMBER.sub("", cell_text(cell))):
            found[waiting.pop(0)] = place
    return found


def _values(lines: Sequence[_Line], study: Study, separator: str) -> Floats | None:
    """Read a table that has a line for each injection, or return None if these lines are not."""
    heads = (_places(line, study.features.names) for line in lines[:50])
    columns = max(heads, key=len)
    if not columns:
        return None
    names = [each.name for each in study.injections]
    sides = list(zip_longest(*lines, fillvalue=""))
    rows = max((_places(side, names) for side in sides), key=len)
    # Two runs may share a few names by chance, but then most of the file's columns are unknown.
    width = Counter(map(len, lines)).most_common(1)[0][0]
    if not rows or len(columns) < (width - 12) / 2:
        return None
    cells = {(r, c): sides[j][i] for r, i in rows.items() for c, j in columns.items()}
    style = NumberStyle.detect(cells.values(), separator)
    table = np.full(study.intensities.shape, np.nan)
    for (row, column), cell in cells.items():
        try:
            table[row, column] = style.parse(cell)
        except ValueError:
            where = f"{study.features.names[column]} in {names[row]}"
            raise DriftwellError(f"The value of {where} is {quoted(cell)}, not a number.") from None
    return table


@np.errstate(all="ignore")
def as_intensities(table: Floats, raw: Floats) -> tuple[Floats, str]:
    """Undo a logarithm if the table holds one, and return a note that says so.

    A table holds logarithms if its features' levels lie on a line against the raw log levels.
    """
    levels, logs = rowstats.median(table.T.copy()), np.log(rowstats.median(raw.T.copy()))
    known = np.isfinite(levels + logs)
    if known.sum() > 2 and np.corrcoef(levels[known], logs[known])[0, 1] > 0.95:
        slope = np.polyfit(logs[known], levels[known], 1)[0]
        for name, factor in _LOGARITHMS.items():
            if abs(slope * factor - 1) < 0.1:
                return np.exp(factor * table), f"The values were taken to be {name} intensities."
    if np.count_nonzero(table < 0) > np.isfinite(table).sum() / 4:
        raise DriftwellError(
            "Many of its values are negative, so it seems to be centred or scaled. "
            "Marking needs intensities."
        )
    return table, ""
