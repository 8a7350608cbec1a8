"""Turning many cells into numbers at once."""

import csv
import io
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from enum import IntEnum
from functools import partial
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from driftwell.engine.reading.grid import HEAD_ROWS, Grid
from driftwell.engine.reading.layout import Layout, Role, is_data
from driftwell.engine.runtime.arrays import Floats
from driftwell.engine.runtime.numbers import NumberStyle, is_too_high

_MOST_GAP_WORDS = 50
_CELLS_TO_DECIDE = 200_000


class Flag(IntEnum):
    """What a cell is, if it is neither a number nor a gap."""

    TOO_HIGH = 1
    WORD = 2


def number_style(grid: Grid, layout: Layout) -> NumberStyle:
    """Return how a table writes its numbers. Where intensities leave that open, m/z may show it."""

    def cells(columns: Sequence[int]) -> Iterator[object]:
        rows = filter(partial(is_data, layout), grid.rows() if columns else ())
        for count, row in enumerate(islice(rows, _CELLS_TO_DECIDE // len(layout.columns) + 9)):
            own = [row.cells[n] for n in columns if n < len(row.cells)]
            text = "".join(map(str, own))
            if count * len(own) < HEAD_ROWS**2 or "." in text or "," in text:
                yield from own

    style = NumberStyle.detect(cells(layout.having(Role.VALUE)), grid.separator)
    if (style.doubtful or not style.is_shown) and (places := layout.having(Role.MZ, Role.RT)):
        shown = NumberStyle.detect(cells(places), grid.separator)
        if shown.doubtful and not style.is_shown:
            # A mark in an m/z or a time never sets off thousands.
            return NumberStyle("," if "," in shown.doubtful else ".")
        style = shown if shown.is_shown and not shown.doubtful else style
    return style.settled(layout.decimal)


def as_lines(cells: Sequence[str]) -> str | Sequence[str]:
    """Return text cells as the lines of one text, which parses faster, unless one has a break."""
    text = "\n".join(cells)
    return text if text.count("\n") + 1 == len(cells) else cells


class ValueParser:
    """Parses the cells of one table, and learns that table's words for a gap as it goes."""

    def __init__(self, style: NumberStyle) -> None:
        self.style, self._gaps = style, {"", "NA"}

    def parse(self, cells: str | Sequence[object]) -> tuple[Floats, NDArray[np.int8]]:
        """Return each cell's value or NaN, and its `Flag` or 0. A text has a cell on each line."""
        import pandas as pd

        if isinstance(cells, str):
            with suppress(ValueError):
                values = self._parse_plain_numbers(cells)
                return values, np.zeros(len(values), np.int8)
            cells = cells.split("\n")
        values, flags = np.empty(len(cells)), np.zeros(len(cells), np.int8)
        objects = np.array(cells, object)
        is_float = np.array([type(cell) is float for cell in cells], bool)
        values[is_float] = objects[is_float]
        codes, distinct = pd.factorize(objects[~is_float])
        parsed = np.array([self._parse_one(cell) for cell in distinct]).reshape(-1, 2)
        values[~is_float], flags[~is_float] = parsed[codes].T
        return values, flags

    def _parse_plain_numbers(self, text: str) -> Floats:
        """Parse the lines with pandas. Raise ValueError unless all are numbers or known gaps."""
        import pandas as pd

        if "\0" in text:
            raise ValueError("pandas would end a number at a null character")
        # As one column, since pandas spends more time on a column than on a hundred values.
        column = pd.read_csv(
            io.BytesIO(f"0\n{text}\n".encode()),
            sep="\x1f",
            header=None,
            dtype=np.float64,
            decimal=self.style.decimal,
            na_values=self._gaps,
            keep_default_na=False,
            skip_blank_lines=False,
            quoting=csv.QUOTE_NONE,
            low_memory=False,
        )
        values: Floats = column[0].to_numpy()[1:]
        return values

    def _parse_one(self, cell: object) -> tuple[float, int]:
        try:
            value = self.style.parse(cell)
        except ValueError:
            return math.nan, Flag.WORD
        if math.isnan(value) and is_too_high(cell):
            return value, Flag.TOO_HIGH
        if math.isnan(value) and len(self._gaps) < _MOST_GAP_WORDS:
            self._gaps.add(str(cell))
        return value, 0
