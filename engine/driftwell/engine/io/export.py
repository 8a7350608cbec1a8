"""Exporting a result."""

import os
from contextlib import ExitStack
from pathlib import Path

from driftwell.engine.correction import validated
from driftwell.engine.errors import DriftwellError
from driftwell.engine.io.export_tables import feature_sheet, plain_sheet, record_sheet
from driftwell.engine.io.files import replacing
from driftwell.engine.io.sheets import write_text, write_workbook
from driftwell.engine.quality.screening import Screening, needs_held_out
from driftwell.engine.result import Result
from driftwell.engine.study import Study
from driftwell.engine.task import Task

_SEPARATORS = {".csv": ",", ".tsv": "\t", ".txt": "\t"}


def export_result(result: Result, path: str | os.PathLike[str]) -> list[Path]:
    """Write the corrected table in the plain layout, and return the files written.

    The name's ending chooses the format. A workbook (`.xlsx`) also holds each feature's figures
    and statuses. For `.csv` and `.tsv` those go beside it, in `NAME.feature-figures.csv`.
    Features that fail the recipe's filters are left out of the table, but not of the figures.
    """
    return write_result(result, Path(path), Task())


def export_paths(path: Path) -> list[Path]:
    """The files that an export to `path` writes."""
    if path.suffix.lower() == ".xlsx":
        return [path]
    if path.suffix.lower() not in _SEPARATORS:
        raise DriftwellError(f"Cannot write {path}: end the name with .csv, .tsv or .xlsx.")
    return [path, path.with_name(f"{path.stem}.feature-figures{path.suffix}")]


def screened(result: Result, task: Task) -> tuple[Result, Screening]:
    """The result, validated if its filters need that, and what they remove from it."""
    if needs_held_out(result.recipe.filters):
        result = validated(result, task)
    screening = Screening.of(result, task.part(1, 1))
    screening.refuse_emptiness()
    return result, screening


def write_result(result: Result, path: Path, task: Task) -> list[Path]:
    export_paths(path)  # Refuses a wrong ending before the work.
    share = 0.7 if needs_held_out(result.recipe.filters) and result.held_out is None else 0.0
    return write_screened(*screened(result, task.part(0, share)), path, task.part(share, 1))


def write_screened(result: Result, screening: Screening, path: Path, task: Task) -> list[Path]:
    paths = export_paths(path)
    table = plain_sheet("Corrected", result.aligned, result.intensities, ~screening.removed)
    figures = feature_sheet(result, screening)
    # No file is replaced until all are written.
    with ExitStack() as stack:
        files = [stack.enter_context(replacing(target)) for target in paths]
        if separator := _SEPARATORS.get(path.suffix.lower()):
            write_text(table, files[0], separator, not _is_ascii(result.study), task.part(0, 0.9))
            write_text(figures, files[1], separator, True, task.part(0.9, 1))
        else:
            write_workbook([table, figures, record_sheet(result, screening)], files[0], task)
    return paths


def _is_ascii(study: Study) -> bool:
    texts = [*study.features.names, *study.meta_columns]
    for i in study.injections:
        texts += [i.name, i.batch, i.group, i.exclusion, *i.meta]
    return all(text.isascii() for text in texts)
