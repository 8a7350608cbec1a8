"""The reader for tables with a row per injection and feature."""

import re
import unicodedata
from collections.abc import Sequence
from itertools import takewhile
from typing import TYPE_CHECKING, Any

import numpy as np

from driftwell.engine.reading.formats.vocabulary import is_ion_detail
from driftwell.engine.reading.grid import Grid, cell_text, padded
from driftwell.engine.reading.layout import Layout, Role
from driftwell.engine.reading.readers.cell_values import Flag, ValueParser, as_lines, number_style
from driftwell.engine.reading.readers.features import place_numbers
from driftwell.engine.reading.readers.stated_columns import UNUSED, says_unused, stated_columns
from driftwell.engine.reading.readers.tables import Field, Word
from driftwell.engine.reading.readers.wide import TOTALS
from driftwell.engine.runtime.arrays import Floats, Ints
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.limits import check_size
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import format_exact, quoted

if TYPE_CHECKING:
    from pandas import DataFrame

_SAME_ION_DA = 0.05
#: Rows that agree in the columns with these roles are of one injection, or of one feature.
SAME_INJECTION = (Role.NAME, Role.ALIAS, Role.ORDER, Role.TIME, Role.BATCH)
SAME_FEATURE = (Role.FEATURE, Role.MZ, Role.PRODUCT)


def names_ion(role: Role, heading: str) -> bool:
    """Return whether a column tells the ions of one compound apart."""
    return role is Role.ANNOTATION and is_ion_detail(heading)


class _Places(dict[tuple[object, ...], int]):
    """Numbers each new key. Keys that differ only in their spacing or spelling are one."""

    def __init__(self) -> None:
        self.tidy: dict[object, int] = {}

    def __missing__(self, key: tuple[object, ...]) -> int:
        tidy = tuple(unicodedata.normalize("NFKC", cell_text(cell)) for cell in key)
        return self.setdefault(key, self.tidy.setdefault(tidy, len(self.tidy)))


