"""The adaptive method: a state-space drift curve per feature, then error that features share."""

import numpy as np

from driftwell.engine import rowstats
from driftwell.engine.injection import InjectionType
from driftwell.engine.methods.adaptive.curves import LEAST_SAMPLES
from driftwell.engine.methods.adaptive.model import Model, learn
from driftwell.engine.methods.contract import Block, Fit, Group, Method, Scope
from driftwell.engine.methods.settings import Settings, Switch
from driftwell.engine.study import Study
from driftwell.engine.task import Task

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
    caution = (
        "It learns from the whole table, study samples too, so new batches change old numbers."
    )
    scope = Scope.TABLE
    settings = (RANDOMISED, SECOND_STAGE)
    least_qcs = 1
    complexity = 4
    preparing_share = 0.5

    def obstacle(self, study: Study, settings: Settings) -> str:
        run = study.run
        if run.qcs.any():
            return ""
        if not RANDOMISED.of(settings):
            return (
                f"{self.name} needs pooled QCs, and the study has none. If the samples were run in "
                f"random order, switch on '{RANDOMISED.label}' ({RANDOMISED.name}=true)."
            )
        if np.count_nonzero(run.of_type(InjectionType.SAMPLE)) < LEAST_SAMPLES:
            return f"{self.name} needs pooled QCs or at least {LEAST_SAMPLES} samples."
        return ""

    def prepare(self, table: Block, settings: Settings, task: Task) -> Model:
        randomised, second_stage = RANDOMISED.of(settings), SECOND_STAGE.of(settings)
        return learn(table.values, table.run, randomised, second_stage, task)

    def fit(self, block: Block, settings: Settings) -> Fit:
        model, run = block.prepared, block.run
        assert isinstance(model, Model)
        curves, factor = model.curves.fit(np.log(block.values)), None
        if model.shared:
            features = block.columns.start + np.arange(len(block.values))
            factor = np.exp(model.shared.estimate(curves.residuals, features))
        curve, level = (
            np.exp(curves.curve),
            rowstats.median(rowstats.columns(block.values, run.qcs)),
        )
        no_qcs = np.isnan(level)
        samples = run.of_type(InjectionType.SAMPLE)
        level[no_qcs] = rowstats.median(rowstats.columns(curve[no_qcs], samples))
        return Fit(
            curve,
            level,
            used=~np.isnan(block.qc_values()),
            held=model.curves.samples is None,
            injection_factor=factor,
            tube=curve * _SDS_IN_BAND * np.sqrt(curves.variance),
            tube_label="95% band",
        )
