"""The report's section on internal standards and calibration."""

from collections.abc import Iterator

from driftwell.engine.analysis.assay.gains import Gains
from driftwell.engine.analysis.assay.recipes import find_step
from driftwell.engine.analysis.assay.review import TOLERANCE, TOLERANCE_AT_LOWEST, AssayReview
from driftwell.engine.analysis.assay.tables import (
    CURVE_HEADINGS,
    POINT_HEADINGS,
    curve_row,
    point_rows,
    standard_headings,
    standard_row,
)
from driftwell.engine.figures.assay import calibration_figure
from driftwell.engine.report.model import Block, Column, Heading, Items, Paragraph, Picture, Table
from driftwell.engine.report.report_data import ReportData
from driftwell.engine.runtime.task import Task
from driftwell.engine.steps.standards.method import InternalStandard

# Longer tables and further curves are left to the export and the window.
_MOST_ROWS, _MOST_CURVES = 60, 24


def assay_section(data: ReportData) -> Iterator[Block]:
    """Yield the units, the curves and their known points, and what the standards gained."""
    review = AssayReview.of_result(data.result, Task())
    if review is None:
        return
    if summary := review.summary():
        yield Paragraph(summary, "lead")
    if warnings := review.warnings():
        yield Items(warnings, "warning")
    if review.calibrated:
        yield from _calibration(review)
    if step := find_step(data.result.recipe, InternalStandard.id):
        yield from _standards(Gains.of(review.study, step, Task()))


def _table(
    headings: list[str], shares: list[float], words: int, rows: list[list[str]]
) -> Iterator[Block]:
    """Yield a table whose first `words` columns are text, and a note if it is cut short."""
    shares = shares + [1.0] * (len(headings) - len(shares))
    columns = [Column(h.replace("\n", " "), shares[n], n >= words) for n, h in enumerate(headings)]
    yield Table(columns, rows[:_MOST_ROWS], "dense")
    if len(rows) > _MOST_ROWS:
        yield Paragraph(
            f"These are {_MOST_ROWS} of {len(rows):,} rows. The export has all.", "note"
        )


def _calibration(review: AssayReview) -> Iterator[Block]:
    names = review.study.features.distinct_names
    columns = sorted(review.calibrated, key=lambda column: not review.is_poor(column))
    yield Heading("Calibration curves")
    yield from _table(
        [*CURVE_HEADINGS], [2.6, 2], 2, [[*curve_row(review, n).cells] for n in columns]
    )
    yield Paragraph(
        f"A calibrator or control passes within {TOLERANCE}% of its known concentration, or "
        f"{TOLERANCE_AT_LOWEST}% at the lowest level. Below and Above count the samples outside "
        "the range, whose concentrations are extrapolated.",
        "note",
    )
    flagged = [
        [names[column], row.cells[0], row.cells[-1], *row.cells[2:-1]]
        for column in columns
        for row in point_rows(review, column)
        if row.cells[-1]
    ]
    if flagged:
        yield Heading("Calibrators and controls that failed or were excluded")
        headings = ["Analyte", POINT_HEADINGS[0], POINT_HEADINGS[-1], *POINT_HEADINGS[2:-1]]
        yield from _table(headings, [2, 3, 2], 3, flagged)
    for column in columns[:_MOST_CURVES]:
        figure = calibration_figure(review, column)
        yield Picture(figure, figure.title, "", 220)
    if len(columns) > _MOST_CURVES:
        yield Paragraph("The other analytes' curves are in the Assay tab of the project.", "note")


def _standards(gains: Gains) -> Iterator[Block]:
    yield Heading("Internal standards")
    yield Paragraph(
        f"{gains.sentence()} {gains.warning()} These figures are of the standards alone."
    )
    rows = [standard_row(gains, column) for column in gains.assignment.analytes]
    rows.sort(key=lambda row: not row.doubtful)
    yield from _table(
        standard_headings(gains), [2.2, 2.4, 1, 1.6], 4, [[*row.cells] for row in rows]
    )
