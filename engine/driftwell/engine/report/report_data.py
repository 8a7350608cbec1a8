"""Compute, once, everything that the sections of a report need."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from driftwell.engine.analysis.quality.batch_gaps import WidenedGaps, widened_gaps
from driftwell.engine.analysis.quality.before_after import BeforeAfter
from driftwell.engine.analysis.quality.doubts import Doubts
from driftwell.engine.analysis.quality.headline import RSD_LIMITS, Headline, headlines
from driftwell.engine.analysis.quality.missingness import Missingness
from driftwell.engine.analysis.quality.precision import Precision, RsdBasis, precision
from driftwell.engine.analysis.run_check import RunCheck
from driftwell.engine.analysis.run_check.signals import Signals
from driftwell.engine.analysis.screening import (
    Screening,
    compute_filter_figure,
    offered_filters,
    verdicts_of,
)
from driftwell.engine.analysis.statistics.design import contrast_in_view
from driftwell.engine.analysis.statistics.group_comparison import GroupComparison, compare_groups
from driftwell.engine.figures.quality.colouring import BATCH, ORDER
from driftwell.engine.figures.quality.request import ViewContent
from driftwell.engine.figures.quality.views import quality_view
from driftwell.engine.pipeline.correction import ensure_held_out
from driftwell.engine.pipeline.decisions import all_steps
from driftwell.engine.pipeline.preview import Preview, Previewer
from driftwell.engine.pipeline.result import Result
from driftwell.engine.project.model import Project
from driftwell.engine.runtime.arrays import Ints, Mask
from driftwell.engine.runtime.task import Task
from driftwell.engine.steps import find_method
from driftwell.engine.steps.filters import FILTERS
from driftwell.engine.study.blocks import detected_rows

_VIEWS = "cumulative", "change", "map", "pca", "boxes"
_LONGEST_BATCH_NAME = 12


class DeliveredPrecision(NamedTuple):
    """The RSDs, on one basis, of the delivered features that have one.

    `medians` holds the raw figure and then any corrected one. `under` holds such a pair for each
    of `RSD_LIMITS`: the percentage of the features under it.
    """

    injections: str
    features: int
    medians: list[float]
    under: list[list[float]]


@dataclass(frozen=True, eq=False)
class ReportData:
    """A project's current result, validated, with the analyses that a report shows.

    Attributes
    ----------
    before_after
        Holds only the raw table if the recipe changes no value.
    screening
        Holds the metrics of every filter, including those that are not in use.
    headlines
        The rows that have values: for the whole run, the most trustworthy first, then by batch.
    delivered, missingness
        The RSDs, the most trustworthy first, and the missing values of the exported features.
    precision, worst_first
        The RSDs on the first headline's basis, and the features' columns by falling RSD.
    examples
        The median feature and the worst, by their titles.
    analysis
        The comparison of the groups chosen in the Statistics tab, or else of its default ones.
    """

    project: Project
    name: str
    result: Result
    before_after: BeforeAfter
    screening: Screening
    check: RunCheck
    signals: Signals
    headlines: list[Headline]
    delivered: list[DeliveredPrecision]
    missingness: Missingness
    doubts: Doubts
    precision: Precision | None
    worst_first: Ints
    widened_gaps: WidenedGaps
    views: dict[str, ViewContent]
    examples: dict[str, Preview]
    analysis: GroupComparison | None

    @property
    def kept(self) -> Mask:
        """A mask of the features that are exported."""
        return ~self.screening.removed

    @property
    def is_chosen_by_precision(self) -> bool:
        """Whether a filter on the QCs' scatter removed features, which flatters the rest."""
        return any(
            fails.any() and (FILTERS[name].held_out or FILTERS[name].fallback_for)
            for name, fails in self.screening.failures.items()
        )

    @property
    def is_corrected(self) -> bool:
        return self.before_after.result is not None

    @property
    def whole_run(self) -> list[Headline]:
        """The headline rows of the whole run, without those of single materials."""
        return [row for row in self.headlines if row.batch is None and not row.material]

    @property
    def short_batch_names(self) -> dict[str, str]:
        """A short name for each batch label. If any label is too long, all become numbers."""
        labels = [batch.label for batch in self.result.study.run.batches]
        if max(map(len, labels)) <= _LONGEST_BATCH_NAME:
            return {label: label for label in labels}
        return {label: f"#{number}" for number, label in enumerate(labels, 1)}

    def feature_title(self, column: int) -> str:
        """Return a feature's unique name, with its compound in brackets if that is different."""
        features = self.result.aligned.features
        name, compound = features.distinct_names[column], features.compounds[column]
        return f"{name} ({compound})" if compound not in ("", name) else name


