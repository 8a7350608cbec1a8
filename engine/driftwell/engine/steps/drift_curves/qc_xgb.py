"""QC-XGB: Plyushchenko et al., J Proteome Res 2022."""

from functools import partial

import numpy as np

from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats
from driftwell.engine.steps.contract import Block, Fit, Method, Scope
from driftwell.engine.steps.qc_curves import (
    curves_through_qcs,
    detected_qcs,
    mask_unsupported_curves,
)
from driftwell.engine.steps.settings import Choice, Number, Settings
from driftwell.engine.steps.shared_settings import (
    CORRECTION,
    PER,
    SEED,
    TREES,
    chosen_operation,
    chosen_scope,
)

#: XGBoost's first guess and the least gain of a split, both in the table's units.
XGBOOST_START, XGBOOST_LEAST_GAIN = 0.5, 1e-6
# Those two values suit QCs whose mean is in this range. Any other feature is scaled to the top of
# the range for the fit, where both are negligible.
_LEAST_MEAN, _LARGEST_MEAN = 1e3, 1e15

LEARNER = Choice(
    name="learner",
    label="Learner",
    help="Boosting passes almost through every QC. A forest averages neighbouring QCs.",
    default="boosting",
    options={"boosting": "Gradient boosting", "forest": "Random forest"},
)
# Below the minimum rounds and rate here, boosting would stop short of the QCs' level.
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


class QcXgb(Method):
    """Corrects by boosted trees or a random forest that predict the QCs from run order."""

    id = "qc-xgb"
    name = "QC-XGB"
    revision = 2
    summary = "Follows the QCs in steps, with boosted trees or a forest."
    when = "Use it for sudden jumps, when QCs are frequent and precise."
    caution = "It nearly passes through the QCs, so their fitted RSD means nothing."
    citation = "Plyushchenko et al., J Proteome Res 2022, 21:833"
    scope = Scope.FEATURE
    settings = (LEARNER, PER, CORRECTION, ROUNDS, RATE, DEPTH, TREES, SEED)
    # Each model needs this many. With one model for the whole run, a batch needs only one QC.
    min_qcs = 5

    def scope_for(self, settings: Settings) -> Scope:
        return chosen_scope(settings)

    def is_slow(self, settings: Settings) -> bool:
        return LEARNER.of(settings) == "forest"

    def fit(self, block: Block, settings: Settings) -> Fit:
        if LEARNER.of(settings) == "forest":
            fitter = partial(_fit_forest, settings)
        else:
            fitter = partial(_fit_boosted_trees, settings)
        scope = chosen_scope(settings)
        curve = curves_through_qcs(block, fitter, scope)
        reasons = mask_unsupported_curves(curve, block, self.min_qcs, scope)
        level = rowstats.mean(rowstats.select_columns(block.values, block.run.qcs))
        return Fit(curve, level, detected_qcs(block), chosen_operation(settings), reasons=reasons)


def _fit_boosted_trees(settings: Settings, x: Floats, qcs: Floats, at: Floats) -> Floats:
    """Fit gradient-boosted trees to each row of `qcs`, and predict at the times `at`."""
    from driftwell.engine.kernels.boosting import boost

    shape = int(ROUNDS.of(settings)), int(DEPTH.of(settings)), RATE.of(settings)
    mean = rowstats.mean(qcs)[:, None]
    unit = np.where((mean >= _LEAST_MEAN) & (mean <= _LARGEST_MEAN), 1.0, mean / _LARGEST_MEAN)
    fitted = boost(x, qcs / unit - XGBOOST_START, at, *shape, XGBOOST_LEAST_GAIN)
    curves: Floats = unit * (XGBOOST_START + fitted)
    return curves


def _fit_forest(settings: Settings, x: Floats, qcs: Floats, at: Floats) -> Floats:
    """Fit a random forest to each row of `qcs`, and predict at the times `at`."""
    from driftwell.engine.kernels.forest import predict_forests, random_states

    # Every feature draws the same random numbers, so its place in the table does not matter.
    scale, states = (
        rowstats.mean(qcs)[:, None],
        random_states(int(SEED.of(settings)), np.zeros(len(qcs), np.int64)),
    )
    # Times start from zero, because the forest holds predictors in single precision.
    predictors = np.broadcast_to(at - at[0], (len(qcs), 1, len(at)))
    train, trees = at.searchsorted(x), int(TREES.of(settings))
    return scale * predict_forests(predictors, train, qcs / scale, trees, states)
