"""The reader for tables whose rows are injections, or features."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, islice, repeat
from operator import itemgetter
from typing import Any

import msgspec
import numpy as np

from driftwell.engine.reading.formats.vocabulary import bare
from driftwell.engine.reading.grid import Grid, Row, cell_text, filled_rightwards
from driftwell.engine.reading.layout import Layout, Role, Shape, is_data
from driftwell.engine.reading.readers.tables import Field
from driftwell.engine.reading.stretch import Stretch
from driftwell.engine.runtime.arrays import Floats
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.limits import check_size
from driftwell.engine.runtime.numbers import (
    NotANumber,
    NumberStyle,
    is_blank,
    is_number,
    is_too_high,
)
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import counted, quoted
from driftwell.engine.study.model import Frame

TOTALS = {"total", "totals", "grand total", "sum", "mean", "average"}
_TOTAL_SPELLINGS = {
    spell(word) + end
    for word in TOTALS
    for spell in (str, str.upper, str.title, str.capitalize)
    for end in ("", ":", " ")
}
_CELLS_AT_ONCE = 2**17


class WideTable:
    """One pass through a grid.

    Attributes
    ----------
    numbers, values
        Of each row of data. The values come in blocks of rows.
    skipped
        The numbers of rows that are notes or totals.
    too_high
        How many cells say that their value was above the range.
    """

    def __init__(self, grid: Grid, layout: Layout, task: Task) -> None:
        self._headed = len(layout.columns)
        self._grid, self._layout = grid, (layout := _with_trailing_cells(grid, layout))
        self._at = layout.having(Role.VALUE)
        self._others = [n for n, role in enumerate(layout.columns) if role is not Role.VALUE]
        self._get_values, self._get_others = _getter(self._at), _getter(self._others)
        self._named_by = next(iter(layout.having(Role.NAME, Role.FEATURE)), None)
        self._beside: dict[int, list[object]] = {}
        self._kept = {n: list[str]() for n in self._others if layout.columns[n] is not Role.IGNORED}
        self._frame: list[bytes] = []
        self._waiting: list[tuple[int, bool, Sequence[object]]] = []
        self.numbers: list[int] = []
        self.values: list[Floats] = []
        self.skipped: list[int] = []
        self.too_high = 0
        self.style = self._number_style(task).settled(layout.decimal) if self._at else NumberStyle()
        self._gap: str | None = None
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
        grid = self._grid
        return Frame(
            rows=b"".join(self._frame),
            value_columns=tuple(self._at),
            feature_rows=self._layout.shape is Shape.FEATURE_ROWS,
            separator=grid.separator,
            decimal=self.style.decimal,
            encoding=grid.encoding,
            # One word must do for every gap, and "<LOD" is false of a value that was too high.
            gap="" if self.too_high else self._gap or "",
            sheet=grid.name,
        )

    def _number_style(self, task: Task) -> NumberStyle:
        def cells(columns: Sequence[int]) -> Iterator[object]:
            for row in filter(partial(is_data, self._layout), self._grid.rows()):
                task.check()
                yield from (row.cells[n] for n in columns if n < len(row.cells))

        style = NumberStyle.detect(cells(self._at), self._grid.separator)
        if style.doubtful and (places := self._layout.having(Role.MZ, Role.RT)):
            return NumberStyle.detect(chain([style.doubtful], cells(places)), self._grid.separator)
        return style

    def _read(self, task: Task) -> None:
        header: list[object] = []
        # A name without values is a feature that was never found, unless it ends the table.
        undecided: list[Row] = []

        def bulk(stretch: Stretch, share: float) -> bool:
            is_taken = not undecided and self._add_stretch(stretch)
            self._flush(task, share)
            return is_taken

        for row in self._grid.rows(bulk if self._at and not self._layout.only_rows else None):
            if len(self._waiting) * len(self._layout.columns) > _CELLS_AT_ONCE:
                self._flush(task, row.share_read)
            if not is_data(self._layout, row) or row.cells == header:
                if row.number == self._layout.header_row:
                    header = row.cells
                if row.number in self._layout.rows:
                    self._beside[row.number] = row.cells
                self._waiting.append((row.number, False, row.cells))
            elif self._is_bare_feature(row):
                undecided.append(row)
            elif self._is_note(row):
                self._skip([*undecided, row])
                undecided.clear()
            else:
                for each in (*undecided, row):
                    self._add_row(each)
                undecided.clear()
        self._skip(undecided)
        self._flush(task, 1)

    def _add_stretch(self, stretch: Stretch) -> bool:
        """Take it whole, unless anything in it needs a closer look."""
        layout, count = self._layout, len(self._others)
        last_label = max([layout.header_row, *layout.rows])
        if stretch.width != len(layout.columns) or stretch.number <= last_label or not count:
            return False
        values = stretch.numbers(self._at, self.style.decimal)
        if values is None:
            return False
        cells = stretch.texts(self._others)
        columns = [cells[place::count] for place in range(count)]
        unheaded = columns[count + self._headed - stretch.width :]
        names = {*columns[0], *columns[self._others.index(self._named_by or self._others[0])]}
        if any(map(any, unheaded)) or not _TOTAL_SPELLINGS.isdisjoint(names):
            return False
        for row in np.flatnonzero(np.isnan(values).all(axis=1)).tolist():
            if not any(is_number(column[row]) for column in columns[1:]):
                return False
        self._settle()
        numbers = range(stretch.number, stretch.number + stretch.height)
        self.numbers += numbers
        self.values.append(values)
        self._gap = stretch.gap if self._gap is None else self._gap
        self._keep(columns)
        rows = zip(numbers, repeat(True), zip(*columns, strict=True), strict=False)
        self._frame.append(_ENCODER.encode_lines(rows))
        return True

    def _add_row(self, row: Row) -> None:
        cells = self._checked(row)
        try:
            values = self.style.parse_row(own := self._get_values(cells))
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
        if gaps := [own[n] for n in np.flatnonzero(np.isnan(values)).tolist()]:
            self._gap = cell_text(gaps[0]) if self._gap is None else self._gap
            self.too_high += sum(gaps.count(word) for word in set(gaps) if is_too_high(word))
        self.numbers.append(row.number)
        self.values.append(values[None])
        self._waiting.append((row.number, True, self._get_others(cells)))

    def _skip(self, rows: Sequence[Row]) -> None:
        self.skipped += [row.number for row in rows]
        self._waiting += [(row.number, False, row.cells) for row in rows]

    def _flush(self, task: Task, share: float) -> None:
        task.report(share)
        if self._layout.shape is Shape.INJECTION_ROWS:
            check_size(len(self.numbers), len(self._at))
        else:
            check_size(len(self._at), len(self.numbers))
        self._settle()

    def _settle(self) -> None:
        data = [cells for _, has_values, cells in self._waiting if has_values]
        self._keep(list(zip(*data, strict=True)))
        if self._at:
            self._frame.append(_ENCODER.encode_lines(self._waiting))
        self._waiting.clear()

    def _keep(self, columns: Sequence[Sequence[object]]) -> None:
        for column, cells in zip(self._others, columns, strict=False):
            if column in self._kept:
                self._kept[column] += self._grid.texts(cells)

    def _is_bare_feature(self, row: Row) -> bool:
        return (
            self._layout.shape is Shape.FEATURE_ROWS
            and len(row.cells) >= self._headed
            and not any(map(cell_text, islice(row.cells, 1, None)))
        )

    def _is_note(self, row: Row) -> bool:
        """A footer, a row of units or a row of totals."""
        cells, at = row.cells, self._named_by
        first = next(filter(None, map(cell_text, cells)), "")
        if first.casefold().rstrip(":") in TOTALS:
            return True
        if not any(map(cell_text, cells[1:])):
            # In a list, a name may be all that is known of an injection.
            is_name = not self._at and at == 0 and len(cells) >= len(self._layout.columns)
            return not (is_name and " " not in first) and self._headed > 1
        if any(map(is_number, cells)):
            # Such as limits of detection, set in from the left between headings and injections.
            is_above = self._layout.shape is Shape.INJECTION_ROWS and not self.numbers
            return bool(is_above and at and not any(map(cell_text, cells[: at + 1])))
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
