"""The reader for tables with a row per injection and feature."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import islice
from operator import itemgetter

import numpy as np

from driftwell.engine.arrays import Floats, Ints
from driftwell.engine.errors import DriftwellError
from driftwell.engine.io.grid import Grid, cell_text
from driftwell.engine.io.layout import Layout, Role
from driftwell.engine.io.numbers import BlockParser, NotANumber, NumberStyle, is_number
from driftwell.engine.io.readers.features import place_numbers
from driftwell.engine.io.readers.tables import Field
from driftwell.engine.limits import check_size
from driftwell.engine.task import Task
from driftwell.engine.text import exact, quoted

_ROWS_AT_ONCE = 2000
_SAME_INJECTION = (Role.NAME, Role.ALIAS, Role.ORDER, Role.TIME, Role.BATCH)
_SAME_FEATURE = (Role.FEATURE, Role.MZ, Role.PRODUCT)


class _Places(dict[object, int]):
    """Numbers each new key. Keys that differ only in their spacing or spelling are one."""

    def __init__(self) -> None:
        self.tidy: dict[object, int] = {}

    def __missing__(self, key: object) -> int:
        cells = key if isinstance(key, tuple) else (key,)
        tidy = tuple(unicodedata.normalize("NFKC", cell_text(cell)) for cell in cells)
        return self.setdefault(key, self.tidy.setdefault(tidy, len(self.tidy)))


class _Axis:
    """The distinct injections, or features, with the first row of each."""

    def __init__(self, columns: Sequence[int]) -> None:
        self._key = itemgetter(*columns)
        self._places = _Places()
        self.firsts: list[list[object]] = []
        self.numbers: list[int] = []
        self._found: list[Ints] = []

    def add(self, numbers: Sequence[int], rows: Sequence[list[object]]) -> None:
        found = np.fromiter(map(self._places.__getitem__, map(self._key, rows)), np.int64)
        if len(self._places.tidy) > len(self.firsts):
            places, firsts = np.unique(found, return_index=True)
            for row in firsts[places >= len(self.firsts)].tolist():
                self.firsts.append(rows[row])
                self.numbers.append(numbers[row])
        self._found.append(found)

    def of_rows(self) -> Ints:
        return np.concatenate(self._found)

    def repeat(self, places: Ints, copies: Ints) -> Ints:
        """Make each copy a member of its own, next to the original."""
        stride = int(copies.max()) + 1
        members, found = np.unique(places * stride + copies, return_inverse=True)
        originals = (members // stride).tolist()
        self.firsts = [self.firsts[n] for n in originals]
        self.numbers = [self.numbers[n] for n in originals]
        return found


class LongTable:
    """One pass through a grid. A block's title counts as a column after the last."""

    def __init__(self, grid: Grid, layout: Layout, task: Task) -> None:
        self._grid, self._layout = grid, layout
        self._roles = (*layout.columns, *[Role.FEATURE] * bool(layout.block_title))
        self._labels = (*layout.labels, "Compound")
        at, timed = layout.having(Role.VALUE)[0], layout.having(Role.RT)[:1]
        self.injections, self.features = (
            _Axis([n for n, role in enumerate(self._roles) if role in same])
            for same in (_SAME_INJECTION, _SAME_FEATURE)
        )
        self.skipped: list[int] = []
        self.style = NumberStyle.detect((row[at] for _, row in self._body(task)), grid.separator)
        self._parser = BlockParser(self.style, grid.separator)
        self.skipped.clear()
        values, times, body = [], [], self._body(task)
        while chunk := list(islice(body, _ROWS_AT_ONCE)):
            numbers, rows = zip(*chunk, strict=True)
            for axis in (self.injections, self.features):
                axis.add(numbers, rows)
            check_size(len(self.injections.firsts), len(self.features.firsts))
            values.append(self._parse(numbers, list(map(itemgetter(at), rows)), at))
            times += [self._times(list(map(itemgetter(column), rows))) for column in timed]
        if not values:
            raise DriftwellError("It has column headings but no rows of data.")
        cells = self._cells()
        shape = len(self.injections.firsts), len(self.features.firsts)
        check_size(*shape)
        self.values, self._rt = np.full(shape, np.nan, order="F"), np.full(shape[1], np.nan)
        self.values[cells] = np.concatenate(values)
        if times:
            self._rt = _medians(cells[1], np.concatenate(times), shape[1])

    def fields(self, axis: _Axis, roles: Sequence[Role]) -> list[Field]:
        fields = []
        for column, role in enumerate(self._roles):
            if role in roles:
                cells = self._grid.texts([row[column] for row in axis.firsts])
                if role is Role.RT:
                    cells = [exact(time) if time == time else "" for time in self._rt]
                fields.append(Field(role, self._labels[column], cells))
        return fields

    def _body(self, task: Task) -> Iterator[tuple[int, list[object]]]:
        layout, header, title = self._layout, None, list[object]()
        width, (at, *_) = len(layout.columns), layout.having(Role.VALUE)
        named_by = layout.having(Role.NAME)[0]
        for row in self._grid.rows():
            cells, number = row.cells, row.number
            if number % _ROWS_AT_ONCE == 0:
                task.report(row.share_read)
            if layout.block_title and (
                match := re.fullmatch(layout.block_title, cell_text(cells[0]))
            ):
                title = [match[1]]
            elif number <= layout.header_row or cells == header:
                header = cells
            elif len(cells) == width and cells[named_by] != "" and cells[1:] != [""] * (width - 1):
                yield number, cells + title
            elif not any(map(cell_text, cells[1:])) or not cell_text(
                [*cells, *[""] * width][named_by]
            ):
                self.skipped.append(number)
            elif (len(cells) > at or not any(map(is_number, cells))) and not any(cells[width:]):
                yield number, [*cells, *[""] * width][:width] + title
            else:
                raise DriftwellError(
                    f"Row {number} has {len(cells):,} cells where the headings have {width:,}. "
                    "Is the file cut short, or still being written?"
                )

    def _quickly(self, cells: list[object]) -> Floats | None:
        separator = self._grid.separator
        if not separator:
            return None
        return self._parser.quickly(separator.join(map(str, cells)), len(cells))

    def _parse(self, numbers: Sequence[int], cells: list[object], column: int) -> Floats:
        try:
            values = self._quickly(cells)
            return self._parser.carefully(cells) if values is None else values
        except NotANumber as error:
            raise DriftwellError(
                f"Row {numbers[error.position]} has {quoted(cells[error.position])} under "
                f"{quoted(self._labels[column])}, which is not a number."
            ) from None

    def _times(self, cells: list[object]) -> Floats:
        times = self._quickly(cells)
        if times is None:
            times = place_numbers(self._grid.texts(cells))
        return np.full(len(cells), np.nan) if times is None else times

    def _cells(self) -> tuple[Ints, Ints]:
        """Each row's cell. Rows that claim one cell repeat an injection, or a feature."""
        rows, columns = self.injections.of_rows(), self.features.of_rows()
        cells = rows * len(self.features.firsts) + columns
        claims = np.bincount(cells)
        if claims.max() == 1:
            return rows, columns
        ranked = np.argsort(cells, kind="stable")
        turn = np.empty_like(cells)
        turn[ranked] = np.arange(len(cells)) - (np.cumsum(claims) - claims)[cells[ranked]]
        # An injection was repeated only as often as every one of its features was.
        repeats = np.full(len(self.injections.firsts), len(cells))
        np.minimum.at(repeats, rows, claims[cells])
        return (
            self.injections.repeat(rows, turn % repeats[rows]),
            self.features.repeat(columns, turn // repeats[rows]),
        )


def _medians(groups: Ints, values: Floats, size: int) -> Floats:
    groups, values = groups[values > 0], values[values > 0]
    counts, medians = np.bincount(groups, minlength=size), np.full(size, np.nan)
    middles = np.cumsum(counts) - counts + counts // 2
    medians[counts > 0] = values[np.lexsort((values, groups))][middles[counts > 0]]
    return medians
