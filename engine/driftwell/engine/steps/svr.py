"""SVR normalisation: Shen et al., Metabolomics 2016, 12:89."""

from dataclasses import dataclass

import numpy as np

from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Ints
from driftwell.engine.runtime.task import Task
from driftwell.engine.steps.contract import Block, Fit, Group, Method, Scope, Table
from driftwell.engine.steps.correlations import Correlations, in_blocks, standardised
from driftwell.engine.steps.qc_curves import detected_qcs, mask_unsupported_curves, qc_median
from driftwell.engine.steps.settings import Choice, Number, Settings
from driftwell.engine.study.blocks import features_per_chunk
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.run import Run

#: This, and the defaults of C and ε, are libsvm's. The method tunes nothing.
TOLERANCE = 1e-3

PREDICTORS = Choice(
    name="predictors",
    label="Predict from",
    help="Correlated features also follow jumps between QCs. Run order leaves biology alone.",
    default="correlated",
    options={"correlated": "Correlated features", "order": "Run order"},
)
COUNT = Number(
    name="count",
    label="Correlated features",
    help="How many of the most correlated features predict each feature.",
    default=5.0,
    minimum=1,
    maximum=20,
    step=1,
    whole=True,
    advanced=True,
)
CORRELATE = Choice(
    name="correlate",
    label="Correlate over",
    help="The paper uses the QCs. MetNormalizer adds the samples, which removes more biology.",
    default="qcs",
    options={"qcs": "QCs", "all": "QCs and samples"},
    advanced=True,
)
COST = Number(
    name="cost",
    label="Cost C",
    help="How hard a QC outside the ε band may pull the fit. A higher C follows the QCs closer.",
    default=1.0,
    minimum=0.1,
    maximum=100,
    step=0.1,
    advanced=True,
)
EPSILON = Number(
    name="epsilon",
    label="Band ε",
    help="Errors under this many standard deviations of the QCs cost nothing.",
    default=0.1,
    minimum=0.01,
    maximum=1,
    step=0.01,
    advanced=True,
)


@dataclass(frozen=True, eq=False)
class _Predictors:
    """Every feature as a predictor: standardised by its QCs, and without gaps.

    They are in canonical order, and `rows` has the row for each of the study's features.
    """

    values: Floats
    rows: Ints
    correlations: Correlations


class Svr(Method):
    """Divides each feature by a support vector regression on its most correlated features."""

    id = "svr"
    name = "SVR normalisation"
    revision = 2
    group = Group.CORRELATED
    summary = "Predicts each feature from those that correlate with it."
    when = "Use it when sensitivity jumps from one injection to the next."
    caution = "Correlated features can remove biology that they share."
    citation = "Shen et al., Metabolomics 2016, 12:89"
    scope = Scope.TABLE
    settings = (PREDICTORS, COUNT, CORRELATE, COST, EPSILON)
    # The whole run needs this many. A batch needs only one QC.
    min_qcs = 5
    complexity = 4
    prepare_time_share = 0.1

    def scope_for(self, settings: Settings) -> Scope:
        return Scope.FEATURE if PREDICTORS.of(settings) == "order" else Scope.TABLE

    def prepare(self, table: Table, settings: Settings, task: Task) -> _Predictors:
        run, among = table.run, table.run.qcs
        if CORRELATE.of(settings) == "all":
            among = among | run.of_type(InjectionType.SAMPLE)
        values, order = np.empty(table.shape), table.canonical_order(task)
        correlations = Correlations.empty(len(values), int(among.sum()))

        def work(features: slice) -> None:
            rows = table[order[features]]
            with np.errstate(all="ignore"):
                values[features] = _as_predictors(rows, run)
                # A feature that is constant in the QCs predicts nothing, whatever its samples do.
                varies = values[features].any(axis=1, where=run.qcs, keepdims=True)
                rows = np.where(varies, rowstats.select_columns(rows, among), np.nan)
                correlations.set_values(features, rows)

        task.in_chunks(len(values), work, features_per_chunk(run))
        return _Predictors(values, np.argsort(order), correlations)

    def fit(self, block: Block, settings: Settings) -> Fit:
        from driftwell.engine.kernels.svr_predictors import predict_svrs

        run, qcs = block.run, rowstats.select_columns(block.values, block.run.qcs)
        if isinstance(block.prepared, _Predictors):
            predictors = block.prepared.values
            picks = _most_correlated(block.prepared, block.columns, int(COUNT.of(settings)))
        else:
            predictors = standardised(run.timeline[None], run.timeline[None, run.qcs])
            picks = np.zeros((len(qcs), 1), np.int64)

        centre, spread = rowstats.mean(qcs)[:, None], rowstats.sd(qcs)[:, None]
        responses = (qcs - centre) / np.where(spread > 0, spread, 1.0)
        predicted = predict_svrs(
            predictors,
            picks,
            np.flatnonzero(run.qcs),
            responses,
            COST.of(settings),
            EPSILON.of(settings),
            TOLERANCE,
        )
        curve = centre + spread * predicted
        # A prediction below zero at a blank or the like must not make its whole batch fall back.
        curve = np.where((curve <= 0) & ~(run.qcs | run.measured), centre, curve)
        reasons = mask_unsupported_curves(curve, block, self.min_qcs, Scope.FEATURE)
        held = PREDICTORS.of(settings) == "order"
        return Fit(
            curve, qc_median(block), detected_qcs(block), clamp_to_qc_range=held, reasons=reasons
        )


def _as_predictors(rows: Floats, run: Run) -> Floats:
    """Standardise by the QCs. A gap takes the mean of its batch's QCs, or else of all QCs."""
    scores = standardised(rows, rowstats.select_columns(rows, run.qcs))
    for batch in run.batches:
        part = scores[:, batch.span]
        qc_mean = rowstats.mean(rowstats.select_columns(part, run.qcs[batch.span]))
        np.copyto(part, np.nan_to_num(qc_mean)[:, None], where=np.isnan(part))
    return scores


def _most_correlated(predictors: _Predictors, columns: slice, count: int) -> Ints:
    """Return each feature's most correlated others, with -1 for any that does not vary."""
    correlations, picks = predictors.correlations, []
    for part in in_blocks(columns, len(correlations.scales)):
        features = predictors.rows[part]
        top = correlations.ranking(features)[:, : count + 1]
        itself_last = np.argsort(top == features[:, None], axis=1, kind="stable")
        others = np.take_along_axis(top, itself_last[:, :-1], axis=1)
        picks.append(np.where(correlations.scales[others] > 0, others, -1))
    return np.concatenate(picks)
