"""Turning many cells into numbers at once."""

import csv
import io
import math
from collections.abc import Sequence
from contextlib import suppress
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from driftwell.engine.runtime.arrays import Floats
from driftwell.engine.runtime.numbers import NumberStyle, is_too_high

_MOST_GAP_WORDS = 50


class Flag(IntEnum):
    """What a cell is, if it is neither a number nor a gap."""

    TOO_HIGH = 1
    WORD = 2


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
