"""An assay's tables as text, which the window and the report share."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from driftwell.engine.analysis.assay.gains import Gains
from driftwell.engine.analysis.assay.review import UNSTATED_UNIT, AssayReview
from driftwell.engine.runtime.text import NOT_AVAILABLE, percent
from driftwell.engine.study.injection import InjectionType, type_title


class Row(NamedTuple):
    """A row's cells, and the indices of those that need attention."""

    cells: Sequence[str]
    doubtful: Sequence[int] = ()


CURVE_HEADINGS = "Analyte", "Range", "R²", "Calibrators", "Controls", "Below", "Above"
POINT_HEADINGS = "Injection", "Type", "Known", "Found", "Accuracy", "Flags"


def format_amount(value: float) -> str:
    """Format a concentration with four significant digits, and without an exponent if it can."""
    return f"{float(f'{value:.4g}'):,g}" if np.isfinite(value) else NOT_AVAILABLE


def curve_row(review: AssayReview, column: int) -> Row:
    """Describe an analyte's curves. Of several, it gives the widest range and the lowest R²."""
    name, curves = review.study.features.distinct_names[column], review.calibrated[column].curves
    if not curves:
        return Row([name, "no curve", *[""] * (len(CURVE_HEADINGS) - 2)], [1])
    ends = min(each.lowest for each in curves), max(each.highest for each in curves)
    unit = review.units[column].replace(UNSTATED_UNIT, "")
    r_squared = np.fmin.reduce([each.r_squared for each in curves])
    counts = [review.passing(column, k) for k in (InjectionType.CALIBRATOR, InjectionType.CONTROL)]
    cells = [
        name,
        f"{'–'.join(map(format_amount, ends))} {unit}".strip(),
        f"{r_squared:.4f}" if np.isfinite(r_squared) else NOT_AVAILABLE,
        *(f"{good} of {used}" if used else "" for good, used in counts),
        *map(str, review.outside_range(column)),
    ]
    return Row(cells, [3, 4] if review.is_poor(column) else [])


def point_rows(review: AssayReview, column: int) -> list[Row]:
    """Describe each of an analyte's calibrators and controls."""
    flags = review.flags(column)
    return [
        Row(
            [
                point.injection.name,
                type_title(point.injection.type),
                format_amount(point.known),
                format_amount(point.found),
                percent(point.accuracy),
                flags[point.place],
            ],
            [4, 5] if point.is_used and flags[point.place] else [],
        )
        for point in review.points[column]
    ]


def standard_headings(gains: Gains) -> list[str]:
    """Return the headings that go with `standard_row`."""
    names = (name.removeprefix("Held-out ").replace("Reference", "Ref.") for name in gains.figures)
    figures = [f"{name}\n{side}" for name in names for side in ("without", "with")]
    return ["Analyte", "Standard", "Spiked\namount", "Chosen", *figures]


def standard_row(gains: Gains, column: int) -> Row:
    """Describe an analyte's standard, and what it gained."""
    assignment, amount = gains.assignment, gains.prepared.amounts[column]
    cells = [
        assignment.study.features.distinct_names[column],
        assignment.title(column),
        format_amount(amount) if amount > 0 else "",
        assignment.bases[column].value,
    ]
    doubtful = []
    for before, after in (rows[:, column] for rows in gains.figures.values()):
        cells += [percent(before), percent(after)]
        doubtful += [len(cells) - 1] if after > before + 1 else []
    return Row(cells, doubtful)
