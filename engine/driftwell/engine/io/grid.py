"""Any table file as rows of cells, whatever its encoding, separator or workbook format."""

import codecs
import csv
import datetime
import io
import re
import zipfile
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING, BinaryIO, NamedTuple

from driftwell.engine.errors import DriftwellError
from driftwell.engine.io.formula_guard import unguarded
from driftwell.engine.limits import MAX_CELLS
from driftwell.engine.text import exact

if TYPE_CHECKING:
    from python_calamine import CalamineWorkbook

HEAD_ROWS = 40

_SEPARATORS = ",\t;|"
_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_BYTES_PER_WORKBOOK_CELL = 60
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\x1a"))


class Row(NamedTuple):
    """A row that is not empty, with the number that a spreadsheet would show beside it."""

    number: int
    cells: Sequence[object]
    share_read: float


def cell_text(cell: object) -> str:
    if isinstance(cell, float):
        return exact(cell)
    if isinstance(cell, datetime.date | datetime.time):
        return cell.isoformat()
    return str(cell).translate(_INVISIBLE).strip()


class Grid(ABC):
    """One sheet, or one text file."""

    #: The column separator of a text file.
    separator = ""

    @abstractmethod
    def rows(self) -> Iterator[Row]:
        """Go through the rows from the top. Only one pass can be under way at a time."""

    def text(self, cell: object) -> str:
        """A name or label as it was meant."""
        return unguarded(cell_text(cell)) if self.separator else cell_text(cell)

    @cached_property
    def head(self) -> list[Row]:
        return list(islice(self.rows(), HEAD_ROWS))


def grids(file: BinaryIO) -> Iterator[Grid]:
    """The sheets of a workbook, or a text file as a single grid. Content decides, not the name."""
    file.seek(0)
    start = file.read(4)
    if not start:
        raise DriftwellError("The file is empty.")
    if start not in (_ZIP, _OLE):
        yield _TextGrid(file)
        return
    from python_calamine import CalamineWorkbook

    with _workbook_errors():
        if start == _ZIP:
            with zipfile.ZipFile(file) as archive:
                size = sum(member.file_size for member in archive.infolist())
            if size > MAX_CELLS * _BYTES_PER_WORKBOOK_CELL:
                raise DriftwellError(f"It unpacks to more than the limit of {MAX_CELLS:,} cells.")
        file.seek(0)
        workbook = CalamineWorkbook.from_filelike(file)
    for name in workbook.sheet_names:
        yield _SheetGrid(workbook, name)


@contextmanager
def _workbook_errors() -> Iterator[None]:
    from python_calamine import CalamineError, PasswordError

    try:
        yield
    except PasswordError as error:
        raise DriftwellError("The workbook has a password. Save a copy without it.") from error
    except (CalamineError, zipfile.BadZipFile, NotImplementedError, UnicodeError) as error:
        raise DriftwellError("It is damaged, or not an Excel workbook.") from error


class _SheetGrid(Grid):
    def __init__(self, workbook: "CalamineWorkbook", name: str) -> None:
        with _workbook_errors():
            self._sheet = workbook.get_sheet_by_name(name)

    def rows(self) -> Iterator[Row]:
        if self._sheet.end is None:
            return
        height = self._sheet.end[0] + 1
        for number, cells in enumerate(self._sheet.iter_rows(), 1):
            if any(cell_text(cell) for cell in cells):
                yield Row(number, cells, min(number / height, 1))


class _TextGrid(Grid):
    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._size = file.seek(0, io.SEEK_END)
        self._encoding = _encoding(file)
        with self._text() as text:
            self.separator = _separator(text.read(2**20))

    @contextmanager
    def _text(self) -> Iterator[io.TextIOWrapper]:
        self._file.seek(0)
        text = io.TextIOWrapper(self._file, self._encoding, errors="replace", newline="")
        try:
            yield text
        finally:
            if not self._file.closed:
                text.detach()

    def rows(self) -> Iterator[Row]:
        number = 0
        with self._text() as text:
            reader = csv.reader(text, delimiter=self.separator, skipinitialspace=True)
            try:
                for number, cells in enumerate(reader, 1):
                    if any(cell_text(cell) for cell in cells):
                        yield Row(number, cells, self._file.tell() / self._size)
            except csv.Error as error:
                raise DriftwellError(
                    f"Row {number + 1} cannot be read. Does it open a quote that is never closed?"
                ) from error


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
        return "cp1252"
    return "utf-8-sig"


def _separator(sample: str) -> str:
    """The separator that cuts the most lines into equally many cells; then the most cells."""
    if stated := re.match(r'"?sep=(.)"?\s', sample):
        return stated[1]
    lines = [line for line in re.split(r"[\r\n]+", re.sub(r'"[^"]*"', "q", sample)) if line]
    lines = lines[:HEAD_ROWS]

    def agreement(separator: str) -> tuple[int, int]:
        counts = [line.count(separator) for line in lines]
        scores = [(counts.count(count), count) for count in set(counts) if count]
        return max(scores, default=(0, 0))

    return max(_SEPARATORS, key=agreement)
