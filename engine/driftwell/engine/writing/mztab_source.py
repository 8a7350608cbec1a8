"""Bringing the molecules of an mzTab-M source file into line with its corrected features.

A molecule's abundance becomes the sum of its features that are still in the file, and one without
any is left out. The means and variations of the study variables are worked out again.
"""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from driftwell.engine.runtime.arrays import Floats
from driftwell.engine.runtime.text import format_exact
from driftwell.engine.study.model import Study
from driftwell.engine.writing.mztab import summarise_assays
from driftwell.engine.writing.sheets import Cell, Row, Sheet, marked_cells

_ASSAY = re.compile(r"assay\[\d+\]")
_SUMMARY = re.compile(r"abundance_(?P<variation>variation_)?(?P<variable>study_variable\[\d+\])")
# The functions that `summarise_assays` computes, which are also the format's defaults.
_FUNCTIONS = (
    ("average_function", re.compile(r"(?<!geometric )mean|average", re.IGNORECASE)),
    ("variation_function", re.compile(r"variation coefficient|coefficient of var", re.IGNORECASE)),
)


def is_mztab(study: Study) -> bool:
    """Return whether the study is the whole of one mzTab-M file."""
    return study.frame is not None and any(each.format == "mzTab-M" for each in study.sources)


def with_corrected_molecules(sheet: Sheet, log_base: float | None) -> Sheet:
    """Rewrite the SML rows of a sheet. `log_base` is that of the values, if they are logarithms."""
    return replace(sheet, rows=_rows(list(sheet.rows), log_base))


def _cells(row: Row) -> list[Cell]:
    return [cell for cell, _ in marked_cells(row)]


def _text(cell: Cell) -> str:
    return cell.strip() if isinstance(cell, str) else format_exact(cell)


def _prefix(row: Row) -> str:
    return row[0].strip() if row and isinstance(row[0], str) else ""


def _assay_columns(headings: Sequence[str]) -> dict[str, int]:
    """Return the column of each assay's abundance, by the assay's ID."""
    names = (each.removeprefix("abundance_") for each in headings)
    return {name: column for column, name in enumerate(names) if _ASSAY.fullmatch(name)}


def _abundances(cells: Sequence[Cell], columns: Sequence[int]) -> Floats:
    """Return the corrected values in these columns, and NaN for a cell that holds none."""
    found = (cells[n] if 0 <= n < len(cells) else "" for n in columns)
    return np.array([math.nan if isinstance(cell, str) else cell for cell in found])


def _rows(rows: list[Row], log_base: float | None) -> Iterator[Row]:
    def section(prefix: str) -> Iterator[list[Cell]]:
        return (_cells(row) for row in rows if _prefix(row) == prefix)

    def is_corrected(row: Row) -> bool:
        return any(isinstance(cell, np.ndarray) for cell in row)

    metadata = {_text(cells[1]): _text(cells[2]) for cells in section("MTD") if len(cells) > 2}
    headings, theirs = ([*map(_text, next(section(each), []))] for each in ("SMH", "SFH"))
    assays, their_assays = _assay_columns(headings), _assay_columns(theirs)
    columns = [their_assays.get(assay, -1) for assay in assays]
    features = {_text(cells[1]): _abundances(cells, columns) for cells in section("SMF")}
    references = headings.index("SMF_ID_REFS") if "SMF_ID_REFS" in headings else None
    summaries = _Summaries(headings, list(assays), metadata)
    for row in rows:
        if _prefix(row) != "SML":
            yield row
            continue
        cells = _cells(row)
        cells += [""] * (len(headings) - len(cells))
        if is_corrected(row):  # The study was read from the molecules.
            values = _abundances(cells, list(assays.values()))
        elif references is None or not (
            left := [n for n in re.findall(r"\d+", _text(cells[references])) if n in features]
        ):
            continue
        else:
            cells[references] = "|".join(left)
            values = _sum(np.array([features[each] for each in left]), log_base)
        changed = dict(zip(assays.values(), values.tolist(), strict=True)) | summaries.of(values)
        yield [changed.get(column, cell) for column, cell in enumerate(cells)]


def _sum(values: Floats, log_base: float | None) -> Floats:
    """Add up the rows on the scale of measurement. A column without any value stays NaN."""
    total = np.nansum(values if log_base is None else log_base**values, axis=0)
    total = np.where(np.isnan(values).all(axis=0), np.nan, total)
    return total if log_base is None else np.log(total) / math.log(log_base)


class _Summaries:
    """The columns of the study variables. One with a function of its own is emptied."""

    def __init__(self, headings: list[str], assays: list[str], metadata: dict[str, str]) -> None:
        places = {assay: place for place, assay in enumerate(assays)}
        self._columns: list[tuple[int, int, bool]] = []
        self._members: list[list[int]] = []
        for column, heading in enumerate(headings):
            if match := _SUMMARY.fullmatch(heading):
                figure, variable = int(bool(match["variation"])), match["variable"]
                key, usual = _FUNCTIONS[figure]
                stated = metadata.get(f"{variable}-{key}")
                self._columns.append((column, figure, not stated or bool(usual.search(stated))))
                members = _ASSAY.findall(metadata.get(f"{variable}-assay_refs", ""))
                self._members.append([places[each] for each in members if each in places])

    def of(self, values: Floats) -> dict[int, float]:
        """Return the new cell of each of those columns, for one molecule's abundances."""
        figures = summarise_assays(values, self._members)
        return {
            column: float(figures[figure, n]) if is_usual else math.nan
            for n, (column, figure, is_usual) in enumerate(self._columns)
        }
