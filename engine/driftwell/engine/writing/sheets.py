"""Writing rows of text and numbers as CSV, TSV or a workbook."""

import io
import math
import re
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import chain
from typing import BinaryIO

import msgspec
import numpy as np

from driftwell.engine.runtime.arrays import Floats
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.formula_guard import escape_formula
from driftwell.engine.runtime.task import Task

Cell = str | float
#: An array stands for as many cells as it has numbers. Those that a masked array masks were filled
#: in: they are written all the same, and a workbook highlights them.
Row = Sequence[Cell | Floats]

_EXCEL_COLUMNS, _EXCEL_ROWS = 16_384, 1_048_576


@dataclass(frozen=True)
class Sheet:
    """A table to write. Text stays text, and NaN becomes an empty cell.

    Without `headings`, the rows are written just as they are, and `width` is their widest.
    """

    name: str
    headings: Sequence[str]
    rows: Iterable[Row]
    height: int
    width: int = 0


@dataclass(frozen=True)
class Dialect:
    """The conventions of a text table. `gap` is the text written for a missing value.

    `is_mztab` follows that format, which allows neither quoted cells nor exponents.
    """

    separator: str
    encoding: str
    decimal: str = "."
    gap: str = ""
    is_mztab: bool = False


def write_text(sheet: Sheet, file: BinaryIO, separator: str, mark: bool, task: Task) -> None:
    """Write a sheet as UTF-8. Excel needs the byte-order `mark` for text that is not ASCII."""
    write_in_dialect(sheet, file, Dialect(separator, "utf-8-sig" if mark else "utf-8"), task)


def write_in_dialect(sheet: Sheet, file: BinaryIO, dialect: Dialect, task: Task) -> None:
    """Write a sheet as delimited text, with every digit and with formulas escaped."""
    separator, gap = dialect.separator, escape_formula(dialect.gap)
    needs_quotes = re.compile(f'[{re.escape(separator)}"\r\n]').search
    marks = str.maketrans({",": separator, ".": dialect.decimal})

    def formatted(cell: Cell | Floats) -> str:
        if isinstance(cell, str):
            text = escape_formula(cell)
            if dialect.is_mztab:
                return text
            return '"' + text.replace('"', '""') + '"' if needs_quotes(text) else text
        # The JSON encoder keeps every digit, and is ten times faster than repr.
        numbers = np.asarray(cell).tolist() if isinstance(cell, np.ndarray) else [float(cell)]
        text = f"{msgspec.json.encode(numbers)[1:-1].decode()},".replace(".0,", ",")[:-1]
        if dialect.is_mztab and "e" in text:
            text = ",".join(f"{Decimal(n):f}" if "e" in n else n for n in text.split(","))
        return text.translate(marks).replace("null", gap)

    text = io.TextIOWrapper(file, dialect.encoding, "replace", newline="")
    try:
        for index, row in enumerate(chain(filter(None, [sheet.headings]), sheet.rows)):
            task.report(index / (sheet.height + 1))
            text.write(separator.join(map(formatted, row)) + "\r\n")
    finally:
        text.detach()


def marked_cells(row: Row) -> Iterator[tuple[Cell, bool]]:
    """Yield a row's cells with whether each was filled in, expanding arrays into their numbers."""
    for cell in row:
        if isinstance(cell, np.ndarray):
            marks = np.ma.getmaskarray(cell).tolist()
            yield from zip(np.asarray(cell).tolist(), marks, strict=True)
        else:
            yield cell, False


def write_workbook(sheets: Sequence[Sheet], file: BinaryIO, task: Task) -> None:
    """Write sheets as an Excel workbook, a row at a time to save memory."""
    import xlsxwriter

    widths = [sheet.width or len(sheet.headings) for sheet in sheets]
    for sheet, width in zip(sheets, widths, strict=True):
        if width > _EXCEL_COLUMNS or sheet.height >= _EXCEL_ROWS:
            raise DriftwellError(
                f"An Excel sheet holds {_EXCEL_COLUMNS:,} columns and {_EXCEL_ROWS:,} rows, and "
                f"this one needs {width:,} and {sheet.height + 1:,}. Export as CSV."
            )
    cells, done = sum(n * sheet.height for n, sheet in zip(widths, sheets, strict=True)), 0
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        options = {"constant_memory": True, "tmpdir": scratch, "use_zip64": True}
        workbook = xlsxwriter.Workbook(file, options)
        bold = workbook.add_format({"bold": True, "bottom": 1})
        highlight = workbook.add_format({"italic": True, "bg_color": "#FFF2CC"})
        try:
            for sheet, width in zip(sheets, widths, strict=True):
                page, top = workbook.add_worksheet(sheet.name), int(bool(sheet.headings))
                page.freeze_panes(top, 1)
                page.set_column(0, 0, 22)
                page.set_column(1, width - 1, 16)
                for column, heading in enumerate(sheet.headings):
                    page.write_string(0, column, heading, bold)
                for number, row in enumerate(sheet.rows, top):
                    task.report(done / cells)
                    done += width
                    for column, (cell, is_filled) in enumerate(marked_cells(row)):
                        if isinstance(cell, str):
                            if cell:
                                page.write_string(number, column, cell)
                        elif math.isfinite(cell):
                            page.write_number(
                                number, column, cell, highlight if is_filled else None
                            )
        finally:
            # Closing is also the only way to release the scratch files after a cancel.
            try:
                workbook.close()
            except xlsxwriter.exceptions.FileCreateError as error:
                raise error.args[0] from None
