"""A text file as a grid, whatever its encoding and separator."""

import codecs
import csv
import io
import locale
import re
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, TextIO

from driftwell.engine.reading.grid import (
    HEAD_ROWS,
    Block,
    Grid,
    Row,
    cell_text,
    column_getters,
    padded,
)
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.limits import MAX_FEATURES, check_size

if TYPE_CHECKING:
    from pandas import DataFrame

_SEPARATORS = ",\t;|"
_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
_CHUNK_CHARACTERS = 2**21
# These leave room for the columns that describe an injection, and for long headings.
_MOST_COLUMNS, _LONGEST_LINE = MAX_FEATURES + 1000, 100 * MAX_FEATURES
_GLIMPSE, _GOLDEN_RATIO = 2048, (1 + 5**0.5) / 2
_MARKUP = re.compile(r"\s*<(\?xml|!doctype|html|table|mzml)", re.IGNORECASE)
# A cell can hold a whole spectrum.
csv.field_size_limit(2**24)


class TextGrid(Grid):
    """A text table. Its file is open only during a pass, so no other program finds it locked."""

    def __init__(self, path: Path, file: BinaryIO) -> None:
        self._path, self.size = path, file.seek(0, io.SEEK_END)
        self.encoding = _encoding(file)
        with self._open() as text:
            sample = text.read(2**20)
        if _MARKUP.match(sample):
            raise DriftwellError("It is XML or HTML, not a table. Save it as CSV or .xlsx.")
        self.separator = _separator(sample)
        self._has_row_names = False
        self._has_row_names = self._header_is_one_short(sample)

    def _open(self) -> TextIO:
        return self._path.open(encoding=self.encoding, errors="replace")

    def _header_is_one_short(self, sample: str) -> bool:
        """Return whether the first column has no heading at all, as when R writes row names."""
        if self.separator == "," and not sample.startswith('"'):
            return False
        rows = [row.cells for row in islice(self.rows(), 6)]
        return (
            len(rows) > 2
            and len(rows[0]) > 1
            and all(len(r) == len(rows[0]) + 1 and r[-1] for r in rows[1:])
        )

    def rows(self) -> Iterator[Row]:
        shift = self._has_row_names
        with self._open() as file:
            for number, record in enumerate(self._records(_lines(file)), 1):
                if any(map(cell_text, cells := self._cells(record))):
                    yield Row(number, ["", *cells] if shift else cells)
                    shift = False

    def blocks(self, after: int, at: Sequence[int], width: int) -> Iterator[Block]:
        separator, (get_values, get_others) = self.separator, column_getters(at, width)
        # Intensities that stand side by side are cut out in one piece, and never split here.
        is_one_piece = bool(at) and at[-1] - at[0] + 1 == len(at) and separator != " "
        before, behind = (at[0], width - 1 - at[-1]) if at else (0, 0)
        leading = re.compile(rf'(?:(?:"[^"]*")*+[^"{separator}]*+[{separator}]){{{before}}}').match
        for text, share in self._chunks(after):
            lines, has_quotes = text.removesuffix("\n").split("\n"), '"' in text
            records = list(self._records(iter(lines))) if has_quotes else lines
            others, values, uneven = [], [], []
            for place, record in enumerate(records):
                if is_one_piece:
                    start = leading(record) if has_quotes else None
                    cells = self._cells(start[0]) if start else record.split(separator, before)
                    rest = cells.pop() + record[start.end() :] if start else cells.pop()
                    piece = rest.replace(separator, "\n")
                    is_plain = not has_quotes or (start and '"' not in rest and "\n" not in rest)
                    if is_plain and len(cells) + piece.count("\n") + 1 == width:
                        if behind:
                            piece, *last = piece.rsplit("\n", behind)
                            cells += last
                        others.append(cells)
                        values.append(piece)
                        continue
                cells = self._cells(record)
                uneven += [place] if len(cells) != width else []
                others.append(get_others(cells := padded(cells, width)))
                own = get_values(cells)
                values.append(
                    "\n".join([e.replace("\n", " ") for e in own] if "\n" in record else own)
                )
            numbers = range(after + 1, (after := after + len(records)) + 1)
            whole_row = partial(self._cells_at, records)
            yield Block(numbers, others, "\n".join(values), uneven, whole_row, share)

    def frames(self, after: int, width: int) -> Iterator[tuple["DataFrame", float]]:
        import pandas as pd

        text = ""
        for text, share in self._chunks(after):
            try:
                # The added first line fixes the number of columns, and numbers the others from 1.
                frame = pd.read_csv(
                    io.BytesIO(("x" + f"{self.separator}x" * width + "\n" + text).encode()),
                    sep=self.separator,
                    header=None,
                    dtype=object,
                    na_filter=False,
                    skip_blank_lines=False,
                    skipinitialspace=True,
                    low_memory=False,
                ).iloc[1:]
            except pd.errors.ParserError as error:
                raise DriftwellError(
                    f"A row below row {after} has more cells than the headings, or opens a quote "
                    "that is never closed."
                ) from error
            frame.index += after
            after += len(frame)
            if len(overlong := frame.index[frame.pop(width).to_numpy() != ""]):
                raise DriftwellError(f"Row {overlong[0]} has more cells than the headings.")
            yield frame, share
        last = self._cells(text.rpartition("\n")[2])
        if 1 < len(last) < min(len(row.cells) for row in self.head[-3:]):
            raise DriftwellError(
                f"Row {after} has {len(last):,} cells where the headings have {width:,}. "
                "Is the file cut short, or still being written?"
            )

    def _chunks(self, after: int) -> Iterator[tuple[str, float]]:
        """Yield the text below row `after` in whole rows, and the share of the file read."""
        with self._open() as file:
            lines, read = _lines(file), 0
            for _ in islice(self._records(lines), after):
                pass
            while text := file.read(_CHUNK_CHARACTERS) + next(lines, ""):
                if '"' in text:
                    # A quoted cell can go on past the end of the chunk.
                    own, whole = io.StringIO(text), []
                    records = self._records(chain(own, lines))
                    while own.tell() < len(text):
                        whole.append(next(records))
                    text = "\n".join(whole) + ("\n" if text.endswith("\n") else "")
                read += len(text)
                yield text, min(read / self.size, 1)

    def _records(self, lines: Iterator[str]) -> Iterator[str]:
        """Yield each row's text. A row goes on over several lines where a quoted cell does."""

        def following(taken: list[str]) -> Iterator[str]:
            for line in lines:
                taken.append(line.rstrip("\n"))
                yield line

        for line in lines:
            taken = [line.rstrip("\n")]
            if '"' in line and line.count('"') % 2:
                self._parsed(chain([line], following(taken)))
            yield "\n".join(taken)

    def _cells(self, record: str) -> list[Any]:
        if len(record) > _MOST_COLUMNS and record.count(self.separator) > _MOST_COLUMNS:
            check_size(1, _MOST_COLUMNS)
        if '"' not in record and self.separator != " ":
            return record.split(self.separator)
        return self._parsed(iter([record])) or [""]

    def _cells_at(self, records: Sequence[str], place: int) -> list[Any]:
        return self._cells(records[place])

    def _parsed(self, lines: Iterator[str]) -> list[str]:
        try:
            return next(csv.reader(lines, delimiter=self.separator, skipinitialspace=True), [])
        except csv.Error as error:
            raise DriftwellError("A row opens a quote that is never closed.") from error

    def line_starts(self) -> Iterator[str]:
        """Yield the start of each line, as long as lines are rows. It is quicker than `rows`."""
        with self._path.open("rb", buffering=2**20) as file:
            while self._has_byte_lines and (line := file.readline(_LONGEST_LINE)):
                if len(line) == _LONGEST_LINE or (b'"' in line and line.count(b'"') % 2):
                    return
                yield line[:_GLIMPSE].decode(self.encoding, "replace")

    def sample(self, count: int) -> Iterator[list[object]]:
        """Yield the cells of up to `count` lines, taken from all over the file."""
        with self._path.open("rb", buffering=0) as file:
            for number in range(count * self._has_byte_lines):
                file.seek(int(number * _GOLDEN_RATIO % 1 * self.size))
                if len(lines := file.read(_GLIMPSE).split(b"\n", 2)) > 2:
                    yield self._cells(lines[1].decode(self.encoding, "replace").partition("\r")[0])

    @property
    def _has_byte_lines(self) -> bool:
        return not self.encoding.startswith(("utf-16", "utf-32"))


