"""QC-RSC: Kirwan et al., Anal Bioanal Chem 2013, 405:5147."""

import numpy as np

from driftwell.engine import rowstats
from driftwell.engine.methods.contract import Block, Fit, Method, Search
from driftwell.engine.methods.settings import Settings, Tuned

SMOOTHING = Tuned(
    name="smoothing",
    label="Smoothing",
    help="The exponent k of the spline's penalty: 0 follows the QCs closely, 7 is nearly a line.",
    minimum=0,
    maximum=7,
    step=0.5,
)


class QcRsc(Method):
    id = "qc-rsc"
    name = "QC-RSC"
    summary = "Divides by a cubic smoothing spline through each batch's QCs."
    when = "Use it for smooth drift and well-behaved QCs."
    caution = "A wild QC pulls the curve, and the samples beside it."
    citation = "Kirwan et al., Anal Bioanal Chem 2013, 405:5147"
    settings = (SMOOTHING,)
    # The published line for 3 or 4 QCs is the first fallback, where it is also reported.
    least_qcs = 5

    def fit(self, block: Block, settings: Settings) -> Fit:
        from driftwell.engine.kernels.spline import fit_splines

        run, qc_values = block.run, block.qc_values()
        exponents, fixed = SMOOTHING.candidates(settings)
        curve = np.empty_like(qc_values)
        errors = np.empty((len(curve), len(run.batches), len(exponents)))
        chosen = np.empty(errors.shape[:2], np.int64)
        for index, batch in enumerate(run.batches):
            order, is_qc = run.order[batch.span].copy(), run.qcs[batch.span]
            qcs = rowstats.columns(qc_values[:, batch.span], is_qc)
            curve[:, batch.span], errors[:, index], chosen[:, index] = fit_splines(
                order[is_qc], qcs, order, exponents, fixed, self.least_qcs
            )
        return Fit(
            curve,
            level=rowstats.median(rowstats.columns(qc_values, run.qcs)),
            used=~np.isnan(qc_values),
            search=Search("Smoothing k", exponents, errors, chosen),
        )