def gather_report_data(project: Project, task: Task) -> ReportData:
    """Validate the project's current result if need be, and run every analysis of a report."""
    kept = project.exportable_result()
    share = 0.0 if kept.result.held_out else 0.6
    result, rest = ensure_held_out(kept.result, task.part(0, share)), task.part(share, 1)
    screening, checking, measuring, viewing, previewing, analysing = rest.parts(6)
    study = result.aligned
    before_after = BeforeAfter.of(study, result if _changes_values(result) else None)
    limits = _screening(result, screening)
    rows = [row for row in headlines(before_after, measuring) if row.features]
    basis = rows[0].basis if rows else None
    found = precision(before_after, basis, measuring.part(1, 1)) if basis else None
    rsd = found.rsd[-1] if found else np.empty(0)
    worst_first = np.argsort(-rsd, kind="stable")[: np.count_nonzero(np.isfinite(rsd))]
    colour = BATCH if len(study.run.batches) > 1 else ORDER
    views = [key for key in _VIEWS if before_after.result or key != "change"]
    return ReportData(
        project=project,
        name=kept.name,
        result=result,
        before_after=before_after,
        screening=limits,
        check=RunCheck.of(result.study, result.recipe, checking.part(0, 0.5)),
        signals=Signals.of(result.study, checking.part(0.5, 1)),
        headlines=rows,
        delivered=_delivered_precision(before_after, rows, ~limits.removed, measuring.part(1, 1)),
        missingness=Missingness.of(study, measuring.part(1, 1), ~limits.removed),
        doubts=Doubts.of(result, limits),
        precision=found,
        worst_first=worst_first,
        widened_gaps=widened_gaps(before_after, measuring.part(1, 1)),
        views={
            key: quality_view(before_after, key, part, basis, colour)
            for key, part in zip(views, viewing.parts(len(views)), strict=True)
        },
        examples=_examples(result, worst_first, previewing),
        analysis=_analysis(project, before_after, ~limits.removed, analysing),
    )


def _delivered_precision(
    before_after: BeforeAfter, rows: list[Headline], kept: Mask, task: Task
) -> list[DeliveredPrecision]:
    """Summarise the kept features' RSDs. Fitted QCs are left out unless there is nothing else."""
    whole_run = [row for row in rows if row.batch is None]
    independent = [
        r for r in whole_run if r.basis is not RsdBasis.FITTED or not before_after.result
    ]
    summaries = []
    for row in independent or whole_run:
        found = precision(before_after, row.basis, task)
        if (rsd := found.rsd[:, found.known & kept]).size:
            under = [(100 * (rsd < limit).mean(axis=1)).tolist() for limit in RSD_LIMITS]
            medians = np.median(rsd, axis=1).tolist()
            summaries.append(DeliveredPrecision(row.injections, rsd.shape[1], medians, under))
    return summaries


def _changes_values(result: Result) -> bool:
    """Return whether the recipe has a step that changes intensities."""
    return any(find_method(step.method).changes_values for step in all_steps(result.recipe))


def _screening(result: Result, task: Task) -> Screening:
    """Assess every filter on the result, whether or not the recipe uses it."""
    features, limits = result.aligned.features, result.recipe.filters
    names = offered_filters(result.study.run, limits)
    figures = {
        name: compute_filter_figure(name, result.aligned, result.raw_metrics, result, part)
        for name, part in zip(names, task.parts(len(names)), strict=True)
    }
    return Screening(len(features), figures, limits, result, verdicts_of(result.recipe, features))


def _examples(result: Result, worst_first: Ints, task: Task) -> dict[str, Preview]:
    """Preview the median and the worst feature, or the first if there are no RSDs."""
    chosen = {0: "The first feature"}
    if len(worst_first):
        chosen = {int(worst_first[len(worst_first) // 2]): "A typical feature"}
        chosen.setdefault(int(worst_first[0]), "The worst feature")
    previewer, examples = Previewer(), {}
    for (column, title), part in zip(chosen.items(), task.parts(len(chosen)), strict=True):
        feature = int(result.aligned.features.ids[column])
        preview = previewer.preview(result.study, result.recipe, feature, part)
        # Show the result's own values, since another release may have computed them.
        values = detected_rows(result.intensities, result.study.run, slice(column, column + 1))
        examples[title] = replace(preview, corrected=replace(preview.corrected, values=values))
    return examples


def _analysis(
    project: Project, before_after: BeforeAfter, kept: Mask, task: Task
) -> GroupComparison | None:
    """Compare the groups last chosen in the window, or return None if there are none."""
    study, result = before_after.study, before_after.result
    if (contrast := contrast_in_view(study, project.view)) is None:
        return None
    permute = bool(project.view.get("statistics.permute"))
    return compare_groups(study, result, contrast, task, kept, permute=permute)
