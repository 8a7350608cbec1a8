"""The reader for tables whose rows are injections, or features."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from operator import itemgetter
from typing import Any

import msgspec
import numpy as np

from driftwell.engine.arrays import Floats
from driftwell.engine.errors import DriftwellError
from driftwell.engine.io.formats.vocabulary import bare
from driftwell.engine.io.grid import Grid, Row, cell_text, filled_rightwards
from driftwell.engine.io.layout import Layout, Role, Shape, is_data
from driftwell.engine.io.numbers import BlockParser, NotANumber, NumberStyle, is_blank, is_number
from driftwell.engine.io.readers.tables import Field
from driftwell.engine.limits import check_size
from driftwell.engine.study import Frame
from driftwell.engine.task import Task
from driftwell.engine.text import counted, quoted

_TOTALS = {"total", "totals", "grand total", "sum", "mean", "average"}
_CELLS_AT_ONCE = 2**17


class WideTable:
    """One pass through a grid.

    Attributes
    ----------
    numbers, values
        Of each row of data.
    skipped
        The numbers of rows that are notes or totals.
    """

    def __init__(self, grid: Grid, layout: Layout, task: Task) -> None:
        self._headed = len(layout.columns)
        self._grid, self._layout = grid, (layout := _with_trailing_cells(grid, layout))
        self._at = layout.having(Role.VALUE)
        self._others = [n for n, role in enumerate(layout.columns) if role is not Role.VALUE]
        self._adjacent = bool(self._at) and self._at[-1] - self._at[0] + 1 == len(self._at)
        self._after = len(layout.columns) - 1 - self._at[-1] if self._at else 0
        self._get_values, self._get_others = _getter(self._at), _getter(self._others)
        self._named_by = next(iter(layout.having(Role.NAME, Role.FEATURE)), None)
        self._beside: dict[int, list[object]] = {}
        self._kept = {n: list[str]() for n in self._others if layout.columns[n] is not Role.IGNORED}
        self._frame: list[bytes] = []
        self._waiting: list[tuple[int, bool, Sequence[object]]] = []
        self.numbers: list[int] = []
        self.values: list[Floats] = []
        self.skipped: list[int] = []
        self.style = self._number_style(task) if self._at else NumberStyle()
        self._parser = BlockParser(self.style, grid.separator)
        self._read(task)

    def along(self) -> list[Field]:
        """What the columns say of each row."""
        columns, labels = self._layout.columns, self._layout.labels
        return [Field(columns[n], labels[n], cells) for n, cells in self._kept.items()]

    def across(self) -> list[Field]:
        """What the headings, and the rows beside them, say of each column of intensities."""
        layout, fields = self._layout, []
        for number, role in sorted(layout.rows.items()):
            texts = self._grid.texts(self._beside.get(number, ()))
            texts += [""] * (len(layout.columns) - len(texts))
            heading = next(filter(None, reversed(texts[: self._at[0]])), f"Row {number}")
            cells = [texts[n] for n in self._at]
            if layout.merged_cells:
                cells, heading = filled_rightwards(cells), role.value
            fields.append(Field(role, bare(heading), cells))
        role = Role.NAME if layout.shape is Shape.FEATURE_ROWS else Role.FEATURE
        if role is Role.NAME and role in layout.rows.values():
            role = Role.ALIAS
        return [*fields, Field(role, "heading", [layout.labels[n] for n in self._at])]

    def frame(self) -> Frame:
        grid, gaps = self._grid, self._parser.gaps
        return Frame(
            rows=b"".join(self._frame),
            value_columns=tuple(self._at),
            feature_rows=self._layout.shape is Shape.FEATURE_ROWS,
            separator=grid.separator,
            decimal=self.style.decimal,
            encoding=grid.encoding,
            gap=gaps[0] if gaps else "",
            sheet=grid.name,
        )

    def _number_style(self, task: Task) -> NumberStyle:
        separator = self._grid.separator

        def cells(columns: Sequence[int]) -> Iterator[object]:
            for row in filter(partial(is_data, self._layout), self._grid.rows()):
                task.check()
                cut = self._adjacent and columns is self._at and row.around(columns[0], self._after)
                if cut and "." not in cut[1] and (separator == "," or "," not in cut[1]):
                    # Whole numbers only: one is enough to show that thousands are not grouped.
                    yield from re.findall(r"\d{4}", cut[1][:200])[:1]
                else:
                    yield from (row.cells[n] for n in columns if n < len(row.cells))

        style = NumberStyle.detect(cells(self._at), separator)
        if style.doubtful and (places := self._layout.having(Role.MZ, Role.RT)):
            return NumberStyle.detect(chain([style.doubtful], cells(places)), separator)
        return style

    def _read(self, task: Task) -> None:
        header: list[object] = []
        # A name without values is a feature that was never found, unless it ends the table.
        undecided: list[Row] = []
        for row in self._grid.rows():
            if len(self._waiting) * len(self._layout.columns) > _CELLS_AT_ONCE:
                self._flush(task, row.share_read)
            if not is_data(self._layout, row):
                if row.number == self._layout.header_row:
                    header = row.cells
                if row.number in self._layout.rows:
                    self._beside[row.number] = row.cells
                self._waiting.append((row.number, False, row.cells))
            elif undecided or not self._add_quickly(row, header):
                if row.cells == header:
                    self._waiting.append((row.number, False, row.cells))
                elif self._is_bare_feature(row):
                    undecided.append(row)
                elif self._is_note(row):
                    self._skip([*undecided, row])
                    undecided.clear()
                else:
                    for each in (*undecided, row):
                        self._add_carefully(each)
                    undecided.clear()
        self._skip(undecided)
        self._flush(task, 1)

    def _add_quickly(self, row: Row, header: Sequence[object]) -> bool:
        separator = self._grid.separator
        if not separator or not self._at:
            return False
        cut = row.around(self._at[0], self._after) if self._adjacent else None
        if cut is None:
            if len(row.cells) != len(self._layout.columns):
                return False
            cut = self._get_others(row.cells), separator.join(self._get_values(row.cells))
        others, block = cut
        if any(others[len(others) + self._headed - len(self._layout.columns) :]):
            return False
        first = cell_text(others[0]) if others else ""
        suspect = not first or first.casefold().rstrip(":") in _TOTALS or header[:1] == others[:1]
        if suspect and (row.cells == header or self._is_note(row)):
            return False
        values = self._parser.quickly(block, len(self._at))
        if values is None or (values[0] != values[0] and np.isnan(values).all()):
            return False
        self._add(row, others, values)
        return True

    def _add_carefully(self, row: Row) -> None:
        cells = self._checked(row)
        try:
            values = self._parser.carefully(self._get_values(cells))
        except NotANumber as error:
            column = self._at[error.position]
            name = "" if self._named_by is None else cell_text(cells[self._named_by])
            hint = ""
            if self._layout.shape is Shape.INJECTION_ROWS:
                hint = " If that column describes the samples, start its heading with meta:"
            raise DriftwellError(
                f"Row {row.number}{f' ({quoted(name)})' if name else ''} has "
                f"{quoted(cells[column])} under {quoted(self._layout.labels[column])}, "
                f"which is not a number.{hint}"
            ) from None
        self._add(row, self._get_others(cells), values)

    def _add(self, row: Row, others: Sequence[object], values: Floats) -> None:
        self.numbers.append(row.number)
        self.values.append(values)
        self._waiting.append((row.number, True, others))

    def _skip(self, rows: Sequence[Row]) -> None:
        self.skipped += [row.number for row in rows]
        self._waiting += [(row.number, False, row.cells) for row in rows]

    def _flush(self, task: Task, share: float) -> None:
        task.report(share)
        if self._layout.shape is Shape.INJECTION_ROWS:
            check_size(len(self.numbers), len(self._at))
        else:
            check_size(len(self._at), len(self.numbers))
        data = [cells for _, has_values, cells in self._waiting if has_values]
        for place, column in enumerate(self._others):
            if column in self._kept:
                self._kept[column] += self._grid.texts(list(map(itemgetter(place), data)))
        if self._at:
            self._frame.append(_ENCODER.encode_lines(self._waiting))
        self._waiting.clear()

    def _is_bare_feature(self, row: Row) -> bool:
        return (
            self._layout.shape is Shape.FEATURE_ROWS
            and len(row.cells) >= self._headed
            and not any(map(cell_text, row.cells[1:]))
        )

    def _is_note(self, row: Row) -> bool:
        """A footer, a row of units or a row of totals."""
        cells, at = row.cells, self._named_by
        first = next(filter(None, map(cell_text, cells)), "")
        if first.casefold().rstrip(":") in _TOTALS:
            return True
        if not any(map(cell_text, cells[1:])):
            # In a list, a name may be all that is known of an injection.
            is_name = not self._at and at == 0 and len(cells) >= len(self._layout.columns)
            return not (is_name and " " not in first) and self._headed > 1
        if any(map(is_number, cells)):
            return False
        if at is None or at >= len(cells) or not cell_text(cells[at]):
            return True
        words = [cell_text(cells[n]) for n in self._at if n < len(cells)]
        are_units = not any(map(is_blank, words)) or is_blank(cell_text(cells[at]))
        return not self.numbers and bool(words) and are_units

    def _checked(self, row: Row) -> list[object]:
        cells, layout = row.cells, self._layout
        width = len(layout.columns)
        if self._at and len(cells) <= self._at[-1]:
            raise DriftwellError(
                f"Row {row.number} has {counted(len(cells), 'cell')} where the headings have "
                f"{self._at[-1] + 1:,}. Is the file cut short, or still being written?"
            )
        for position in range(self._headed, len(cells)):
            if text := cell_text(cells[position]):
                comma = self._grid.separator == ","
                raise DriftwellError(
                    f"Row {row.number} has {quoted(text)} in column {position + 1}, which has no "
                    f"heading.{' Does a name or number contain a comma?' * comma}"
                )
        return [*cells, *[""] * (width - len(cells))]


def _with_trailing_cells(grid: Grid, layout: Layout) -> Layout:
    """Some programs end every row with a separator, and such rows should be read quickly too."""
    first = next(filter(partial(is_data, layout), grid.rows_near(layout.header_row)), None)
    extra = max(len(first.cells) - len(layout.columns), 0) if first else 0
    columns, labels = layout.columns + (Role.IGNORED,) * extra, layout.labels + ("",) * extra
    return replace(layout, columns=columns, labels=labels)


_ENCODER = msgspec.json.Encoder(enc_hook=str)


def _getter(columns: Sequence[int]) -> Callable[[Sequence[object]], list[Any]]:
    if len(columns) < 2:
        return lambda cells: [cells[column] for column in columns]
    get = itemgetter(*columns)
    return lambda cells: list(get(cells))
