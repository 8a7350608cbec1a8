"""Between-batch normalisation: Brunius et al., Metabolomics 2016, 12:173."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Mask
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import batch_title, counted, listed
from driftwell.engine.steps.batch_levels import (
    corrected_level,
    expand_to_injections,
    per_batch,
    single_batch_fit,
)
from driftwell.engine.steps.contract import (
    Block,
    DiagnosticFigure,
    Fit,
    Group,
    Method,
    Scope,
    Table,
)
from driftwell.engine.steps.join_batches.figure import joining_figure
from driftwell.engine.steps.qc_curves import detected_qcs
from driftwell.engine.steps.settings import Choice, Number, Settings
from driftwell.engine.steps.status import Outcome, Reason
from driftwell.engine.study.blocks import features_per_chunk
from driftwell.engine.study.injection import TYPE_NOUNS, InjectionType
from driftwell.engine.study.model import Study
from driftwell.engine.study.run import Run

USING = Choice(
    name="using",
    label="Join by",
    help="The injections that are the same material in every batch.",
    default="qc",
    options={"qc": "Pooled QCs", "reference": "References"},
)
RSD_LIMIT = Number(
    name="rsd_limit",
    label="RSD limit",
    help="A batch in which they scatter more than this is joined by its population median.",
    default=30.0,
    minimum=5,
    maximum=100,
    step=1,
    unit="%",
    advanced=True,
)
FOLD_LIMIT = Number(
    name="fold_limit",
    label="Fold limit",
    help="How far a feature's step between two batches may differ from the whole table's.",
    default=5.0,
    minimum=1.5,
    maximum=20,
    step=0.5,
    unit="×",
    advanced=True,
)
POPULATION = Choice(
    name="population",
    label="Population median of",
    help="The injections to fall back on. Their median must be alike in every batch.",
    default="all",
    options={"all": "Samples, QCs and references", "samples": "Samples"},
    advanced=True,
)


@dataclass(frozen=True, eq=False)
class Joins:
    """Each feature-batch's factor (NaN if it has none), and whether the `standard` gave it."""

    factors: Floats
    by_standard: Mask
    standard: InjectionType


