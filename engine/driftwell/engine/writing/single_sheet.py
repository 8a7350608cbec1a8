"""Writing a table in the format that its file's ending names."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.files import replacing
from driftwell.engine.runtime.task import Task
from driftwell.engine.writing.sheets import Sheet, write_text, write_workbook

SHEET_KINDS = {".csv": "CSV table", ".xlsx": "Excel workbook"}

_SEPARATORS = {".csv": ",", **dict.fromkeys((".tsv", ".txt", ".tabular", ".mztab", ".maf"), "\t")}


def separator_for(path: Path) -> str:
    """Return the separator for a file's ending, or "" for a workbook. Raise for others."""
    suffix = path.suffix.lower()
    if suffix != ".xlsx" and suffix not in _SEPARATORS:
        raise DriftwellError(f"Cannot write {path}: end the name with .csv, .tsv or .xlsx.")
    return _SEPARATORS.get(suffix, "")


def write_in_format(
    path: Path, sheets: Sequence[Sheet], file: BinaryIO, mark: bool, task: Task
) -> None:
    """Write sheets in the format of `path`. A text file takes only the first sheet."""
    if separator := separator_for(path):
        write_text(sheets[0], file, separator, mark, task)
    else:
        write_workbook(sheets, file, task)


def write_sheet(sheet: Sheet, path: Path, task: Task) -> None:
    """Save one sheet as a file."""
    sheet = replace(sheet, rows=list(sheet.rows))
    # Instrument software can take a byte-order mark for part of the first heading.
    is_ascii = all(str(cell).isascii() for row in sheet.rows for cell in row)
    with replacing(path) as file:
        write_in_format(path, [sheet], file, not is_ascii, task)
