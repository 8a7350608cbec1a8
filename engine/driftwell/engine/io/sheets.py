"""Writing rows of text and numbers as CSV, TSV or a workbook."""

import csv
import io
import math
import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import BinaryIO

from driftwell.engine.errors import DriftwellError
from driftwell.engine.io.formula_guard import guarded
from driftwell.engine.task import Task
from driftwell.engine.text import exact

Cell = str | float

_EXCEL_COLUMNS, _EXCEL_ROWS = 16_384, 1_048_576


@dataclass(frozen=True)
class Sheet:
    """A table to write. Text stays text, and NaN becomes an empty cell."""

    name: str
    headings: Sequence[str]
    rows: Iterable[Sequence[Cell]]
    height: int


def write_text(sheet: Sheet, file: BinaryIO, separator: str, mark: bool, task: Task) -> None:
    """Write UTF-8. Without the byte-order `mark`, Excel garbles anything that is not ASCII."""
    text = io.TextIOWrapper(file, "utf-8-sig" if mark else "utf-8", newline="")
    try:
        writer = csv.writer(text, delimiter=separator)
        writer.writerow(map(guarded, sheet.headings))
        for index, row in enumerate(sheet.rows):
            task.report(index / sheet.height)
            writer.writerow(
                [guarded(c) if isinstance(c, str) else exact(c) if c == c else "" for c in row]
            )
    finally:
        text.detach()


def write_workbook(sheets: Sequence[Sheet], file: BinaryIO, task: Task) -> None:
    import xlsxwriter

    for sheet in sheets:
        if len(sheet.headings) > _EXCEL_COLUMNS or sheet.height >= _EXCEL_ROWS:
            raise DriftwellError(
                f"An Excel sheet holds {_EXCEL_COLUMNS:,} columns and {_EXCEL_ROWS:,} rows, and "
                f"this one needs {len(sheet.headings):,} and {sheet.height + 1:,}. Export as CSV."
            )
    cells, done = sum(len(sheet.headings) * sheet.height for sheet in sheets), 0
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        options = {"constant_memory": True, "tmpdir": scratch, "use_zip64": True}
        workbook = xlsxwriter.Workbook(file, options)
        bold = workbook.add_format({"bold": True, "bottom": 1})
        try:
            for sheet in sheets:
                page = workbook.add_worksheet(sheet.name)
                page.freeze_panes(1, 1)
                page.set_column(0, 0, 22)
                page.set_column(1, len(sheet.headings) - 1, 16)
                for column, heading in enumerate(sheet.headings):
                    page.write_string(0, column, heading, bold)
                for number, row in enumerate(sheet.rows, 1):
                    task.report(done / cells)
                    done += len(row)
                    for column, cell in enumerate(row):
                        if isinstance(cell, str):
                            if cell:
                                page.write_string(number, column, cell)
                        elif math.isfinite(cell):
                            page.write_number(number, column, cell)
        finally:
            # Closing is also the only way to release the scratch files after a cancel.
            try:
                workbook.close()
            except xlsxwriter.exceptions.FileCreateError as error:
                raise error.args[0] from None
