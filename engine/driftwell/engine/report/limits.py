"""The report's sections on quality limits, excluded features and checks that were not made."""

from collections.abc import Iterator

import numpy as np

from driftwell.engine.analysis.quality.precision import RsdBasis
from driftwell.engine.analysis.statistics.design import MIN_FOR_TESTS, describe_small_groups
from driftwell.engine.figures.quality.views import VIEWS
from driftwell.engine.pipeline.concerns import why_gaps_not_assessed
from driftwell.engine.report.model import Block, Column, Heading, Paragraph, Table
from driftwell.engine.report.report_data import ReportData
from driftwell.engine.runtime.text import counted, listed
from driftwell.engine.steps.filters import FILTERS
from driftwell.engine.study.spread import MIN_VALUES_FOR_SD

_COLUMNS = (Column("Figure", 1.4), Column("Formula", 3.5), Column("Limit", 1.2))
_MOST_NAMED = 12


def limits_section(data: ReportData) -> Iterator[Block]:
    """Yield tables of the limits that were applied and of those that were not."""
    screening = data.screening
    features = counted(screening.features, "feature")
    left, applied, unused = np.ones(screening.features, bool), [], []
    for name in screening.figures:
        each = FILTERS[name]
        limit = screening.limits.get(name, each.limit.default)
        fails, unassessed = screening.failing(name, limit), isinstance(screening.figures[name], str)
        row = [each.limit.label, each.limit.help, each.rule(limit)]
        if name in screening.limits:
            left &= ~fails
            applied.append(
                [*row, "not assessed" if unassessed else f"{fails.sum():,}", f"{left.sum():,}"]
            )
        elif not unassessed:
            unused.append([*row, f"{fails.sum():,}", f"{(~fails).sum():,}"])
    if applied:
        yield Paragraph(
            f"Of {features}, {left.sum():,} pass the limits below. "
            "A feature can fail several, and one that lacks a figure fails that limit."
            + (" Those that fail are counted under “Excluded features”." if not left.all() else "")
        )
        yield Table([*_COLUMNS, Column("Fail", 0.9, True), Column("Left", 0.7, True)], applied)
    else:
        yield Paragraph(f"No limit was applied to the {features}.")
    if (left != data.kept).any():
        yield Paragraph(
            f"After the decisions on single features, {data.kept.sum():,} are exported."
        )
    if unused:
        if applied:
            yield Heading("Limits that were not applied")
        yield Paragraph(
            f"For orientation, each customary limit is set alone against all {features}."
        )
        counts = Column("Would fail", 0.8, True), Column("Would be left", 0.8, True)
        yield Table([*_COLUMNS, *counts], unused)


def excluded_features_section(data: ReportData) -> Iterator[Block]:
    """Yield how many features are excluded for each set of reasons, and name the first of them."""
    by_reasons: dict[str, list[str]] = {}
    for column in np.flatnonzero(data.screening.removed).tolist():
        reasons = listed(data.screening.removed_by(column), len(FILTERS) + 1)
        by_reasons.setdefault(reasons, []).append(data.feature_title(column))
    if by_reasons:
        yield Paragraph(
            "These are left out of the exported table. The feature figures that go with it name "
            "every one, under “removed_by”."
        )
        groups = sorted(by_reasons.items(), key=lambda group: -len(group[1]))
        yield Table(
            [Column("Removed by", 2), Column("Features", 4), Column("Count", 0.7, True)],
            [(why, listed(names, _MOST_NAMED), f"{len(names):,}") for why, names in groups],
        )


def checks_not_made(data: ReportData) -> list[tuple[str, str]]:
    """Return the name of each check that the study does not allow, and the reason."""
    missing, study = [*_missing_rsds(data)], data.result.study
    if data.is_corrected and len(study.run.batches) > 1 and (why := why_gaps_not_assessed(study)):
        missing.append(("Batches driven apart", why))
    for name, figures_or_why in data.screening.figures.items():
        if isinstance(figures_or_why, str):
            why = f"{figures_or_why[0].upper()}{figures_or_why[1:]}."
            missing.append((f"{FILTERS[name].limit.label} limit", why))
    if not data.check.standards.columns:
        missing.append(("Internal standards", data.check.standards.sentence()))
    if study.order_assumed:
        missing.append(("Steps and trends along the run", "The run order is not confirmed."))
    for key, shown in data.views.items():
        if shown.why_unavailable:
            # Any further sentence tells the window's user what to press.
            need = (
                shown.why_unavailable.partition(". ")[0]
                .removesuffix(".")
                .replace("This view", "It")
            )
            missing.append((VIEWS[key].title, f"{need}."))
    if (analysis := data.analysis) is None:
        why = f"It needs two groups of at least {MIN_FOR_TESTS} samples each."
        missing.append(
            ("Differences between groups", f"{why} {describe_small_groups(study)}".strip())
        )
    elif analysis.why_no_tests:
        missing.append(("Differences between groups", analysis.why_no_tests))
    elif analysis.why_no_models:
        missing.append(("Q² and AUC of the groups", analysis.why_no_models))
    return missing


def _missing_rsds(data: ReportData) -> Iterator[tuple[str, str]]:
    """Yield each kind of RSD that could not be computed, and what it needs."""
    needs = {
        RsdBasis.FITTED: ("QC RSD", f"{MIN_VALUES_FOR_SD} pooled QCs"),
        RsdBasis.HELD_OUT: (
            "Held-out QC RSD",
            f"{MIN_VALUES_FOR_SD} pooled QCs besides the first and last of each batch",
        ),
        RsdBasis.REFERENCE: (
            "Reference RSD",
            f"{MIN_VALUES_FOR_SD} injections of a second material",
        ),
        RsdBasis.REPLICATE: (
            "Replicate RSD",
            "repeat injections that are marked by one name, or by a small group of their own. "
            "Sharing a subject is not enough, as a subject can give several samples",
        ),
    }
    if not data.is_corrected:
        del needs[RsdBasis.HELD_OUT]
    measured = {row.basis for row in data.whole_run}
    for basis, (check, need) in needs.items():
        if basis not in measured:
            yield check, f"It needs a feature detected in {need}."


def checks_not_made_section(data: ReportData) -> Iterator[Block]:
    """Yield the table of checks that could not be made."""
    if missing := checks_not_made(data):
        yield Paragraph("A check that could not be made is not a pass.")
        yield Table([Column("Check"), Column("Why not", 2.2)], missing)
    else:
        yield Paragraph("The study allowed every check that this report makes.")
