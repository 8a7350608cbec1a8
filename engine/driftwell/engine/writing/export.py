"""Exporting corrected tables, with each feature's figures and a record of the processing."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from enum import StrEnum
from pathlib import Path

from driftwell.engine.analysis.screening import Screening, needs_held_out
from driftwell.engine.pipeline.correction import ensure_held_out
from driftwell.engine.pipeline.result import Result
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.files import all_or_none, replacing
from driftwell.engine.runtime.input_guard import protecting_only
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import quoted
from driftwell.engine.study.model import Study
from driftwell.engine.writing import export_tables as tables
from driftwell.engine.writing.export_figures import feature_sheet, record_sheet
from driftwell.engine.writing.joined_tables import export_names, join_tables
from driftwell.engine.writing.sheets import Dialect, Row, Sheet, write_in_dialect, write_workbook
from driftwell.engine.writing.single_sheet import separator_for
from driftwell.engine.writing.source_layout import named_as_in_source, source_sheet

#: Maps the name of a table to its result and the outcome of its filters.
FilteredResults = Mapping[str, tuple[Result, Screening]]


class ExportLayout(StrEnum):
    """The layout of an exported table. The values are the command line's."""

    PLAIN = "plain"
    FEATURES = "features"
    METABOANALYST = "metaboanalyst"
    SOURCE = "source"

    @property
    def lacks_samples(self) -> bool:
        """Whether the layout has no room for types, batches and run order."""
        return self in (ExportLayout.METABOANALYST, ExportLayout.SOURCE)


def export_result(
    result: Result, path: str | os.PathLike[str], *, layout: str = "plain"
) -> list[Path]:
    """Write the corrected table, and return the files written.

    The name's ending chooses the format. A workbook (`.xlsx`) also holds each feature's figures
    and statuses. For `.csv` and `.tsv` those go beside it, in `NAME.feature-figures.csv`.
    Features that fail the recipe's filters are left out of the table, but not of the figures.

    Parameters
    ----------
    result
        What `correct` returned.
    path
        The file to write the table to.
    layout
        "plain", "features" (a row per feature), "metaboanalyst" or "source".

    Returns
    -------
    list of pathlib.Path
        The table, then the files beside it. Either all are replaced or none is.

    Raises
    ------
    DriftwellError
        If a file cannot be written, or is one that the study was read from.

    Examples
    --------
    >>> import tempfile
    >>> from driftwell.engine import Recipe, Step, correct
    >>> from driftwell.engine.study.simulation import DEMO, simulate
    >>> result = correct(simulate(DEMO).study, Recipe([Step("linear")]))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     [path.name for path in export_result(result, f"{folder}/corrected.csv")]
    ['corrected.csv', 'corrected.feature-figures.csv']
    """
    if layout not in list(ExportLayout):
        raise DriftwellError(
            f"The layout is one of {', '.join(ExportLayout)}, not {quoted(layout)}."
        )
    # A script may have read other studies, such as an earlier export that it now writes again.
    with protecting_only({source.sha256 for source in result.study.sources}):
        return write_results({"": result}, Path(path), ExportLayout(layout), Task())


def export_paths(path: Path, layout: ExportLayout = ExportLayout.PLAIN) -> list[Path]:
    """List the files that an export to `path` writes, starting with the table."""
    if not separator_for(path):
        return [path]
    beside = ["feature-figures", "samples"] if layout.lacks_samples else ["feature-figures"]
    return [path, *(path.with_name(f"{path.stem}.{what}{path.suffix}") for what in beside)]


def apply_filters(result: Result, task: Task) -> tuple[Result, Screening]:
    """Apply a result's filters, validating it first if they need held-out figures."""
    if needs_held_out(result.recipe.filters):
        result = ensure_held_out(result, task)
    screening = Screening.of(result, task.part(1, 1))
    screening.check_any_kept()
    return result, screening


def write_results(
    results: Mapping[str, Result],
    path: Path,
    layout: ExportLayout,
    task: Task,
    raw: Study | None = None,
) -> list[Path]:
    """Filter the results of one or more tables, and export them as one table."""
    export_paths(path)  # This refuses a wrong ending before the work.
    must_validate = any(
        needs_held_out(r.recipe.filters) and not r.held_out for r in results.values()
    )
    validation_share = 0.7 if must_validate else 0.0
    parts = task.part(0, validation_share).parts(len(results))
    ready = {
        name: apply_filters(results[name], part) for name, part in zip(results, parts, strict=True)
    }
    return write_filtered(ready, path, layout, task.part(validation_share, 1), raw)


