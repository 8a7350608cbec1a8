"""The file that a study came from, with corrected intensities in place of the raw ones."""

import math
import re
from collections.abc import Iterator

import msgspec
import numpy as np

from driftwell.engine.runtime.arrays import Floats, Mask
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.text import format_exact, unused_name
from driftwell.engine.study.model import Study
from driftwell.engine.study.sample_table import META, with_cells
from driftwell.engine.study.source import SourceTemplate
from driftwell.engine.writing.export_tables import iter_rows, kept_columns
from driftwell.engine.writing.sheets import Cell, Row, Sheet

_Line = tuple[int, bool, list[str | float | bool]]
_DECODER = msgspec.json.Decoder(_Line)
_PLAIN_NUMBER = re.compile(r"-?\d{1,15}([.,]\d+)?")


def why_no_source_layout(study: Study) -> str:
    if study.frame:
        return ""
    return (
        "The source's layout is known only for a study read from one wide table. Not for long "
        "tables, for columns by isotope label, for several files, or for projects saved before "
        "that layout was kept."
    )


def named_as_in_source(study: Study, raw: Study) -> Study:
    """For the sheet beside the table. Names that the user gave become a sample column."""
    renamed = [each for each in study.injections if each.name != raw.injection(each.id).name]
    column = META + unused_name("renamed to", study.meta_columns)
    cells = [(each.id, column, each.name) for each in renamed]
    return with_cells(study, cells + [(i.id, "name", raw.injection(i.id).name) for i in renamed])


def source_sheet(study: Study, table: Floats, kept: Mask, for_workbook: bool) -> Sheet:
    """Features that a filter or a merge removed lose their row, or their column."""
    frame = study.frame
    if frame is None:
        raise DriftwellError(why_no_source_layout(study))
    try:
        lines = _DECODER.decode_lines(frame.rows)
    except msgspec.DecodeError as error:
        raise DriftwellError("The project's record of the source's layout is damaged.") from error
    columns = kept_columns(table, kept)
    places = dict(zip(study.features.ids[columns].tolist(), columns.tolist(), strict=True))
    if frame.feature_rows:
        dropped = set[int]()
        count = sum(is_data for _, is_data, _ in lines)
        values = (table[:, places[n]] if n in places else None for n in range(count))
    else:
        dropped = {at for n, at in enumerate(frame.value_columns) if n not in places}
        values = (row for row in iter_rows(table, columns))
    width = max(len(cells) + is_data * len(frame.value_columns) for _, is_data, cells in lines)
    rows = _rows(frame, lines, values, dropped, for_workbook)
    return Sheet(frame.sheet or "Corrected", (), rows, lines[-1][0], width - len(dropped))


def _rows(
    frame: SourceTemplate,
    lines: list[_Line],
    values: Iterator[Floats | None],
    dropped: set[int],
    for_workbook: bool,
) -> Iterator[Row]:
    at = np.array(frame.value_columns)
    # Where each intensity goes among the other cells of its row.
    slots = (at - np.arange(len(at)))[[column not in dropped for column in at.tolist()]]
    starts = np.flatnonzero(np.diff(slots, prepend=-1)).tolist()
    runs = list(zip(slots[starts].tolist(), starts, [*starts[1:], len(slots)], strict=True))
    last, is_dropping = 0, False
    for number, is_data, raw in lines:
        yield from [[]] * min(max(number - last - 1, 0), 1000)
        last = number
        cells = [_cell(each, frame, for_workbook) for each in raw]
        if not is_data:
            # What is indented under a feature's row goes with it.
            is_dropping = is_dropping and cells[:1] == [""]
            if not is_dropping:
                yield [cell for n, cell in enumerate(cells) if n not in dropped]
            continue
        own = next(values, None)
        is_dropping = own is None
        if own is not None:
            row: list[Cell | Floats] = [*cells]
            for slot, start, stop in reversed(runs):
                row.insert(slot, own[start:stop])
            yield row


def _cell(cell: str | float | bool, frame: SourceTemplate, for_workbook: bool) -> Cell:
    if isinstance(cell, bool):
        return str(cell).upper()
    if for_workbook and frame.separator and isinstance(cell, str) and _PLAIN_NUMBER.fullmatch(cell):
        number = float(text) if "," not in (text := cell.replace(frame.decimal, ".")) else math.nan
        # "007" and "1.10" may be names, which a number would not give back.
        return number if format_exact(number) == text else cell
    return cell
