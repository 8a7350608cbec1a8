"""Exporting corrected tables, with each feature's figures and a record of the processing."""

import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from driftwell.engine.analysis.assay.review import AssayReview
from driftwell.engine.analysis.screening import Screening, needs_held_out
from driftwell.engine.pipeline.correction import ensure_held_out
from driftwell.engine.pipeline.result import Result
from driftwell.engine.runtime.arrays import Floats
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.files import all_or_none, replacing
from driftwell.engine.runtime.input_guard import protecting_only
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import quoted
from driftwell.engine.study.model import Study
from driftwell.engine.writing import export_tables as tables
from driftwell.engine.writing.assay_sheets import concentration_sheet
from driftwell.engine.writing.export_figures import feature_sheet, record_sheet
from driftwell.engine.writing.export_plan import ExportPlan, FilteredResults, plan_export
from driftwell.engine.writing.joined_tables import export_names
from driftwell.engine.writing.layouts import (
    CONCENTRATIONS,
    FIGURES,
    FILLED,
    RECORD,
    SAMPLES,
    ExportLayout,
    export_paths,
    side_files,
)
from driftwell.engine.writing.mztab import MZTAB_DIALECT, POLARITIES
from driftwell.engine.writing.mztab_source import is_mztab
from driftwell.engine.writing.sheets import (
    Cell,
    Dialect,
    Row,
    Sheet,
    write_in_dialect,
    write_workbook,
)
from driftwell.engine.writing.single_sheet import separator_for
from driftwell.engine.writing.source_layout import named_as_in_source

__all__ = ["ExportLayout", "apply_filters", "export_result", "filter_results", "write_plan"]


def export_result(
    result: Result, path: str | os.PathLike[str], *, layout: str = "plain", polarity: str = ""
) -> list[Path]:
    """Write the corrected table, and return the files written.

    The name's ending chooses the format. A workbook (`.xlsx`) also holds each feature's figures
    and statuses. For `.csv` and `.tsv` those go beside it, in `NAME.feature-figures.csv`.
    Features that fail the recipe's filters are left out of the table, but not of the figures.
    The recipe's finishing steps are then applied. Cells that they fill are highlighted in a
    workbook, and otherwise listed in `NAME.filled-cells.csv`.

    Parameters
    ----------
    result
        What `correct` returned.
    path
        The file to write the table to.
    layout
        "plain", "features" (a row per feature), "metaboanalyst", "source", "mztab" or "maf".
    polarity
        For "mztab", the ion mode if the files do not state it: "positive", "negative" or "both".

    Returns
    -------
    list of pathlib.Path
        The table, then the files beside it. Either all are replaced or none is.

    Warns
    -----
    UserWarning
        If the finishing rests on a guess, or the layout's rules left injections out.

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
    if polarity and polarity not in POLARITIES:
        raise DriftwellError(
            f"The polarity is one of {', '.join(POLARITIES)}, not {quoted(polarity)}."
        )
    export_paths(Path(path), ExportLayout(layout))  # This refuses a wrong ending before the work.
    plan = plan_export({"": apply_filters(result, Task())}, ExportLayout(layout), (), polarity)
    for warning in plan.warnings():
        warnings.warn(warning, stacklevel=2)
    # A script may have read other studies, such as an earlier export that it now writes again.
    with protecting_only({source.sha256 for source in result.study.sources}):
        return write_plan(plan, Path(path), Task())


def apply_filters(result: Result, task: Task) -> tuple[Result, Screening]:
    """Apply a result's filters, validating it first if they need held-out figures."""
    if needs_held_out(result.recipe.filters):
        result = ensure_held_out(result, task)
    screening = Screening.of(result, task.part(1, 1))
    screening.check_any_kept()
    return result, screening


def filter_results(results: Mapping[str, Result], task: Task) -> FilteredResults:
    """Apply the filters of each table's result."""
    parts = zip(results.items(), task.parts(len(results)), strict=True)
    return {name: apply_filters(result, part) for (name, result), part in parts}


