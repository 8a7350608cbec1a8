"""The reader for tables with a row per injection and feature."""

import re
import unicodedata
from collections.abc import Iterator, Sequence

import numpy as np

from driftwell.engine.reading.formats.vocabulary import is_ion_detail
from driftwell.engine.reading.grid import Bulk, Grid, cell_text
from driftwell.engine.reading.layout import Layout, Role
from driftwell.engine.reading.readers.features import place_numbers
from driftwell.engine.reading.readers.tables import Field
from driftwell.engine.reading.stretch import Stretch
from driftwell.engine.runtime.arrays import Floats, Ints
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.limits import check_size
from driftwell.engine.runtime.numbers import NotANumber, NumberStyle, is_number, is_too_high
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import exact, quoted

_ROWS_AT_ONCE = 2000
_SAME_ION_DA = 0.05
SAME_INJECTION = (Role.NAME, Role.ALIAS, Role.ORDER, Role.TIME, Role.BATCH)
SAME_FEATURE = (Role.FEATURE, Role.MZ, Role.PRODUCT)


def names_ion(role: Role, heading: str) -> bool:
    return role is Role.ANNOTATION and is_ion_detail(heading)


class _Places(dict[tuple[object, ...], int]):
    """Numbers each new key. Keys that differ only in their spacing or spelling are one."""

    def __init__(self) -> None:
        self.tidy: dict[object, int] = {}

    def __missing__(self, key: tuple[object, ...]) -> int:
        tidy = tuple(unicodedata.normalize("NFKC", cell_text(cell)) for cell in key)
        return self.setdefault(key, self.tidy.setdefault(tidy, len(self.tidy)))


