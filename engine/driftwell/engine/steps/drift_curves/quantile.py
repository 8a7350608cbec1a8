"""Quantile-regression splines: Narath et al., Joanneum Research."""

from collections.abc import Sequence
from functools import partial

from driftwell.engine.runtime.text import batch_title, listed
from driftwell.engine.steps.contract import Block, Fit, Method, Scope
from driftwell.engine.steps.qc_curves import (
    curves_through_qcs,
    detected_qcs,
    mask_unsupported_curves,
    qc_median,
)
from driftwell.engine.steps.settings import Number, Settings
from driftwell.engine.steps.shared_settings import PER, chosen_scope
from driftwell.engine.study.model import Study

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


class Quantile(Method):
    """Divides by a B-spline that follows a chosen quantile of the QCs."""

    id = "quantile"
    name = "Quantile regression"
    revision = 2
    summary = "Divides by a spline along a quantile of the QCs."
    when = "Use it for slow drift where some QCs read far too low."
    caution = "One curve for the run leaves batch steps. A high τ lowers all values."
    citation = "Narath et al., poster, Joanneum Research, Graz"
    scope = Scope.FEATURE
    settings = (DF, TAU, PER)
    # With one curve for the whole run, the rest of its `QCS_PER_CURVE` may be in other batches.
    min_qcs = 1

    def scope_for(self, settings: Settings) -> Scope:
        return chosen_scope(settings)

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

        df, tau, scope = int(DF.of(settings)), TAU.of(settings), chosen_scope(settings)
        fitter = partial(fit_quantile_splines, df=df, tau=tau, least=QCS_PER_CURVE)
        curve = curves_through_qcs(block, fitter, scope)
        reasons = mask_unsupported_curves(curve, block, QCS_PER_CURVE, scope)
        return Fit(curve, qc_median(block), detected_qcs(block), reasons=reasons)
