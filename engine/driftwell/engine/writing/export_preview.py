"""The first rows and columns of an export, as the dialog shows them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import chain, dropwhile, islice

from driftwell.engine.runtime.task import Task
from driftwell.engine.writing.export_plan import ExportPlan
from driftwell.engine.writing.layouts import ExportLayout
from driftwell.engine.writing.sheets import Cell, Row, marked_cells

_MOST = 60


@dataclass(frozen=True)
class ExportPreview:
    """The corner of an exported table, in which each cell says whether it was filled in.

    `done` are sentences on the finishing, and `summary` gives the size of the whole table.
    """

    headings: list[str]
    rows: list[list[tuple[Cell, bool]]]
    summary: str
    done: list[str]
    warnings: list[str]
    filling_warning: str


def preview_export(plan: ExportPlan, task: Task) -> ExportPreview:
    """Arrange the start of the table, filling only the gaps that are shown."""
    finished, study = plan.finished, plan.finished.study
    # The source's layout has a place for every injection.
    count = None if plan.layout is ExportLayout.SOURCE else _MOST
    values = plan.values(task, count)
    if count:
        start = finished.table[:count]
        study = replace(study, intensities=start, injections=study.injections[:count], found=None)
    sheet = plan.table_sheet(study, values, finished.kept, "", for_workbook=False)
    lines: Iterable[Row] = chain([sheet.headings] if sheet.headings else [], sheet.rows)
    if plan.layout is ExportLayout.MZTAB:
        lines = dropwhile(lambda row: not row or row[0] != "SMH", lines)
    first, *rows = (list(islice(marked_cells(row), _MOST)) for row in islice(lines, _MOST + 1))
    headings = [cell if isinstance(cell, str) else f"{cell:g}" for cell, _ in first]
    width = max(len(row) for row in (first, *rows))
    return ExportPreview(
        headings + [""] * (width - len(first)),
        rows,
        finished.summary(),
        finished.sentences(),
        plan.warnings(),
        finished.filling_warning,
    )
