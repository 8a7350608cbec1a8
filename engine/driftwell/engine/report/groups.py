"""The report's section that compares groups of samples before and after correction."""

from collections.abc import Iterator

from driftwell.engine.analysis.statistics.subjects import subject_sentence
from driftwell.engine.analysis.statistics.univariate import FDR
from driftwell.engine.figures.statistics import views as statistics
from driftwell.engine.figures.statistics.plots import format_auc, format_two_decimals
from driftwell.engine.report.model import Block, Column, Items, Paragraph, Picture, Table
from driftwell.engine.report.report_data import ReportData
from driftwell.engine.runtime.text import quoted


def groups_section(data: ReportData) -> Iterator[Block]:
    """Yield the comparison of two groups before and after correction."""
    analysis = data.analysis
    if analysis is None:
        return
    if analysis.why_no_tests:
        if analysis.design.contrast.covariates:
            yield Paragraph(analysis.why_no_tests, "warning")
        return
    contrast, sides = analysis.design.contrast, analysis.tables
    yield Paragraph(
        f"As a check on the processing, {quoted(contrast.second)} is compared with "
        f"{quoted(contrast.first)} (sample column {quoted(contrast.column)}). This does not "
        "replace the study's own analysis."
    )
    found = [f"{side.tests.discoveries:,}" for side in sides if side.tests]
    rows = [[f"Features that differ, at a false discovery rate of {FDR:.0%}", *found]]
    if anovas := [f"{side.anova.discoveries:,}" for side in sides if side.anova]:
        rows.append([f"The same over all {len(analysis.anova_design.names)} groups", *anovas])
    if models := [side.models for side in sides if side.models]:
        rows += [
            [
                "OPLS-DA Q², features chosen inside each fold",
                *(format_two_decimals(m.q2) for m in models),
            ],
            [
                "PLS-DA AUC, double cross-validation (95% interval)",
                *(format_auc(analysis, m) for m in models),
            ],
        ]
    if tests := [side.permutations for side in sides if side.permutations]:
        rows.append(
            [
                "Permutation p of Q² and of the AUC",
                *(f"{t.q2_p:.2f} and {t.auc_p:.2f}" for t in tests),
            ]
        )
    yield Table([Column("Figure", 5), *(Column(side.title, 2, True) for side in sides)], rows)
    chance = (
        "A Q² of 0 and an AUC of 0.5 are no better than chance; 1 is perfect." if models else ""
    )
    reduced = analysis.describe_models() if analysis.is_reduced and models else ""
    notes = [
        analysis.describe_tests(),
        analysis.describe_anova() if anovas else "",
        subject_sentence(contrast.subject, analysis.study),
        reduced,
        chance,
    ]
    yield Paragraph(" ".join(filter(None, notes)), "note")
    if analysis.warnings:
        yield Items(analysis.warnings, "warning")
    view = statistics.VIEWS["volcano"]
    assert view.figure is not None
    yield Picture(view.figure(analysis), view.title, view.caption)
