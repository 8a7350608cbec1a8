"""A text file as a grid, whatever its encoding and separator."""

import codecs
import csv
import io
import locale
import re
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path
from typing import BinaryIO, TextIO

from driftwell.engine.reading.grid import HEAD_ROWS, Bulk, Grid, Row, cell_text
from driftwell.engine.reading.stretch import Stretch
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.limits import MAX_FEATURES, check_size

_SEPARATORS = ",\t;|"
# In characters. The first has the headings, so it is read row by row; the others fit the cache.
_FIRST_STRETCH, _STRETCH = 2**12, 2**18
# With room for the columns that describe an injection, and for long headings.
_MOST_COLUMNS, _LONGEST_LINE = MAX_FEATURES + 1000, 100 * MAX_FEATURES
_GLIMPSE, _GOLDEN_RATIO = 2048, (1 + 5**0.5) / 2
_MARKUP = re.compile(r"\s*<(\?xml|!doctype|html|table|mzml)", re.IGNORECASE)

# A cell can hold a whole spectrum.
csv.field_size_limit(2**24)


class TextGrid(Grid):
    """Opens its file only for a pass, so that no other program finds it locked."""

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

    def _open(self) -> io.TextIOWrapper:
        return io.TextIOWrapper(self._path.open("rb"), self.encoding, "replace", newline="")

    def _header_is_one_short(self, sample: str) -> bool:
        """R writes no heading over its row names."""
        if self.separator == "," and not sample.startswith('"'):
            return False
        rows = [row.cells for row in islice(self.rows(), 6)]
        return len(rows) > 2 and all(len(r) == len(rows[0]) + 1 and r[-1] for r in rows[1:])

    def rows(self, bulk: Bulk | None = None) -> Iterator[Row]:
        number = read = 0
        size, shift = _FIRST_STRETCH, self._has_row_names
        with self._open() as file:
            while text := file.read(size) + _line(file):
                read, size = read + len(text), _STRETCH
                share = min(read / self.size, 1)
                stretch = Stretch.of(text, self.separator, number + 1) if bulk and number else None
                if bulk and stretch and bulk(stretch, share):
                    number += stretch.height
                    continue
                lines = io.StringIO(text, newline="")
                for line in lines:
                    number += 1
                    # A quoted cell can go on past the end of the stretch.
                    cells = self._cells(number, line, chain(lines, file))
                    if any(map(cell_text, cells)):
                        yield Row(number, ["", *cells] if shift else cells, share)
                        shift = False

    def line_starts(self) -> Iterator[str]:
        """The start of each line, as far as lines are plainly rows. Far quicker than `rows`."""
        with self._path.open("rb", buffering=2**20) as file:
            while self._has_byte_lines and (line := file.readline(_LONGEST_LINE)):
                if len(line) == _LONGEST_LINE or (b'"' in line and line.count(b'"') % 2):
                    return
                yield line[:_GLIMPSE].decode(self.encoding, "replace")

    def sample(self, count: int) -> Iterator[list[object]]:
        """The cells of up to so many lines. The first few already come from all over the file."""
        with self._path.open("rb", buffering=0) as file:
            for number in range(count * self._has_byte_lines):
                file.seek(int(number * _GOLDEN_RATIO % 1 * self.size))
                if len(lines := file.read(_GLIMPSE).split(b"\n", 2)) > 2:
                    line = lines[1].decode(self.encoding, "replace").partition("\r")[0]
                    yield self._cells(0, line, iter(()))

    @property
    def _has_byte_lines(self) -> bool:
        return not self.encoding.startswith(("utf-16", "utf-32"))

    def _cells(self, number: int, line: str, more: Iterator[str]) -> list[object]:
        if len(line) > _MOST_COLUMNS and line.count(self.separator) > _MOST_COLUMNS:
            check_size(1, _MOST_COLUMNS)
        if '"' not in line and self.separator != " ":
            return [*line.rstrip("\r\n").split(self.separator)]
        reader = csv.reader(chain([line], more), delimiter=self.separator, skipinitialspace=True)
        try:
            return [*next(reader, ())]
        except csv.Error as error:
            raise DriftwellError(
                f"Row {number} cannot be read. Does it open a quote that is never closed?"
            ) from error


def _line(file: TextIO) -> str:
    if len(line := file.readline(_LONGEST_LINE)) == _LONGEST_LINE:
        raise DriftwellError(f"A row is longer than the limit of {_LONGEST_LINE:,} characters.")
    return line


def _encoding(file: BinaryIO) -> str:
    file.seek(0)
    start = file.read(4096)
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" in start:
        for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
            if high_bytes.count(0) > 0.8 * len(high_bytes):
                return encoding
        raise DriftwellError("It is neither a text table (CSV, TSV) nor an Excel workbook.")
    file.seek(0)
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        while block := file.read(2**20):
            decoder.decode(block)
    except UnicodeDecodeError:
        # Such a file was most likely saved on a PC like this one.
        page = locale.getencoding().lower()
        return page if re.fullmatch(r"cp(125\d|9\d\d|874)", page) else "cp1252"
    return "utf-8-sig" if start.startswith(codecs.BOM_UTF8) else "utf-8"


def _separator(sample: str) -> str:
    """The separator that cuts the most lines into equally many cells; then the most cells."""
    if stated := re.match(r'"?sep=([^"\r\n])"?\s', sample):
        return stated[1]
    lines = [line for line in re.split(r"[\r\n]+", re.sub(r'"[^"]*"', "q", sample)) if line]
    lines = lines[:HEAD_ROWS]

    def agreement(separator: str) -> tuple[int, int]:
        counts = [line.count(separator) for line in lines]
        scores = [(counts.count(count), count) for count in set(counts) if count]
        return max(scores, default=(0, 0))

    best = max(_SEPARATORS, key=agreement)
    # Names have spaces, so these separate only where nothing else does.
    spaced, spaces = agreement(" ")
    return " " if 2 * agreement(best)[0] < len(lines) <= spaced + 1 and spaces > 1 else best
