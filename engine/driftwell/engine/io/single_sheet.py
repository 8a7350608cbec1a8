"""Writing one small table, in the format that the file's ending names."""

from pathlib import Path

from driftwell.engine.io.files import replacing
from driftwell.engine.io.sheets import Sheet, write_text, write_workbook
from driftwell.engine.task import Task

SHEET_KINDS = {".csv": "CSV table", ".xlsx": "Excel workbook"}


def write_sheet(sheet: Sheet, path: Path, task: Task) -> None:
    """The rows must be a sequence, since they are read twice."""
    with replacing(path) as file:
        if path.suffix.lower() == ".xlsx":
            write_workbook([sheet], file, task)
        else:
            # Instrument software can take a byte-order mark for part of the first heading.
            is_ascii = all(str(cell).isascii() for row in sheet.rows for cell in row)
            write_text(sheet, file, ",", not is_ascii, task)