class JoinBatches(Method):
    """Scales batches to one level by their QCs or references, or else by their median."""

    id = "join-batches"
    name = "Join batches"
    group = Group.JOIN
    summary = "Levels the batches by their QCs, references or median."
    when = "Use it after a correction that leaves steps between batches."
    caution = "Joining by the median removes real differences between batches."
    citation = "Brunius et al., Metabolomics 2016, 12:173"
    scope = Scope.TABLE
    settings = (USING, RSD_LIMIT, FOLD_LIMIT, POPULATION)
    min_qcs = 0
    uses_run_order = False
    complexity = 1
    prepare_time_share = 0.4

    def fits_qcs(self, settings: Settings) -> bool:
        return USING.of(settings) == "qc"

    def uses_references(self, settings: Settings) -> bool:
        return USING.of(settings) == "reference"

    def why_not_applicable(self, study: Study, settings: Settings) -> str:
        standard = InjectionType(USING.of(settings))
        if not study.run.of_type(standard).any():
            return f"{self.name} is set to use {TYPE_NOUNS[standard][1]}, and the study has none."
        return ""

    def warnings(self, study: Study, settings: Settings) -> Sequence[str]:
        run, standard = study.run, InjectionType(USING.of(settings))
        if len(run.batches) == 1:
            return ("The study has one batch, so there is nothing to join.",)
        warnings = []
        if standard is InjectionType.REFERENCE:
            warnings.append(
                "The references set the batches' levels, so the reference RSD is a fitted figure "
                "and no longer an independent check."
            )
        chosen = run.of_type(standard)
        if short := [batch_title(b.label) for b in run.batches if chosen[b.span].sum() < 2]:
            warnings.append(
                f"With fewer than 2 {TYPE_NOUNS[standard][1]}, {listed(short)} can only be joined "
                "by the population median."
            )
        return warnings

    def prepare(self, table: Table, settings: Settings, task: Task) -> Joins:
        run, standard = table.run, InjectionType(USING.of(settings))
        shape = (len(table), len(run.batches))
        means, spreads = np.empty(shape), np.empty(shape)
        joins = Joins(np.empty(shape), np.empty(shape, bool), standard)
        population = run.of_type(InjectionType.SAMPLE)
        if POPULATION.of(settings) == "all":
            population = run.measured | run.qcs

        def summarise(rows: slice) -> None:
            values = table[rows]
            means[rows] = per_batch(rowstats.mean, values, run, run.of_type(standard))
            spreads[rows] = per_batch(rowstats.sd, values, run, run.of_type(standard))

        task.part(0, 0.3).in_chunks(len(means), summarise, features_per_chunk(run))
        is_precise = spreads / means <= RSD_LIMIT.of(settings) / 100
        log_ratios = np.where(is_precise, np.log(means) - np.log(_table_means(means)), np.nan)

        @np.errstate(all="ignore")
        def join(rows: slice) -> None:
            joins.factors[rows], joins.by_standard[rows] = _joining_factors(
                table[rows], run, population, means[rows], log_ratios[rows], settings
            )

        task.part(0.3, 1).in_chunks(len(means), join, features_per_chunk(run))
        return joins

    def fit(self, block: Block, settings: Settings) -> Fit:
        if len(block.run.batches) == 1:
            return single_batch_fit(block)
        joins = block.prepared
        assert isinstance(joins, Joins)
        factors = joins.factors[block.columns]
        each = expand_to_injections(factors, block.run)
        level = corrected_level(block, block.values * each)
        return Fit(
            level[:, None] / each,
            level,
            used_qcs=detected_qcs(block),
            outcomes=np.where(joins.by_standard[block.columns], Outcome.FITTED, Outcome.BY_MEDIAN),
            reasons=np.where(np.isnan(factors), Reason.TOO_FEW_VALUES, Reason.NONE),
        )

    def details(self, prepared: object, study: Study) -> Sequence[DiagnosticFigure]:
        assert isinstance(prepared, Joins)
        if len(study.run.batches) == 1:
            return ()
        details, noun = [], TYPE_NOUNS[prepared.standard][1]
        for index, batch in enumerate(study.run.batches):
            factors, by_standard = prepared.factors[:, index], prepared.by_standard[:, index]
            by_median = ~by_standard & ~np.isnan(factors)
            title = batch_title(batch.label)
            note = (
                f"{counted(int(by_standard.sum()), 'feature')} joined by the {noun}, and "
                f"{int(by_median.sum()):,} by the population median."
            )
            figure = partial(joining_figure, title, study.features, factors, by_standard, noun)
            details.append(DiagnosticFigure(title, note, figure))
        return details


def _table_means(means: Floats) -> Floats:
    """Return each batch's mean over the features that all batches detect, or else over all."""
    seen = ~np.isnan(means)
    everywhere = seen[:, seen.any(axis=0)].all(axis=1)
    return rowstats.mean((means[everywhere] if everywhere.any() else means).T)


def _joining_factors(
    values: Floats,
    run: Run,
    population: Mask,
    means: Floats,
    log_ratios: Floats,
    settings: Settings,
) -> tuple[Floats, Mask]:
    """Return each feature-batch's factor, and whether it came from the QCs or references.

    `log_ratios` is the log of a feature's batch mean over that of the whole table, or NaN where its
    RSD is over the limit. Batches are scaled to the one that is compatible with the most others.
    """
    limit, each = np.log(FOLD_LIMIT.of(settings)), np.arange(len(values))
    medians = per_batch(rowstats.median, values, run, population)
    compatible_counts = np.column_stack(
        [(np.abs(log_ratios - batch[:, None]) <= limit).sum(axis=1) for batch in log_ratios.T]
    )
    # With no compatible batches at all, the anchor is the first that detects the feature.
    anchor = np.where((compatible_counts > 0) | ~np.isnan(medians), compatible_counts, -1).argmax(
        axis=1
    )
    compatible = np.abs(log_ratios - log_ratios[each, anchor][:, None]) <= limit
    factors = np.where(compatible, means[each, anchor][:, None] / means, np.nan)
    factors[each, anchor] = 1.0
    target = rowstats.median(
        rowstats.select_columns(values * expand_to_injections(factors, run), population)
    )
    factors = np.where(compatible, factors, target[:, None] / medians)
    return factors, compatible