def write_plan(plan: ExportPlan, path: Path, task: Task, raw: Study | None = None) -> list[Path]:
    """Write an export, and return its files, starting with the table.

    `raw` is the study before its edits, whose injection names the source layout keeps.
    """
    layout, finished, study = plan.layout, plan.finished, plan.finished.study
    assays = {
        name: review
        for name, (result, _) in plan.results.items()
        if (review := AssayReview.of_result(result, task.part(0, 0)))
    }
    has_concentrations = any(any(review.units) for review in assays.values())
    beside = side_files(path, layout, plan.finishing, has_concentrations)
    is_workbook = not separator_for(path)
    filling = 0.4 if finished.fills_gaps else 0.0
    values, task = plan.values(task.part(0, filling)), task.part(filling, 1)
    table = plan.table_sheet(study, values, finished.kept, path.stem, is_workbook)
    described, names = study, [each.name for each in study.injections]
    if layout is ExportLayout.SOURCE:
        described = named_as_in_source(study, raw or study)
        names = [each.name for each in described.injections]
    elif layout.lacks_samples or layout is ExportLayout.MZTAB:
        names = tables.distinct_names(study)
    makers = {
        FIGURES: lambda: _with_finishing(_figures_sheet(plan.results, assays), plan),
        SAMPLES: lambda: tables.samples_sheet(described, names),
        RECORD: lambda: _record_sheet(plan),
        FILLED: lambda: _filled_sheet(plan, values, names),
        CONCENTRATIONS: lambda: concentration_sheet(assays),
    }
    if is_workbook:
        others = [FIGURES, SAMPLES, RECORD] if layout.lacks_samples else [FIGURES, RECORD]
        others += [CONCENTRATIONS] if has_concentrations else []
        with replacing(path) as file:
            write_workbook([table, *(makers[what]() for what in others)], file, task)
        return [path]
    with all_or_none():
        for (what, target), part in zip(
            beside.items(), task.part(0, 0.1).parts(len(beside)), strict=True
        ):
            with replacing(target) as file:
                write_in_dialect(
                    makers[what](), file, Dialect(separator_for(path), "utf-8-sig"), part
                )
        with replacing(path) as file:
            write_in_dialect(table, file, _dialect(study, layout, path), task.part(0.1, 1))
    return [path, *beside.values()]


def _dialect(study: Study, layout: ExportLayout, path: Path) -> Dialect:
    """Choose the separator, encoding and number format of an exported text table."""
    separator, suffix, frame = separator_for(path), path.suffix.lower(), study.frame
    if layout is ExportLayout.SOURCE and frame and frame.separator:
        if suffix == ".txt" or (suffix == ".csv" and frame.separator != "\t"):
            separator = frame.separator
        if is_mztab(study) and separator == "\t":
            return MZTAB_DIALECT
        decimal = "." if separator == "," else frame.decimal
        return Dialect(separator, frame.encoding, decimal, frame.gap)
    if layout.deposit_suffix:
        return MZTAB_DIALECT if layout is ExportLayout.MZTAB else Dialect("\t", "utf-8")
    texts = [*study.features.names, *study.meta_columns]
    for i in study.injections:
        texts += [i.name, i.batch, i.group, i.exclusion, *i.meta]
    if layout in (ExportLayout.FEATURES, ExportLayout.SOURCE):
        texts += [
            "".join([heading, *cells]) for heading, cells in study.features.annotations.items()
        ]
    # Without the byte-order mark, Excel garbles anything that is not ASCII.
    return Dialect(separator, "utf-8" if all(text.isascii() for text in texts) else "utf-8-sig")


def _figures_sheet(results: FilteredResults, assays: Mapping[str, AssayReview]) -> Sheet:
    """Stack the feature figures of all the tables in one sheet."""
    sheets = {name: feature_sheet(*pair, assays.get(name)) for name, pair in results.items()}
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


def _with_finishing(figures: Sheet, plan: ExportPlan) -> Sheet:
    """Bring the figures' column `exported` into line with the finishing, and count filled cells."""
    if not plan.finishing:
        return figures
    finished = plan.finished
    added: dict[str, Sequence[Cell]] = {"exported": ["yes" if k else "no" for k in finished.kept]}
    if finished.fills_gaps:
        added["filled_cells"] = finished.filled.sum(axis=0).tolist()
    headings = [*figures.headings, *(each for each in added if each not in figures.headings)]

    def rows() -> Iterator[Row]:
        for n, row in enumerate(figures.rows):
            cells = dict(zip(figures.headings, row, strict=True))
            cells |= {heading: column[n] for heading, column in added.items()}
            yield [cells[heading] for heading in headings]

    return replace(figures, headings=headings, rows=rows())


def _filled_sheet(plan: ExportPlan, values: Floats, names: Sequence[str]) -> Sheet:
    """List the cells that were filled in, each with the value that the table has there."""
    study, filled = plan.finished.study, plan.finished.filled
    features, numbers = study.features.names, np.asarray(values)
    rows: Iterator[Row] = (
        [names[row], each.batch, each.order, features[column], float(numbers[row, column])]
        for row, each in enumerate(study.injections)
        for column in np.flatnonzero(filled[row]).tolist()
    )
    return Sheet(
        "Filled", ["sample", "batch", "order", "feature", "value"], rows, int(filled.sum())
    )


def _record_sheet(plan: ExportPlan) -> Sheet:
    """Stack the processing records of all the tables in one sheet, and end with the finishing."""
    rows: list[Row] = []
    for name, pair in plan.results.items():
        if len(plan.results) > 1:
            rows.append(("Table", name))
        rows += record_sheet(*pair).rows
    rows += [("Finishing", sentence) for sentence in plan.finished.sentences()]
    if plan.finished.fills_gaps and plan.layout is not ExportLayout.MAF:
        rows.append(("Filled cells", "They are in italics, on yellow."))
    rows += [("Warning", warning) for warning in plan.warnings()]
    return Sheet("Record", ["item", "value"], rows, len(rows))
