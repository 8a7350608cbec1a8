"""QC-XGB: Plyushchenko et al., J Proteome Res 2021."""

import numpy as np

from driftwell.engine import rowstats
from driftwell.engine.arrays import Floats, Ints
from driftwell.engine.methods.contract import Block, Fit, Method, Operation, Scope
from driftwell.engine.methods.forest_settings import SEED, TREES
from driftwell.engine.methods.settings import Choice, Number, Settings, Switch
from driftwell.engine.methods.whole_run import withhold_unseen_batches

#: XGBoost's first guess and the least gain of a split, both in the table's units.
XGBOOST_START, XGBOOST_LEAST_GAIN = 0.5, 1e-6

LEARNER = Choice(
    name="learner",
    label="Learner",
    help="Boosting passes almost through every QC. A forest averages neighbouring QCs.",
    default="boosting",
    options={"boosting": "Gradient boosting", "forest": "Random forest"},
)
MODEL = Choice(
    name="model",
    label="One model for",
    help="The paper fits the whole run at once. A model for each batch needs 5 QCs in it.",
    default="run",
    options={"run": "The whole run", "batch": "Each batch"},
    advanced=True,
)
CORRECTION = Choice(
    name="correction",
    label="Correction",
    help="Dividing suits drift that scales with intensity, and keeps fold changes.",
    default="ratio",
    options={"ratio": "Divide by the curve", "difference": "Subtract the curve"},
    advanced=True,
)
# Below these least rounds and rate, boosting would stop short of the QCs' level.
ROUNDS = Number(
    name="rounds",
    label="Boosting rounds",
    help="Each round adds a tree that follows what the earlier ones missed.",
    default=100.0,
    minimum=50,
    maximum=500,
    step=10,
    whole=True,
    advanced=True,
)
RATE = Number(
    name="rate",
    label="Boosting rate",
    help="The share of each tree that is added. A lower rate follows the QCs less closely.",
    default=0.3,
    minimum=0.1,
    maximum=1,
    step=0.05,
    advanced=True,
)
DEPTH = Number(
    name="depth",
    label="Boosting depth",
    help="Levels of splits in each boosted tree. Deeper trees follow single QCs sooner.",
    default=2.0,
    minimum=1,
    maximum=6,
    step=1,
    whole=True,
    advanced=True,
)
PUBLISHED_START = Switch(
    name="published_start",
    label="Start boosting at 0.5",
    help="Repeat XGBoost exactly. The result then depends slightly on the table's units.",
    default=False,
    advanced=True,
)


class QcXgb(Method):
    id = "qc-xgb"
    name = "QC-XGB"
    summary = "Follows the QCs in steps, with boosted trees or a random forest on run order."
    when = "Use it for sudden jumps in sensitivity, when QCs are frequent and precise."
    caution = "It nearly interpolates the QCs, so their fitted RSD means nothing."
    citation = "Plyushchenko et al., J Proteome Res 2021"
    scope = Scope.FEATURE
    settings = (LEARNER, MODEL, CORRECTION, ROUNDS, RATE, DEPTH, PUBLISHED_START, TREES, SEED)
    # For each model. Under a model of the whole run, a batch needs one.
    least_qcs = 5

    def scope_with(self, settings: Settings) -> Scope:
        return Scope.FEATURE_BATCH if MODEL.of(settings) == "batch" else Scope.FEATURE

    def fit(self, block: Block, settings: Settings) -> Fit:
        run, curve = block.run, np.empty_like(block.values)
        spans = [batch.span for batch in run.batches]
        for span in spans if MODEL.of(settings) == "batch" else [slice(None)]:
            time, train = run.timeline[span] - run.timeline[span][0], np.flatnonzero(run.qcs[span])
            qcs = rowstats.columns(block.values[:, span], run.qcs[span])
            qcs[rowstats.count(qcs) < self.least_qcs] = np.nan
            if LEARNER.of(settings) == "boosting":
                curve[:, span] = _boosted(time, train, qcs, settings)
            else:
                ids = block.study.features.ids[block.columns]
                curve[:, span] = _forest(time, train, qcs, ids, settings)

        used = run.qcs & ~np.isnan(block.values)
        withhold_unseen_batches(curve, used, run)
        level = rowstats.mean(rowstats.columns(block.values, run.qcs))
        subtract = CORRECTION.of(settings) == "difference"
        return Fit(curve, level, used, Operation.SUBTRACT if subtract else Operation.DIVIDE)


def _boosted(time: Floats, train: Ints, qcs: Floats, settings: Settings) -> Floats:
    from driftwell.engine.kernels.boosting import boost

    shape = int(ROUNDS.of(settings)), int(DEPTH.of(settings)), RATE.of(settings)
    if PUBLISHED_START.of(settings):
        shifted = qcs - XGBOOST_START
        return XGBOOST_START + boost(time[train], shifted, time, *shape, XGBOOST_LEAST_GAIN)
    # Zero is the one start, and the one limit, that is the same in all units.
    scale = rowstats.mean(qcs)[:, None]
    return scale * boost(time[train], qcs / scale, time, *shape, 0.0)


def _forest(time: Floats, train: Ints, qcs: Floats, ids: Ints, settings: Settings) -> Floats:
    from driftwell.engine.kernels.forest import predict_forests, streams

    scale = rowstats.mean(qcs)[:, None]
    predictors = np.broadcast_to(time, (len(qcs), 1, len(time)))
    states = streams(int(SEED.of(settings)), ids)
    return scale * predict_forests(predictors, train, qcs / scale, int(TREES.of(settings)), states)
