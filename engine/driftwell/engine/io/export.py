"""Exporting a result."""

import os
from contextlib import ExitStack
from pathlib import Path

from driftwell.engine.errors import DriftwellError
from driftwell.engine.io.export_tables import feature_sheet, plain_sheet, record_sheet
from driftwell.engine.io.files import replacing
from driftwell.engine.io.sheets import write_text, write_workbook
from driftwell.engine.result import Result
from driftwell.engine.study import Study
from driftwell.engine.task import Task

_SEPARATORS = {".csv": ",", ".tsv": "\t", ".txt": "\t"}


def export_result(result: Result, path: str | os.PathLike[str]) -> list[Path]:
    """Write the corrected table in the plain layout, and return the files written.

    The name's ending chooses the format. A workbook (`.xlsx`) also holds each feature's figures
    and statuses. For `.csv` and `.tsv` those go beside it, in `NAME.feature-figures.csv`.
    """
    return write_result(result, Path(path), Task())


def export_paths(path: Path) -> list[Path]:
    """The files that an export to `path` writes."""
    if path.suffix.lower() == ".xlsx":
        return [path]
    if path.suffix.lower() not in _SEPARATORS:
        raise DriftwellError(f"Cannot write {path}: end the name with .csv, .tsv or .xlsx.")
    return [path, path.with_name(f"{path.stem}.feature-figures{path.suffix}")]


def write_result(result: Result, path: Path, task: Task) -> list[Path]:
    paths = export_paths(path)
    table = plain_sheet("Corrected", result.study, result.intensities)
    # No file is replaced until all are written.
    with ExitStack() as stack:
        files = [stack.enter_context(replacing(target)) for target in paths]
        if separator := _SEPARATORS.get(path.suffix.lower()):
            write_text(table, files[0], separator, not _is_ascii(result.study), task.part(0, 0.9))
            write_text(feature_sheet(result), files[1], separator, True, task.part(0.9, 1))
        else:
            write_workbook([table, feature_sheet(result), record_sheet(result)], files[0], task)
    return paths


def _is_ascii(study: Study) -> bool:
    texts = [*study.features.names, *study.meta_columns]
    for i in study.injections:
        texts += [i.name, i.batch, i.group, i.exclusion, *i.meta]
    return all(text.isascii() for text in texts)
