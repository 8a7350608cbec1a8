"""The adaptive method: a state-space drift curve per feature, then error that features share."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, cast

import numpy as np

from driftwell.engine.charts.factors import factor_figure
from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import percent
from driftwell.engine.steps.adaptive import needs
from driftwell.engine.steps.contract import (
    Block,
    DiagnosticFigure,
    Fit,
    Group,
    Method,
    Scope,
    Table,
)
from driftwell.engine.steps.qc_curves import detected_qcs, qc_median
from driftwell.engine.steps.settings import Settings, Switch
from driftwell.engine.study.confounding import followed_by_groups
from driftwell.engine.study.model import Study

if TYPE_CHECKING:  # It imports the kernels, which waits until they are needed.
    from driftwell.engine.steps.adaptive.model import Model

_SDS_IN_BAND = 1.96

RANDOMISED = Switch(
    name="randomised",
    label="Samples were randomised",
    help="Learn drift from the samples too. Only if run order and batch are unrelated to biology.",
    default=False,
)
SECOND_STAGE = Switch(
    name="second_stage",
    label="Remove shared error",
    help="Also remove error that moves many features of one injection at once, as its volume does.",
    default=True,
    advanced=True,
)


class Adaptive(Method):
    id = "adaptive"
    name = "Adaptive"
    group = Group.RECOMMENDED
    summary = "Finds each feature's drift from the QCs, then removes error that features share."
    when = "Use it first: it has nothing to tune, and copes with few QCs and with gaps."
    caution = "It learns from the samples as well as the QCs, so a new batch changes old numbers."
    scope = Scope.TABLE
    settings = (RANDOMISED, SECOND_STAGE)
    min_qcs = 1
    complexity = 4
    prepare_time_share = 0.5

    def removes_from_samples(self, settings: Settings) -> Sequence[str]:
        return ("batch", "run order") if RANDOMISED.of(settings) else ()

    def why_not_applicable(self, study: Study, settings: Settings) -> str:
        if study.run.qcs.any():
            return ""
        if not RANDOMISED.of(settings):
            return (
                f"{self.name} needs pooled QCs, and the study has none. If the samples were run in "
                f"random order, switch on '{RANDOMISED.label}' ({RANDOMISED.name}=true)."
            )
        if needs.count_samples(study.run) < needs.SAMPLES_FOR_CURVE:
            return f"{self.name} needs pooled QCs, or at least {needs.SAMPLES_FOR_CURVE} samples."
        return ""

    def warnings(self, study: Study, settings: Settings) -> Sequence[str]:
        run, warnings = study.run, []
        if followed := " and ".join(followed_by_groups(run)):
            consequence = (
                f"Their differences may be removed as drift: switch off '{RANDOMISED.label}'."
                if RANDOMISED.of(settings)
                else "Any drift that the QCs miss will look like a difference between the groups."
            )
            warnings.append(f"The groups follow {followed}. {consequence}")
        if not run.qcs.any():
            warnings.append(
                "Without pooled QCs the result is unvalidated: nothing shows that what was removed "
                "is drift and not biology."
            )
        elif SECOND_STAGE.of(settings) and not needs.allows_second_stage(run):
            warnings.append(
                f"Only drift is removed. Shared error takes at least {needs.QCS_FOR_SECOND_STAGE} "
                f"pooled QCs and {needs.SAMPLES_FOR_SECOND_STAGE} samples to find."
            )
        return warnings

    def prepare(self, table: Table, settings: Settings, task: Task) -> "Model":
        from driftwell.engine.steps.adaptive.model import learn

        randomised, second_stage = RANDOMISED.of(settings), SECOND_STAGE.of(settings)
        return learn(table, randomised, second_stage, task)

    def fit(self, block: Block, settings: Settings) -> Fit:
        model, run = cast("Model", block.prepared), block.run
        features = block.columns.start + np.arange(len(block.values))
        drift, errors = model.apply(np.log(block.values), features)
        curve = np.exp(drift.curve)
        level = qc_median(block)
        no_qcs = np.isnan(level)
        level[no_qcs] = rowstats.median(rowstats.select_columns(curve[no_qcs], run.measured))
        return Fit(
            curve,
            level,
            used_qcs=detected_qcs(block),
            clamp_to_qc_range=model.curves.of_all is None,
            injection_factor=None if errors is None else np.exp(errors),
            tube=curve * _SDS_IN_BAND * np.sqrt(drift.variance),
            tube_label="95% band",
        )

    def details(self, prepared: object, study: Study) -> Sequence[DiagnosticFigure]:
        removed = cast("Model", prepared).removed
        if removed is None:
            return ()
        typical = f"In the median feature it moves a sample by {percent(100 * removed.scatter)}."
        figures = {
            "Second stage: common factor": (
                removed.common,
                "What each injection's average feature was divided by, beyond its drift curve.",
            ),
            "Second stage: size": (
                removed.size,
                "How far each injection's features were moved, up or down. One that stands out "
                "was a poor injection.",
            ),
        }
        return [
            DiagnosticFigure(
                title, f"{note} {typical}", partial(factor_figure, title, study.run, np.exp(logs))
            )
            for title, (logs, note) in figures.items()
        ]
