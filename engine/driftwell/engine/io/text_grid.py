"""A text file as a grid, whatever its encoding and separator."""

import codecs
import csv
import io
import locale
import re
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path
from typing import BinaryIO

from driftwell.engine.errors import DriftwellError
from driftwell.engine.io.grid import HEAD_ROWS, Grid, Row, cell_text

_SEPARATORS = ",\t;|"
_MARKUP = re.compile(r"\s*<(\?xml|!doctype|html|table|mzml)", re.IGNORECASE)

# A cell can hold a whole spectrum.
csv.field_size_limit(2**24)


class TextGrid(Grid):
    """Opens its file only for a pass, so that no other program finds it locked."""

    def __init__(self, path: Path, file: BinaryIO) -> None:
        self._path, self._size = path, file.seek(0, io.SEEK_END)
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

    def rows(self) -> Iterator[Row]:
        separator, number, read = self.separator, 0, 0
        nothing = f"{separator} \t\ufeff\u200b\x1a\xa0"
        shift = self._has_row_names
        with self._open() as lines:
            try:
                for number, line in enumerate(lines, 1):
                    read += len(line)
                    share = min(read / self._size, 1)
                    if '"' in line or separator == " ":
                        row = self._quoted(number, line, lines, share)
                        if not any(map(cell_text, row.lead)) and not any(map(cell_text, row.cells)):
                            continue
                    elif (tail := line.rstrip("\r\n")).lstrip(nothing):
                        row = Row(number, [], share, tail, separator)
                    else:
                        continue
                    if shift:
                        row.lead, shift = ["", *row.lead], False
                    yield row
            except csv.Error as error:
                raise DriftwellError(
                    f"Row {number} cannot be read. Does it open a quote that is never closed?"
                ) from error

    def _quoted(self, number: int, line: str, more: Iterator[str], share: float) -> Row:
        separator = self.separator
        cut = line.find(separator, line.rfind('"')) if separator != " " else -1
        if cut >= 0:
            # The mark comes out as a cell of its own only if every quote before it is closed.
            *lead, mark = self._cells(iter([line[: cut + 1] + "x"]))
            if mark == "x":
                return Row(number, lead, share, line[cut + 1 :].rstrip("\r\n"), separator)
        return Row(number, self._cells(chain([line], more)), share)

    def _cells(self, lines: Iterator[str]) -> list[object]:
        return list(next(csv.reader(lines, delimiter=self.separator, skipinitialspace=True), ()))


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
