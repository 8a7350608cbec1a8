"""What an export says of a targeted assay: units, curves, and each concentration's flags."""

from collections.abc import Iterator

import numpy as np

from driftwell.engine.analysis.assay.review import AssayReview
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.writing.sheets import Cell, Row, Sheet

_CURVE_FIGURES = "slope", "intercept", "r_squared", "lowest", "highest"


def assay_columns(review: AssayReview | None) -> dict[str, list[Cell]]:
    """Return further columns for the features' figures: unit, standard and the points' verdicts."""
    if review is None:
        return {}
    assignment, every = review.divisors.assignment, range(len(review.units))
    columns: dict[str, list[Cell]] = {
        "unit": [unit or "area" for unit in review.units],
        "internal_standard": [assignment.title(n) for n in every],
    }
    for column in review.calibrated:
        counts = (
            *review.passing(column, InjectionType.CALIBRATOR),
            *review.passing(column, InjectionType.CONTROL),
            *review.outside_range(column),
        )
        headings = ("calibrators_passed", "calibrators", "controls_passed", "controls")
        for heading, count in zip((*headings, "below_range", "above_range"), counts, strict=True):
            columns.setdefault(heading, [np.nan] * len(every))[column] = count
    return columns


def concentration_sheet(reviews: dict[str, AssayReview]) -> Sheet:
    """List every concentration of the tables with its unit, accuracy, flags and curve."""
    wanted = [(r, n) for r in reviews.values() for n, unit in enumerate(r.units) if unit]
    headings = ["analyte", "injection", "type", "batch", "concentration", "unit", "known"]
    headings += ["accuracy", "flags", "response", *_CURVE_FIGURES]
    rows = (row for review, column in wanted for row in _analyte_rows(review, column))
    return Sheet("Concentrations", headings, rows, sum(len(r.study.injections) for r, _ in wanted))


def _analyte_rows(review: AssayReview, column: int) -> Iterator[Row]:
    run, name = review.study.run, review.study.features.distinct_names[column]
    found, flags = review.calibrated.get(column), review.flags(column)
    points = {point.place: point for point in review.points.get(column, ())}
    for index, batch in enumerate(run.batches):
        curve = found.curves[index] if found and found.curves else None
        figures = [getattr(curve, each) if curve else np.nan for each in _CURVE_FIGURES]
        for place in range(batch.span.start, batch.span.stop):
            injection, point = run.injections[place], points.get(place)
            yield [
                *(name, injection.name, injection.type.value, injection.batch),
                float(review.table[run.rows[place], column]),
                review.units[column],
                *((point.known, point.accuracy) if point else (np.nan, np.nan)),
                flags[place],
                float(found.responses[place]) if found else np.nan,
                *figures,
            ]
