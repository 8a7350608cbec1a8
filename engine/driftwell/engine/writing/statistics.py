"""Writing each feature's statistics to a file."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from driftwell.engine.analysis.statistics.group_comparison import GroupComparison
from driftwell.engine.analysis.statistics.subjects import subject_sentence
from driftwell.engine.analysis.statistics.table import CHANGE, columns_of
from driftwell.engine.runtime.files import replacing
from driftwell.engine.runtime.task import Task
from driftwell.engine.writing.export_tables import mz_rt_columns
from driftwell.engine.writing.sheets import Cell, Sheet
from driftwell.engine.writing.single_sheet import write_in_format


def write_statistics(analysis: GroupComparison, path: Path, task: Task) -> None:
    """Save the test results. A workbook also gets a record of how they were computed."""
    with replacing(path) as file:
        write_in_format(path, [_feature_sheet(analysis), _record_sheet(analysis)], file, True, task)


def _feature_sheet(analysis: GroupComparison) -> Sheet:
    """List the statistics of each tested feature."""
    features, contrast, tested = analysis.study.features, analysis.design.contrast, analysis.tested
    figures = {name: values[tested] for name, values in mz_rt_columns(features).items()}
    if tests := analysis.tables[0].tests:
        figures[f"subjects: {contrast.first}"] = tests.first_count
        figures[f"subjects: {contrast.second}"] = tests.second_count
    figures |= {column.key: column.values for column in columns_of(analysis)}
    first, *others = analysis.anova_design.names
    for side in analysis.tables:
        if anova := side.anova:
            for name, change in zip(others, anova.changes[1:] - anova.changes[0], strict=True):
                figures[f"all_groups_{CHANGE}_{side.title.lower()}: {name} / {first}"] = change

    names = {"feature": features.names} | (
        {"compound": features.compounds} if any(features.compounds) else {}
    )

    def rows() -> Iterator[Sequence[Cell]]:
        for row, column in enumerate(tested.tolist()):
            numbers = [float(values[row]) for values in figures.values()]
            yield [*(each[column] for each in names.values()), *numbers, contrast.title]

    return Sheet("Statistics", [*names, *figures, "comparison"], rows(), len(tested))


def _record_sheet(analysis: GroupComparison) -> Sheet:
    """Record the design, the tests and the models behind the statistics."""
    rows = [
        ("Column", analysis.design.contrast.column),
        ("Correction", analysis.correction or "none"),
        ("Tests", analysis.why_no_tests or analysis.describe_tests()),
        ("Subjects", subject_sentence(analysis.design.contrast.subject, analysis.study)),
        ("p", "Not adjusted. In a heading, raw and corrected name the table that was tested."),
        ("q", "p adjusted for the false discovery rate, after Benjamini and Hochberg."),
        ("VIP", analysis.why_no_models or f"PLS-DA, two components: {analysis.describe_models()}"),
    ]
    if not analysis.why_no_anova:
        rows.append(("All groups", analysis.describe_anova()))
    for side in analysis.tables:
        if models := side.models:
            low, high = analysis.auc_interval(models)
            figures = (
                f"Q² {models.q2:.2f}, double-cross-validated AUC {models.auc:.2f} "
                f"(95% interval {low:.2f} to {high:.2f})"
            )
            if test := side.permutations:
                figures += f"; permutation p {test.q2_p:.2f} for Q², {test.auc_p:.2f} for the AUC"
            rows.append((side.title, figures))
    rows += [("Warning", text) for text in analysis.warnings]
    return Sheet("Record", ["item", "value"], rows, len(rows))