def _lines(file: TextIO) -> Iterator[str]:
    while line := file.readline(_LONGEST_LINE):
        if len(line) == _LONGEST_LINE:
            raise DriftwellError(f"A row is longer than the limit of {_LONGEST_LINE:,} characters.")
        yield line


def _encoding(file: BinaryIO) -> str:
    """Return the file's encoding, as chardet finds it in the first part that is not plain ASCII."""
    import chardet

    file.seek(0)
    parts = iter(lambda: file.read(2**16) + file.readline(2**16), b"")
    sample = next((part for part in parts if not part.isascii() or b"\0" in part), b"")
    found = chardet.detect(sample, include_encodings=(*_ENCODINGS, locale.getencoding()))
    if found["encoding"] is None:
        raise DriftwellError("It is neither a text table (CSV, TSV) nor an Excel workbook.")
    return codecs.lookup(found["encoding"]).name


def _separator(sample: str) -> str:
    """Return the column separator, as CleverCSV finds it in the starts of some lines."""
    lines = [line for line in re.sub(r'"[^"]*"', "q", sample).split("\n") if line]
    # A file may start with pages of prose, so the lines come from all through the sample.
    some = lines[:: len(lines) // HEAD_ROWS + 1]
    start = "\n".join(line[:300] for line in some).replace("\0", "")
    # The candidates are those that most lines have. Names contain spaces, so these come last.
    counts = {each: sum(each in line for line in some) for each in _SEPARATORS}
    candidates = [each for each, n in counts.items() if n > 0.8 * max(counts.values())] or [" "]
    if len(candidates) == 1 and candidates != [" "]:
        return candidates[0]
    from clevercsv import Detector

    dialect = Detector().detect(start, delimiters=candidates)
    return (dialect and dialect.delimiter) or ","