def write_filtered(
    results: FilteredResults, path: Path, layout: ExportLayout, task: Task, raw: Study | None = None
) -> list[Path]:
    """Export results that are already filtered, and return the files written.

    `raw` is the study before its edits, whose injection names the source layout keeps.
    """
    paths, suffix = export_paths(path, layout), path.suffix.lower()
    study, table = _corrected_sheet(results, layout, suffix == ".xlsx")
    sheets = [table, _figures_sheet(results)]
    if layout is ExportLayout.METABOANALYST:
        sheets.append(tables.samples_sheet(study, tables.distinct_names(study)))
    elif layout is ExportLayout.SOURCE:
        sheets.append(tables.samples_sheet(named_as_in_source(study, raw or study)))
    if suffix == ".xlsx":
        with replacing(path) as file:
            write_workbook([*sheets, _record_sheet(results)], file, task)
        return paths
    beside = Dialect(separator_for(path), "utf-8-sig")
    with all_or_none():
        for target, sheet in reversed(list(zip(paths, sheets, strict=True))):
            with replacing(target) as file:
                if sheet is table:
                    write_in_dialect(sheet, file, _dialect(study, layout, path), task.part(0.1, 1))
                else:
                    write_in_dialect(sheet, file, beside, task.part(0, 0.1))
    return paths


def _corrected_sheet(
    results: FilteredResults, layout: ExportLayout, for_workbook: bool
) -> tuple[Study, Sheet]:
    """Arrange the kept features in a layout, joining the tables if there are several."""
    parts = {name: (r.aligned, r.intensities, ~s.removed) for name, (r, s) in results.items()}
    (study, values, kept), *others = parts.values()
    if others:
        study = join_tables(parts)
        values, kept = study.intensities, study.features.ids >= 0
    if layout is ExportLayout.SOURCE:
        sheet = source_sheet(study, values, kept, for_workbook)
        taken = sheet.name.casefold() in ("features", "samples", "record")
        return study, replace(sheet, name="Corrected") if taken else sheet
    arrange = {
        ExportLayout.PLAIN: tables.plain_sheet,
        ExportLayout.FEATURES: tables.features_sheet,
        ExportLayout.METABOANALYST: tables.metaboanalyst_sheet,
    }[layout]
    return study, arrange("Corrected", study, values, kept)


def _dialect(study: Study, layout: ExportLayout, path: Path) -> Dialect:
    """Choose the separator, encoding and number format of an exported text table."""
    separator, suffix, frame = separator_for(path), path.suffix.lower(), study.frame
    if layout is ExportLayout.SOURCE and frame and frame.separator:
        if suffix == ".txt" or (suffix == ".csv" and frame.separator != "\t"):
            separator = frame.separator
        decimal = "." if separator == "," else frame.decimal
        return Dialect(separator, frame.encoding, decimal, frame.gap)
    texts = [*study.features.names, *study.meta_columns]
    for i in study.injections:
        texts += [i.name, i.batch, i.group, i.exclusion, *i.meta]
    if layout in (ExportLayout.FEATURES, ExportLayout.SOURCE):
        texts += [
            "".join([heading, *cells]) for heading, cells in study.features.annotations.items()
        ]
    # Without the byte-order mark, Excel garbles anything that is not ASCII.
    return Dialect(separator, "utf-8" if all(text.isascii() for text in texts) else "utf-8-sig")


def _figures_sheet(results: FilteredResults) -> Sheet:
    """Stack the feature figures of all the tables in one sheet."""
    sheets = {name: feature_sheet(*pair) for name, pair in results.items()}
    if len(sheets) == 1:
        return next(iter(sheets.values()))
    names = export_names({name: result.aligned.features for name, (result, _) in results.items()})
    every = [heading for sheet in sheets.values() for heading in sheet.headings]
    headings = list(dict.fromkeys(["feature", "meta:table", *every]))

    def rows() -> Iterator[Row]:
        for table, sheet in sheets.items():
            for name, row in zip(names[table], sheet.rows, strict=True):
                cells = dict(zip(sheet.headings, row, strict=True))
                yield [name, table, *(cells.get(heading, "") for heading in headings[2:])]

    return Sheet("Features", headings, rows(), sum(sheet.height for sheet in sheets.values()))


def _record_sheet(results: FilteredResults) -> Sheet:
    """Stack the processing records of all the tables in one sheet."""
    rows: list[Row] = []
    for name, pair in results.items():
        if len(results) > 1:
            rows.append(("Table", name))
        rows += record_sheet(*pair).rows
    return Sheet("Record", ["item", "value"], rows, len(rows))
