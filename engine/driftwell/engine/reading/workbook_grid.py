"""The sheets of an Excel workbook as grids."""

import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, BinaryIO

from driftwell.engine.reading.grid import Grid, Row, cell_text
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.limits import MAX_CELLS
from driftwell.engine.runtime.task import Task

if TYPE_CHECKING:
    from python_calamine import CalamineSheet

_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_BYTES_PER_CELL = 60
_MOST_TEXT_BYTES, _TEXT_PARTS = 2**29, (".xml", ".rels")
# Only cells with content count, since a sheet may format empty ones as far as its last row.
_COLUMN = re.compile(rb'c r="([A-Z]{1,3})\d[^>]*+(?<!/)>')
_ROW = re.compile(rb'row r="(\d{1,10})"[^>]*+(?<!/)>(?:\s*<[\w:]*c [^>]*/>)*+\s*<[\w:]*c\b')
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OverflowError)


def is_workbook(start: bytes) -> bool:
    """Return whether a file's first bytes are those of an .xlsx or .xls file."""
    return start.startswith((_ZIP, _OLE))


class SheetGrid(Grid):
    """One sheet of a workbook."""

    def __init__(self, name: str, sheet: "CalamineSheet") -> None:
        self.name, self._sheet = name, sheet
        self.height = sheet.end[0] + 1 if sheet.end else 1

    def rows(self) -> Iterator[Row]:
        if self._sheet.end is None:
            return
        with _workbook_errors():
            for number, cells in enumerate(self._sheet.iter_rows(), 1):
                if any(map(cell_text, cells)):
                    yield Row(number, list(cells))


def sheet_grids(file: BinaryIO, task: Task) -> list[Grid]:
    """Load every sheet of a workbook."""
    from python_calamine import CalamineWorkbook

    grids: list[Grid] = []
    with _workbook_errors():
        file.seek(0)
        if file.read(4) == _ZIP:
            _check_extent(file, task)
        file.seek(0)
        workbook = CalamineWorkbook.from_filelike(file)
        for index, name in enumerate(workbook.sheet_names):
            task.report(index / len(workbook.sheet_names))
            sheet = workbook.get_sheet_by_name(name, load_merged_cells=False)
            grids.append(SheetGrid(name, sheet))
    return grids


def _check_extent(file: BinaryIO, task: Task) -> None:
    """Refuse a sheet that is too large, since calamine aborts the program if memory runs out."""
    too_large = DriftwellError(f"It unpacks to more than the limit of {MAX_CELLS:,} cells.")
    with zipfile.ZipFile(file) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_CELLS * _BYTES_PER_CELL:
            raise too_large
        for entry in archive.infolist():
            if "worksheets/" not in entry.filename:
                if entry.file_size > _MOST_TEXT_BYTES and entry.filename.endswith(_TEXT_PARTS):
                    raise DriftwellError("Its texts unpack to more than the limit of 512 MB.")
                continue
            width = height = cells = 0
            with archive.open(entry) as member:
                overlap = b""
                while piece := member.read(2**22):
                    task.check()
                    text, overlap = overlap + piece, piece[-200:]
                    width = max([width, *map(_column_number, set(_COLUMN.findall(text)))])
                    height = max([height, *map(int, _ROW.findall(text))])
                    cells += piece.count(b"c>")
                    # From what has been seen, since unpacking so many cells takes minutes.
                    expected = cells * entry.file_size / member.tell()
                    if max(width * height, expected) > MAX_CELLS:
                        raise too_large


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("@")) * 26**place for place, letter in enumerate(reversed(letters)))


@contextmanager
def _workbook_errors() -> Iterator[None]:
    from python_calamine import CalamineError, PasswordError

    try:
        yield
    except PasswordError as error:
        raise DriftwellError("The workbook has a password. Save a copy without it.") from error
    except BaseException as error:
        # The library's panics derive from BaseException, and have no name to import.
        if isinstance(error, (CalamineError, *_DAMAGE)) or type(error).__name__ == "PanicException":
            raise DriftwellError(
                "It is damaged, or not an Excel workbook, or still being written."
            ) from error
        raise
