"""Quantile-regression splines: Narath et al., Joanneum Research."""

from collections.abc import Sequence

import numpy as np

from driftwell.engine import rowstats
from driftwell.engine.methods.contract import Block, Fit, Method, Scope
from driftwell.engine.methods.settings import Choice, Number, Settings
from driftwell.engine.status import Reason
from driftwell.engine.study import Study
from driftwell.engine.text import batch_title, listed

QCS_PER_CURVE = 8

DF = Number(
    name="df",
    label="Flexibility (df)",
    help="The spline's degrees of freedom: 3 is one cubic, and each further one adds a knot.",
    default=5.0,
    minimum=3,
    maximum=20,
    step=1,
    whole=True,
)
TAU = Number(
    name="tau",
    label="Quantile (τ)",
    help="The share of QCs below the curve: 0.9 follows their upper edge, and 0.5 their middle.",
    default=0.9,
    minimum=0.05,
    maximum=0.95,
    step=0.05,
)
PER = Choice(
    name="per",
    label="One curve for",
    help=f"A curve for each batch follows steps between them, but needs {QCS_PER_CURVE} QCs there.",
    default="run",
    options={"run": "The whole run", "batch": "Each batch"},
)


class Quantile(Method):
    id = "quantile"
    name = "Quantile regression"
    summary = "Divides by a spline along a quantile of the QCs, by default their upper edge."
    when = "Use it for slow drift where some QCs read far too low."
    caution = "One curve for the run leaves steps between batches, and a high τ lowers all values."
    citation = "Narath et al., poster, Joanneum Research, Graz"
    scope = Scope.FEATURE
    settings = (DF, TAU, PER)
    # The rest of a whole run's `QCS_PER_CURVE` may lie in other batches.
    least_qcs = 1

    def scope_with(self, settings: Settings) -> Scope:
        return Scope.FEATURE_BATCH if PER.of(settings) == "batch" else Scope.FEATURE

    def warnings(self, study: Study, settings: Settings) -> Sequence[str]:
        run = study.run
        if PER.of(settings) == "batch":
            short = [
                batch_title(b.label) for b in run.batches if run.qcs[b.span].sum() < QCS_PER_CURVE
            ]
        else:
            short = ["this run"] if run.qcs.sum() < QCS_PER_CURVE else []
        if not short:
            return ()
        return (f"A curve needs {QCS_PER_CURVE} QCs, so a simpler one is used in {listed(short)}.",)

    def fit(self, block: Block, settings: Settings) -> Fit:
        from driftwell.engine.kernels.quantile import fit_quantile_splines

        run, qc_values = block.run, block.qc_values()
        spans = [batch.span for batch in run.batches]
        counts = np.column_stack([rowstats.count(qc_values[:, span]) for span in spans])
        if PER.of(settings) == "batch":
            stretches, x, too_few = spans, run.order, counts < QCS_PER_CURVE
        else:
            stretches, x = [slice(None)], run.timeline
            too_few = (counts == 0) | (counts.sum(axis=1, keepdims=True) < QCS_PER_CURVE)

        curve, df, tau = np.empty_like(qc_values), int(DF.of(settings)), TAU.of(settings)
        for stretch in stretches:
            at, is_qc = x[stretch].copy(), run.qcs[stretch]
            qcs = rowstats.columns(qc_values[:, stretch], is_qc)
            curve[:, stretch] = fit_quantile_splines(at[is_qc], qcs, at, df, tau, QCS_PER_CURVE)
        for index, span in enumerate(spans):
            curve[too_few[:, index], span] = np.nan
        return Fit(
            curve,
            level=rowstats.median(rowstats.columns(qc_values, run.qcs)),
            used=~np.isnan(qc_values),
            reasons=np.where(too_few, Reason.TOO_FEW_QCS, Reason.NONE),
        )