class _Axis:
    """The distinct injections, or features, with the first row of each."""

    def __init__(self, columns: Sequence[int]) -> None:
        self.columns, self._places = columns, _Places()
        self._by_text: dict[str, int] = {}
        self.firsts: list[list[object]] = []
        self.numbers: list[int] = []
        self._found: list[Ints] = []

    def _place(self, number: int, row: list[object]) -> int:
        place = self._places[tuple(row[column] for column in self.columns)]
        if place == len(self.firsts):
            self.firsts.append(row)
            self.numbers.append(number)
        return place

    def add(self, numbers: Sequence[int], rows: Sequence[list[object]]) -> None:
        self._found.append(np.array(list(map(self._place, numbers, rows)), np.int64))

    def add_stretch(self, stretch: Stretch, keys: list[str]) -> None:
        known = self._by_text
        if fresh := [key for key in dict.fromkeys(keys) if key not in known]:
            firsts = dict(zip(reversed(keys), reversed(range(len(keys))), strict=True))
            for key in fresh:
                known[key] = self._place(stretch.number + firsts[key], stretch.row(firsts[key]))
        self._found.append(np.fromiter(map(known.__getitem__, keys), np.int64, len(keys)))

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
        self._roles = (*layout.columns, *filter(None, [layout.block_role]))
        self._labels = (*layout.labels, "Compound")
        at, timed = layout.having(Role.VALUE)[0], layout.having(Role.RT)[:1]
        roles = list(enumerate(self._roles))
        self.injections = _Axis([n for n, role in roles if role in SAME_INJECTION])
        self.features = _Axis(
            [n for n, role in roles if role in SAME_FEATURE or names_ion(role, self._labels[n])]
        )
        self.too_high = 0
        self.skipped: list[int] = []
        self._at, self._timed = at, timed
        self._values: list[Floats] = []
        self._times: list[Floats] = []
        self._waiting: list[tuple[int, list[object]]] = []
        style = NumberStyle.detect((row[at] for _, row in self._body(task)), grid.separator)
        self.style = style.settled(layout.decimal)
        self.skipped.clear()

        def bulk(stretch: Stretch, share: float) -> bool:
            task.report(share)
            self._settle()
            return self._add_stretch(stretch)

        for numbered in self._body(task, None if layout.block_title else bulk):
            self._waiting.append(numbered)
            if len(self._waiting) == _ROWS_AT_ONCE:
                self._settle()
        self._settle()
        if not self._values:
            raise DriftwellError("It has column headings but no rows of data.")
        cells = self._cells()
        shape = len(self.injections.firsts), len(self.features.firsts)
        check_size(*shape)
        self.values, self._rt = np.full(shape, np.nan, order="F"), np.full(shape[1], np.nan)
        self.values[cells] = np.concatenate(self._values)
        if timed:
            self._rt = _means(cells[1], np.concatenate(self._times), shape[1])

    def _settle(self) -> None:
        check_size(len(self.injections.firsts), len(self.features.firsts))
        if self._waiting:
            numbers, rows = zip(*self._waiting, strict=True)
            self._waiting.clear()
            for axis in (self.injections, self.features):
                axis.add(numbers, rows)
            self._values.append(self._parse(numbers, [row[self._at] for row in rows]))
            self._times += [self._parse_places([row[n] for row in rows]) for n in self._timed]

    def _add_stretch(self, stretch: Stretch) -> bool:
        """Take it whole, unless anything in it needs a closer look."""
        if stretch.width != len(self._roles) or stretch.number <= self._layout.header_row:
            return False
        columns = sorted([self._at, *self._timed])
        numbers = stretch.numbers(columns, self.style.decimal)
        if numbers is None or stretch.has_empty(self._layout.having(Role.NAME)[0]):
            return False
        for axis in (self.injections, self.features):
            axis.add_stretch(stretch, stretch.texts(axis.columns, joined=True))
        self._values.append(numbers[:, columns.index(self._at)])
        self._times += [numbers[:, columns.index(column)] for column in self._timed]
        return True

    def fields(self, axis: _Axis, roles: Sequence[Role]) -> list[Field]:
        fields = []
        for column, role in enumerate(self._roles):
            if role in roles:
                cells = self._grid.texts([row[column] for row in axis.firsts])
                if role is Role.RT:
                    cells = [exact(time) if time == time else "" for time in self._rt]
                fields.append(Field(role, self._labels[column], cells))
        return fields

    def _body(self, task: Task, bulk: Bulk | None = None) -> Iterator[tuple[int, list[object]]]:
        layout, header, title = self._layout, None, list[object]()
        width, (at, *_) = len(layout.columns), layout.having(Role.VALUE)
        named_by = (layout.having(Role.NAME) or layout.having(Role.FEATURE))[0]
        for row in self._grid.rows(bulk):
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

    def _parse(self, numbers: Sequence[int], cells: list[object]) -> Floats:
        try:
            values = self.style.parse_row(cells)
        except NotANumber as error:
            raise DriftwellError(
                f"Row {numbers[error.position]} has {quoted(cells[error.position])} under "
                f"{quoted(self._labels[self._at])}, which is not a number."
            ) from None
        self.too_high += sum(is_too_high(cells[n]) for n in np.flatnonzero(np.isnan(values)))
        return values

    def _parse_places(self, cells: list[object]) -> Floats:
        times = place_numbers(self._grid.texts(cells))
        return np.full(len(cells), np.nan) if times is None else times

    def _whatever_the_mass(self, rows: Ints, columns: Ints) -> Ints:
        """An m/z that is measured anew in each injection, or left empty, makes no new feature."""
        axis, names = self.features, _Places()
        others = [n for n in axis.columns if self._roles[n] is not Role.MZ]
        compound = np.array([names[tuple(row[n] for n in others)] for row in axis.firsts])
        count = len(names.tidy)
        if count == len(compound):
            return columns
        at = self._roles.index(Role.MZ)
        mz = self._parse_places([row[at] for row in axis.firsts])
        low, high = np.full((2, count), np.nan)
        np.fmin.at(low, compound, mz)
        np.fmax.at(high, compound, mz)
        is_one = high - low < _SAME_ION_DA
        is_one[np.flatnonzero(np.bincount(rows * count + compound[columns]) > 1) % count] = False
        if not is_one.any():
            return columns
        first = np.full(count, len(compound))
        np.minimum.at(first, compound[~np.isnan(mz)], np.flatnonzero(~np.isnan(mz)))
        places = np.where(is_one[compound], first[compound], np.arange(len(compound)))[columns]
        return axis.repeat(places, np.zeros_like(places))

    def _cells(self) -> tuple[Ints, Ints]:
        """Each row's cell. Rows that claim one cell repeat an injection, or a feature."""
        rows = self.injections.of_rows()
        columns = self._whatever_the_mass(rows, self.features.of_rows())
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


def _means(groups: Ints, times: Floats, size: int) -> Floats:
    """Of the times at which a peak was found, to the precision that programs give."""
    is_found = times > 0
    with np.errstate(all="ignore"):
        totals = np.bincount(groups, np.where(is_found, times, 0), size)
        means: Floats = (totals / np.bincount(groups, is_found, size)).round(4)
    return means
