"""Each feature's statistics, raw beside corrected, for the window and for a file."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from driftwell.engine.arrays import Floats, Ints
from driftwell.engine.io.export_tables import place_columns
from driftwell.engine.io.files import replacing
from driftwell.engine.io.sheets import Cell, Sheet
from driftwell.engine.io.single_sheet import write_as
from driftwell.engine.statistics.analysis import Analysis, Side
from driftwell.engine.statistics.subjects import subject_sentence
from driftwell.engine.task import Task

CHANGE, P, Q, VIP = "log2_fold_change", "p", "q", "vip"


@dataclass(frozen=True, eq=False)
class Column:
    """One figure of one side, with a value for each of `Analysis.tested`."""

    figure: str
    side: str
    values: Floats

    @property
    def key(self) -> str:
        return f"{self.figure}_{self.side.lower()}"


def columns_of(analysis: Analysis) -> list[Column]:
    sides = [(side.title, _figures(analysis, side)) for side in analysis.sides]
    return [Column(name, title, each[name]) for name in sides[0][1] for title, each in sides]


def _figures(analysis: Analysis, side: Side) -> dict[str, Floats]:
    figures: dict[str, Floats] = {}
    if tests := side.tests:
        figures |= {CHANGE: tests.change, P: tests.p, Q: tests.q}
    if side.models:
        figures[VIP] = np.full(len(analysis.tested), np.nan)
        figures[VIP][np.searchsorted(analysis.tested, analysis.modelled)] = side.models.vip
    return figures


def ranked(column: Column) -> Ints:
    """The rows with the strongest evidence first, and those without the figure last."""
    values = column.values if column.figure in (P, Q) else -np.abs(column.values)
    return np.argsort(values, kind="stable")


def write_statistics(analysis: Analysis, path: Path, task: Task) -> None:
    with replacing(path) as file:
        write_as(path, [_feature_sheet(analysis), _record_sheet(analysis)], file, True, task)


def _feature_sheet(analysis: Analysis) -> Sheet:
    features, contrast, tested = analysis.study.features, analysis.design.contrast, analysis.tested
    figures = {name: values[tested] for name, values in place_columns(features).items()}
    if tests := analysis.sides[0].tests:
        figures[f"subjects: {contrast.first}"] = tests.first_count
        figures[f"subjects: {contrast.second}"] = tests.second_count
    figures |= {column.key: column.values for column in columns_of(analysis)}

    names = {"feature": features.names} | (
        {"compound": features.compounds} if any(features.compounds) else {}
    )

    def rows() -> Iterator[Sequence[Cell]]:
        for row, column in enumerate(tested.tolist()):
            numbers = [float(values[row]) for values in figures.values()]
            yield [*(each[column] for each in names.values()), *numbers, contrast.title]

    return Sheet("Statistics", [*names, *figures, "comparison"], rows(), len(tested))


def _record_sheet(analysis: Analysis) -> Sheet:
    rows = [
        ("Column", analysis.design.contrast.column),
        ("Correction", analysis.correction or "none"),
        ("Tests", analysis.why_no_tests or analysis.tests_basis()),
        ("Subjects", subject_sentence(analysis.design.contrast.subject, analysis.study)),
        ("p", "Not adjusted. In a heading, raw and corrected name the table that was tested."),
        ("q", "p adjusted for the false discovery rate, after Benjamini and Hochberg."),
        ("VIP", analysis.why_no_models or f"PLS-DA, two components: {analysis.models_basis()}"),
    ]
    for side in analysis.sides:
        if models := side.models:
            figures = f"Q² {models.q2:.2f}, double-cross-validated AUC {models.auc:.2f}"
            rows.append((side.title, figures))
    rows += [("Warning", text) for text in analysis.warnings]
    return Sheet("Record", ["item", "value"], rows, len(rows))
