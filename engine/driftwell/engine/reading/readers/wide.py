"""The reader for tables whose rows are injections, or features."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from enum import Enum, auto
from functools import partial
from itertools import chain, compress, pairwise, repeat, takewhile
from operator import itemgetter

import msgspec
import numpy as np

from driftwell.engine.reading.formats.vocabulary import bare
from driftwell.engine.reading.grid import (
    Block,
    Grid,
    Row,
    are_merged,
    cell_text,
    filled_rightwards,
    padded,
)
from driftwell.engine.reading.layout import Layout, Role, Shape, is_data
from driftwell.engine.reading.readers.cell_values import Flag, ValueParser, number_style
from driftwell.engine.reading.readers.tables import Field, Word
from driftwell.engine.runtime.arrays import Floats, Mask
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.limits import check_size
from driftwell.engine.runtime.numbers import is_blank, is_number
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import counted, quoted
from driftwell.engine.study.source import SourceTemplate

#: A row that starts with one of these summarises the others.
TOTALS = {
    *("total", "totals", "grand total", "sum", "mean", "average", "median", "stdev"),
    *("cv%", "%cv", "cv (%)", "rsd", "rsd%", "%rsd", "rsd (%)", "lod", "loq", "lloq", "uloq"),
}
_ENCODER = msgspec.json.Encoder(enc_hook=str)


class _Kind(Enum):
    """What a row below the headings is."""

    DATA = auto()
    EMPTY = auto()
    #: A row that the layout does not count as data, or the headings again.
    HEADING = auto()
    NOTE = auto()
    #: A name without values is a feature that was never found, unless it ends the table.
    NAME_ONLY = auto()


class WideTable:
    """The rows of a wide table or of a list, read in one pass.

    Attributes
    ----------
    numbers, values
        The number and the intensities of each row of data. The values come in blocks of rows.
    notes, skipped
        The first text of each title, note or total by its row, and the rows of those skipped.
    too_high, unheaded
        How many cells say that their value was above the range, and the columns without a heading.
    words
        For each column of intensities that has a cell that is no number, the first such cell.
    """

    def __init__(self, grid: Grid, layout: Layout, task: Task) -> None:
        self._headed = len(layout.columns)
        self._grid, self._layout = grid, (layout := _with_trailing_cells(grid, layout))
        self._at = layout.having(Role.VALUE)
        self._others = [n for n, role in enumerate(layout.columns) if role is not Role.VALUE]
        self._named_by = next(iter(layout.having(Role.NAME, Role.FEATURE)), None)
        self._kept = {n: list[str]() for n in self._others if layout.columns[n] is not Role.IGNORED}
        self.numbers: list[int] = []
        self.values: list[Floats] = []
        self.skipped: list[int] = []
        self.words: dict[int, Word] = {}
        self.too_high, self.unheaded = 0, set[int]()
        self.style = number_style(grid, layout)
        self._parser = ValueParser(self.style)
        self._gap: str | None = None
        top = takewhile(lambda row: row.number <= layout.header_row, grid.rows())
        self._headings = {row.number: row.cells for row in top}
        self._header = self._headings.get(layout.header_row, [])
        self.notes = {
            n: cell_text(c[0]) for n, c in self._headings.items() if c is not self._header
        }
        self._frame = [_ENCODER.encode_lines((n, False, c) for n, c in self._headings.items())]
        blocks = grid.blocks(layout.header_row, self._at, len(layout.columns))
        for block, following in pairwise(chain(blocks, [None])):
            assert block is not None
            task.report(block.share_read)
            self._add(block, is_last=following is None)
            sizes = len(self.numbers), len(self._at)
            check_size(*(sizes if layout.shape is Shape.INJECTION_ROWS else sizes[::-1]))

    def along(self) -> list[Field]:
        """Return what the columns say of each row."""
        columns, labels = self._layout.columns, self._layout.labels
        fields = [Field(columns[n], labels[n], cells, n) for n, cells in self._kept.items()]
        for role, heading, said in self._layout.feature_facts:
            fields.append(Field(role, heading, [said.get(each, "") for each in fields[0].cells]))
        if self._layout.shape is Shape.INJECTION_ROWS and Role.NAME not in columns:
            fields.append(Field(Role.NAME, "row", [f"Row {number}" for number in self.numbers]))
        return fields

    def across(self) -> list[Field]:
        """Return what the headings, and the rows beside them, say of each column of intensities."""
        layout, fields = self._layout, []
        for number, role in sorted(layout.rows.items()):
            texts = self._grid.texts(padded(self._headings.get(number, []), len(layout.columns)))
            heading = next(filter(None, reversed(texts[: self._at[0]])), f"Row {number}")
            cells = [texts[n] for n in self._at]
            if layout.merged_cells:
                cells, heading = filled_rightwards(cells), role.value
            elif are_merged(cells) and (
                role in (Role.GROUP, Role.TYPE) or not any(texts[: self._at[0]])
            ):
                cells = filled_rightwards(cells)
            fields.append(Field(role, bare(heading), cells, number))
        fields += [
            Field(r, h, [cells.get(n, "") for n in self._at]) for r, h, cells in layout.facts
        ]
        headings = [layout.labels[n] for n in self._at]
        role = Role.NAME if layout.shape is Shape.FEATURE_ROWS else Role.FEATURE
        if role is Role.NAME and role in layout.rows.values():
            # Under a row of names, the headings are other names, groups or all the same.
            count, has_groups = len(set(headings)), Role.GROUP in layout.rows.values()
            role = Role.GROUP if count > 1 and not has_groups else Role.IGNORED
            role = Role.ALIAS if 2 * count > len(headings) else role
        return [*fields, Field(role, "heading", headings, layout.header_row)]

    def frame(self) -> SourceTemplate:
        """Return everything but the intensities, for an export in the source's layout."""
        grid = self._grid
        return SourceTemplate(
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

    def _add(self, block: Block, is_last: bool) -> None:
        """Add a block's rows of data to the table, and all its rows to the frame."""
        count = len(block.numbers)
        parsed = self._parser.parse(block.values if self._at else [])
        values, flags = parsed[0].reshape(count, -1), parsed[1].reshape(count, -1)
        is_unusual = np.isnan(values).all(axis=1) | (flags == Flag.WORD).any(axis=1)
        is_kept = np.ones(count, bool)
        other_rows = self._other_rows(block, is_unusual, is_last)
        lines: Iterable[object] = zip(block.numbers, repeat(True), block.others)
        replaced: list[object] = list(lines) if other_rows else []
        for place, (kind, row) in other_rows.items():
            is_kept[place] = False
            replaced[place] = None if kind is _Kind.EMPTY else (row.number, False, row.cells)
            if kind is _Kind.NOTE:
                self.skipped.append(row.number)
                self.notes[row.number] = next(filter(None, map(cell_text, row.cells)))
            elif row.number in self._layout.rows:
                self._headings[row.number] = row.cells
        self._frame.append(_ENCODER.encode_lines(filter(None, replaced) if replaced else lines))
        self.numbers += compress(block.numbers, is_kept.tolist())
        self.values.append(values if is_kept.all() else values[is_kept])
        kept = list(compress(block.others, is_kept.tolist()))
        for place, column in enumerate(self._others):
            if column in self._kept:
                self._kept[column] += self._grid.texts(list(map(itemgetter(place), kept)))
        flags[~is_kept] = 0
        self.too_high += int(np.count_nonzero(flags == Flag.TOO_HIGH))
        if self._gap is None and len(gaps := np.argwhere(np.isnan(values) & is_kept[:, None])):
            self._gap = self._word(block, *gaps[0].tolist()).text
        is_word = flags == Flag.WORD
        for column in np.flatnonzero(is_word.any(axis=0)).tolist():
            word = self._word(block, int(is_word[:, column].argmax()), column)
            self.words.setdefault(word.column, word)

    def _word(self, block: Block, place: int, position: int) -> Word:
        cells, column = (
            padded(block.whole_row(place), len(self._layout.columns)),
            self._at[position],
        )
        name = "" if self._named_by is None else cell_text(cells[self._named_by])
        return Word(block.numbers[place], column, cell_text(cells[column]), name)

    def _other_rows(
        self, block: Block, is_unusual: Mask, is_last: bool
    ) -> dict[int, tuple[_Kind, Row]]:
        """Return the rows of a block that are not data, by their positions in it."""
        found: dict[int, tuple[_Kind, Row]] = {}
        for place in self._rows_to_examine(block, is_unusual):
            row = Row(block.numbers[place], block.whole_row(place))
            kind = self._kind(row, is_first=not self.numbers and len(found) == place)
            if kind is _Kind.DATA:
                self._check_width(row)
            else:
                found[place] = kind, row
        ends_table, below = is_last, len(block.numbers)
        for place in reversed(list(found)):
            kind, row = found[place]
            ends_table = kind is _Kind.NOTE or (ends_table and place + 1 == below)
            if kind is _Kind.NAME_ONLY and ends_table:
                found[place] = _Kind.NOTE, row
            elif kind is _Kind.NAME_ONLY:
                del found[place]
            below = place
        return found

    def _rows_to_examine(self, block: Block, is_unusual: Mask) -> Sequence[int]:
        """Return the positions of the rows that may be something other than data."""
        layout = self._layout
        is_within = block.numbers[0] in layout.data_rows and block.numbers[-1] in layout.data_rows
        if layout.only_rows or not self._others or not is_within:
            return range(len(block.numbers))
        places = {*np.flatnonzero(is_unusual).tolist(), *block.uneven}
        places.update(block.numbers.index(n) for n in layout.rows if n in block.numbers)
        for column in {self._others[0], self._named_by or self._others[0]}:
            at, heading = self._others.index(column), padded(self._header, column + 1)[column]
            telling = {"", str(heading).strip().casefold(), *TOTALS, *(f"{e}:" for e in TOTALS)}
            names = map(str.casefold, map(str.strip, map(str, map(itemgetter(at), block.others))))
            places.update(compress(range(len(block.others)), map(telling.__contains__, names)))
        if unheaded := len(layout.columns) - self._headed:
            ends = map(itemgetter(slice(-unheaded, None)), block.others)
            places.update(compress(range(len(block.others)), map(any, ends)))
        return sorted(places)

    def _kind(self, row: Row, is_first: bool) -> _Kind:
        if not any(map(cell_text, row.cells)):
            return _Kind.EMPTY
        if not is_data(self._layout, row) or row.cells == self._header:
            return _Kind.HEADING
        is_whole = self._layout.shape is Shape.FEATURE_ROWS and len(row.cells) >= self._headed
        if is_whole and not any(map(cell_text, row.cells[1:])):
            return _Kind.NAME_ONLY
        return _Kind.NOTE if self._is_note(row.cells, is_first) else _Kind.DATA

    def _is_note(self, cells: list[object], is_first: bool) -> bool:
        """Return whether a row is a footer, a row of units or a row of totals."""
        at = self._named_by
        first = next(filter(None, map(cell_text, cells)), "")
        if first.casefold().rstrip(":") in TOTALS:
            return True
        if not any(map(cell_text, cells[1:])):
            # In a list, a name may be all that is known of an injection.
            is_name = not self._at and at == 0 and len(cells) >= len(self._layout.columns)
            return not (is_name and " " not in first) and self._headed > 1
        if any(map(is_number, cells)):
            # Rows such as limits of detection or means have no name, and at most a label.
            texts = [cell_text(cells[n]) for n in self._others if n < len(cells)]
            is_nameless = at is not None and not any(map(cell_text, cells[at : at + 1]))
            is_figure = self._layout.shape is Shape.INJECTION_ROWS and sum(map(bool, texts)) < 2
            return is_figure and is_nameless and not self._layout.is_strict
        if at is None or at >= len(cells) or not cell_text(cells[at]):
            return True
        words = [cell_text(cells[n]) for n in self._at if n < len(cells)]
        are_units = not any(map(is_blank, words)) or is_blank(cell_text(cells[at]))
        return is_first and bool(words) and are_units

    def _check_width(self, row: Row) -> None:
        """Refuse a row of data that lacks intensities, or has a cell under no heading."""
        if self._at and len(row.cells) <= self._at[-1]:
            raise DriftwellError(
                f"Row {row.number} has {counted(len(row.cells), 'cell')} where the headings have "
                f"{self._at[-1] + 1:,}. Is the file cut short, or still being written?"
            )
        for position in range(self._headed, len(row.cells)):
            if (
                (text := cell_text(row.cells[position]))
                and position < len(self._header)
                and not self._layout.is_strict
            ):
                self.unheaded.add(position + 1)
            elif text:
                hint = " Does a name or number contain a comma?"
                raise DriftwellError(
                    f"Row {row.number} has {quoted(text)} in column {position + 1}, which has no "
                    f"heading.{hint if self._grid.separator == ',' else ''}"
                )


def _with_trailing_cells(grid: Grid, layout: Layout) -> Layout:
    """Add ignored columns for the separators with which some programs end every row."""
    first = next(filter(partial(is_data, layout), grid.rows_near(layout.header_row)), None)
    extra = max(len(first.cells) - len(layout.columns), 0) if first else 0
    columns, labels = layout.columns + (Role.IGNORED,) * extra, layout.labels + ("",) * extra
    return replace(layout, columns=columns, labels=labels)