class _Axis:
    """The distinct injections or features, with the cells and number of each one's first row."""

    def __init__(self, columns: list[int]) -> None:
        self.columns, self._places = columns, _Places()
        self.firsts: list[list[Any]] = []
        self.numbers: list[int] = []
        self._found: list[Ints] = []

    def add(self, frame: "DataFrame") -> None:
        """Note which injection or feature each of these rows is of."""
        groups = frame.groupby(self.columns, sort=False).ngroup().to_numpy()
        firsts = frame.iloc[np.flatnonzero(np.diff(np.maximum.accumulate(groups), prepend=-1))]
        keys = map(tuple, firsts[self.columns].to_numpy().tolist())
        places = np.array([self._places[key] for key in keys], np.int64)
        distinct, rows = np.unique(places, return_index=True)
        new = firsts.iloc[rows[distinct >= len(self.firsts)]]
        self.firsts += new.to_numpy().tolist()
        self.numbers += new.index.tolist()
        self._found.append(places[groups])

    def of_rows(self) -> Ints:
        """Return the injection or feature of every row so far."""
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
    """A long table, read in one pass. A block's title counts as a column after the last.

    `skipped`, `too_high` and `words` are as in a `WideTable`, and `stated` as in a `PeakTable`.
    """

    def __init__(self, grid: Grid, layout: Layout, task: Task) -> None:
        self._grid, self._layout, self._at = grid, layout, layout.having(Role.VALUE)[0]
        self._roles = (*layout.columns, *filter(None, [layout.block_role]))
        self._labels = (*layout.labels, "Compound")
        self._named_by = (layout.having(Role.NAME) or layout.having(Role.FEATURE))[0]
        roles = list(enumerate(self._roles))
        self.injections = _Axis([n for n, role in roles if role in SAME_INJECTION])
        self.features = _Axis(
            [n for n, role in roles if role in SAME_FEATURE or names_ion(role, self._labels[n])]
        )
        self.too_high = 0
        self.skipped: list[int] = []
        self.words: dict[int, Word] = {}
        # The columns that have a number for each injection and feature.
        self.stated_at = {k: n for k, n in stated_columns(layout.labels).items() if n != self._at}
        wanted = self._at, *layout.having(Role.RT)[:1], *self.stated_at.values()
        measures = {n: list[Floats]() for n in wanted}
        self._read(measures, task)
        if not self.injections.firsts:
            lack = f"names under {quoted(layout.labels[self._named_by])}"
            raise DriftwellError(
                f"It has column headings but no {lack if self.skipped else 'rows of data'}."
            )
        cells = self._cells()
        shape = len(self.injections.firsts), len(self.features.firsts)
        check_size(*shape)
        self.values = np.full(shape, np.nan, order="F")
        self.values[cells] = np.concatenate(measures[self._at])
        self.stated = {kind: np.full(shape, np.nan) for kind in self.stated_at}
        for kind, column in self.stated_at.items():
            self.stated[kind][cells] = np.concatenate(measures[column])
        for column in layout.having(Role.RT)[:1]:
            self._rt = _means(cells[1], np.concatenate(measures[column]), shape[1])

    def _read(self, measures: dict[int, list[Floats]], task: Task) -> None:
        grid, layout = self._grid, self._layout
        top = list(takewhile(lambda row: row.number <= layout.header_row, grid.rows()))
        self._header = padded(top[-1].cells, len(layout.columns))
        titles = (self._title_in(row.cells[0]) for row in reversed(top))
        self._title = next((title for title in titles if title is not None), "")
        self.style = number_style(grid, layout)
        parsers = {n: ValueParser(self.style) for n in measures}
        width = max(len(layout.columns), *(len(e.cells) for e in grid.rows_near(layout.header_row)))
        for rows, share in grid.frames(layout.header_row, width):
            task.report(share)
            if not len(frame := self._data_rows(rows.iloc[:, : len(layout.columns)])):
                continue
            for axis in (self.injections, self.features):
                axis.add(frame)
            check_size(len(self.injections.firsts), len(self.features.firsts))
            for column, parser in parsers.items():
                cells = frame[column].tolist()
                if column == self.stated_at.get(UNUSED):
                    measures[column].append(says_unused(layout.labels[column], grid.texts(cells)))
                    continue
                values, flags = parser.parse(as_lines(cells) if grid.separator else cells)
                measures[column].append(values)
                if column == self._at:
                    self.too_high += int(np.count_nonzero(flags == Flag.TOO_HIGH))
                    for n in np.flatnonzero(flags == Flag.WORD)[:1].tolist():
                        word = Word(int(frame.index[n]), column, cell_text(cells[n]), "")
                        self.words.setdefault(column, word)

    def _title_in(self, cell: object) -> str | None:
        pattern = self._layout.block_title
        match = re.fullmatch(pattern, cell_text(cell)) if pattern else None
        return match[1] if match else None

    def _data_rows(self, frame: "DataFrame") -> "DataFrame":
        """Return the rows without titles, notes and repeated headings, and with their titles."""
        names, values = frame[self._named_by].to_numpy(), frame[self._at].to_numpy()
        is_data = (names != self._header[self._named_by]) | (values != self._header[self._at])
        titles = np.full(len(frame), self._title, object) if self._layout.block_title else None
        is_doubtful = (names == "") | (values == "")
        is_doubtful[-1] = True  # The last row may be one of totals.
        doubtful = np.flatnonzero(is_doubtful)
        for place, cells in zip(doubtful, frame.iloc[doubtful].to_numpy().tolist(), strict=True):
            if titles is not None and (title := self._title_in(cells[0])) is not None:
                titles[place:], self._title, is_data[place] = title, title, False
            elif self._is_note(cells):
                is_data[place] = False
                if any(map(cell_text, cells)):
                    self.skipped.append(int(frame.index[place]))
        if titles is not None:
            frame = frame.copy()
            frame[len(self._layout.columns)] = titles
        return frame if is_data.all() else frame[is_data]

    def _is_note(self, cells: list[object]) -> bool:
        """Return whether a row is a footer, a row of totals or one that lacks its name."""
        if cell_text(cells[0]).casefold() in TOTALS:
            return not all(
                cell_text(cells[n]) for n in self._layout.having(Role.NAME, Role.FEATURE)
            )
        return not cell_text(cells[self._named_by]) or not any(map(cell_text, cells[1:]))

    def fields(self, axis: _Axis, roles: Sequence[Role]) -> list[Field]:
        """Return what the columns with these roles say of each injection, or of each feature."""
        fields = []
        for column, role in enumerate(self._roles):
            if role in roles:
                cells = self._grid.texts([row[column] for row in axis.firsts])
                if role is Role.RT:
                    cells = [format_exact(time) if time == time else "" for time in self._rt]
                fields.append(Field(role, self._labels[column], cells, column))
        return fields

    def _without_mass_jitter(self, rows: Ints, columns: Ints) -> Ints:
        """Join features that differ only in an m/z that was measured anew, or left empty."""
        axis, names = self.features, _Places()
        others = [n for n in axis.columns if self._roles[n] is not Role.MZ]
        compound = np.array([names[tuple(row[n] for n in others)] for row in axis.firsts])
        count = len(names.tidy)
        if count == len(compound):
            return columns
        at = self._roles.index(Role.MZ)
        mz = place_numbers(self._grid.texts([row[at] for row in axis.firsts]))
        if mz is None:
            return columns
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
        """Return each row's cell. Rows that claim one cell repeat an injection or a feature."""
        rows = self.injections.of_rows()
        columns = self._without_mass_jitter(rows, self.features.of_rows())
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
    """Return each feature's mean retention time, over the injections in which it was found."""
    is_found = times > 0
    with np.errstate(all="ignore"):
        totals = np.bincount(groups, np.where(is_found, times, 0), size)
        means: Floats = (totals / np.bincount(groups, is_found, size)).round(4)
    return means
